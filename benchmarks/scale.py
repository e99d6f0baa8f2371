"""Cost and recall as the index grows, and under waves."""

import random
from statistics import mean, median

from benchmarks import display
from benchmarks.bench import Bench, timed
from benchmarks.generated import Feed
from dupwatch import Detector
from tests.support.posts import BRIDGE, Clock, edited, word

_STEP = 2500
_MEASURED = 100_000


class _SteadyIndex:
    """Takes a thousand posts a second of injected time, so that once full, one expires for each that arrives."""

    def __init__(self, bench: Bench, size: int) -> None:
        self._bench, self._size, self._seen, self._clock = bench, size, 0, Clock()
        bench.empty_redis()
        self._feed = Feed(bench.texts, size + _MEASURED, size - 2 * _STEP)
        self._detector = bench.enter_context(Detector(bench.redis.url, clock=self._clock, retention=size / 1000 - 1))
        self.costs: list[float] = []
        self._flagged: dict[bool, list[bool]] = {True: [], False: []}  # by whether the post was planted
        while self._seen < size:
            self.step()
        self._candidates = self._detector.counters["candidates"]

    def step(self) -> None:
        posts = self._feed.posts(self._seen, self._seen + _STEP)
        self._clock.now += _STEP / 1000
        seconds, verdicts = timed(self._detector.check_many, posts)
        if self._seen >= self._size:
            self.costs.append(seconds / _STEP * 1e6)
            for verdict in verdicts:
                self._flagged[int(verdict.id) in self._feed.source_of].append(verdict.is_duplicate)
        self._seen += _STEP

    def row(self) -> list[object]:
        candidates = (self._detector.counters["candidates"] - self._candidates) / _MEASURED
        shares = [f"{mean(self._flagged[planted]):.2%}" for planted in (True, False)]
        holds, memory = self._bench.script_times(), self._bench.memory() // self._size
        return [f"{self._size:,}", f"{median(self.costs):.0f}", f"{candidates:.1f}", *shares, memory, holds]


def steady_state(bench: Bench) -> None:
    """The two sizes take turns, each on its own Redis, so that a drifting machine slows both alike."""
    with bench.another() as first, bench.another() as second:
        small, large = _SteadyIndex(first, 200_000), _SteadyIndex(second, 2_000_000)
        first.reset_timers()
        second.reset_timers()
        for _ in range(_MEASURED // _STEP):
            small.step()
            large.step()
        header = ["posts held", "µs a post", "candidates a post", "planted flagged", "others flagged", "bytes a post"]
        display.table("Steady state", [*header, "script ms: median / p99 / longest"], [small.row(), large.row()])
    print(f"\nMedian ratio of costs: {median(b / a for a, b in zip(small.costs, large.costs, strict=True)):.2f}")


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
