"""Inspects and manages an index. Each `dupwatch index` verb is one method here."""

import contextlib
import functools
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

from dupwatch.admin import audit, format1, posts, stats
from dupwatch.admin.posts import Cluster, StoredPost
from dupwatch.admin.stats import Bucket, Segment, Stats
from dupwatch.errors import InputError, NotFoundError, ServerError
from dupwatch.files.paths import open_rewindable, open_to_write
from dupwatch.iteration import batched
from dupwatch.judging import keys, maintenance, matching
from dupwatch.judging.changes import Tally
from dupwatch.judging.lists import Kind, ListEntry
from dupwatch.judging.records import Record
from dupwatch.judging.rule import Traits
from dupwatch.model import Id, Match, Post, fault_in
from dupwatch.servers.embedded import default_data_dir
from dupwatch.settings import Settings, adopt, seconds
from dupwatch.store import lists, pruning
from dupwatch.store.meta import Clock, Folder, Meta, Store, checked_shards
from dupwatch.store.reader import Reader
from dupwatch.store.writer import Writer

if TYPE_CHECKING:
    from dupwatch.fingerprinting.fingerprinter import Fingerprinter
    from dupwatch.fingerprinting.frequencies import Frequencies

# What needs Numba is imported inside the few methods that use it, to keep the rest quick to start.


@dataclass(frozen=True)
class Frequency:
    text: str
    feature: str
    documents: int
    share: float
    idf: float


@dataclass(frozen=True)
class Listing:
    name: str
    posts: int
    profile: str


@dataclass(frozen=True)
class Totals:
    posts: int
    judged: int
    flagged: int


