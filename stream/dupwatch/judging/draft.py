"""A view that can be changed. It keeps keys, copies, clusters and counts in step with the records."""

from dupwatch.errors import DamageError
from dupwatch.judging import keys
from dupwatch.judging.changes import Changes, State, Tally
from dupwatch.judging.records import Record, Role
from dupwatch.judging.view import Source, Stored, View, dropped
from dupwatch.settings import Settings


class Draft(View):
    def __init__(self, source: Source, settings: Settings, now: int) -> None:
        super().__init__(source, settings, now)
        self.changes = Changes(self.state)
        self.overlays.append(self.changes)
        self.next_number, self.record_count, self.clock = self.state
        # Each arrival and departure: its number, its record, +1 or -1, and the original that it matched.
        self._moves: list[tuple[int, Record, int, Stored | None]] = []

    @property
    def is_current(self) -> bool:
        """Whether the journal's tail is still as it was when this draft began."""
        return len(self.overlays) - 1 == len(self.source.tail)

    def _meet_unreadable(self, number: int) -> None:
        raise DamageError(f"record {number} is unreadable")

    def put(self, number: int, record: Record | None) -> None:
        self.raw[number] = self.changes.records[number] = record.pack() if record else b""
        if record:
            self._records[number] = record
        else:
            self._records.pop(number, None)

    def file(self, under: list[int], number: int) -> None:
        self.changes.filed.add(under, number)
        filed, added = self.filed, (number,)
        for key in under:
            if key in filed:
                filed[key] += added

    def unfile(self, under: list[int], number: int) -> None:
        self.changes.unfiled.add(under, number)
        for key in self.filed.keys() & under:
            self.filed[key] = dropped(self.filed[key], number)

    def rank(self, ranking: str, number: int, time: int | None) -> None:
        self.changes.rankings.setdefault(ranking, {})[number] = time

    def insert(self, record: Record, under: list[int], match: Stored | None) -> None:
        """`under` is `keys.all_keys` of the record, less any that a search has filed it under."""
        number, tally = self.next_number, self.tally(record.scope)
        self.next_number += 1
        if tally.head == tally.next:
            tally.head, tally.oldest = record.place, record.time
        tally.next = record.place + 1
        self.put(number, record)
        self.file(under, number)
        if record.role == Role.COPY:
            self.rank(keys.copies_ranking(record.scope, record.digest), number, record.time)
        self._count(tally, number, record, +1, match)

    def remove(self, *doomed: Stored) -> None:
        """An indexed post hands over to its earliest copy, once all of these have gone."""
        for number, record in doomed:
            self.put(number, None)
            self.unfile(keys.all_keys(record, self.settings), number)
            if record.role == Role.COPY:
                self.rank(keys.copies_ranking(record.scope, record.digest), number, None)
            self._count(self.tally(record.scope), number, record, -1, None)
        for _, record in doomed:
            for number, heir in self.copies(record, 1) if record.role == Role.INDEXED else ():
                wording = record.wording if self.settings.excerpts else b""
                self.promote(number, heir._replace(omitted=record.omitted, wording=wording))

    def promote(self, number: int, copy: Record) -> None:
        self.rank(keys.copies_ranking(copy.scope, copy.digest), number, None)
        self.put(number, copy._replace(role=Role.INDEXED))
        self.file(keys.content_keys(copy, self.settings), number)

    def _count(self, tally: Tally, number: int, record: Record, step: int, match: Stored | None) -> None:
        self.record_count += step
        if record.role != Role.BLANK:
            tally.posts += step
            tally.duplicates += step if record.duplicate_of else 0
            self._moves.append((number, record, step, match))

    def finish(self) -> Changes:
        self._update_clusters()
        self.changes.filed.cancel(self.changes.unfiled)
        for scope, tally in self._tallies.items():
            # A named scope that has emptied leaves nothing behind.
            packed = "" if tally == Tally() or (scope and tally.head == tally.next) else tally.pack()
            if packed != self._packed_tallies[scope]:
                self.changes.tallies[scope] = packed
        self.changes.state = State(self.next_number, self.record_count, self.clock)
        return self.changes

    def _update_clusters(self) -> None:
        """No verdict depends on a cluster's size, so all sizes are read at once, at the end.

        A cluster has no ranking until it gains a duplicate; while it has one, its original is in it too.
        """
        rankings = [keys.cluster_ranking(record.scope, record.cluster) for _, record, _, _ in self._moves]
        sizes = self.sizes(rankings)
        for ranking, (number, record, step, match) in zip(rankings, self._moves, strict=True):
            before = size = sizes[ranking]
            if not size and not record.duplicate_of:
                continue
            if not size and match:
                self.rank(ranking, match[0], match[1].time)
                size += 1
            self.rank(ranking, number, record.time if step > 0 else None)
            sizes[ranking] = self.changes.sizes[ranking] = size = max(0, size + step)
            self.tally(record.scope).clusters += (size > 1) - (before > 1)
            if step > 0:
                self.changes.latest[ranking] = record.time
