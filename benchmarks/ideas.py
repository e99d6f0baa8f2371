"""What each design choice is worth: the defaults with one thing changed, over several hash seeds."""

import contextlib
import math
from collections.abc import Callable, Iterator
from statistics import mean
from typing import Any

from rensa import RMinHash

from benchmarks import display, peers
from benchmarks.scoring import Row, flags_of, score
from dupwatch import Detector, Verdict
from dupwatch.fingerprinting.frequencies import IDF, SHARE_STEPS
from dupwatch.settings import Settings

CHOSEN_ON = ("tweets", "weibo", "youtube", "respiratory", "addresses")
_SEEDS = (0, 1)
_THRESHOLD, _MARGIN = Settings().threshold, 24

Rule = Callable[[int, str, str], bool]  # distance, text, text of the match


def _by_length(slope: float) -> Rule:
    return lambda distance, text, _: distance <= _THRESHOLD + slope * math.log2(max(1, len(peers.plain(text))) / 80)


def _second_check(distance: int, text: str, match: str) -> bool:
    if abs(distance - _THRESHOLD) >= _MARGIN:
        return distance <= _THRESHOLD
    sketches = RMinHash(64, 1), RMinHash(64, 1)
    for sketch, source in zip(sketches, (text, match), strict=True):
        sketch.update(list(peers.shingles(source)))
    return bool(sketches[0].jaccard(sketches[1]) >= 0.5)


IDEAS: dict[str, dict[str, Any]] = {
    "the defaults": {},
    "256 bits": {"bits": 256},
    "512 bits": {"bits": 512},
    "no IDF": {"weights": "none"},
    "no IDF, threshold 278": {"weights": "none", "threshold": 278},
    "steeper IDF: rare is under 1%, not 10%": {"rare": 0.01},
    "repeats add weight": {"max_tf": 255},
    "4-grams only": {"grams": 4, "threshold": 280},
    "3-grams only": {"grams": 3, "threshold": 254},
    "words": {"features": "words"},
    "no sample keys": {"samples": 0},
    "8 sample keys": {"samples": 8},
    "24 sample keys": {"samples": 24},
    "threshold 10 bits looser for each doubling of length": {"rule": _by_length(10)},
    "threshold 10 bits tighter for each doubling of length": {"rule": _by_length(-10)},
    "a 64-value MinHash decides within 24 bits of the threshold": {"rule": _second_check},
}


@contextlib.contextmanager
def _idf_capped_at(rare: float | None) -> Iterator[None]:
    shipped = IDF.copy()
    for step in range(len(IDF) if rare else 0):
        IDF[step] = round(255 * max(0.05, math.log(max(step / SHARE_STEPS, rare), rare)))
    yield
    IDF[:] = shipped


def _f1(rows: list[Row], rule: Rule | None = None, rare: float | None = None, **stated: Any) -> float:
    texts = {row["id"]: row["text"] for row in rows}

    def stands(verdict: Verdict) -> bool:
        return verdict.is_duplicate and (
            not rule or rule(verdict.distance, texts[verdict.id], texts[verdict.duplicate_of])
        )

    # A rule picks among the matches of a looser threshold.
    with _idf_capped_at(rare), Detector(**stated | ({"threshold": _THRESHOLD + _MARGIN} if rule else {})) as detector:
        verdicts = detector.check_many(texts.items())
    return score(rows, flags_of(rows, [verdict.duplicate_of if stands(verdict) else None for verdict in verdicts])).f1


def report(sets: dict[str, list[Row]]) -> None:
    def measured(idea: str) -> list[object]:
        f1 = {name: mean(_f1(rows, seed=seed, **IDEAS[idea]) for seed in _SEEDS) for name, rows in sets.items()}
        halves = [[value for name, value in f1.items() if (name in CHOSEN_ON) == side] for side in (True, False)]
        return [idea, *(mean(half) if half else "-" for half in halves), mean(f1.values())]

    display.table("Mean F1", ["", "sets chosen on", "other sets", "all"], map(measured, IDEAS))
