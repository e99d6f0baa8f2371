"""Searches an index: shared keys make a post a candidate, and rule.py decides."""

from collections.abc import Callable, Iterator, Sequence, Set
from itertools import chain
from typing import NamedTuple

from dupwatch.judging import keys, rule
from dupwatch.judging.records import Record, traits_in
from dupwatch.judging.rule import Traits
from dupwatch.judging.view import View
from dupwatch.model import Match, MatchKind, similarity
from dupwatch.settings import Settings

# With more posts than this under our segment keys, ranking would cost more than comparing them all.
_MOST_RANKED = 100

# The vote of one key that four posts or more have. Squeezed views share those by a common phrase.
_FAINT_VOTE = 19


class Found(NamedTuple):
    """These sort as matches are preferred: the nearest, then the earliest."""

    distance: int
    number: int
    record: Record
    match: MatchKind


class Shortlist(NamedTuple):
    numbers: Set[int]
    full: bytes  # the tables in which our key has no room for another post
    is_cut: bool  # whether a limit may have hidden a match


def shortlist(groups: Sequence[tuple[int, ...]], settings: Settings) -> Shortlist:
    """Of the posts under each of our search keys, all that share a segment, then those that share most samples."""
    found, room = set(sum(groups, ())), (settings.set_limit + 1) // 2
    if len(found) <= room and len(found) < settings.set_limit:
        return Shortlist(found, b"", False)
    full, certain, votes = [], set[int](), dict.fromkeys(sorted(found), 0)
    for at, group in enumerate(groups):
        if not group:
            continue
        is_segment = at < settings.segments
        is_full = len(group) >= (settings.segment_limit if is_segment else settings.set_limit)
        if is_full:
            full.append(keys.FIRST_SEGMENT + at)
        # Only a wave fills the key of a wide segment, and any of its posts will do.
        if is_segment and (not is_full or settings.segment_limit > settings.set_limit):
            certain.update(group)
        vote = 16 + 15 // len(group)  # a rare key counts a little more
        for number in group:
            votes[number] += vote
    if settings.is_robust:
        votes = {number: vote for number, vote in votes.items() if vote > _FAINT_VOTE or number in certain}
    if len(votes) <= len(certain) + room or len(certain) > _MOST_RANKED:
        return Shortlist(votes.keys(), bytes(full), bool(full))
    for number in certain:
        del votes[number]
    leading = sorted(votes, key=votes.__getitem__, reverse=True)[:room]  # the older first on a tie
    return Shortlist(certain.union(leading), bytes(full), True)


def _matches(view: View, scope: str, ours: Traits, numbers: Set[int]) -> Iterator[Found]:
    """Those of these posts that match, nearest first."""
    if not view.raw.keys() >= numbers:
        view.load_records(numbers)
    settings, bits, candidates = view.settings, int.from_bytes(ours.fingerprint), []
    for number in numbers:
        theirs = traits_in(view.raw[number], settings)
        candidates.append(((bits ^ int.from_bytes(theirs.fingerprint)).bit_count(), number, theirs))
    for distance, number, theirs in sorted(candidates):
        match = rule.compare(ours, theirs, distance, settings).match
        if match and (record := view.record(number)) and record.scope == scope:
            yield Found(distance, number, record, match)


def nearest(
    view: View, scope: str, ours: Traits, numbers: Set[int], may_match: Callable[[Record], bool] | None
) -> Found | None:
    """The nearest living match, the earliest on a tie."""
    best: Found | None = None
    for found in _matches(view, scope, ours, numbers):
        if best and found.distance > best.distance:
            break
        living = view.living((found.number, found.record), may_match)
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
