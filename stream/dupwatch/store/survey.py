"""Read-only summaries of an index: totals, clusters and the fullest sets."""

import heapq
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from dupwatch.model import similarity
from dupwatch.store.catalog import batched
from dupwatch.store.keys import FORMAT, RECORDS_PER_LIST
from dupwatch.store.reader import ScopeReader, State
from dupwatch.store.records import Record

_SCOPES_SAMPLED = 16
_KEYS_SAMPLED = 32
_KEY_OVERHEAD = 40  # of Redis's own table of keys, which MEMORY USAGE counts only in part
_RECENT_CLUSTERS = 1000


@dataclass(frozen=True)
class Stats:
    index: str
    format: int
    posts: int
    duplicates: int
    duplicate_rate: float
    clusters: int
    scopes: int
    judged: int
    flagged: int
    cut_searches: int
    memory_bytes: int
    oldest_post: datetime | None
    set_sizes: dict[str, int]
    settings: dict[str, Any]


@dataclass(frozen=True)
class StoredPost:
    id: str
    status: str
    duplicate_of: str | None
    cluster: str
    distance: int | None
    similarity: float | None
    fingerprint: str
    time: datetime
    excerpt: str | None

    @classmethod
    def of(cls, record: Record) -> "StoredPost":
        cosine = None if record.distance is None else similarity(record.distance, 8 * len(record.fingerprint))
        status = "duplicate" if record.duplicate_of else "original"
        return cls(
            record.id,
            status,
            record.duplicate_of,
            record.cluster,
            record.distance,
            cosine,
            record.fingerprint.hex(),
            _moment(record.time),
            record.excerpt or None,
        )


@dataclass(frozen=True)
class Cluster:
    id: str
    scope: str
    size: int
    recent: int
    latest: datetime
    excerpt: str | None


@dataclass(frozen=True)
class Bucket:
    key: str
    size: int
    largest_group: int  # the most posts under any one segment or sample key


def _moment(milliseconds: float) -> datetime:
    return datetime.fromtimestamp(milliseconds / 1000, UTC)


