"""Step 4, apply: turns a journal entry into one script call for each stripe. It needs nothing but the entry."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

from dupwatch.client.links import Command
from dupwatch.iteration import batched, grouped
from dupwatch.judging.changes import Changes, Filings
from dupwatch.store.journal import Entry
from dupwatch.store.layout import Layout, addresses, parent_of
from dupwatch.store.scripts import script
from dupwatch.store.snapshot import ranked_member
from dupwatch.store.tables import page_member, set_member

_MOST_PAIRS = 2000  # Lua unpacks at most 8,000 values at once


class _Steps:
    """The keys and arguments of apply.lua for one stripe."""

    def __init__(self, mark: str, expected: int, entry: Entry) -> None:
        self.keys: list[str] = [mark]
        self.arguments: list[Any] = [expected, entry.mark.position, entry.mark.packed_state()]

    def add(self, name: str, keys: Sequence[str], arguments: Sequence[Any], times: int = 1) -> None:
        self.keys += keys
        self.arguments += (name, times, len(arguments) // times, *arguments)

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
    for number, some in grouped(layout.record_hashes(changes.records), changes.records.items()).items():
        records = {field: raw or None for field, raw in some}
        stripes[number % layout.shards].write("HSET", "HDEL", layout.hash_key("posts", number), records)
    _file(layout, stripes, changes.filed, entry.mark.buckets, "SADD", "file")
    _file(layout, stripes, changes.unfiled, entry.mark.buckets, "SREM", "unfile")
    _rank_and_count(layout, stripes, changes)
    # What the journal has accepted must go in, even if Redis has filled up since.
    return [script("apply", steps.keys, steps.arguments, runs_when_full=True) for steps in stripes]


def _split(layout: Layout, stripes: list[_Steps], bucket: int) -> None:
    parent, bit = parent_of(bucket)
    old, new, steps = parent << 8, bucket << 8, stripes[layout.stripe_of(bucket << 8)]
    fields = [address | table for table in layout.tables if table not in layout.set_tables for address in (old, new)]
    hashes = [layout.hash_key("pages", number) for number in layout.page_hashes((old, new))]
    steps.add("split_pages", hashes, [bit, *fields])
    sets = [layout.segment_set(address | table) for table in layout.set_tables for address in (old, new)]
    steps.add("split_set", sets, [bit] * len(layout.set_tables), len(layout.set_tables))


def _file(layout: Layout, stripes: list[_Steps], filings: Filings, buckets: int, in_set: str, in_page: str) -> None:
    pages: dict[int, bytes] = {}
    sets, members, set_tables = [], [], layout.set_tables
    for address, key, number in zip(addresses(filings.keys, buckets), filings.keys, filings.numbers, strict=True):
        if key & 0xFF in set_tables:
            sets.append(address)
            members.append(set_member(key, number))
        elif address in pages:
            pages[address] += page_member(key, number)
        else:
            pages[address] = page_member(key, number)
    for stripe, rows in grouped(list(map(layout.stripe_of, sets)), range(len(sets))).items():
        names = [layout.segment_set(sets[row]) for row in rows]
        stripes[stripe].add(in_set, names, [members[row] for row in rows], len(rows))
    for number, fields in grouped(layout.page_hashes(pages), pages).items():
        for some in batched(fields, _MOST_PAIRS):
            arguments = [*some, *map(pages.__getitem__, some)]
            stripes[number % layout.shards].add(in_page, [layout.hash_key("pages", number)], arguments)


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
