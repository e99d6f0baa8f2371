"""Defines every route but `/v1/check`. Each is one call of the library, and its signature is also its description."""

import typing
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

from dupwatch.admin.clusters import Cluster, Order
from dupwatch.admin.posts import StoredPost
from dupwatch.admin.previews import Preview
from dupwatch.admin.searching import Authored, Found
from dupwatch.admin.stats import Stats
from dupwatch.analysis import comparison, differences
from dupwatch.analysis.comparison import Comparison
from dupwatch.analysis.corpus import Basis
from dupwatch.analysis.differences import Piece
from dupwatch.detector import Detector
from dupwatch.errors import NotFoundError
from dupwatch.index import Index, stored_frequencies
from dupwatch.matching.lists import Kind, ListEntry
from dupwatch.model import Match
from dupwatch.web import waves
from dupwatch.web.activity import Activity, Sampler
from dupwatch.web.guard import Access
from dupwatch.web.schemas import Parameter, parameters_of
from dupwatch.web.waves import Contacts, Download, Family, Format

Limit = Annotated[int, {"minimum": 1, "maximum": 1000}]
Offset = Annotated[int, {"minimum": 0, "maximum": 10**12}]
Cursor = Annotated[int | None, {"minimum": 0, "maximum": 10**12}]
Seconds = Annotated[int, {"minimum": 1, "maximum": 60}]
Duration = Annotated[str, {"pattern": "^[0-9]{1,9}[smhdw]?$", "description": "a duration such as 90s, 15m or 1d"}]

_CHARACTERS_MARKED = 5000


@dataclass(frozen=True)
class Route:
    """One route, with the function that answers it and the access that it needs."""

    method: str
    path: str
    handler: Callable[..., Any]
    access: Access = "read"
    is_slow: bool = False  # whether its time grows with the index or with a cluster

    @property
    def parameters(self) -> dict[str, Parameter]:
        return parameters_of(self.handler)

    @property
    def answer(self) -> Any:
        return typing.get_type_hints(self.handler)["return"]


@dataclass(frozen=True)
class MarkedComparison(Comparison):
    """A comparison, with the differences of its two texts marked."""

    a: list[Piece] | None = None
    b: list[Piece] | None = None


@dataclass(frozen=True)
class Removed:
    """How many things a request removed."""

    removed: int


