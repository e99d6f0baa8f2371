"""Why two texts match, or do not."""

import math
from dataclasses import dataclass

from dupwatch.analysis.corpus import Basis
from dupwatch.errors import InputError
from dupwatch.fingerprinting.fingerprinter import Fingerprinter
from dupwatch.model import Post, Status, fault_in, similarity


@dataclass(frozen=True)
class Comparison:
    status: Status  # of the second text, by the threshold
    distance: int | None = None
    threshold: int | None = None
    similarity: float | None = None
    cosine: float | None = None
    jaccard: float | None = None
    shared_keys: int | None = None  # with none, an index would not have compared the two
    reason: str | None = None


def compare(first: str, second: str, basis: Basis) -> Comparison:
    posts, settings = [Post("a", first), Post("b", second)], basis.settings
    if fault := fault_in(posts[0]) or fault_in(posts[1]):
        raise InputError(fault)
    batch = Fingerprinter(settings).fingerprint(posts, basis.frequencies)
    if reason := batch.skipped[0] or batch.skipped[1]:
        return Comparison("skipped", reason=reason)
    a, b = ({int(batch.hashes[at]): int(batch.weights[at]) for at in batch.feature_range(row)} for row in (0, 1))
    shared = a.keys() & b.keys()
    cosine = sum(a[feature] * b[feature] for feature in shared) / (math.hypot(*a.values()) * math.hypot(*b.values()))
    distance = int.from_bytes((batch.fingerprints[0] ^ batch.fingerprints[1]).tobytes()).bit_count()
    return Comparison(
        status="duplicate" if distance <= settings.threshold else "original",
        distance=distance,
        threshold=settings.threshold,
        similarity=similarity(distance, settings.bits),
        cosine=round(cosine, 4),
        jaccard=round(len(shared) / len(a.keys() | b.keys()), 4),
        shared_keys=int((batch.keys[0] == batch.keys[1]).sum()),
    )
