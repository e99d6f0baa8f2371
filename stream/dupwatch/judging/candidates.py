"""Finds each post's candidates: the stored posts that share a search key with it, ranked by how many they share.

A batch has thousands of such keys, most of them empty, so they are kept in arrays and walked by compiled loops.
"""

from array import array
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from dupwatch.judging.changes import Postings
from dupwatch.judging.keys import FIRST_SEGMENT
from dupwatch.settings import Settings
from dupwatch.support.arrays import Array
from dupwatch.support.jit import compiled

# With more posts than this under our segment keys, ranking would cost more than comparing them all.
_MOST_RANKED = 100
# The vote of one key that four posts or more have. Squeezed views share those by a common phrase.
_FAINT_VOTE = 19
# A large template wave crowds many segment keys, and comparing all under them would make it cost more than a small one.
_CROWDED_SEGMENT = 3
_CERTAIN = 1 << 20  # a vote that needs no ranking

# An entry is a row of an open hash table. Its posts are a chain of links, of which row 0 counts those in use.
_KEY = 0
_SIZE = 1
_LAST = 2
_NUMBER = 0
_PREVIOUS = 1


class Shortlist(NamedTuple):
    """The stored posts that one search will compare."""

    numbers: list[int]
    full: bytes  # those of our keys that have no room for another post, counted as the tables are
    is_cut: bool  # whether a limit may have hidden a match


class CandidateIndex:
    """An inverted index in memory, from the search keys of one batch to the posts that are filed under them."""

    def __init__(self, keys: Array, settings: Settings, long_rows: Collection[int] = ()) -> None:
        """`keys` has a row for each post. A long post may share only one key with its template, so that counts."""
        self._key_count = keys.size
        self._table = np.empty((1 << (2 * keys.size).bit_length(), 3), np.int64)
        self._places = np.empty_like(keys)
        _insert_keys(self._table, keys, self._places)
        self._links = np.zeros((1 + keys.size, 2), np.int64)
        self._has_stored_posts = False
        faint = _FAINT_VOTE if settings.is_robust else 0
        has_votes_to_spare = settings.templates and settings.samples > 0
        crowded = min(_CROWDED_SEGMENT, settings.segment_limit) if has_votes_to_spare else settings.segment_limit
        self._limits = np.empty((len(keys), 5), np.int64)
        self._limits[:] = settings.segments, settings.segment_limit, settings.set_limit, faint, crowded
        if settings.templates and long_rows:
            self._limits[list(long_rows), 3] = 0

    def add(self, filed: Postings) -> None:
        """Those of other keys are passed over."""
        if not filed.keys:
            return
        needed = int(self._links[0, _NUMBER]) + len(filed.keys) + self._key_count
        if needed >= len(self._links):
            self._links = np.concatenate((self._links, np.zeros((needed, 2), np.int64)))
        _add(self._table, self._links, filed.keys, filed.numbers)
        self._has_stored_posts = True

    def remove(self, unfiled: Postings) -> None:
        if unfiled.keys:
            _remove(self._table, self._links, unfiled.keys, unfiled.numbers)

    def candidates(self, rows: list[int], next_number: int) -> list[int]:
        """The stored posts that these will shortlist, by a rehearsal: each one's filing sways the votes of the next."""
        if not self._has_stored_posts:
            return []
        rehearsal = self._table.copy(), self._links.copy(), self._places, self._limits
        return _all_shortlisted(*rehearsal, array("q", rows), next_number)

    def search(self, row: int, file_as: int = 0) -> Shortlist:
        """Given a number, the post is then filed under those of its keys that have room."""
        numbers, full, is_cut = _search(self._table, self._links, self._places, self._limits, row, file_as)
        return Shortlist(numbers, bytes(full), is_cut)


@compiled
def _place_of(table: Array, key: int) -> int:
    """That of its entry, or of a free one."""
    mask = len(table) - 1
    place = key * 0x1E3779B1 >> 20 & mask
    while table[place, _KEY] != key and table[place, _KEY] >= 0:
        place = place + 1 & mask
    return place


@compiled
def _insert_keys(table: Array, keys: Array, places: Array) -> None:
    table.fill(-1)
    for row in range(keys.shape[0]):
        for column in range(keys.shape[1]):
            place = _place_of(table, keys[row, column])
            places[row, column] = place
            table[place, _KEY] = keys[row, column]
            table[place, _SIZE] = 0
            table[place, _LAST] = 0