class Api:
    """Answers the routes. All of its methods block, so they run in threads."""

    def __init__(self, detector: Detector, index: Index, sampler: Sampler) -> None:
        self._detector = detector
        self._index = index
        self._sampler = sampler
        self.routes = [
            Route("POST", "/v1/lookup", self.lookup),
            Route("POST", "/v1/compare", self.compare),
            Route("GET", "/v1/posts/{id}", self.post),
            Route("DELETE", "/v1/posts/{id}", self.forget, "write", is_slow=True),
            Route("GET", "/v1/search", self.search, is_slow=True),
            Route("GET", "/v1/authors/{id}", self.author, is_slow=True),
            Route("DELETE", "/v1/authors/{id}", self.forget_author, "write", is_slow=True),
            Route("GET", "/v1/clusters", self.clusters),
            Route("GET", "/v1/clusters/{id}", self.cluster),
            Route("GET", "/v1/contacts/{id}", self.contacts, is_slow=True),
            Route("GET", "/v1/members/{id}", self.members, is_slow=True),
            Route("GET", "/v1/lists", self.lists),
            Route("POST", "/v1/lists", self.add_to_list, "write", is_slow=True),
            Route("DELETE", "/v1/lists/{id}", self.unlist, "write", is_slow=True),
            Route("POST", "/v1/preview", self.preview, is_slow=True),
            Route("GET", "/v1/stats", self.stats),
            Route("GET", "/v1/activity", self.activity),
        ]

    def lookup(self, text: str, scope: str = "", limit: Limit = 10) -> list[Match]:
        """The stored posts that a text matches, nearest first. Stores nothing."""
        return self._detector.lookup(text, scope=scope, limit=limit)

    def compare(self, a: str, b: str) -> MarkedComparison:
        """Why two texts match, or do not. Their first 5,000 characters come back with the differences marked."""
        found = comparison.compare(a, b, Basis(self._detector.settings, stored_frequencies(self._index)))
        pieces = differences.marked(a[:_CHARACTERS_MARKED], b[:_CHARACTERS_MARKED])
        return MarkedComparison(**vars(found), a=pieces[0], b=pieces[1])

    def post(self, id: str, scope: str = "") -> StoredPost:
        """The stored verdict of a post."""
        return self._index.show(id, scope=scope)

    def forget(self, id: str, scope: str = "") -> Removed:
        """Erase a post."""
        if not (removed := self._index.forget([id], scope=scope)):
            raise NotFoundError(f"there is no post {id!r}")
        return Removed(removed)

    def search(
        self, q: str, scope: str | None = None, limit: Limit = 20, before: Cursor = None, seconds: Seconds = 2
    ) -> Found:
        """Posts by their words, a phone number, a link, an author or an id. Give `next` as `before` to go on."""
        return self._index.search(q, scope=scope, limit=limit, before=before, seconds=seconds)

    def author(
        self, id: str, scope: str | None = None, limit: Limit = 100, before: Cursor = None, seconds: Seconds = 2
    ) -> Authored:
        """An author's posts, newest first, and the clusters that they are in. Give `next` as `before` to go on."""
        return self._index.author(id, scope=scope, limit=limit, before=before, seconds=seconds)

    def forget_author(self, id: str, scope: str | None = None) -> Removed:
        """Erase all posts of an author, in every scope unless one is named."""
        if not (removed := self._index.forget_author(id, scope=scope)):
            raise NotFoundError(f"there is no post by {id!r}")
        return Removed(removed)

    def clusters(
        self,
        scope: str | None = None,
        limit: Limit = 20,
        growing: bool = False,
        window: Duration = "15m",
        order: Order = "size",
        offset: Offset = 0,
        chatter: bool = True,
    ) -> list[Cluster]:
        """Clusters by their size, by what they gained within the window, or by their latest post."""
        return self._index.clusters(
            scope=scope, limit=limit, growing=growing, window=window, order=order, offset=offset, chatter=chatter
        )

    def cluster(
        self, id: str, scope: str = "", limit: Limit = 100, offset: Offset = 0, newest_first: bool = False
    ) -> Family:
        """A cluster and its members, oldest first. The id is the cluster's or any member's."""
        return waves.family_of(
            self._index.summary(id, scope=scope),
            earliest=self._index.cluster(id, scope=scope, limit=waves.EARLIEST_COMPARED),
            page=self._index.cluster(id, scope=scope, limit=limit, offset=offset, newest_first=newest_first),
        )

    def contacts(self, id: str, scope: str = "") -> Contacts:
        """The commonest links, phone numbers and handles in the first 5,000 posts of a cluster."""
        return waves.contacts_of(self._index.members(id, scope=scope))

    def members(self, id: str, scope: str = "", format: Format = "json") -> Download:
        """The id, author, scope and time of every post of a cluster, as a file."""
        return waves.download_of(self._index.members(id, scope=scope), format)

    def lists(self, scope: str | None = None) -> list[ListEntry]:
        """What is allowed and blocked."""
        return self._index.lists(scope=scope)

    def add_to_list(
        self,
        kind: Kind,
        texts: list[str] | None = None,
        cluster: str | None = None,
        label: str | None = None,
        scope: str | None = None,
        post: str | None = None,
    ) -> list[ListEntry]:
        """Allow or block some texts, a cluster, or exactly one post's wording. Without a scope it holds for all."""
        add = self._index.allow if kind == "allow" else self._index.block
        return add(texts or (), cluster=cluster, label=label, scope=scope, post=post)

    def preview(
        self,
        texts: list[str] | None = None,
        cluster: str | None = None,
        scope: str | None = None,
        post: str | None = None,
        seconds: Seconds = 2,
    ) -> Preview:
        """What a block would catch among the stored posts, and what speaks against it. Changes nothing."""
        return self._index.preview_block(texts or (), cluster=cluster, scope=scope, post=post, seconds=seconds)

    def unlist(self, id: str) -> Removed:
        """Remove entries from the lists, by id or by label."""
        if not (removed := self._index.unlist(id)):
            raise NotFoundError(f"no entry has the id or label {id!r}")
        return Removed(removed)

    def stats(self, scope: str | None = None) -> Stats:
        """Posts, duplicate rate, clusters, memory and settings."""
        return self._index.stats(scope)

    def activity(self) -> Activity:
        """Posts and duplicates over the last quarter of an hour, or since this server started."""
        return self._sampler.activity()
