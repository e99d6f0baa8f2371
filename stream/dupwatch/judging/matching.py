"""The one rule for a match: shared keys make a post a candidate, and the Hamming threshold decides."""

from collections.abc import Callable, Iterator, Sequence, Set
from itertools import chain
from typing import NamedTuple

from dupwatch.judging import keys
from dupwatch.judging.records import FINGERPRINT_AT, Record
from dupwatch.judging.view import Stored, View
from dupwatch.model import Match, similarity
from dupwatch.settings import Settings

# With more posts than this under our segment keys, ranking would cost more than comparing them all.
_MOST_RANKED = 100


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
    if len(found) <= len(certain) + room or len(certain) > _MOST_RANKED:
        return Shortlist(found, bytes(full), bool(full))
    for number in certain:
        del votes[number]
    leading = sorted(votes, key=votes.__getitem__, reverse=True)[:room]  # the older first on a tie
    return Shortlist(certain.union(leading), bytes(full), True)


def _within(view: View, scope: str, fingerprint: bytes, numbers: Set[int]) -> Iterator[tuple[int, Stored]]:
    """Those of these posts that are within the threshold, each with its distance, nearest first."""
    if not view.raw.keys() >= numbers:
        view.load_records(numbers)
    ours, end, raw, threshold = (
        int.from_bytes(fingerprint),
        FINGERPRINT_AT + len(fingerprint),
        view.raw,
        view.settings.threshold,
    )
    distances = [((ours ^ int.from_bytes(raw[number][FINGERPRINT_AT:end])).bit_count(), number) for number in numbers]
    for distance, number in sorted(distances):
        if distance > threshold:
            return
        if (record := view.record(number)) and record.scope == scope:
            yield distance, (number, record)


def nearest(
    view: View, scope: str, fingerprint: bytes, numbers: Set[int], may_match: Callable[[Record], bool] | None
) -> tuple[int, Stored] | None:
    """The distance to the nearest living post, the earliest on a tie, and that post."""
    best: tuple[int, Stored] | None = None
    for distance, stored in _within(view, scope, fingerprint, numbers):
        if best and distance > best[0]:
            break
        match = view.living(stored, may_match)
        if match and (not best or match[0] < best[1][0]):
            best = distance, match
    return best


def near(
    view: View, scope: str, fingerprint: bytes, under: Sequence[int], limit: int, without: str = ""
) -> list[Match]:
    """For a query, which can afford every candidate: the living posts within the threshold, in the same order."""
    view.load_filed(under)
    found: list[tuple[int, Stored]] = []
    for distance, stored in _within(view, scope, fingerprint, set(chain.from_iterable(map(view.under, under)))):
        if len(found) > limit and distance > found[-1][0]:
            break
        for same in (stored, *view.copies(stored[1], limit + 1, view.expired_before)):
            if same[1].time >= view.expired_before and same[1].id != without:
                found.append((distance, same))
    return [
        Match(record.id, record.cluster, distance, similarity(distance, view.settings.bits), record.fingerprint.hex())
        for distance, (_, record) in sorted(found)[:limit]
    ]


def near_record(view: View, record: Record, limit: int, without: str = "") -> list[Match]:
    """The post of the same wording may be under no search key, if those were full."""
    under = keys.content_keys(record._replace(omitted=b""), view.settings)
    return near(view, record.scope, record.fingerprint, under, limit, without)
