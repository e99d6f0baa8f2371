"""Large indexes for the benchmarks to start from.

Judging ten million posts would take hours, so they are written in bulk, all as originals. What a later search
meets is the same: each key holds the earliest posts that it has room for.
"""

import contextlib
import hashlib
import json
import shutil
from itertools import pairwise
from pathlib import Path

import numpy as np

from benchmarks.bench import Bench
from benchmarks.feeder import POSTS_A_SECOND, START
from benchmarks.generated import Feed
from dupwatch import Index, Post
from dupwatch.fingerprinting.fingerprinter import Fingerprinter
from dupwatch.fingerprinting.frequencies import HALVE_AT, Frequencies
from dupwatch.judging import keys
from dupwatch.judging.changes import ScopeStats, State
from dupwatch.judging.records import Record, Role, text_hash
from dupwatch.settings import OPTIONAL, Settings
from dupwatch.store import frequencies as stored_frequencies
from dupwatch.store import tables
from dupwatch.store.journal import Mark
from dupwatch.store.layout import FIRST_BUCKETS, RECORDS_PER_BUCKET, addresses
from dupwatch.store.meta import Store
from dupwatch.support.iteration import batched, grouped
from tests.support import servers
from tests.support.commands import run
from tests.support.releases import environment_of

_SETTINGS = Settings()
_NEW_KEYS = ("place", "first_place", "match", "wording", "author", "label", "found_in", "text")
_TABLES = keys.FIRST_SEGMENT + _SETTINGS.segments + _SETTINGS.samples


class _Posts:
    """The first so many generated posts, fingerprinted."""

    def __init__(self, bench: Bench, size: int) -> None:
        feed, fingerprinter, self.frequencies = Feed(bench.texts), Fingerprinter(_SETTINGS), Frequencies()
        fingerprinter.count((Post(*post) for post in feed.posts(0, HALVE_AT - 1)), self.frequencies)
        self.values = np.empty((size, _TABLES), np.uint32)
        self.packed = np.empty((size, 14 + _SETTINGS.bits // 8), np.uint8)  # digest, text hash and fingerprint
        self.values[:, keys.ORDER] = np.arange(size) // keys.PLACES_PER_KEY
        for start in range(0, size, 500):
            posts, rows = [Post(*post) for post in feed.posts(start, start + 500)], slice(start, start + 500)
            batch = fingerprinter.fingerprint(posts, self.frequencies)
            self.values[rows, keys.ID] = [keys.id_value(post.id) for post in posts]
            self.values[rows, keys.TEXT] = list(map(keys.text_value, batch.digests))
            self.values[rows, keys.FIRST_SEGMENT :] = batch.keys
            hashes = b"".join(digest + text_hash(post.text) for digest, post in zip(batch.digests, posts, strict=True))
            self.packed[rows] = np.hstack((np.frombuffer(hashes, np.uint8).reshape(-1, 14), batch.fingerprints))
        self.is_omitted = np.zeros((size, _TABLES), np.bool_)
        for table in range(keys.FIRST_SEGMENT, _TABLES):
            order, limit = self.values[:, table].argsort(kind="stable"), _SETTINGS.set_limit
            ranked = self.values[order, table]
            self.is_omitted[order[limit:], table] = ranked[limit:] == ranked[:-limit]

    def record(self, place: int) -> bytes:
        packed, name = self.packed[place].tobytes(), str(place)
        samples = self.values[place, -_SETTINGS.samples :].astype(">u4").tobytes()
        omitted = bytes(self.is_omitted[place].nonzero()[0].tolist())
        content = (packed[:8], packed[8:14], packed[14:], samples)
        return Record(
            "", name, Role.INDEXED, _time_of(place), place, place, *content, None, None, name, "", omitted, b""
        ).pack()


def _time_of(place: int) -> int:
    return int(START * 1000) + place * 1000 // POSTS_A_SECOND


def _write(posts: _Posts, store: Store) -> None:
    store.create(_SETTINGS, 1)
    layout, size, send = store.require().layout, len(posts.values), store.connection.calls
    buckets = max(FIRST_BUCKETS, -(-size // RECORDS_PER_BUCKET))
    send([("RPUSH", layout.list_key(0), b"")])  # numbers start at 1
    for places in batched(range(size), 4096):
        lists = grouped([layout.record_place(place + 1)[0] for place in places], map(posts.record, places))
        send(("RPUSH", layout.list_key(number), *records) for number, records in lists.items())
    for table in layout.tables:
        numbers = np.flatnonzero(~posts.is_omitted[:, table]) + 1
        filed = keys.key_in("", table, posts.values[numbers - 1, table].astype(np.int64))
        order = addresses(filed, buckets).argsort(kind="stable")
        at, starts = np.unique(addresses(filed[order], buckets), return_index=True)
        spans = zip(at.tolist(), pairwise([*starts.tolist(), len(order)]), strict=True)
        if table in layout.set_tables:
            members = np.frombuffer(tables.set_members(filed[order], numbers[order]), "S19")
            commands = (("SADD", layout.segment_set(address), *members[a:b].tolist()) for address, (a, b) in spans)
        else:
            members = tables.page_members(filed[order], numbers[order])
            commands = (
                ("HSET", layout.hash_key(layout.page_hash(address)), tables.field_of(address), members[a:b].tobytes())
                for address, (a, b) in spans
            )
        for some in batched(commands, 2000):
            send(some)
    mark = Mark(1, buckets, State(size + 1, size, _time_of(size)), _SETTINGS.signature)
    send(("HSET", key, "position", 1, "state", mark.packed_state()) for key in (store.names.head, *layout.marks))
    send(
        [
            (
                "HSET",
                layout.prefixes[0] + "scopes",
                "",
                ScopeStats(size, judged=size, next=size, oldest=_time_of(0)).pack(),
            )
        ]
    )
    stored_frequencies.save(store, posts.frequencies, b"")


def _import_into_baseline(source: servers.Redis, target: servers.Redis, commit: str) -> None:
    """Through an export of version 1, which lacks some keys."""
    ours, theirs, checksum = source.folder / "export", target.folder / "export", hashlib.sha256()
    with Index(source.url) as index:
        index.export_to(ours)
    with open(ours) as lines, open(theirs, "wb") as file:
        for entry in map(json.loads, lines):
            entry |= (
                {"version": 1} if "version" in entry else {"sha256": checksum.hexdigest()} if "end" in entry else {}
            )
            if "settings" in entry:
                entry["settings"] = {name: value for name, value in entry["settings"].items() if name not in OPTIONAL}
            lacking = (*_NEW_KEYS, "counts") if "id" in entry else ()
            line = json.dumps({key: value for key, value in entry.items() if key not in lacking}).encode() + b"\n"
            checksum.update(line)
            file.write(line)
    run("index", "import", theirs, "--redis", target.url, env=environment_of(commit), timeout=None)


def snapshot(bench: Bench, commit: str | None, size: int) -> Path:
    """Of a Redis that holds that many posts in that commit's format. With `--keep`, a later run finds it again."""
    path = (bench.keep or bench.folder()) / f"{commit or 'checkout'}-{size}.rdb"
    if not path.exists():
        server = bench.start_redis()
        if commit:
            _import_into_baseline(source := bench.start_redis(snapshot(bench, None, size)), server, commit)
            source.kill()
        else:
            with contextlib.closing(Store(server.url, "default", None)) as store:
                _write(_Posts(bench, size), store)
        server.client.save()
        server.kill()
        shutil.move(server.folder / "dump.rdb", path)
    return path
