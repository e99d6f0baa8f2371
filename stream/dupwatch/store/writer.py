"""The one way in which an index changes: read, decide, commit to the journal, apply to the stripes."""

import logging
import random
import secrets
import time
from collections import Counter, deque
from collections.abc import Callable, Collection
from typing import Any, NamedTuple, TypeVar

from dupwatch.client.patience import UnavailableError
from dupwatch.judging.changes import Changes
from dupwatch.judging.draft import Draft
from dupwatch.judging.view import View
from dupwatch.store import stripes
from dupwatch.store.journal import Entry, Mark, Tail, await_entries
from dupwatch.store.layout import FIRST_BUCKETS, RECORDS_PER_BUCKET
from dupwatch.store.meta import Meta, Store
from dupwatch.store.scripts import script
from dupwatch.store.snapshot import Snapshot

log = logging.getLogger("dupwatch")
Result = TypeVar("Result")

_LOSSES_BEFORE_A_TURN = 2
_POLL_SECONDS = 0.001
_OWNER_SECONDS = 0.25  # how long an entry is left for its own writer to apply
_KEPT_MICROSECONDS = 2_000_000  # of applied entries, for slow readers and for a stripe that fails over
_BUCKETS_AT_ONCE = 8
_ENTRIES_REMEMBERED = 32
_END = 2**53


class ReplacedError(UnavailableError):
    """The index that a writer was opened on is gone, or busy with another command."""


class _Reply(NamedTuple):
    writers_ahead: int
    tail: Tail | None  # None if the entry went in