class Index:
    """Safe beside running workers. Only `import_from` ever creates an index.

    With no `redis` URL it reaches the embedded server of `data_dir`, by default the worker's.
    Where `scope` may be None, that means every scope.
    """

    def __init__(
        self,
        redis: str | None = None,
        *,
        index: str = "default",
        data_dir: Folder | None = None,
        password: str | None = None,
        clock: Clock | None = None,
    ) -> None:
        self._redis, self._name, self._password, self._clock = redis, index, password, clock
        self._data_dir = data_dir or default_data_dir()
        self._opened: Store | None = None
        self._lists: lists.CachedLists | None = None
        self._copy: tuple[dict[str, Tally], Store] | None = None  # of a format-1 index, with what it then held

    def _store(self, create_folder: bool = False) -> Store:
        self._opened = self._opened or Store(
            self._redis,
            self._name,
            self._data_dir,
            password=self._password,
            clock=self._clock,
            create_folder=create_folder,
        )
        return self._opened

    def close(self) -> None:
        self._drop_copy()
        if self._opened:
            self._opened.close()
        self._opened = None
        self._lists = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    @property
    def settings(self) -> Settings:
        return self._store().require().settings

    @property
    def name(self) -> str:
        return self._name

    def indexes(self) -> list[Listing]:
        """Every index on the same server."""
        try:
            stores = self._store().siblings()
        except NotFoundError:
            return []
        return [
            Listing(store.names.index, _totals(store, meta, None).posts, meta.settings.profile)
            for store in stores
            if (meta := store.read())
        ]

    def scopes(self) -> list[str]:
        return list(_tallies(self._store(), self._store().require(), None))

    def totals(self, scope: str | None = None) -> Totals:
        """The cheap part of `stats`, for polling."""
        return _totals(self._store(), self._store().require(), scope)

    def stats(self, scope: str | None = None) -> Stats:
        found = stats.stats(self._reader(), scope)
        return replace(found, format=1) if self._copy else found

    def show(self, id: Id, *, scope: str = "") -> StoredPost:
        return StoredPost.of(self._record(self._reader(), scope, str(id)))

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
        reader = self._reader()
        reader.settings = adopt(reader.settings, {} if threshold is None else {"threshold": threshold}, self._name)
        listed = self._lists = self._lists or lists.CachedLists(self._store())
        if text is not None:
            from dupwatch.lookup import look_up

            return look_up(reader, listed, *self._fingerprinting(reader.settings), Post("-", text, scope=scope), limit)
        if fingerprint is not None:
            value = _fingerprint_bytes(fingerprint, reader.settings.bits)
            under = keys.search_keys(scope, reader.settings.segment_keys(value), reader.settings)
            traits = Traits(value, b"", b"")
            return reader.ask(lambda view: matching.near(view, scope, traits, under, limit, listed.of(view)))
        record = self._record(reader, scope, str(id))
        return reader.ask(lambda view: matching.near_record(view, record, limit, listed.of(view), without=record.id))

    def segments(self, id: Id, *, scope: str = "") -> list[Segment]:
        """For each segment of a stored post, its Redis set and the posts that share it."""
        reader = self._reader()
        return stats.segments(reader, scope, self._record(reader, scope, str(id)).fingerprint)

    def clusters(
        self, *, scope: str | None = None, limit: int = 20, growing: bool = False, window: float | str = "15m"
    ) -> list[Cluster]:
        """The largest, or with `growing` those that gained most within `window`."""
        return posts.clusters(self._reader(), scope, limit, growing, seconds(window, "window"))

    def cluster(self, id: Id, *, scope: str = "", limit: int = 1000, offset: int = 0) -> list[StoredPost]:
        """The members of a cluster, oldest first. `id` is the cluster's or any member's."""
        reader = self._reader()
        member = self._member(reader, scope, str(id))
        if not posts.members(reader, scope, member.cluster, 1):
            return [StoredPost.of(member)][offset:limit]
        return [StoredPost.of(record) for record in posts.members(reader, scope, member.cluster, limit, offset)]

    def summary(self, id: Id, *, scope: str = "", window: float | str = "15m") -> Cluster:
        """One cluster as `clusters` shows it. `id` is the cluster's or any member's."""
        reader, length = self._reader(), seconds(window, "window")
        member = self._member(reader, scope, str(id))
        found = posts.summary(reader, scope, member.cluster, length)
        return found or posts.alone(member, reader.present() - int(length * 1000))

    def allow(
        self,
        texts: Iterable[str] = (),
        *,
        cluster: Id | None = None,
        label: str | None = None,
        scope: str | None = None,
    ) -> list[ListEntry]:
        """From now on, near-copies of these texts, or of a cluster's posts, are skipped."""
        return self._list("allow", texts, cluster, label, scope)

    def block(
        self,
        texts: Iterable[str] = (),
        *,
        cluster: Id | None = None,
        label: str | None = None,
        scope: str | None = None,
    ) -> list[ListEntry]:
        """From now on, near-copies of these texts, or of a cluster's posts, are duplicates that name the label."""
        return self._list("block", texts, cluster, label, scope)

    def lists(self, *, scope: str | None = None) -> list[ListEntry]:
        """The entries of both lists that hold for a scope."""
        self._store().require()
        entries = (listed.entry for listed in lists.load(self._store()))
        return [entry for entry in entries if scope is None or entry.scope in (None, scope)]

    def unlist(self, ids: Iterable[str]) -> int:
        """Remove entries, each named by its id or its label; returns how many there were."""
        names = {ids} if isinstance(ids, str) else set(ids)
        doomed = names | {entry.id for entry in self.lists() if entry.label in names}
        with self._erasing() as (_, writer):
            return lists.remove(self._store(), writer, sorted(doomed))

    def _list(
        self, kind: Kind, texts: Iterable[str], cluster: Id | None, label: str | None, scope: str | None
    ) -> list[ListEntry]:
        from dupwatch.admin import listing

        given = [texts] if isinstance(texts, str) else list(texts)
        if bool(given) == (cluster is not None):
            raise InputError("give either texts or a cluster")
        with self._writing() as (reader, writer):
            maker = listing.Listing(kind, label, scope, reader.settings)
            if cluster is None:
                made = list(maker.of_texts(given, self._stored_frequencies()))
            else:
                made = [maker.of_cluster(reader, self._member(reader, scope or "", str(cluster)))]
            entries = {listed.entry.id: listed.entry for listed in made}
            if reader.connection.call("HLEN", reader.layout.names.lists) + len(entries) > listing.MOST_ENTRIES:
                raise InputError(f"the lists hold at most {listing.MOST_ENTRIES:,} entries")
            lists.add(reader.store, writer, made)
        return list(entries.values())

    def buckets(self, *, scope: str | None = None, limit: int = 20) -> list[Bucket]:
        return stats.fullest_sets(self._reader(), scope, limit)

    def frequencies(self, texts: Iterable[str]) -> list[Frequency]:
        """The features of each word or text, with the aged count of documents that held them."""
        fingerprinter, stored = self._fingerprinting(self.settings)
        given = [texts] if isinstance(texts, str) else list(texts)
        if fault := next(filter(None, (fault_in(Post("-", text)) for text in given)), None):
            raise InputError(fault)
        return [
            Frequency(text, feature, count, round(count / max(1, stored.documents), 5), idf)
            for text in given
            for feature, count, idf in fingerprinter.describe(text, stored)
        ]

    def forget(self, ids: Iterable[Id], *, scope: str = "") -> int:
        """Erase posts; returns how many of them were there."""
        names = map(str, [ids] if isinstance(ids, Id) else ids)
        with self._erasing() as (_, writer):
            erasures = (functools.partial(maintenance.forget, scope=scope, ids=some) for some in batched(names, 128))
            return sum(writer.change(erase, frees_memory=True) for erase in erasures)

    def forget_author(self, author: Id, *, scope: str | None = None) -> int:
        """Erase all posts of one author; returns how many there were. It reads the whole index."""
        if not (name := str(author)):
            raise InputError("the author is empty")
        with self._erasing() as (reader, writer):
            erase = functools.partial(maintenance.forget_author, author=name)
            found = batched(posts.numbers_by(reader, name, scope), 128)
            return sum(writer.change(functools.partial(erase, numbers=some), frees_memory=True) for some in found)

    def prune(self, *, older_than: float | str | None = None) -> int:
        """Remove posts past the retention window, or `older_than`, or over the cap; returns how many."""
        age = 0 if older_than is None else seconds(older_than, "older_than")
        with self._writing() as (reader, writer):
            writer.settings = replace(writer.settings, retention=age or writer.settings.retention)
            return sum(filter(None, pruning.prune(reader, writer)))

    def drop(self) -> None:
        store = self._store()
        if not next(store.connection.scan(store.names.pattern), None):
            store.require()
        with contextlib.suppress(ServerError):  # a damaged index must still be droppable
            format1.fence(store)
        store.drop()
        store.erase_from_disk()

    def check(self, *, repair: bool = False) -> audit.CheckReport:
        if not repair:
            return audit.check(self._reader(), None)
        with self._writing() as (reader, writer):
            return audit.check(reader, writer)

    def export_to(self, path: str | os.PathLike[str]) -> int:
        """Write the index to a file, gzipped if its name ends in .gz; returns the number of posts."""
        from dupwatch.admin import exports

        reader = self._reader()
        with open_to_write(path) as file:
            return exports.write(reader, self._stored_frequencies(), file)

    def import_from(self, path: str | os.PathLike[str], *, shards: int | None = None) -> int:
        """Create this index from an export; returns the number of posts."""
        from dupwatch.admin import exports

        checked_shards(shards)
        with open_rewindable(path) as file:
            return exports.read(self._store(create_folder=True), file, shards)

    def _reader(self) -> Reader:
        """An index of format 1 is read through a copy, which is made again when that has changed."""
        store = self._store()
        if not (meta := store.require()).is_current:
            held = format1.tallies(store)
            if not self._copy or self._copy[0] != held:
                self._drop_copy()
                self._copy = held, format1.throwaway_copy(store, meta, held)
            if not (meta := store.require()).is_current:  # else an upgrade may have cleared what we were copying
                return Reader(self._copy[1], self._copy[1].require())
        self._drop_copy()
        return Reader(store, meta)

    def _drop_copy(self) -> None:
        if self._copy:
            self._copy[1].close()
        self._copy = None

    @contextlib.contextmanager
    def _writing(self) -> Iterator[tuple[Reader, Writer]]:
        """Closing the writer empties the journal, so that nothing erased stays there."""
        store = self._store()
        meta = format1.upgraded(store, store.require())
        with contextlib.closing(Writer(store, meta)) as writer:
            yield Reader(store, meta), writer

    @contextlib.contextmanager
    def _erasing(self) -> Iterator[tuple[Reader, Writer]]:
        with self._writing() as reader_and_writer:
            yield reader_and_writer
        self._store().erase_from_disk()

    def _member(self, reader: Reader, scope: str, name: str) -> Record:
        """Of the cluster with this id, or else the post."""
        first = [] if fault_in(Post(name)) else posts.members(reader, scope, name, 1)
        return first[0] if first else self._record(reader, scope, name, "cluster or post")

    def _record(self, reader: Reader, scope: str, post_id: str, kind: str = "post") -> Record:
        if record := posts.living_post(reader, scope, post_id):
            return record
        hint = "; it has scopes, so name one" if not scope and len(self.scopes()) > 1 else ""
        raise NotFoundError(f"there is no {kind} {post_id!r} in index '{self._name}'{hint}")

    def _stored_frequencies(self) -> "Frequencies":
        from dupwatch.store import frequencies

        return frequencies.load(self._store())[0]

    def _fingerprinting(self, settings: Settings) -> tuple["Fingerprinter", "Frequencies"]:
        from dupwatch.fingerprinting.fingerprinter import Fingerprinter

        return Fingerprinter(settings), self._stored_frequencies()


def _tallies(store: Store, meta: Meta, scope: str | None) -> dict[str, Tally]:
    if meta.is_current:
        return Reader(store, meta).tallies(scope)
    return {name: tally for name, tally in format1.tallies(store).items() if scope in (None, name)}


def _totals(store: Store, meta: Meta, scope: str | None) -> Totals:
    tallies = _tallies(store, meta, scope).values()
    return Totals(*(sum(getattr(tally, name) for tally in tallies) for name in Totals.__annotations__))


def _fingerprint_bytes(digits: str, bits: int) -> bytes:
    try:
        value = bytes.fromhex(digits.removeprefix("0x"))
    except ValueError:
        value = b""
    if 8 * len(value) != bits:
        raise InputError(f"a fingerprint of this index is {bits // 4} hex digits")
    return value
