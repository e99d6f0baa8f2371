"""Reads the evaluation sets and scores verdicts by the two rules that docs/accuracy.md states."""

import gzip
import html
import json
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import regex
from rapidfuzz.fuzz import ratio

Row = dict[str, Any]
Flags = list[int | None]  # for each post, the position of the earlier post that it is said to repeat

_NOT_WORDING = [regex.compile(pattern) for pattern in (r"https?:\S*|www\.\S+|\bhtt?p?…", r"(?:\brt\s+)?@\w+")]
_WORD = regex.compile(r"[\p{L}\p{M}\p{N}]+")


class Score(NamedTuple):
    precision: float
    recall: float
    f1: float


def load(path: Path) -> list[Row]:
    return [json.loads(line) for line in gzip.decompress(path.read_bytes()).splitlines()]


def labelled_sets(folder: Path) -> dict[str, list[Row]]:
    sets = {path.name.partition(".")[0]: load(path) for path in sorted(folder.glob("*.jsonl.gz"))}
    if not sets:
        raise SystemExit(f"{folder} holds no *.jsonl.gz sets; docs/accuracy.md describes them")
    return sets


def plain(text: str) -> str:
    """What the labelling rule compares, and what the peers are given."""
    text = unicodedata.normalize("NFKC", html.unescape(text)).casefold()
    for pattern in _NOT_WORDING:
        text = pattern.sub(" ", text)
    return " ".join(_WORD.findall(text))


def flags_of(rows: Sequence[Row], named: Sequence[str | None]) -> Flags:
    positions = {row["id"]: at for at, row in enumerate(rows)}
    return [None if post_id is None else positions[post_id] for post_id in named]


def score(rows: Sequence[Row], flags: Flags) -> Score:
    if "cluster" in rows[0]:
        first_seen = {row["cluster"]: at for at, row in reversed(list(enumerate(rows)))}
        wanted = {at for at, row in enumerate(rows) if first_seen[row["cluster"]] < at}
        flagged = {at: match for at, match in enumerate(flags) if match is not None}
        right = {at for at, match in flagged.items() if rows[at]["cluster"] == rows[match]["cluster"]}
    else:
        wanted = {at for at, row in enumerate(rows) if 85 <= row["nearest"] < 100}
        flagged = {at: match for at, match in enumerate(flags) if match is not None and rows[at]["nearest"] < 100}
        right = {
            at for at, match in flagged.items() if ratio(plain(rows[at]["text"]), plain(rows[match]["text"])) >= 65
        }
    precision, recall = len(right) / max(1, len(flagged)), len(right & wanted) / max(1, len(wanted))
    return Score(precision, recall, 2 * precision * recall / (precision + recall or 1))