class Writer:
    """For one thread. Any call may fail at any step, and is then safe to make again."""

    def __init__(self, store: Store, meta: Meta, events: Counter[str] | None = None) -> None:
        self._store, self._connection, self._names = store, store.connection, store.names
        self.settings, self.layout, self._meta = meta.settings, meta.layout, meta
        self._events = Counter[str]() if events is None else events
        self._name = secrets.token_hex(8)
        self._clock_offset: float | None = None
        self._buckets = FIRST_BUCKETS
        self._seen = deque[Entry](maxlen=_ENTRIES_REMEMBERED)  # which a snapshot then need not fetch
        self._committed = 0  # the position of our last commit
        self._is_contended = False
        self._unapplied: Entry | None = None
        self._applying: Callable[[], list[Any]] | None = None

    def change(
        self,
        decide: Callable[[Draft], Result],
        load: Callable[[View], object] | None = None,
        frees_memory: bool = False,
    ) -> Result:
        """All four steps. `decide` may run several times, and its last result is returned."""
        result = self.commit(decide, load or (lambda view: None), None, frees_memory)
        self.settle()
        return result

    def start_reading(
        self, keys: Collection[int] = (), scopes: Collection[str] = (), clusters: Collection[str] = ()
    ) -> Callable[[], Draft]:
        """Returns at once, with the function that waits for the reading."""
        wait = Snapshot(self._connection, self.layout, self._buckets).begin(keys, scopes, clusters)
        return lambda: self._draft(wait())

    def _draft(self, snapshot: Snapshot) -> Draft:
        snapshot.extend(self._seen)
        self._buckets = snapshot.latest.buckets
        seconds = self._store.clock() if self._store.clock else self._redis_time()
        return Draft(snapshot, self.settings, int(seconds * 1000))

    def _redis_time(self) -> float:
        """Redis's clock, so that writers need not agree on the time."""
        if self._clock_offset is None:
            self._call_script(_END)
        return time.time() + (self._clock_offset or 0)

    def commit(
        self,
        decide: Callable[[Draft], Result],
        load: Callable[[View], object],
        loaded: Draft | None = None,
        frees_memory: bool = False,
    ) -> Result:
        """Up to the journal. Nobody may be told the result before `settle` has returned."""
        losses = _LOSSES_BEFORE_A_TURN if self._is_contended else 0
        self._is_contended = False
        while True:
            if not loaded:
                load(loaded := self.start_reading()())
            snapshot = loaded.source
            assert isinstance(snapshot, Snapshot)
            while self._catch_up(snapshot, losses >= _LOSSES_BEFORE_A_TURN, frees_memory):
                if not loaded or loaded.overlays[:-1] != snapshot.tail:
                    load(loaded := self._draft(snapshot))
                result, changes, loaded = decide(loaded), loaded.finish(), None
                self.settle()
                missed = self._append(snapshot.latest, changes, min(snapshot.marks).position, frees_memory)
                if not missed:
                    if self._is_contended:  # others are waiting to apply theirs
                        self.settle()
                    return result
                losses, self._is_contended = losses + 1, True
                if not snapshot.catch_up(missed):
                    break
            loaded = None
            self.bring_up()

    def _catch_up(self, snapshot: Snapshot, wants_turn: bool, frees_memory: bool) -> bool:
        """Takes in what others have committed, while waiting for a turn. False if the snapshot is of no more use."""
        if snapshot.layout is not self.layout or not snapshot.position:
            return False
        snapshot.extend(self._seen)
        while wants_turn or not snapshot.is_up_to_date:
            position = snapshot.position
            writers_ahead, tail = self._call_script(position, wants_turn, frees_memory=frees_memory)
            if not (tail and snapshot.catch_up(tail)):
                return False
            self._is_contended |= bool(writers_ahead) or snapshot.position != position
            if not (wants_turn and writers_ahead):
                break
            self._await_commits(snapshot, writers_ahead)
        return True

    def _await_commits(self, snapshot: Snapshot, count: int) -> None:
        while count > 0:
            position = snapshot.position
            entries = await_entries(self._connection, self._names, position)
            self._seen.extend(entries)
            snapshot.extend(entries)
            if snapshot.position == position:  # the writer whose turn it is may have died
                return
            count -= len(entries)

    def _append(
        self, last: Mark, changes: Changes, applied: int, frees_memory: bool, after: int | None = None
    ) -> Tail | None:
        """None if it went in; otherwise what we had missed."""
        # A position is about the time, and never one that a lost entry or a dropped index has used.
        position = max(last.position + random.randrange(1000, 2000), int(self._redis_time() * 1e6))
        buckets = last.buckets + _BUCKETS_AT_ONCE * (changes.state.records > last.buckets * RECORDS_PER_BUCKET)
        mark = Mark(position, buckets, changes.state, self.settings.signature)
        entry = Entry(last.position if after is None else after, last.buckets, mark, changes)
        trim_to = min(applied, position - _KEPT_MICROSECONDS)
        appending = (position, mark.packed_state(), entry.pack(), trim_to)
        if missed := self._call_script(entry.after, False, appending, frees_memory).tail:
            return missed
        self._seen.append(entry)
        self._committed = position
        self._unapplied, self._buckets = entry, buckets
        return None

    def _call_script(
        self, after: int, wants_turn: bool = False, appending: tuple[Any, ...] = (), frees_memory: bool = True
    ) -> _Reply:
        names, meta = self._names, self._meta
        keys = (names.meta, names.head, names.journal, names.writers, names.queue)
        arguments = (meta.token, meta.busy, self._name, after, int(wants_turn), *appending)
        reply = self._connection.call(*script("commit", keys, arguments, frees_memory), confirm=bool(appending))
        if not reply:
            raise ReplacedError(f"{self._store} was dropped or replaced meanwhile")
        now, writers_ahead, position, detail = reply
        self._clock_offset = now / 1e6 - time.time()
        if isinstance(detail, list):
            tail = Tail.parse(position, detail)
            self._seen.extend(tail.entries)
            return _Reply(writers_ahead, tail)
        if 0 <= int(float(detail)) < self._committed:
            self._report_loss()
        return _Reply(0, None)

    def start_applying(self) -> None:
        """Lets Redis work on our last commit while we get on with the next."""
        if self._unapplied and not self._applying:
            commands = stripes.commands(self.layout, self._unapplied)
            deadline = time.monotonic() + _OWNER_SECONDS * self._is_contended
            while time.monotonic() < deadline and min(self._marks()).position < self._unapplied.after:
                time.sleep(_POLL_SECONDS)
            self._applying = self._connection.send(commands, confirm=True)

    def settle(self) -> None:
        """Returns once every stripe has our last commit."""
        self.start_applying()
        receive, self._applying = self._applying, None
        if receive and self._unapplied and min(receive())[0] < self._unapplied.mark.position:
            self.bring_up()
        self._unapplied = None

    def _marks(self) -> list[Mark]:
        return [Mark.parse(*reply) for reply in self._connection.calls(map(Mark.question, self.layout.marks))]

    def bring_up(self) -> None:
        """Applies whatever any stripe lacks. If Redis has lost writes, reports it and goes on from what is left."""
        while True:
            snapshot = Snapshot(self._connection, self.layout).begin()()
            positions = [mark.position for mark in snapshot.marks]
            tail = self._call_script(min(positions)).tail or Tail(0, [])
            self._seen.clear()  # some may have been lost
            if self._committed > tail.position:
                self._report_loss()
            if 0 < tail.position >= max(positions) and (tail.entries or min(positions) == tail.position):
                break
            if snapshot.latest.position < tail.position:  # another writer came between our two looks
                continue
            # The index is new, a stripe is ahead, or what one lacks has been trimmed: an empty entry unites them.
            if self._append(snapshot.latest, Changes(snapshot.state), 0, True, after=tail.position):
                time.sleep(_POLL_SECONDS)
        for entry in tail.entries:
            self._replay(entry, positions)

    def _replay(self, entry: Entry, positions: list[int]) -> None:
        if behind := [stripe for stripe, position in enumerate(positions) if position < entry.mark.position]:
            commands = stripes.commands(self.layout, entry, positions)
            replies = self._connection.calls((commands[stripe] for stripe in behind), confirm=True)
            jumps = []
            for stripe, (position, was_applied) in zip(behind, replies, strict=True):
                jumps += [positions[stripe]] * (was_applied and positions[stripe] != entry.after)
                positions[stripe] = position
            if jumps:
                self._report_loss(was_emptied=0 in jumps)

    def _report_loss(self, was_emptied: bool = False) -> None:
        self._committed = 0
        self._events["index_resets" if was_emptied else "lost_writes"] += 1
        log.error(
            "%s has lost writes that Redis had acknowledged, as %s; copies of those posts will pass as originals. "
            "Run dupwatch index check --repair",
            self._store,
            "a part of it was emptied" if was_emptied else "in a failover without --redis-replicas",
        )

    def trim(self, up_to: int = _END) -> int:
        """Empties the journal of what every stripe has; returns that position."""
        applied = min(self._marks()).position
        self._connection.call("XTRIM", self._names.journal, "MINID", min(up_to, applied) + 1)
        return applied

    def close(self) -> None:
        if self._committed:
            self.settle()
            self.trim()
            self._connection.call("ZREM", self._names.writers, self._name)