@compiled
def _append(table: Array, links: Array, place: int, number: int) -> None:
    link = links[0, _NUMBER] + 1
    links[0, _NUMBER] = link
    links[link, _NUMBER] = number
    links[link, _PREVIOUS] = table[place, _LAST]
    table[place, _SIZE] = table[place, _SIZE] + 1
    table[place, _LAST] = link


@compiled
def _add(table: Array, links: Array, keys: Sequence[int], numbers: Sequence[int]) -> None:
    for at in range(len(keys)):
        place = _place_of(table, keys[at])
        link = table[place, _LAST]
        while link > 0 and links[link, _NUMBER] != numbers[at]:
            link = links[link, _PREVIOUS]
        if link == 0:
            _append(table, links, place, numbers[at])


@compiled
def _remove(table: Array, links: Array, keys: Sequence[int], numbers: Sequence[int]) -> None:
    for at in range(len(keys)):
        place = _place_of(table, keys[at])
        last = table[place, _LAST]
        link = last
        while link > 0 and links[link, _NUMBER] != numbers[at]:
            link = links[link, _PREVIOUS]
        if link > 0:
            links[link, _NUMBER] = links[last, _NUMBER]
            table[place, _SIZE] = table[place, _SIZE] - 1
            table[place, _LAST] = links[last, _PREVIOUS]


@compiled
def _is_full(size: int, column: int, limits: Array) -> bool:
    return bool(size >= (limits[1] if column < limits[0] else limits[2]))


@compiled
def _sort(values: list[int]) -> None:
    """Shell's sort. Numba's own takes seconds to compile."""
    gap = len(values)
    while gap > 1:
        gap = max(1, gap * 2 // 5)
        for at in range(gap, len(values)):
            value = values[at]
            while at >= gap and values[at - gap] > value:
                values[at] = values[at - gap]
                at = at - gap
            values[at] = value


@compiled
def _votes(table: Array, links: Array, places: Array, limits: Array) -> tuple[list[int], list[int]]:
    """The posts under these keys, oldest first, and each one's vote."""
    segments, segment_limit, set_limit, _, crowded = limits
    ballots = [0][:0]
    for column, place in enumerate(places):
        size = table[place, _SIZE]
        link = table[place, _LAST]
        # Only a wave fills the key of a wide segment, and any of its posts will do.
        is_certain = column < segments and (size < crowded or segment_limit > set_limit)
        while link:
            # A rare key counts a little more.
            ballots.append(links[link, _NUMBER] << 8 | (0 if is_certain else 16 + 15 // size))
            link = links[link, _PREVIOUS]
    numbers = ballots[:0]
    votes = ballots[:0]
    _sort(ballots)
    for ballot in ballots:
        if not numbers or numbers[-1] != ballot >> 8:
            numbers.append(ballot >> 8)
            votes.append(0)
        votes[-1] = min(_CERTAIN, votes[-1] + (ballot & 0xFF or _CERTAIN))
    return numbers, votes


@compiled
def _shortlist(table: Array, links: Array, places: Array, limits: Array) -> tuple[list[int], bool]:
    """All posts that share a segment, then those that share most samples; and whether that left some out."""
    numbers, votes = _votes(table, links, places, limits)
    room = (limits[2] + 1) // 2
    faint = limits[3]
    if len(numbers) <= room or votes.count(_CERTAIN) > _MOST_RANKED:
        return numbers, False
    chosen = numbers[:0]
    while True:
        leader = 0
        for at in range(len(votes)):
            leader = at if votes[at] > votes[leader] else leader  # the older on a tie
        if votes[leader] <= faint or (votes[leader] < _CERTAIN and not room):
            return chosen, votes[leader] > faint
        chosen.append(numbers[leader])
        if votes[leader] < _CERTAIN:
            room -= 1
        votes[leader] = 0


@compiled
def _search(
    table: Array, links: Array, places: Array, limits: Array, row: int, number: int
) -> tuple[list[int], list[int], bool]:
    numbers, is_cut = _shortlist(table, links, places[row], limits[row])
    full = numbers[:0]
    for column, place in enumerate(places[row]):
        if _is_full(table[place, _SIZE], column, limits[row]):
            full.append(FIRST_SEGMENT + column)
        elif number:
            _append(table, links, place, number)
    return numbers, full, is_cut or len(full) > 0


@compiled
def _all_shortlisted(
    table: Array, links: Array, places: Array, limits: Array, rows: Sequence[int], next_number: int
) -> list[int]:
    stored = [0][:0]
    for row in rows:
        for number in _search(table, links, places, limits, row, next_number + row)[0]:
            if number < next_number:
                stored.append(number)
    return stored
