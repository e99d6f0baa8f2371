"""Every near pair or cluster of a corpus: each key column is sorted, and only equal keys are compared."""

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from dupwatch.analysis.corpus import Corpus
from dupwatch.analysis.neighbours import pairs_in_table

# Offline, keys cost no Redis time or memory, so more are drawn than an index would.
OFFLINE_SAMPLES = 48


def _row_pairs(corpus: Corpus, threshold: int) -> Iterator[list[int]]:
    rows = len(corpus.posts)
    found = np.empty((rows + 100_000, 3), np.int64)
    for column in range(corpus.keys.shape[1]):
        order, start = np.argsort(corpus.keys[:, column], kind="stable"), 0
        while start < rows:
            count, start = pairs_in_table(corpus.words, corpus.keys, column, order, start, threshold, found)
            yield from found[:count].tolist()


def pairs(corpus: Corpus, threshold: int) -> Iterator[tuple[int, int, int]]:
    """(earlier position, later position, distance), each pair once."""
    for same in corpus.posts:
        yield from ((first, second, 0) for first, second in combinations(same, 2))
    for earlier, later, distance in _row_pairs(corpus, threshold):
        for first, second in product(corpus.posts[earlier], corpus.posts[later]):
            yield min(first, second), max(first, second), distance


def clusters(corpus: Corpus, threshold: int) -> list[list[int]]:
    """Positions of the posts that pairs connect, largest group first."""
    parents = list(range(len(corpus.posts)))

    def root(row: int) -> int:
        while parents[row] != row:
            parents[row] = row = parents[parents[row]]
        return row

    for earlier, later, _ in _row_pairs(corpus, threshold):
        parents[root(later)] = root(earlier)
    groups: dict[int, list[int]] = {}
    for row, positions in enumerate(corpus.posts):
        groups.setdefault(root(row), []).extend(positions)
    return sorted((sorted(group) for group in groups.values() if len(group) > 1), key=len, reverse=True)
