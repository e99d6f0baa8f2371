"""Shows where a threshold would fall on the user's own posts."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dupwatch.analysis.corpus import Basis, Corpus
from dupwatch.analysis.histogram import Bin, histogram
from dupwatch.analysis.neighbours import nearest_earlier
from dupwatch.model import MatchKind, Post, similarity

_EXAMPLES_EACH_SIDE = 3


@dataclass(frozen=True)
class Example:
    """A pair of posts whose distance is close to the threshold."""

    distance: int
    earlier_id: str
    earlier_text: str
    later_id: str
    later_text: str
    match: MatchKind | None


@dataclass(frozen=True)
class Score:
    """How well one threshold agrees with the user's labels."""

    threshold: int
    similarity: float
    precision: float
    recall: float
    f1: float


@dataclass(frozen=True)
class Tuning:
    """Everything that `tune` reports."""

    posts: int
    exact_repeats: int
    threshold: int
    histogram: list[Bin]
    examples: list[Example]
    scores: list[Score]
    best: Score | None
    disguises: bool


def tune(posts: Sequence[Post], labels: Sequence[str | None] | None, basis: Basis) -> Tuning:
    """Posts with the same label are copies of each other; one with no label has none."""
    corpus = Corpus.of(posts, basis)
    settings = basis.settings
    found = nearest_earlier(corpus.words, corpus.scopes).tolist()
    nearest = sorted((distance, earlier, later) for later, (earlier, distance) in enumerate(found) if earlier >= 0)
    edge = sum(distance <= settings.threshold for distance, _, _ in nearest)
    examples = []
    for distance, earlier, later in nearest[max(0, edge - _EXAMPLES_EACH_SIDE) : edge + _EXAMPLES_EACH_SIDE]:
        a = posts[corpus.posts[earlier][0]]
        b = posts[corpus.posts[later][0]]
        examples.append(
            Example(
                distance=distance,
                earlier_id=str(a.id),
                earlier_text=a.text,
                later_id=str(b.id),
                later_text=b.text,
                match=corpus.match(earlier, later, distance),
            )
        )
    scores = _scores(corpus, posts, labels) if labels else []
    top = max((score.f1 for score in scores), default=0)
    tied = [score for score in scores if score.f1 == top]
    return Tuning(
        posts=len(posts),
        exact_repeats=sum(len(same) - 1 for same in corpus.posts),
        threshold=settings.threshold,
        histogram=histogram(Counter(distance for distance, _, _ in nearest), settings.bits, settings.threshold),
        examples=examples,
        scores=scores,
        best=tied[len(tied) // 2] if tied else None,
        disguises=settings.disguises,
    )


def _flags(corpus: Corpus) -> Iterator[tuple[int, int, slice]]:
    """The position of a post's match, its own, and the thresholds at which an index would name that match."""
    settings = corpus.settings
    loosest = replace(settings, threshold=settings.bits)
    tightest = replace(settings, threshold=-1)
    for later, candidates in corpus.candidates():
        first, *repeats = corpus.posts[later]
        yield from ((first, repeat, slice(None)) for repeat in repeats)
        unclaimed = settings.bits  # from this threshold up, a nearer post is the match
        for distance, earlier in sorted((corpus.distance(row, later), row) for row in candidates):
            if corpus.match(earlier, later, distance, loosest):
                least = 0 if corpus.match(earlier, later, distance, tightest) else min(distance, unclaimed)
                yield corpus.posts[earlier][0], first, slice(least, unclaimed)
                unclaimed = least


def _scores(corpus: Corpus, posts: Sequence[Post], labels: Sequence[str | None]) -> list[Score]:
    cluster_sizes = Counter((post.scope, label) for post, label in zip(posts, labels, strict=True) if label is not None)
    wanted = max(1, cluster_sizes.total() - len(cluster_sizes))
    bits = corpus.settings.bits
    flagged = np.zeros(bits, np.int64)
    right = np.zeros(bits, np.int64)
    for earlier, later, thresholds in _flags(corpus):
        flagged[thresholds] += 1
        right[thresholds] += labels[later] is not None and labels[earlier] == labels[later]
    return [
        Score(
            threshold,
            similarity(threshold, bits),
            round(found / max(1, flags), 4),
            round(found / wanted, 4),
            round(2 * found / (flags + wanted), 4),
        )
        for threshold, flags, found in zip(range(bits * 7 // 16), flagged.tolist(), right.tolist(), strict=False)
    ]
