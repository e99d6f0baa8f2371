"""The searches of one batch in one draft."""

from collections.abc import Sequence

import numpy as np

from dupwatch.arrays import Array
from dupwatch.judging import keys, matching
from dupwatch.judging.changes import Changes
from dupwatch.judging.draft import Draft
from dupwatch.judging.lists import Lists
from dupwatch.judging.matching import Found
from dupwatch.judging.records import Record
from dupwatch.judging.rule import Traits
from dupwatch.judging.shelves import Shelves, Shortlist
from dupwatch.judging.view import Eligible

# From here on keys are drawn from long runs, which unrelated posts seldom share.
_LONG_WORDING_BYTES = 400


class Searches:
    """`search_keys` and `traits` have a row for each post. The draft learns at `finish` of what was filed."""

    def __init__(self, draft: Draft, search_keys: Array, traits: Sequence[Traits], lists: Lists) -> None:
        long_rows = [row for row, ours in enumerate(traits) if len(ours.wording) > _LONG_WORDING_BYTES]
        self.draft, self._shelves = draft, Shelves(search_keys, draft.settings, long_rows)
        self.lists = lists
        self.candidates = self.cuts = 0
        self._shelves.add(draft.source.pairs(search_keys))
        for changes in draft.overlays:
            self._take_in(changes, 0, 0)

    def _take_in(self, changes: Changes, filed: int, unfiled: int) -> None:
        self._shelves.add(changes.filed.pairs(filed))
        self._shelves.remove(changes.unfiled.pairs(unfiled))
        self._seen = len(changes.filed.keys), len(changes.unfiled.keys)

    def candidates_of(self, rows: list[int]) -> list[int]:
        return self._shelves.candidates(rows, self.draft.next_number)

    def file_and_match(self, row: int, scope: str, ours: Traits, eligible: Eligible) -> tuple[Found | None, bytes]:
        """For the draft's next record: its match, and which of its keys were full."""
        shortlist = self._shortlist(row, self.draft.next_number)
        return self._best(shortlist, scope, ours, eligible), shortlist.full

    def match_as(self, twin: Record, row: int, ours: Traits, eligible: Eligible) -> Found | None:
        """A repeat searches as its twin would, whose keys differ if the weights have moved."""
        settings = self.draft.settings
        if (ours.fingerprint, ours.samples) == (twin.fingerprint, twin.samples):
            shortlist = self._shortlist(row, 0)
        else:
            self.finish()
            under = keys.search_keys(twin.scope, keys.search_values(twin, settings), settings)
            shortlist = Searches(self.draft, np.array([under]), [twin.traits], self.lists)._shortlist(0, 0)
        return self._best(shortlist, twin.scope, twin.traits, eligible)

    def finish(self) -> None:
        self.draft.changes.filed.extend(self._shelves.take_filings())

    def _shortlist(self, row: int, file_as: int) -> Shortlist:
        changes = self.draft.changes
        if len(changes.unfiled.keys) > self._seen[1]:  # posts have left, and copies may have taken their places
            self.finish()
            self._take_in(changes, *self._seen)
        return self._shelves.search(row, file_as)

    def _best(self, shortlist: Shortlist, scope: str, ours: Traits, eligible: Eligible) -> Found | None:
        numbers, _, is_cut = shortlist
        self.candidates += len(numbers)
        if is_cut:
            self.cuts += 1
            self.draft.tally(scope).cuts += 1
        return matching.best(self.draft, scope, ours, numbers, eligible, self.lists) if numbers else None
