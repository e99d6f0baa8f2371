"""Fingerprints posts without adding them to an index."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dupwatch.fingerprinting.fingerprinter import Batch, Fingerprinter, runs
from dupwatch.fingerprinting.frequencies import Frequencies
from dupwatch.fingerprinting.kernel import Array
from dupwatch.model import Post
from dupwatch.settings import Settings


@dataclass(frozen=True)
class Basis:
    """Everything besides a text that its fingerprint depends on."""

    settings: Settings
    frequencies: Frequencies

    def batches(self, posts: Iterable[Post], size: int = 1024) -> Iterator[tuple[list[Post], Batch]]:
        fingerprinter = Fingerprinter(self.settings)
        return ((run, fingerprinter.fingerprint(run, self.frequencies)) for run in runs(posts, size))

    def warm(self, posts: Iterable[Post]) -> None:
        Fingerprinter(self.settings).count(posts, self.frequencies)


@dataclass(frozen=True)
class Corpus:
    """One row for each distinct wording in a scope, in order of first appearance."""

    posts: list[list[int]]  # each row's positions among the posts given
    words: Array  # fingerprints as 64-bit words
    keys: Array  # set keys, with the scope's number in the upper half

    @classmethod
    def of(cls, posts: Sequence[Post], basis: Basis) -> "Corpus":
        settings = basis.settings
        rows: dict[tuple[str, bytes], list[int]] = {}
        scopes: dict[str, int] = {}
        fingerprints = [np.empty((0, settings.bits // 8), np.uint8)]
        keys = [np.empty((0, settings.segments + settings.samples), np.uint64)]
        position = 0
        for run, batch in basis.batches(posts):
            new = []
            for row, post in enumerate(run):
                if not batch.skipped[row]:
                    same = rows.setdefault((post.scope, batch.digests[row]), [])
                    new += [] if same else [row]
                    same.append(position + row)
            numbers = np.array([scopes.setdefault(run[row].scope, len(scopes)) << 32 for row in new], np.uint64)
            fingerprints.append(batch.fingerprints[new])
            keys.append(batch.keys[new] | numbers[:, None])
            position += len(run)
        padded = np.pad(np.concatenate(fingerprints), ((0, 0), (0, -(settings.bits // 8) % 8)))
        return cls(list(rows.values()), padded.view(np.uint64), np.concatenate(keys))
