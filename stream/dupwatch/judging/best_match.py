"""Chooses a post's match among its candidates. The package `matching` says which of them match."""

import functools
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from dupwatch.cleaning.squeezed import as_letters
from dupwatch.judging import keys
from dupwatch.judging.records import Record
from dupwatch.judging.view import Eligible, Stored, View
from dupwatch.matching import rule, templates
from dupwatch.matching.lists import Lists
from dupwatch.matching.rule import Traits
from dupwatch.model import Match, MatchKind, similarity

Candidate = tuple[int, int]  # a stored post's distance and number


class Found(NamedTuple):
    """A stored post that matches. These sort nearest first, and then earliest first."""

    distance: int
    number: int
    record: Record
    match: MatchKind
    overlap: float = 1  # of a template match, the share of the shorter post that is in the stretch


def _plausible(view: View, ours: Traits, numbers: Collection[int]) -> list[Candidate]:
    """The posts that the rule need look at, nearest first."""
    settings = view.settings
    fingerprint = int.from_bytes(ours.fingerprint)
    distances = {}
    for number in numbers:
        if number not in view.fingerprints:
            view.load_fingerprints(numbers)
        distances[number] = (fingerprint ^ view.fingerprints[number]).bit_count()
    kept = [number for number in numbers if distances[number] <= settings.threshold]
    if len(kept) < len(numbers) and (settings.disguises or settings.templates):
        farther = view.wordings(number for number in numbers if distances[number] > settings.threshold)
        kept += rule.worth_comparing(ours.wording, farther)
    return sorted((distances[number], number) for number in kept)


def _match(view: View, scope: str, ours: Traits, distance: int, number: int) -> Found | None:
    match = rule.compare(ours, view.traits(number), distance, view.settings).match
    if match and (record := view.record(number)) and record.scope == scope:
        return Found(distance, number, record, match)
    return None


def _nearest(view: View, scope: str, ours: Traits, candidates: list[Candidate], eligible: Eligible) -> Found | None:
    """The nearest living post that matches as a pair, the earliest on a tie."""
    best: Found | None = None
    for distance, number in candidates:
        if best and distance > best.distance:
            break
        found = _match(view, scope, ours, distance, number)
        living = found and view.living((number, found.record), eligible)
        if found and living and (not best or living[0] < best.number):
            if living[0] == number:  # no later candidate can come before it
                return found
            best = Found(distance, *living, found.match)
    return best


def best(
    view: View, scope: str, ours: Traits, numbers: Collection[int], eligible: Eligible, lists: Lists
) -> Found | None:
    """The match that an arriving post is given. With templates it is in the largest cluster that the post matches."""
    if not (candidates := _plausible(view, ours, numbers)):
        return None
    nearest = _nearest(view, scope, ours, candidates, eligible)
    if not view.settings.templates:
        return nearest
    matches = []
    if nearest:
        rivals = _by_cluster(view, candidates, eligible)
        rivals.pop(nearest.record.cluster, None)
        if not rivals:
            return nearest
        matches = [nearest, *filter(None, (_nearest(view, scope, ours, some, eligible) for some in rivals.values()))]
    matches += _template_matches(
        view=view, scope=scope, ours=ours, candidates=candidates, eligible=eligible, lists=lists
    ).values()
    members = {found.record.cluster: found.record for found in matches}
    if len(members) < 2:
        return min(matches, key=_preference, default=None)
    view.sizes([keys.cluster_ranking(scope, cluster) for cluster in members])
    sizes = {cluster: view.cluster_size(member, eligible.since) for cluster, member in members.items()}
    if nearest and max(sizes.values()) < templates.CROWDED_CLUSTER:  # only a wave draws a post from its nearest copy
        return nearest
    return min(matches, key=lambda found: (-sizes[found.record.cluster], _preference(found)))


def _by_cluster(view: View, candidates: list[Candidate], eligible: Eligible) -> dict[str, list[Candidate]]:
    clusters: dict[str, list[Candidate]] = {}
    for distance, number in candidates:
        if (record := view.record(number)) and (living := view.living((number, record), eligible)):
            clusters.setdefault(living[1].cluster, []).append((distance, number))
    return clusters


def _preference(found: Found) -> tuple[bool, float, int, int]:
    """A post that matches as a pair says more than one that only shares a template."""
    return found.match == "template", -found.overlap, found.distance, found.number


def _template_matches(
    view: View, scope: str, ours: Traits, candidates: list[Candidate], eligible: Eligible, lists: Lists
) -> dict[int, Found]:
    """By the candidate's number. Where that post may not be matched, one of its exact copies stands in for it."""
    if not view.settings.templates or len(ours.wording) < templates.LEAST_LETTERS:
        return {}
    traits = {number: view.traits(number) for _, number in candidates}
    stretches = rule.large_stretches(ours, traits, view.settings)
    if stretches and (allowed := lists.allowed_in(scope, ours)):
        stretches = rule.large_stretches(ours, traits, view.settings, allowed)
    sharers: dict[int, Stored] = {}
    for number, record in view.stored(stretches):
        if record.scope == scope and (living := view.living((number, record), eligible)):
            sharers[number] = living
    living_stretches = [stretches[number] for number in sharers]
    matches = {}
    for distance, number in candidates:
        if not (sharer := sharers.get(number)):
            continue
        cluster_size = functools.partial(view.cluster_size, sharer[1], eligible.since)
        if templates.is_crowded(stretches[number], living_stretches, cluster_size):
            shorter = min(len(as_letters(ours.wording)), len(as_letters(traits[number].wording)))
            matches[number] = Found(distance, *sharer, "template", stretches[number].bit_count() / shorter)
    return matches


def near(
    view: View,
    scope: str,
    ours: Traits,
    under: Sequence[int],
    limit: int,
    lists: Lists,
    digest: bytes = b"",
    without: str = "",
) -> list[Match]:
    """For a query, which can afford every candidate: the living matches, nearest first."""
    view.load_filed(under)
    candidates = _plausible(view, ours, set(chain.from_iterable(map(view.under, under))))
    eligible = Eligible(view.expired_before, (lambda record: record.id != without) if without else None)
    by_template = _template_matches(
        view=view, scope=scope, ours=ours, candidates=candidates, eligible=eligible, lists=lists
    )
    found: list[Found] = []
    for distance, number in candidates:
        if len(found) > limit and distance > found[-1].distance:
            break
        matched = _match(view, scope, ours, distance, number) or by_template.get(number)
        if not matched or not (record := view.record(number)):
            continue
        for same in ((number, record), *view.copies(record, limit + 1, view.expired_before)):
            if same[1].time >= view.expired_before and same[1].id != without:
                found.append(Found(distance, *same, "exact" if record.digest == digest else matched.match))
    bits = view.settings.bits
    return [
        Match(
            id=record.id,
            cluster=record.cluster,
            distance=distance,
            similarity=similarity(distance, bits),
            fingerprint=record.fingerprint.hex(),
            match=match,
        )
        for distance, _, record, match, _ in sorted(found)[:limit]
    ]


def near_record(view: View, record: Record, limit: int, lists: Lists, without: str = "") -> list[Match]:
    """The post of the same wording may be under no search key, if those were full. Only it has the wording."""
    under = keys.content_keys(replace(record, omitted=b""), view.settings)
    view.load_filed(under)
    _, indexed = view.twin(record.scope, record.digest) or (0, record)
    return near(
        view=view,
        scope=record.scope,
        ours=indexed.traits,
        under=under,
        limit=limit,
        lists=lists,
        digest=record.digest,
        without=without,
    )
