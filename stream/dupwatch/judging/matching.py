"""Searches an index: shared keys make a post a candidate, and rule.py decides."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from dupwatch.judging import keys, rule
from dupwatch.judging.records import Record
from dupwatch.judging.rule import Traits
from dupwatch.judging.view import Eligible, View
from dupwatch.model import Match, MatchKind, similarity


class Found(NamedTuple):
    """These sort as matches are preferred: the nearest, then the earliest."""

    distance: int
    number: int
    record: Record
    match: MatchKind


def _within_reach(view: View, ours: Traits, numbers: Collection[int]) -> list[tuple[int, int]]:
    """The distance and number of those posts that the rule need look at, nearest first."""
    bits, theirs, reach, found = int.from_bytes(ours.fingerprint), view.fingerprints, rule.reach(view.settings), []
    for number in numbers:
        if number not in theirs:
            view.load_fingerprints(numbers)
        if (distance := (bits ^ theirs[number]).bit_count()) <= reach:
            found.append((distance, number))
    return sorted(found)


def _match(view: View, scope: str, ours: Traits, distance: int, number: int) -> Found | None:
    match = rule.compare(ours, view.traits(number), distance, view.settings).match
    if match and (record := view.record(number)) and record.scope == scope:
        return Found(distance, number, record, match)
    return None


def nearest(view: View, scope: str, ours: Traits, numbers: Collection[int], eligible: Eligible) -> Found | None:
    """The nearest living match, the earliest on a tie."""
    best: Found | None = None
    for distance, number in _within_reach(view, ours, numbers):
        if best and distance > best.distance:
            break
        found = _match(view, scope, ours, distance, number)
        living = found and view.living((number, found.record), eligible)
        if found and living and (not best or living[0] < best.number):
            if living[0] == number:  # no later candidate can come before it
                return found
            best = Found(distance, *living, found.match)
    return best


def near(
    view: View, scope: str, ours: Traits, under: Sequence[int], limit: int, digest: bytes = b"", without: str = ""
) -> list[Match]:
    """For a query, which can afford every candidate: the living matches, in the same order."""
    view.load_filed(under)
    found: list[Found] = []
    for distance, number in _within_reach(view, ours, set(chain.from_iterable(map(view.under, under)))):
        if len(found) > limit and distance > found[-1].distance:
            break
        if not (matched := _match(view, scope, ours, distance, number)):
            continue
        _, _, record, match = matched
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
    view.load_filed(under := keys.content_keys(replace(record, omitted=b""), view.settings))
    _, indexed = view.twin(record.scope, record.digest) or (0, record)
    return near(view, record.scope, indexed.traits, under, limit, record.digest, without)
