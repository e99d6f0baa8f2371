"""Any number of distinct posts whose words follow a real corpus, with near-copies planted among them."""

from collections.abc import Sequence

import numpy as np

from benchmarks.scoring import plain

PLANT_EVERY = 20


class Feed:
    """Every twentieth post is an earlier one, from at most `reach` posts back, with one word replaced."""

    def __init__(self, texts: Sequence[str], size: int, reach: int) -> None:
        # Drawing from running text keeps each word as common as it is there.
        self._words = np.array(" ".join(dict.fromkeys(map(plain, texts))).split(), object)
        rng = np.random.default_rng(7)
        self._choices = rng.integers(len(self._words), size=(size, 22), dtype=np.int32)
        self._lengths = rng.integers(10, 23, size)
        planted = np.arange(PLANT_EVERY - 1, size, PLANT_EVERY)
        sources = planted - 1 - rng.integers(np.minimum(planted, reach))
        sources -= sources % PLANT_EVERY == PLANT_EVERY - 1
        self._choices[planted], self._lengths[planted] = self._choices[sources], self._lengths[sources]
        self._choices[planted, rng.integers(10, size=len(planted))] = rng.integers(len(self._words), size=len(planted))
        self.source_of = dict(zip(planted.tolist(), sources.tolist(), strict=True))

    def posts(self, start: int, stop: int) -> list[tuple[str, str]]:
        rows = zip(range(start, stop), self._words[self._choices[start:stop]], self._lengths[start:stop], strict=True)
        return [(str(number), " ".join(words[:length])) for number, words, length in rows]
