"""Cost and recall as the index grows, and under waves."""

import random
from statistics import median

from benchmarks import display
from benchmarks.bench import Bench, timed
from benchmarks.generated import Feed
from dupwatch import Detector
from tests.support.posts import BRIDGE, Clock, edited, word

_STEP = 5000
_MEASURED = 200_000


def _at_size(bench: Bench, size: int) -> list[object]:
    """A thousand posts a second of injected time, so that one expires for each that arrives."""
    bench.empty_redis()
    feed, clock = Feed(bench.texts, size + _MEASURED, size - 2 * _STEP), Clock()
    costs, planted, found, false_flags = [], 0, 0, 0
    with Detector(bench.redis.url, clock=clock, retention=size / 1000 - 1) as detector:
        for start in range(0, size + _MEASURED, _STEP):
            if start == size:
                bench.reset_timers()
                before = detector.counters
            clock.now += _STEP / 1000
            seconds, verdicts = timed(detector.check_many, feed.posts(start, start + _STEP))
            if start >= size:
                costs.append(seconds / _STEP * 1e6)
                for number, verdict in enumerate(verdicts, start):
                    planted += number in feed.source_of
                    found += number in feed.source_of and verdict.is_duplicate
                    false_flags += number not in feed.source_of and verdict.is_duplicate
        candidates = (detector.counters["candidates"] - before["candidates"]) / _MEASURED
    holds = bench.script_times()
    return [
        f"{size:,}",
        f"{median(costs):.0f}",
        f"{candidates:.1f}",
        f"{found / planted:.2%}",
        f"{false_flags / (_MEASURED - planted):.2%}",
        bench.memory() // size,
        holds,
    ]


def steady_state(bench: Bench) -> None:
    header = [
        "posts held",
        "µs a post",
        "candidates a post",
        "planted copies flagged",
        "others flagged",
        "bytes a post",
    ]
    display.table(
        "Steady state, with expiry",
        [*header, "script ms: median / p99 / longest"],
        (_at_size(bench, size) for size in (200_000, 2_000_000)),
    )


def waves(bench: Bench) -> None:
    rng = random.Random(1)
    kinds = {
        "50,000 variants": [f"{edited(BRIDGE, number)} {word(rng)} {rng.randrange(10**4)}" for number in range(50_000)],
        "1,000,000 exact copies": [BRIDGE] * 1_000_000,
    }

    def measured(name: str) -> list[object]:
        bench.empty_redis()
        texts, costs, flagged = kinds[name], [], 0
        step = len(texts) // 10
        with Detector(bench.redis.url) as detector:
            for start in range(0, len(texts), step):
                seconds, verdicts = timed(detector.check_many, enumerate(texts[start : start + step], start))
                costs.append(f"{seconds / step * 1e6:.0f}")
                flagged += sum(verdict.is_duplicate for verdict in verdicts)
        return [name, f"{flagged:,}", " ".join(costs), bench.script_times()]

    display.table(
        "Waves",
        ["", "flagged", "µs a post, by tenths of the wave", "script ms: median / p99 / longest"],
        map(measured, kinds),
    )
