"""Why two texts match, or do not."""

import math
from dataclasses import dataclass

import numpy as np

from dupwatch.analysis.corpus import Basis
from dupwatch.arrivals import traits_of
from dupwatch.errors import InputError
from dupwatch.fingerprinting.fingerprinter import Fingerprinter
from dupwatch.judging import keys, rule
from dupwatch.judging.rule import Finding
from dupwatch.model import MatchKind, Post, Status, fault_in, similarity

_NO_KEY = "they share no key, so an index never compares them"


@dataclass(frozen=True)
class Comparison:
    status: Status  # of the second text
    distance: int | None = None
    threshold: int | None = None
    similarity: float | None = None
    cosine: float | None = None
    jaccard: float | None = None
    shared_keys: int | None = None  # with none, an index does not compare the two
    reason: str | None = None
    match: MatchKind | None = None
    explanation: str | None = None


def compare(first: str, second: str, basis: Basis) -> Comparison:
    """What an index that held only the first text would say of the second."""
    posts, settings = [Post("a", first), Post("b", second)], basis.settings
    if fault := fault_in(posts[0]) or fault_in(posts[1]):
        raise InputError(fault)
    batch = Fingerprinter(settings).fingerprint(posts, basis.frequencies)
    if reason := batch.skipped[0] or batch.skipped[1]:
        return Comparison("skipped", reason=reason)
    a, b = ({int(batch.hashes[at]): int(batch.weights[at]) for at in batch.feature_range(row)} for row in (0, 1))
    shared = a.keys() & b.keys()
    cosine = sum(a[feature] * b[feature] for feature in shared) / (math.hypot(*a.values()) * math.hypot(*b.values()))
    stored, arriving = traits_of(batch, settings)
    stored = stored if settings.excerpts else stored._replace(wording=b"")
    distance = rule.distance_between(stored.fingerprint, arriving.fingerprint)
    is_repeat = batch.digests[0] == batch.digests[1]
    finding = Finding.EXACT if is_repeat else rule.compare(arriving, stored, distance, settings)
    shared_keys = len(np.intersect1d(*keys.of_many(["", ""], batch.keys, settings)))
    match, explanation = finding.match, finding.explanation
    if not shared_keys:
        match, explanation = None, f"{explanation}{'; but' if match else ', and'} {_NO_KEY}"
    return Comparison(
        status="duplicate" if match else "original",
        distance=distance,
        threshold=settings.threshold,
        similarity=similarity(distance, settings.bits),
        cosine=round(cosine, 4),
        jaccard=round(len(shared) / len(a.keys() | b.keys()), 4),
        shared_keys=shared_keys,
        match=match,
        explanation=explanation,
    )
