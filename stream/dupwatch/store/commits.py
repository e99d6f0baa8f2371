"""Commits a writer's changes to the journal, through lua/commit.lua. This is the third of its four steps."""

import random
import secrets
from collections import deque
from collections.abc import Callable
from typing import Any

from dupwatch.client.patience import UnavailableError
from dupwatch.judging.changes import Changes
from dupwatch.store.journal import Entry, Mark, Tail, await_entries
from dupwatch.store.layout import RECORDS_PER_BUCKET
from dupwatch.store.meta import Meta, Store
from dupwatch.store.scripts import script

END = 2**53  # past every position
_KEPT_MICROSECONDS = 2_000_000  # of applied entries, for slow readers and for a shard that fails over
_BUCKETS_AT_ONCE = 8
_ENTRIES_REMEMBERED = 32


class ReplacedError(UnavailableError):
    """The index that a writer was opened on is gone, or busy with another command."""


class Committer:
    """Appends one writer's entries to the journal, and waits for its turn when others write too."""

    def __init__(self, store: Store, meta: Meta, on_loss: Callable[[], None]) -> None:
        self._store = store
        self._meta = meta
        self._on_loss = on_loss
        self._name = secrets.token_hex(8)
        self.seen = deque[Entry](maxlen=_ENTRIES_REMEMBERED)  # which a snapshot then need not fetch
        self.committed = 0  # the position of our last commit, unless that is known to be lost
        self.has_appended = False

    def look(self, after: int, wants_turn: bool = False, runs_when_full: bool = True) -> tuple[int, Tail]:
        """How many writers have their turn before ours, and the entries past a position."""
        writers_ahead, position, found = self._call(after, wants_turn, (), runs_when_full)
        return writers_ahead, self._remembered(Tail.parse(position, found))

    def await_entries(self, after: int) -> list[Entry]:
        return self._remembered(await_entries(self._store.connection, self._store.names, after)).entries

    def append(self, after: int, last: Mark, changes: Changes, applied: int, runs_when_full: bool) -> Entry | Tail:
        """The entry if it went in, else what we had missed. Every shard must be known to have reached `applied`."""
        # A position is about the time, and never one that a lost entry or a dropped index has used.
        now = self._store.server_clock.now(self._store.names.head)
        position = max(last.position + random.randrange(1000, 2000), int(now * 1e6))
        buckets = last.buckets
        if changes.state.records > buckets * RECORDS_PER_BUCKET:
            buckets += _BUCKETS_AT_ONCE
        entry = Entry(
            after, last.buckets, Mark(position, buckets, changes.state, self._meta.settings.signature), changes
        )
        trim_to = min(applied, position - _KEPT_MICROSECONDS)
        _, end, reply = self._call(
            after, False, (position, entry.mark.packed_state(), entry.pack(), trim_to), runs_when_full
        )
        if isinstance(reply, list):
            return self._remembered(Tail.parse(end, reply))
        if 0 <= float(reply) < self.committed:  # the journal does not know of our previous commit
            self._on_loss()
        self.seen.append(entry)
        self.committed = position
        self.has_appended = True
        return entry

    def leave_queue(self) -> None:
        self._store.connection.call("ZREM", self._store.names.queue, self._name)

    def sign_off(self) -> None:
        self._store.connection.call("ZREM", self._store.names.writers, self._name)

    def _remembered(self, tail: Tail) -> Tail:
        self.seen.extend(tail.entries)
        return tail

    def _call(self, after: int, wants_turn: bool, appending: tuple[Any, ...], runs_when_full: bool) -> list[Any]:
        names = self._store.names
        keys = (names.meta, names.head, names.journal, names.writers, names.queue)
        arguments = (self._meta.token, self._meta.busy, self._name, after, int(wants_turn), *appending)
        reply = self._store.connection.call(*script("commit", keys, arguments, runs_when_full), confirm=bool(appending))
        if not reply:
            raise ReplacedError(f"{self._store} was dropped or replaced meanwhile")
        now, *rest = reply
        self._store.server_clock.set(now / 1e6)
        return list(rest)
