"""Shows where a threshold would fall on the user's own posts."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dupwatch.analysis.corpus import Basis, Corpus
from dupwatch.analysis.histogram import Bin, histogram
from dupwatch.analysis.neighbours import nearest_earlier
from dupwatch.model import Post, similarity

_EXAMPLES_EACH_SIDE = 3


@dataclass(frozen=True)
class Example:
    distance: int
    earlier_id: str
    earlier_text: str
    later_id: str
    later_text: str


@dataclass(frozen=True)
class Score:
    threshold: int
    similarity: float
    precision: float
    recall: float
    f1: float


@dataclass(frozen=True)
class Tuning:
    posts: int
    exact_repeats: int
    threshold: int
    histogram: list[Bin]
    examples: list[Example]
    scores: list[Score]
    best: Score | None


def tune(posts: Sequence[Post], labels: Sequence[str | None] | None, basis: Basis) -> Tuning:
    """Posts with the same label are copies of each other; one with no label has none."""
    corpus, settings = Corpus.of(posts, basis), basis.settings
    found = nearest_earlier(corpus.words, corpus.keys).tolist()
    firsts = [same[0] for same in corpus.posts]
    nearest = sorted(
        (distance, firsts[row], first) for first, (row, distance, _, _) in zip(firsts, found, strict=True) if row >= 0
    )
    edge = sum(distance <= settings.threshold for distance, _, _ in nearest)
    examples = [
        Example(distance, str(posts[earlier].id), posts[earlier].text, str(posts[later].id), posts[later].text)
        for distance, earlier, later in nearest[max(0, edge - _EXAMPLES_EACH_SIDE) : edge + _EXAMPLES_EACH_SIDE]
    ]
    repeats = [(0, same[0], later) for same in corpus.posts for later in same[1:]]
    keyed = [
        (distance, firsts[row], first) for first, (_, _, row, distance) in zip(firsts, found, strict=True) if row >= 0
    ]
    scores = _scores(repeats + keyed, posts, labels, settings.bits) if labels else []
    top = max((score.f1 for score in scores), default=0)
    tied = [score for score in scores if score.f1 == top]
    bins = histogram(Counter(distance for distance, _, _ in nearest), settings.bits, settings.threshold)
    return Tuning(
        len(posts),
        len(repeats),
        settings.threshold,
        bins,
        examples,
        scores,
        tied[len(tied) // 2] if tied else None,
    )


def _scores(
    matches: list[tuple[int, int, int]], posts: Sequence[Post], labels: Sequence[str | None], bits: int
) -> list[Score]:
    families = Counter((post.scope, label) for post, label in zip(posts, labels, strict=True) if label is not None)
    wanted = max(1, families.total() - len(families))
    distances = np.array([distance for distance, _, _ in matches], np.int64)
    is_right = [labels[later] is not None and labels[earlier] == labels[later] for _, earlier, later in matches]
    flagged = np.bincount(distances, minlength=bits).cumsum().tolist()
    right = np.bincount(distances[np.array(is_right, np.bool_)], minlength=bits).cumsum().tolist()
    return [
        Score(
            threshold,
            similarity(threshold, bits),
            round(right[threshold] / max(1, flagged[threshold]), 4),
            round(right[threshold] / wanted, 4),
            round(2 * right[threshold] / (flagged[threshold] + wanted), 4),
        )
        for threshold in range(bits * 7 // 16)
    ]
