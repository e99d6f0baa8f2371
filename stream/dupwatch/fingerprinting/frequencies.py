"""Counts document frequencies in a fixed table of hashed counters, which are halved as it fills.

Only common features are weighed down, so the rare ones that share a counter do no harm.
"""

import math

import numpy as np

from dupwatch.support.arrays import Array

SLOTS = 1 << 17
SHARE_STEPS = 1024
# Every count is halved on reaching this many documents, so old topics fade.
HALVE_AT = 60_000
# Imagined documents that keep a young index from trusting its first few posts.
_PRIOR = 200
# Features rarer than this all weigh the same; otherwise fingerprints drift as counts grow.
_RARE = 0.1
_LEAST_IDF = 0.05

IDF = np.array(
    [
        round(255 * max(_LEAST_IDF, math.log(max(step / SHARE_STEPS, _RARE)) / math.log(_RARE)))
        for step in range(SHARE_STEPS + 1)
    ],
    np.int32,
)


class Frequencies:
    """Holds, for each hashed feature, the number of documents that had it."""

    def __init__(self, documents: int = 0, packed: bytes | None = None) -> None:
        self.documents = documents
        self.counts: Array = np.frombuffer(packed, "<u2").astype(np.uint32) if packed else np.zeros(SLOTS, np.uint32)

    @property
    def share_scale(self) -> int:
        """Turns a count into its step of `IDF`, times 65,536."""
        return (SHARE_STEPS << 16) // (self.documents + _PRIOR)

    def add(self, other: "Frequencies") -> None:
        self.counts += other.counts
        self.documents += other.documents
        while self.documents >= HALVE_AT:
            self.counts >>= 1
            self.documents >>= 1

    def packed(self) -> bytes:
        return bytes(np.minimum(self.counts, 0xFFFF).astype("<u2"))
