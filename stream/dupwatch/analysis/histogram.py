"""Counts Hamming distances in equal bins."""

from collections.abc import Mapping
from dataclasses import dataclass

_BINS = 32


@dataclass(frozen=True)
class Bin:
    """The number of posts within one range of Hamming distances."""

    first: int
    last: int
    posts: int

    @property
    def label(self) -> str:
        return str(self.first) if self.first == self.last else f"{self.first}-{self.last}"


def histogram(counts: Mapping[int, int], bits: int, up_to: int = 0) -> list[Bin]:
    width = max(1, bits // 2 // _BINS)
    return [
        Bin(first, first + width - 1, sum(counts.get(distance, 0) for distance in range(first, first + width)))
        for first in range(0, max([up_to, *counts]) + 1, width)
    ]
