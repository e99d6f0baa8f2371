"""Step 4, apply: turns a journal entry into one script call for each stripe. It needs nothing but the entry."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from dupwatch.client import wire
from dupwatch.client.wire import Command, Packed
from dupwatch.iteration import batched, grouped
from dupwatch.judging.changes import Changes, Filings
from dupwatch.store.journal import Entry
from dupwatch.store.layout import Layout, addresses, parent_of
from dupwatch.store.scripts import sha
from dupwatch.store.snapshot import ranked_member
from dupwatch.store.tables import as_array, field_of, page_edits, parts, set_members, set_names

_MOST_PAIRS = 2000  # Lua unpacks at most 8,000 values at once


class _Steps:
    """The keys and arguments of apply.lua for one stripe."""

    def __init__(self, mark: str, expected: int, entry: Entry) -> None:
        self.keys: list[str] = [mark]
        self.arguments: list[Any] = [expected, entry.mark.position, entry.mark.packed_state()]

        # The steps on segment sets come last, since their many keys are packed in bulk.
        self.set_names: list[Packed] = []
        self.set_steps: list[Any] = []

    def add(self, name: str, keys: Sequence[str], arguments: Sequence[Any]) -> None:
        self.keys += keys
        self.arguments += (name, len(arguments), *arguments)

    def command(self) -> Command:
        # What the journal has accepted must go in, even if Redis has filled up since.
        count = len(self.keys) + sum(names.size for names in self.set_names)
        head = wire.arguments(["EVALSHA", sha("apply", runs_when_full=True), count, *self.keys])
        return wire.joined(head, *self.set_names, wire.arguments(self.arguments + self.set_steps))

    def write(self, adding: str, removing: str, key: str, values: dict[Any, Any]) -> None:
        """Into a hash or a sorted set. None removes."""
        kept = [pair if adding == "HSET" else pair[::-1] for pair in values.items() if pair[1] is not None]
        for some in batched(kept, _MOST_PAIRS) if kept else ():
            self.add(adding, [key], list(chain.from_iterable(some)))
        if len(kept) < len(values):
            for gone in batched((name for name, value in values.items() if value is None), _MOST_PAIRS):
                self.add(removing, [key], gone)


def commands(layout: Layout, entry: Entry, positions: Sequence[int] = ()) -> list[Command]:
    """Each does nothing unless its stripe is at the entry before or, given `positions`, at its own of those."""
    expected, changes = positions or [entry.after] * layout.shards, entry.changes
    stripes = [_Steps(mark, position, entry) for mark, position in zip(layout.marks, expected, strict=True)]
    for bucket in range(entry.buckets_before, entry.mark.buckets):
        _split(layout, stripes, bucket)
    lists, places = (column.tolist() for column in layout.record_place(as_array(changes.records)))
    for number, edits in grouped(lists, zip(places, changes.records.values(), strict=True)).items():
        stripes[number % layout.shards].add("records", [layout.list_key(number)], list(chain.from_iterable(edits)))
    _file(layout, stripes, changes.filed, entry.mark.buckets, "add", "SADD")
    _file(layout, stripes, changes.unfiled, entry.mark.buckets, "remove", "SREM")
    _rank_and_count(layout, stripes, changes)
    return [steps.command() for steps in stripes]


def _split(layout: Layout, stripes: list[_Steps], bucket: int) -> None:
    parent, bit = parent_of(bucket)
    pair, steps = (parent << 8, bucket << 8), stripes[layout.stripe_of(bucket << 8)]
    hashes = [layout.hash_key(layout.page_hash(at)) for at in pair]
    for table in layout.tables:
        if table in layout.set_tables:
            steps.add("split_set", [layout.segment_set(at | table) for at in pair], [bit])
        else:
            steps.add("split_page", hashes, [bit, *(field_of(at | table) for at in pair)])


def _file(layout: Layout, stripes: list[_Steps], filings: Filings, buckets: int, action: str, command: str) -> None:
    if not filings.keys:
        return
    keys, numbers = np.frombuffer(filings.keys, np.int64), np.frombuffer(filings.numbers, np.int64)
    at = addresses(keys, buckets)
    # A stripe's sets get a label below those of the hashes.
    labels = np.where(layout.is_in_set(at), layout.stripe_of(at) - layout.shards, layout.page_hash(at))
    for label, rows in parts(labels):
        steps = stripes[label % layout.shards]
        if label < 0:
            steps.set_names.append(set_names(layout, label + layout.shards, at[rows]))
            steps.set_steps += ("sets", 2, command, set_members(keys[rows], numbers[rows]))
            continue
        for start in range(0, len(rows), _MOST_PAIRS):
            some = rows[start : start + _MOST_PAIRS]
            edits = page_edits(keys[some], numbers[some], at[some])
            steps.add("pages", [layout.hash_key(label)], [action, *edits])


def _rank_and_count(layout: Layout, stripes: list[_Steps], changes: Changes) -> None:
    for name, times in changes.rankings.items():
        members = {ranked_member(number): time for number, time in times.items()}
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