def stats(readers: Sequence[ScopeReader]) -> Stats:
    first = readers[0]
    scopes = list(zip(readers, ScopeReader.states(readers), strict=True))
    clusters = first.connection.calls(("ZCOUNT", reader.keys.sizes, 2, "+inf") for reader in readers)
    totals = {name: sum(getattr(state, name) for _, state in scopes) for name in State.__annotations__}
    used = sorted((scope for scope in scopes if scope[1].posts), key=lambda scope: scope[1].posts)
    sampled = [used[at] for at in _spread(len(used), _SCOPES_SAMPLED)]
    memory = sum(_memory(*scope) for scope in sampled) * totals["posts"] // max(1, sum(s.posts for _, s in sampled))
    memory += first.connection.call("MEMORY", "USAGE", first.catalog.keys.frequencies) or 0
    sizes = sorted(first.connection.calls(("SCARD", key) for scope in sampled for key in _some_sets(*scope))) or [0]
    heads = first.connection.calls(("LINDEX", *reader.keys.record(state.head)) for reader, state in used)
    times = [time for (reader, state), raw in zip(used, heads, strict=True) if (time := _oldest(reader, state, raw))]
    return Stats(
        index=first.catalog.keys.name,
        format=FORMAT,
        posts=totals["posts"],
        duplicates=totals["duplicates"],
        duplicate_rate=round(totals["duplicates"] / max(1, totals["posts"]), 4),
        clusters=sum(clusters),
        scopes=len(used),
        judged=totals["judged"],
        flagged=totals["flagged"],
        cut_searches=totals["cuts"],
        memory_bytes=memory,
        oldest_post=_moment(min(times)) if times else None,
        set_sizes={
            "min": sizes[0],
            "median": sizes[len(sizes) // 2],
            "p99": sizes[len(sizes) * 99 // 100],
            "max": sizes[-1],
        },
        settings=first.settings.to_dict(),
    )


def _oldest(reader: ScopeReader, state: State, head: bytes | None) -> int | None:
    raw = head or next((raw for _, raw in reader.log(state.head, state.next)), b"")
    record = reader.parse(raw)
    return record.time if record else None


def _spread(total: int, most: int = _KEYS_SAMPLED) -> list[int]:
    count = min(total, most)
    return [(2 * step + 1) * total // (2 * count) for step in range(count)]


def _some_sets(reader: ScopeReader, state: State) -> list[str]:
    return [reader.keys.bucket(table, bucket) for table in reader.tables for bucket in _spread(state.buckets)]


def _memory(reader: ScopeReader, state: State) -> int:
    """An estimate from an even sample of each kind of key."""
    keys, connection = reader.keys, reader.connection

    def usage(names: Sequence[str | bytes], population: int) -> int:
        found = connection.calls(("MEMORY", "USAGE", name) for name in names)
        return int(sum(size + _KEY_OVERHEAD for size in found if size) * population / max(1, len(names)))

    first_list = state.head // RECORDS_PER_LIST
    lists = math.ceil(state.next / RECORDS_PER_LIST) - first_list
    families = connection.call("ZCARD", keys.sizes)
    # The largest are counted one by one, since a single wave can outweigh the rest.
    largest = min(families, _KEYS_SAMPLED)
    ranks = [*range(largest), *(largest + at for at in _spread(families - largest))]
    found = connection.calls(("ZREVRANGE", keys.sizes, rank, rank) for rank in ranks)
    names = [keys.cluster(ids[0].decode(errors="replace")) for ids in found if ids]
    members = usage(names[:largest], largest) + usage(names[largest:], families - largest)
    return (
        usage(_some_sets(reader, state), state.buckets * len(reader.tables))
        + usage([keys.posts(first_list + at) for at in _spread(lists)], lists)
        + usage([keys.state, keys.sizes, keys.growth], 3)
        + members * 3 // 2  # the sets of exact copies, which hold some of the same posts
    )


def clusters(readers: Sequence[ScopeReader], limit: int, growing: bool, window: float) -> list[Cluster]:
    since = readers[0].catalog.now() - int(window * 1000)
    connection = readers[0].connection
    listed = connection.calls(
        ("ZREVRANGEBYSCORE", reader.keys.growth, "+inf", since, "LIMIT", 0, _RECENT_CLUSTERS)
        if growing
        else ("ZREVRANGEBYSCORE", reader.keys.sizes, "+inf", 2, "LIMIT", 0, limit)
        for reader in readers
    )
    found = [
        (reader, name.decode(errors="replace")) for reader, names in zip(readers, listed, strict=True) for name in names
    ]
    sizes = connection.calls(("ZCOUNT", r.keys.cluster(name), r.expired_before, "+inf") for r, name in found)
    recents = connection.calls(
        ("ZCOUNT", r.keys.cluster(name), max(since, r.expired_before), "+inf") for r, name in found
    )
    ranked = sorted(
        (entry for entry in zip(sizes, recents, found, strict=True) if entry[0] > 1),
        key=lambda entry: (-entry[1], -entry[0]) if growing else (-entry[0], -entry[1]),
    )
    result = []
    for size, recent, (reader, name) in ranked[:limit]:
        newest = connection.call("ZREVRANGE", reader.keys.cluster(name), 0, 2)
        if members := list(reader.records(int(member) for member in newest if member.isdigit()).values()):
            excerpt = next((member.excerpt for member in members if member.excerpt), None)
            result.append(Cluster(name, reader.keys.scope, size, recent, _moment(members[0].time), excerpt))
    return result


def fullest_sets(readers: Sequence[ScopeReader], limit: int) -> list[Bucket]:
    connection = readers[0].connection
    names = (
        reader.keys.bucket(table, bucket)
        for reader, state in zip(readers, ScopeReader.states(readers), strict=True)
        for table in reader.tables[2:]
        for bucket in range(state.buckets)
    )
    sized = (
        entry
        for some in batched(names, 1000)
        for entry in zip(connection.calls(("SCARD", name) for name in some), some, strict=True)
    )
    fullest = [entry for entry in heapq.nlargest(limit, sized) if entry[0]]
    members = connection.calls(("SMEMBERS", name) for _, name in fullest)
    return [
        Bucket(name, size, max(Counter(member[:-9] for member in found).values(), default=0))
        for (size, name), found in zip(fullest, members, strict=True)
    ]
