"""Turns what the index decided of a post into its `Verdict`."""

from dupwatch.judging.decisions import Arrival
from dupwatch.judging.records import Outcome
from dupwatch.model import Place, Verdict, Wave, similarity
from dupwatch.settings import Settings
from dupwatch.support import times


def verdict_of(post: Arrival, outcome: Outcome | None, reason_to_skip: str | None, settings: Settings) -> Verdict:
    if not outcome:
        return Verdict(post.id, "skipped", reason=reason_to_skip, scope=post.scope)
    distance, match, cluster, fingerprint, kind, label, (copies, authors, first, latest), found_in = outcome
    if label and not match:
        return Verdict(post.id, "skipped", reason=f"on the allow list: {label}", scope=post.scope, label=label)
    wave = None
    if first and copies:
        shown = post.excerpt if settings.excerpts else None
        span = map(times.moment, (first, latest))
        wave = Wave(cluster, post.scope, copies, authors, shown, *map(times.spelt, span))
    return Verdict(
        id=post.id,
        status="duplicate" if match else "original",
        duplicate_of=match,
        cluster=cluster,
        distance=distance,
        similarity=None if distance is None else similarity(distance, settings.bits),
        fingerprint=fingerprint.hex(),
        reason=_why_blocked(label, found_in) if label else None,
        scope=post.scope,
        match=kind,
        copies=copies,
        authors=authors,
        label=label or None,
        wave=wave,
    )


def _why_blocked(label: str, found_in: Place | None) -> str:
    reason = f"on the block list: {label}"
    return f"{reason} (found in a {found_in})" if found_in else reason
