"""Step 4, apply: turns a journal entry into calls of lua/apply.lua for each stripe. It needs nothing but the entry."""

from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate, chain
from typing import Any

import numpy as np

from dupwatch.arrays import as_array, parts
from dupwatch.client import wire
from dupwatch.client.connection import Connection
from dupwatch.client.wire import Command, Packed
from dupwatch.iteration import batched, grouped
from dupwatch.judging.changes import Changes, Filings
from dupwatch.store.journal import Entry
from dupwatch.store.layout import Layout, addresses, parent_of
from dupwatch.store.scripts import sha
from dupwatch.store.snapshot import ranked_member
from dupwatch.store.tables import field_of, page_edits, set_members, set_names

# A large entry goes in several calls, so that none keeps Redis from its other clients for long.
_MEMBERS_A_STEP, _MEMBERS_A_CALL = 500, 1250
_MOST_PAIRS = 2000  # Lua unpacks at most 8,000 values at once


class _Steps:
    """The keys and arguments of each call for one stripe."""

    def __init__(self) -> None:
        self._calls: list[tuple[list[Packed], list[Any]]] = [([], [])]
        self._members = 0

    def make_room(self, members: int) -> None:
        """Steps between two of these go into one call, so readers see them happen together."""
        if self._members and self._members + members > _MEMBERS_A_CALL:
            self._calls.append(([], []))
            self._members = 0
        self._members += members

    def add(self, name: str, keys: Sequence[str] | Packed, arguments: Sequence[Any]) -> None:
        all_keys, all_arguments = self._calls[-1]
        all_keys.append(keys if isinstance(keys, Packed) else wire.arguments(keys))
        all_arguments += (name, len(arguments), *arguments)

    def write(self, adding: str, removing: str, key: str, values: dict[Any, Any]) -> None:
        """Into a hash or a sorted set. None removes."""
        kept = [pair if adding == "HSET" else pair[::-1] for pair in values.items() if pair[1] is not None]
        for some in batched(kept, _MOST_PAIRS) if kept else ():
            self.add(adding, [key], list(chain.from_iterable(some)))
        if len(kept) < len(values):
            for gone in batched((name for name, value in values.items() if value is None), _MOST_PAIRS):
                self.add(removing, [key], gone)

    def commands(self, mark: str, expected: int, entry: Entry) -> list[Command]:
        found: list[Command] = []
        for part, (keys, arguments) in enumerate(self._calls):
            # What the journal has accepted must go in, even if Redis has filled up since.
            head = ["EVALSHA", sha("apply", runs_when_full=True), 1 + sum(some.size for some in keys), mark]
            state = entry.mark.packed_state() if part == len(self._calls) - 1 else ""
            tail = [expected, part, entry.mark.position, state, *arguments]
            found.append(wire.joined(wire.arguments(head), *keys, wire.arguments(tail)))
        return found


def commands(layout: Layout, entry: Entry, expected: Mapping[int, int]) -> dict[int, list[Command]]:
    """For each of these stripes. They do nothing unless it is at the position given for it."""
    stripes, changes = [_Steps() for _ in layout.marks], entry.changes
    lists, places = (column.tolist() for column in layout.record_place(as_array(changes.records)))
    for number, edits in grouped(lists, zip(places, changes.records.values(), strict=True)).items():
        stripes[number % layout.shards].make_room(len(edits))
        stripes[number % layout.shards].add("records", [layout.list_key(number)], list(chain.from_iterable(edits)))
    _file(layout, stripes, changes.filed, entry.buckets_before, "add", "SADD")
    _file(layout, stripes, changes.unfiled, entry.buckets_before, "remove", "SREM")
    # Splits must be in the last call, whose mark tells readers of them.
    for steps in stripes if entry.buckets_before < entry.mark.buckets else ():
        steps.make_room(_MEMBERS_A_CALL // layout.shards)
    _rank_and_count(layout, stripes, changes)
    for bucket in range(entry.buckets_before, entry.mark.buckets):
        _split(layout, stripes, bucket)
    return {stripe: stripes[stripe].commands(layout.marks[stripe], at, entry) for stripe, at in expected.items()}


def send(connection: Connection, calls: Mapping[int, list[Command]]) -> Callable[[], dict[int, list[int]]]:
    """Returns the function that waits for each stripe's position, and for whether these calls took it there."""
    receive = connection.send(list(chain.from_iterable(calls.values())), confirm=True)

    def last_replies() -> dict[int, list[int]]:
        replies, ends = receive(), accumulate(map(len, calls.values()))
        return {stripe: replies[end - 1] for stripe, end in zip(calls, ends, strict=True)}

    return last_replies


def _file(layout: Layout, stripes: list[_Steps], filings: Filings, buckets: int, action: str, command: str) -> None:
    if not filings.keys:
        return
    keys, numbers = filings.pairs()
    at = addresses(keys, buckets)
    # A stripe's sets get a label below those of the hashes.
    labels = np.where(layout.is_in_set(at), layout.stripe_of(at) - layout.shards, layout.page_hash(at))
    for label, all_rows in parts(labels):
        stripe = label % layout.shards
        for start in range(0, len(all_rows), _MEMBERS_A_STEP):
            rows = all_rows[start : start + _MEMBERS_A_STEP]
            stripes[stripe].make_room(len(rows))
            if label < 0:
                members = set_members(keys[rows], numbers[rows])
                stripes[stripe].add("sets", set_names(layout, stripe, at[rows]), [command, members])
            else:
                edits = page_edits(keys[rows], numbers[rows], at[rows])
                stripes[stripe].add("pages", [layout.hash_key(label)], [action, *edits])


def _rank_and_count(layout: Layout, stripes: list[_Steps], changes: Changes) -> None:
    for name, times in changes.rankings.items():
        members = {ranked_member(number): time for number, time in times.items()}
        stripes[layout.stripe_of_name(name)].write("ZADD", "ZREM", layout.ranking(name), members)
    for name, counts in changes.counts.items():
        members = {member.encode(): count or None for member, count in counts.items()}
        stripes[layout.stripe_of_name(name)].write("ZADD", "ZREM", layout.ranking(name), members)
    emptied = {name: 0 for name, size in changes.sizes.items() if not size}
    for key, adding, removing, values in (
        ("scopes", "HSET", "HDEL", changes.tallies),
        ("sizes", "ZADD", "ZREM", changes.sizes),
        ("growth", "ZADD", "ZREM", changes.latest | emptied),
    ):
        for stripe, names in grouped(list(map(layout.stripe_of_name, values)), values).items():
            some = {name: values[name] or None for name in names}
            stripes[stripe].write(adding, removing, layout.prefixes[stripe] + key, some)


def _split(layout: Layout, stripes: list[_Steps], bucket: int) -> None:
    parent, bit = parent_of(bucket)
    pair, steps = (parent << 8, bucket << 8), stripes[layout.stripe_of(bucket << 8)]
    hashes = [layout.hash_key(layout.page_hash(at)) for at in pair]
    for table in layout.tables:
        if table in layout.set_tables:
            steps.add("split_set", [layout.segment_set(at | table) for at in pair], [bit])
        else:
            steps.add("split_page", hashes, [bit, *(field_of(at | table) for at in pair)])
