"""Finds every matching pair or cluster of a corpus, by sorting each column of keys and comparing equal ones."""

from collections.abc import Iterator
from itertools import chain, combinations, product

import numpy as np

from dupwatch.analysis.corpus import Corpus
from dupwatch.analysis.neighbours import pairs_in_table
from dupwatch.model import MatchKind

# Offline, keys cost no Redis time or memory, so more are drawn than an index would.
OFFLINE_SAMPLES = 48
_OFFLINE_SET_LIMIT = 128


def _within_threshold(corpus: Corpus) -> Iterator[list[int]]:
    """However many rows have the key that they share."""
    rows = len(corpus.posts)
    threshold = corpus.settings.threshold
    found = np.empty((rows + 100_000, 3), np.int64)
    for column in range(corpus.keys.shape[1]):
        order = np.argsort(corpus.keys[:, column], kind="stable")
        start = 0
        while start < rows:
            count, start = pairs_in_table(corpus.words, corpus.keys, column, order, start, threshold, found)
            yield from found[:count].tolist()


def _others(corpus: Corpus) -> Iterator[list[int]]:
    """What the columns miss: pairs beyond the threshold, and those that share only an anchor out of place."""
    if corpus.settings.is_robust:
        for later, candidates in corpus.candidates(_OFFLINE_SET_LIMIT):
            for earlier in candidates:
                distance = corpus.distance(earlier, later)
                if distance > corpus.settings.threshold or not (corpus.keys[earlier] == corpus.keys[later]).any():
                    yield [earlier, later, distance]


def _row_pairs(corpus: Corpus) -> Iterator[tuple[int, int, int, MatchKind]]:
    for earlier, later, distance in chain(_within_threshold(corpus), _others(corpus)):
        if (match := corpus.match(earlier, later, distance)) and corpus.scopes[earlier] == corpus.scopes[later]:
            yield earlier, later, distance, match


def pairs(corpus: Corpus) -> Iterator[tuple[int, int, int, MatchKind]]:
    """(earlier position, later position, distance, kind of match), each pair once."""
    for same in corpus.posts:
        yield from ((first, second, 0, "exact") for first, second in combinations(same, 2))
    for earlier, later, distance, match in _row_pairs(corpus):
        for first, second in product(corpus.posts[earlier], corpus.posts[later]):
            yield min(first, second), max(first, second), distance, match


def clusters(corpus: Corpus) -> list[list[int]]:
    """Positions of the posts that pairs connect, largest group first."""
    parents = list(range(len(corpus.posts)))

    def root(row: int) -> int:
        while parents[row] != row:
            parents[row] = parents[parents[row]]
            row = parents[row]
        return row

    for earlier, later, _, _ in _row_pairs(corpus):
        parents[root(later)] = root(earlier)
    groups: dict[int, list[int]] = {}
    for row, positions in enumerate(corpus.posts):
        groups.setdefault(root(row), []).extend(positions)
    return sorted((sorted(group) for group in groups.values() if len(group) > 1), key=len, reverse=True)
