"""Searches an index: shared keys make a post a candidate, and rule.py decides."""

from collections.abc import Collection, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from dupwatch.judging import keys, rule
from dupwatch.judging.records import Record, traits_in
from dupwatch.judging.rule import Traits
from dupwatch.judging.view import Eligible, View
from dupwatch.model import Match, MatchKind, similarity


class Found(NamedTuple):
    """These sort as matches are preferred: the nearest, then the earliest."""

    distance: int
    number: int
    record: Record
    match: MatchKind


def _matches(view: View, scope: str, ours: Traits, numbers: Collection[int]) -> Iterator[Found]:
    """Those of these posts that match, nearest first."""
    settings, bits, candidates = view.settings, int.from_bytes(ours.fingerprint), []
    for number in numbers:
        if number not in view.raw:
            view.load_records(numbers)
        theirs = traits_in(view.raw[number], settings)
        candidates.append(((bits ^ int.from_bytes(theirs.fingerprint)).bit_count(), number, theirs))
    for distance, number, theirs in sorted(candidates):
        match = rule.compare(ours, theirs, distance, settings).match
        if match and (record := view.record(number)) and record.scope == scope:
            yield Found(distance, number, record, match)


def nearest(view: View, scope: str, ours: Traits, numbers: Collection[int], eligible: Eligible) -> Found | None:
    """The nearest living match, the earliest on a tie."""
    best: Found | None = None
    for found in _matches(view, scope, ours, numbers):
        if best and found.distance > best.distance:
            break
        living = view.living((found.number, found.record), eligible)
        if living and (not best or living[0] < best.number):
            if living[0] == found.number:  # no later candidate can come before it
                return found
            best = Found(found.distance, *living, found.match)
    return best


def near(
    view: View, scope: str, ours: Traits, under: Sequence[int], limit: int, digest: bytes = b"", without: str = ""
) -> list[Match]:
    """For a query, which can afford every candidate: the living matches, in the same order."""
    view.load_filed(under)
    found: list[Found] = []
    for distance, number, record, match in _matches(
        view, scope, ours, set(chain.from_iterable(map(view.under, under)))
    ):
        if len(found) > limit and distance > found[-1].distance:
            break
        for same in ((number, record), *view.copies(record, limit + 1, view.expired_before)):
            if same[1].time >= view.expired_before and same[1].id != without:
                found.append(Found(distance, *same, "exact" if record.digest == digest else match))
    bits = view.settings.bits
    return [
        Match(record.id, record.cluster, distance, similarity(distance, bits), record.fingerprint.hex(), match)
        for distance, _, record, match in sorted(found)[:limit]
    ]


def near_record(view: View, record: Record, limit: int, without: str = "") -> list[Match]:
    """The post of the same wording may be under no search key, if those were full. Only it has the wording."""
    view.load_filed(under := keys.content_keys(record._replace(omitted=b""), view.settings))
    _, indexed = view.twin(record.scope, record.digest) or (0, record)
    return near(view, record.scope, indexed.traits, under, limit, record.digest, without)
