"""Inspects and manages an index. Each `dupwatch index` verb is one method here."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

from dupwatch.errors import InputError, NotFoundError
from dupwatch.files.paths import open_rewindable, open_to_write
from dupwatch.model import Match, Post, fault_in
from dupwatch.settings import Settings, adopt, seconds
from dupwatch.store import audit, survey
from dupwatch.store.catalog import Catalog, Clock, Folder, batched
from dupwatch.store.embedded import default_data_dir
from dupwatch.store.reader import ScopeReader
from dupwatch.store.records import Record
from dupwatch.store.writer import ScopeWriter

if TYPE_CHECKING:
    from dupwatch.fingerprinting.fingerprinter import Fingerprinter
    from dupwatch.fingerprinting.frequencies import Frequencies

# NumPy and Numba are imported inside the few methods that need them, to keep the rest quick to start.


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
        self._opened: Catalog | None = None

    def _catalog(self, create_folder: bool = False) -> Catalog:
        self._opened = self._opened or Catalog(
            self._redis,
            self._name,
            self._data_dir,
            password=self._password,
            clock=self._clock,
            create_folder=create_folder,
        )
        return self._opened

    def close(self) -> None:
        if self._opened:
            self._opened.close()
        self._opened = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    @property
    def settings(self) -> Settings:
        return self._catalog().require().settings

    @property
    def name(self) -> str:
        return self._name

    def indexes(self) -> list[Listing]:
        """Every index on the same server."""
        try:
            catalog = self._catalog()
        except NotFoundError:
            return []
        listed = []
        for other in map(catalog.sibling, catalog.index_names()):
            if meta := other.read():
                states = ScopeReader.states([ScopeReader(other, scope, meta.settings) for scope in other.scopes()])
                listed.append(Listing(other.keys.name, sum(state.posts for state in states), meta.settings.profile))
        return listed

    def scopes(self) -> list[str]:
        self._catalog().require()
        return self._catalog().scopes()

    def totals(self, scope: str | None = None) -> Totals:
        """The cheap part of `stats`, for polling."""
        states = ScopeReader.states(self._readers(scope))
        return Totals(*(sum(getattr(state, name) for state in states) for name in Totals.__annotations__))

    def stats(self, scope: str | None = None) -> survey.Stats:
        return survey.stats(self._readers(scope))

    def show(self, id: str | int, *, scope: str = "") -> survey.StoredPost:
        return survey.StoredPost.of(self._record(self._readers(scope)[0], str(id)))

    def query(
        self,
        text: str | None = None,
        *,
        fingerprint: str | None = None,
        id: str | int | None = None,
        scope: str = "",
        limit: int = 10,
        threshold: int | None = None,
    ) -> list[Match]:
        """Posts near a text, a fingerprint or a stored post, nearest first.

        A fingerprint alone has no sample keys, so it is sure to find only posts within `segments` - 1 bits.
        """
        if [text, fingerprint, id].count(None) != 2:
            raise InputError("give exactly one of a text, a fingerprint and an id")
        settings = adopt(self.settings, {} if threshold is None else {"threshold": threshold}, self._name)
        reader = ScopeReader(self._catalog(), scope, settings)
        if text is not None:
            from dupwatch.detector import look_up

            return look_up(reader, *self._fingerprinting(), Post("-", text), limit)
        if fingerprint is not None:
            value = _fingerprint_bytes(fingerprint, settings.bits)
            return reader.near(value, settings.segment_keys(value), limit)
        record = self._record(reader, str(id))
        return reader.near(record.fingerprint, record.keys, limit, record.digest, without=record.id)

    def clusters(
        self, *, scope: str | None = None, limit: int = 20, growing: bool = False, window: float | str = "15m"
    ) -> list[survey.Cluster]:
        """The largest, or with `growing` those that gained most within `window`."""
        return survey.clusters(self._readers(scope), limit, growing, seconds(window, "window"))

    def cluster(self, id: str | int, *, scope: str = "", limit: int = 1000, offset: int = 0) -> list[survey.StoredPost]:
        """The members of a cluster, oldest first. `id` is the cluster's or any member's."""
        reader, name = self._readers(scope)[0], str(id)
        if fault_in(Post(name)) or not reader.ranked(reader.keys.cluster(name), 1):
            record = self._record(reader, name, "cluster or post")
            if not reader.ranked(reader.keys.cluster(name := record.cluster), 1):
                return [survey.StoredPost.of(record)][offset:limit]
        members: list[Record] = []
        while page := reader.ranked(reader.keys.cluster(name), min(1000, limit - len(members)), offset + len(members)):
            members += page.values()
        return [survey.StoredPost.of(member) for member in members]

    def buckets(self, *, scope: str | None = None, limit: int = 20) -> list[survey.Bucket]:
        return survey.fullest_sets(self._readers(scope), limit)

    def frequencies(self, texts: Iterable[str]) -> list[Frequency]:
        """The features of each word or text, with the aged count of documents that held them."""
        fingerprinter, stored = self._fingerprinting()
        given = [texts] if isinstance(texts, str) else list(texts)
        if fault := next(filter(None, (fault_in(Post("-", text)) for text in given)), None):
            raise InputError(fault)
        return [
            Frequency(text, feature, count, round(count / max(1, stored.documents), 5), idf)
            for text in given
            for feature, count, idf in fingerprinter.describe(text, stored)
        ]

    def forget(self, ids: Iterable[str | int], *, scope: str = "") -> int:
        """Erase posts; returns how many of them were there."""
        writer = ScopeWriter(self._catalog(), scope, self.settings)
        names = map(str, [ids] if isinstance(ids, str | int) else ids)
        return sum(sum(writer.forget(some)) for some in batched(names, 1024))

    def prune(self, *, older_than: float | str | None = None) -> int:
        """Remove posts past the retention window, or `older_than`, or over the cap; returns how many."""
        settings, total = self.settings, 0
        if older_than is not None:
            settings = replace(settings, retention=seconds(older_than, "older_than") or settings.retention)
        for scope in self._catalog().scopes():
            writer, more_due = ScopeWriter(self._catalog(), scope, settings), True
            while more_due:
                removed, more_due = writer.expire()
                total += removed
        return total

    def drop(self) -> None:
        catalog = self._catalog()
        if not next(catalog.connection.scan(catalog.keys.pattern), None):
            catalog.require()
        catalog.drop()

    def check(self, *, repair: bool = False) -> audit.CheckReport:
        return audit.check(self._catalog(), self.settings, repair)

    def export_to(self, path: str | os.PathLike[str]) -> int:
        """Write the index to a file, gzipped if its name ends in .gz; returns the number of posts."""
        from dupwatch.store import transfer

        settings = self.settings
        with open_to_write(path) as file:
            return transfer.write(self._catalog(), settings, file)

    def import_from(self, path: str | os.PathLike[str]) -> int:
        """Create this index from an export; returns the number of posts."""
        from dupwatch.store import transfer

        with open_rewindable(path) as file:
            return transfer.read(self._catalog(create_folder=True), file)

    def _readers(self, scope: str | None) -> list[ScopeReader]:
        catalog, settings = self._catalog(), self.settings
        return [ScopeReader(catalog, name, settings) for name in (catalog.scopes() if scope is None else [scope])]

    def _record(self, reader: ScopeReader, post_id: str, kind: str = "post") -> Record:
        if record := reader.post(post_id):
            return record
        hint = "; it has scopes, so name one" if not reader.keys.scope and len(self.scopes()) > 1 else ""
        raise NotFoundError(f"there is no {kind} {post_id!r} in index '{self._name}'{hint}")

    def _stored_frequencies(self) -> "Frequencies":
        from dupwatch.store import shared_frequencies

        return shared_frequencies.load(self._catalog())[0]

    def _fingerprinting(self) -> tuple["Fingerprinter", "Frequencies"]:
        settings = self.settings
        from dupwatch.fingerprinting.fingerprinter import Fingerprinter

        return Fingerprinter(settings), self._stored_frequencies()


def _fingerprint_bytes(digits: str, bits: int) -> bytes:
    try:
        value = bytes.fromhex(digits.removeprefix("0x"))
    except ValueError:
        value = b""
    if 8 * len(value) != bits:
        raise InputError(f"a fingerprint of this index is {bits // 4} hex digits")
    return value
