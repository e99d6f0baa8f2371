"""Any number of distinct posts whose words follow a real corpus, with near-copies planted among them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from benchmarks.scoring import plain

PLANT_EVERY = 20
_LONGEST = 22


def _noise(numbers: Any, stream: Any) -> Any:
    """SplitMix64, so that any post can be made without those before it."""
    value = (np.asarray(numbers * 32 + stream, np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        value = (value ^ value >> np.uint64(shift)) * np.uint64(factor)
    return (value >> np.uint64(33)).astype(np.int64)


def is_planted(number: Any) -> Any:
    return number % PLANT_EVERY == PLANT_EVERY - 1


class Feed:
    """Every twentieth post is an earlier one, from at most `reach` posts back, with one word replaced."""

    def __init__(self, texts: Sequence[str], reach: int = 2**31) -> None:
        # Drawing from running text keeps each word as common as it is there.
        self._words, self._reach = np.array(" ".join(dict.fromkeys(map(plain, texts))).split(), object), reach

    def posts(self, start: int, stop: int) -> list[tuple[str, str]]:
        numbers = np.arange(start, stop)
        planted = np.flatnonzero(is_planted(numbers))
        sources = numbers.copy()
        sources[planted] -= 1 + _noise(numbers[planted], 28) % np.minimum(numbers[planted], self._reach)
        sources -= is_planted(sources)
        choices = _noise(sources[:, None], np.arange(_LONGEST))
        choices[planted, _noise(numbers[planted], 29) % 10] = _noise(numbers[planted], 30)
        rows = zip(
            range(start, stop), self._words[choices % len(self._words)], 10 + _noise(sources, 31) % 13, strict=True
        )
        return [(str(number), " ".join(words[:length])) for number, words, length in rows]
