"""Commits a writer's changes to the journal, through lua/commit.lua. This is the third of its four steps."""

import random
import secrets
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any, Literal, NamedTuple

from dupwatch.client.patience import UnavailableError
from dupwatch.client.wire import Command
from dupwatch.judging.changes import Changes
from dupwatch.store.journal import Entry, Mark, Tail, blocking_read
from dupwatch.store.layout import RECORDS_PER_BUCKET
from dupwatch.store.meta import Meta, Store
from dupwatch.store.scripts import script

END = 2**53  # past every position
_KEPT_MICROSECONDS = 2_000_000  # of applied entries, for slow readers and for a shard that fails over
_BUCKETS_AT_ONCE = 8
_ENTRIES_REMEMBERED = 32
_ENTRY_WAIT_MS = 50
_CALL_WAIT_MS = 200

_TurnAction = Literal["", "short", "long", "leave"]


class ReplacedError(UnavailableError):
    """The index that a writer was opened on is gone, or busy with another command."""


class _Reply(NamedTuple):
    """What commit.lua answers."""

    microseconds: int
    writers_ahead: int
    ticket: int
    position: bytes
    found: Any  # the entries that we had missed, or else the position of our previous commit


class Committer:
    """Appends one writer's entries to the journal, and waits for its turn when others write too."""

    def __init__(self, store: Store, meta: Meta, on_loss: Callable[[], None]) -> None:
        self._store = store
        self._meta = meta
        self._signature = meta.settings.signature
        self._on_loss = on_loss
        self.name = secrets.token_hex(8)
        self.seen = deque[Entry](maxlen=_ENTRIES_REMEMBERED)  # which a snapshot then need not fetch
        self.committed = 0  # the position of our last commit, unless that is known to be lost
        self.has_appended = False

    def seen_after(self, position: int) -> Iterable[Entry]:
        """The entries that we have seen lately, unless even the last of them is no news."""
        if self.seen and self.seen[-1].mark.position > position:
            return self.seen
        return ()

    def look(self, after: int, wants_turn: bool = False, runs_when_full: bool = True) -> tuple[int, Tail]:
        """How many writers have their turn before ours, and the entries past a position."""
        reply = self._call(after, "long" if wants_turn else "", runs_when_full)
        return reply.writers_ahead, self._remembered(Tail.parse(reply.position, reply.found))

    def join_queue(self) -> int | None:
        """For a short turn. Returns our ticket if other writers are ahead of us, or else None."""
        reply = self._call(END, "short", runs_when_full=False)
        return reply.ticket if reply.writers_ahead else None

    def await_call_command(self, ticket: int) -> tuple[str | int, ...]:
        """It blocks until the writer before us has committed. After a short while it replies with nothing."""
        return blocking_read(self._store.names.turns, ticket, _CALL_WAIT_MS)

    def await_entries(self, after: int) -> list[Entry]:
        """Those past a position, as soon as there is one; none after a short while."""
        found = self._store.connection.call(*blocking_read(self._store.names.journal, after, _ENTRY_WAIT_MS))
        return self._remembered(Tail.parse(None, found[0][1] if found else [])).entries

    def next_entry(self, after: int, last: Mark, changes: Changes) -> Entry:
        # A position is about the time, and never one that a lost entry or a dropped index has used.
        now = self._store.server_clock.now(self._store.names.head)
        position = max(last.position + 1000 + random.getrandbits(10), int(now * 1e6))
        buckets = last.buckets
        if changes.state.records > buckets * RECORDS_PER_BUCKET:
            buckets += _BUCKETS_AT_ONCE
        mark = Mark(position, buckets, changes.state, self._signature)
        return Entry(after, last.buckets, mark, changes)

    def start_appending(self, entry: Entry, applied: int, runs_when_full: bool) -> Callable[[], Tail | None]:
        """Returns at once, with the function that waits for the `outcome`."""
        receive = self._store.connection.send([self.append_command(entry, applied, runs_when_full)], confirm=True)
        return lambda: self.outcome(entry, receive()[0])

    def append_command(self, entry: Entry, applied: int, runs_when_full: bool) -> Command:
        """Every shard must be known to have reached `applied`."""
        position = entry.mark.position
        trim_to = min(applied, position - _KEPT_MICROSECONDS)
        appending = (position, entry.mark.packed_state(), entry.pack(), trim_to)
        return self._command(entry.after, "", appending, runs_when_full)

    def outcome(self, entry: Entry, values: Any) -> Tail | None:
        """Reads the reply to `append_command`: None if the entry went in, else what we had missed."""
        reply = self._parse(values)
        if isinstance(reply.found, list):
            return self._remembered(Tail.parse(reply.position, reply.found))
        if 0 <= float(reply.found) < self.committed:  # the journal does not know of our previous commit
            self._on_loss()
        self.seen.append(entry)
        self.committed = entry.mark.position
        self.has_appended = True
        return None

    def leave_queue(self) -> None:
        self._call(END, "leave", runs_when_full=True)

    def sign_off(self) -> None:
        self._store.connection.call("ZREM", self._store.names.writers, self.name)

    def _remembered(self, tail: Tail) -> Tail:
        self.seen.extend(tail.entries)
        return tail

    def _call(self, after: int, turn: _TurnAction, runs_when_full: bool) -> _Reply:
        (values,) = self._store.connection.calls([self._command(after, turn, (), runs_when_full)])
        return self._parse(values)

    def _command(self, after: int, turn: _TurnAction, appending: tuple[Any, ...], runs_when_full: bool) -> Command:
        names = self._store.names
        keys = (names.meta, names.head, names.journal, names.writers, names.queue, names.turns)
        arguments = (self._meta.token, self._meta.busy, self.name, after, turn, *appending)
        return script("commit", keys, arguments, runs_when_full)

    def _parse(self, values: Any) -> _Reply:
        if not values:
            raise ReplacedError(f"{self._store} was dropped or replaced meanwhile")
        reply = _Reply(*values)
        self._store.server_clock.set(reply.microseconds / 1e6)
        return reply
