"""Provides `Index`, which inspects and manages an index. Each `dupwatch index` verb is one of its methods."""

import os
from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, Self

from dupwatch.admin import audit, erasing, posts, queries, stats, totals
from dupwatch.admin.posts import Cluster, StoredPost
from dupwatch.admin.queries import Frequency
from dupwatch.admin.session import Session
from dupwatch.admin.stats import Bucket, Segment, Stats
from dupwatch.admin.totals import Listing, Totals
from dupwatch.client.topology import Client
from dupwatch.errors import InputError
from dupwatch.inputs.files.paths import open_rewindable, open_to_write
from dupwatch.matching.lists import ListEntry
from dupwatch.model import Id, Match
from dupwatch.servers.embedded import default_data_dir
from dupwatch.settings import Settings, adopt, seconds
from dupwatch.store import lists
from dupwatch.store.meta import Clock, Folder, Store, checked_shards

if TYPE_CHECKING:
    from dupwatch.fingerprinting.frequencies import Frequencies

# What needs Numba is imported inside the few methods that use it, to keep the rest quick to start.


class Index:
    """Inspects and manages one index, safely beside running workers. Only `import_from` ever creates an index.

    `redis` is a URL or a redis-py client, which is left open. Without it, this reaches the embedded server of
    `data_dir`, by default the worker's. So a bare `Index()` is the index that is kept on this machine, not that of a
    bare `Detector()`; use `detector.index` for that.
    Where `scope` may be None, that means every scope.
    """

    def __init__(
        self,
        redis: str | Client | None = None,
        *,
        index: str = "default",
        data_dir: Folder | None = None,
        password: str | None = None,
        clock: Clock | None = None,
    ) -> None:
        folder = data_dir or default_data_dir()

        def open_store(create_folder: bool) -> Store:
            return Store(redis, index, folder, password=password, clock=clock, create_folder=create_folder)

        self._session = Session(index, open_store)

    def close(self) -> None:
        self._session.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    @property
    def settings(self) -> Settings:
        return self._session.store().require().settings

    @property
    def name(self) -> str:
        return self._session.name

    def indexes(self) -> list[Listing]:
        """Every index on the same server."""
        return totals.indexes(self._session)

    def scopes(self) -> list[str]:
        return totals.scopes(self._session)

    def totals(self, scope: str | None = None) -> Totals:
        """The cheap part of `stats`, for polling."""
        return totals.totals(self._session, scope)

    def stats(self, scope: str | None = None) -> Stats:
        found = stats.stats(self._session.reader(), scope)
        return replace(found, format=1) if self._session.reads_a_copy else found

    def show(self, id: Id, *, scope: str = "") -> StoredPost:
        return StoredPost.of(queries.record(self._session, self._session.reader(), scope, str(id)))

    def query(
        self,
        text: str | None = None,
        *,
        fingerprint: str | None = None,
        id: Id | None = None,
        scope: str = "",
        limit: int = 10,
        threshold: int | None = None,
    ) -> list[Match]:
        """Posts near a text, a fingerprint or a stored post, nearest first.

        A fingerprint alone has no sample keys, so it is sure to find only posts within `segments` - 1 bits.
        """
        if [text, fingerprint, id].count(None) != 2:
            raise InputError("give exactly one of a text, a fingerprint and an id")
        reader = self._session.reader()
        if threshold is not None:
            reader.settings = adopt(reader.settings, {"threshold": threshold}, self.name)
        if text is not None:
            return queries.near_text(self._session, reader, scope, text, limit)
        if fingerprint is not None:
            return queries.near_fingerprint(self._session, reader, scope, fingerprint, limit)
        return queries.near_post(self._session, reader, scope, str(id), limit)

    def segments(self, id: Id, *, scope: str = "") -> list[Segment]:
        """For each segment of a stored post, its Redis set and the posts that share it."""
        reader = self._session.reader()
        return stats.segments(reader, scope, queries.record(self._session, reader, scope, str(id)).fingerprint)

    def clusters(
        self, *, scope: str | None = None, limit: int = 20, growing: bool = False, window: float | str = "15m"
    ) -> list[Cluster]:
        """The largest, or with `growing` those that gained most within `window`."""
        return posts.clusters(self._session.reader(), scope, limit, growing, seconds(window, "window"))

    def cluster(self, id: Id, *, scope: str = "", limit: int = 1000, offset: int = 0) -> list[StoredPost]:
        """The members of a cluster, oldest first. `id` is the cluster's or any member's."""
        return queries.members(self._session, scope, str(id), limit, offset)

    def summary(self, id: Id, *, scope: str = "", window: float | str = "15m") -> Cluster:
        """One cluster as `clusters` shows it. `id` is the cluster's or any member's."""
        return queries.summary(self._session, scope, str(id), seconds(window, "window"))

    def allow(
        self,
        texts: Iterable[str] = (),
        *,
        cluster: Id | None = None,
        label: str | None = None,
        scope: str | None = None,
    ) -> list[ListEntry]:
        """From now on, near-copies of these texts, or of a cluster's posts, are skipped."""
        from dupwatch.admin import listing

        return listing.add(self._session, "allow", _as_list(texts), cluster=cluster, label=label, scope=scope)

    def block(
        self,
        texts: Iterable[str] = (),
        *,
        cluster: Id | None = None,
        label: str | None = None,
        scope: str | None = None,
    ) -> list[ListEntry]:
        """From now on, near-copies of these texts, or of a cluster's posts, are duplicates that name the label."""
        from dupwatch.admin import listing

        return listing.add(self._session, "block", _as_list(texts), cluster=cluster, label=label, scope=scope)

    def lists(self, *, scope: str | None = None) -> list[ListEntry]:
        """The entries of both lists that hold for a scope."""
        store = self._session.store()
        store.require()
        entries = (listed.entry for listed in lists.load(store))
        return [entry for entry in entries if scope is None or entry.scope in (None, scope)]

    def unlist(self, ids: Iterable[str]) -> int:
        """Remove entries, each named by its id or its label; returns how many there were."""
        return erasing.unlist(self._session, set(_as_list(ids)))

    def buckets(self, *, scope: str | None = None, limit: int = 20) -> list[Bucket]:
        return stats.fullest_sets(self._session.reader(), scope, limit)

    def frequencies(self, texts: Iterable[str]) -> list[Frequency]:
        """The features of each word or text, with the aged count of documents that held them."""
        return queries.frequencies(self._session, _as_list(texts))

    def forget(self, ids: Iterable[Id], *, scope: str = "") -> int:
        """Erase posts; returns how many of them were there."""
        return erasing.forget(self._session, scope, map(str, [ids] if isinstance(ids, Id | Integral) else ids))

    def forget_author(self, author: Id, *, scope: str | None = None) -> int:
        """Erase all posts of one author; returns how many there were. It reads the whole index."""
        return erasing.forget_author(self._session, scope, str(author))

    def prune(self, *, older_than: float | str | None = None) -> int:
        """Remove posts past the retention window, or `older_than`, or over the cap; returns how many."""
        return erasing.prune(self._session, 0 if older_than is None else seconds(older_than, "older_than"))

    def drop(self) -> None:
        erasing.drop(self._session)

    def check(self, *, repair: bool = False) -> audit.CheckReport:
        if not repair:
            return audit.check(self._session.reader(), None)
        with self._session.writing() as (reader, writer):
            return audit.check(reader, writer)

    def export_to(self, path: str | os.PathLike[str]) -> int:
        """Write the index to a file, gzipped if its name ends in .gz; returns the number of posts."""
        from dupwatch.admin import exports

        reader = self._session.reader()
        with open_to_write(path) as file:
            return exports.write(reader, self._session.frequencies(), file)

    def import_from(self, path: str | os.PathLike[str], *, shards: int | None = None) -> int:
        """Create this index from an export; returns the number of posts."""
        from dupwatch.admin import exports

        checked_shards(shards)
        with open_rewindable(path) as file:
            return exports.read(self._session.store(create_folder=True), file, shards)


def index_on(store: Store) -> Index:
    """For a detector, whose store it shares and leaves open. It is not public."""
    index = Index.__new__(Index)
    index._session = Session(store.names.index, lambda create_folder: store, owns_store=False)
    return index


def stored_frequencies(index: Index) -> "Frequencies":
    """For dupwatch's own comparisons, which must weigh a text as this index would. It is not public."""
    return index._session.frequencies()


def _as_list(texts: Iterable[str]) -> list[str]:
    return [texts] if isinstance(texts, str) else list(texts)
