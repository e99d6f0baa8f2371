"""Defines every route but `/v1/check`. Each is one call of the library, and its signature is also its description."""

import typing
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

from dupwatch.admin.posts import Cluster, StoredPost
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
from dupwatch.web.activity import Activity, Sampler
from dupwatch.web.guard import Access
from dupwatch.web.schemas import Parameter, parameters_of

Limit = Annotated[int, {"minimum": 1, "maximum": 1000}]
Offset = Annotated[int, {"minimum": 0, "maximum": 10**12}]
Duration = Annotated[str, {"pattern": "^[0-9]{1,9}[smhdw]?$", "description": "a duration such as 90s, 15m or 1d"}]

_CHARACTERS_MARKED = 5000


@dataclass(frozen=True)
class Route:
    """One route, with the function that answers it and the access that it needs."""

    method: str
    path: str
    handler: Callable[..., Any]
    access: Access = "read"

    @property
    def parameters(self) -> dict[str, Parameter]:
        return parameters_of(self.handler)

    @property
    def answer(self) -> Any:
        return typing.get_type_hints(self.handler)["return"]


@dataclass(frozen=True)
class Member(StoredPost):
    """A post of a cluster, with why it is there."""

    why: str
    pieces: list[Piece]  # of its excerpt, against the cluster's earliest


@dataclass(frozen=True)
class Family(Cluster):
    """A cluster with its members."""

    members: list[Member]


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
            Route("DELETE", "/v1/posts/{id}", self.forget, "write"),
            Route("GET", "/v1/clusters", self.clusters),
            Route("GET", "/v1/clusters/{id}", self.cluster),
            Route("GET", "/v1/lists", self.lists),
            Route("POST", "/v1/lists", self.add_to_list, "write"),
            Route("DELETE", "/v1/lists/{id}", self.unlist, "write"),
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

    def clusters(
        self, scope: str | None = None, limit: Limit = 20, growing: bool = False, window: Duration = "15m"
    ) -> list[Cluster]:
        """The largest clusters, or those that gained most within the window."""
        return self._index.clusters(scope=scope, limit=limit, growing=growing, window=window)

    def cluster(self, id: str, scope: str = "", limit: Limit = 100, offset: Offset = 0) -> Family:
        """A cluster and its members, oldest first. The id is the cluster's or any member's."""
        earliest = next((post.excerpt for post in self._index.cluster(id, scope=scope, limit=3) if post.excerpt), "")
        members = [
            Member(**vars(post), why=differences.why(post), pieces=differences.marked_excerpt(earliest, post.excerpt))
            for post in self._index.cluster(id, scope=scope, limit=limit, offset=offset)
        ]
        return Family(**vars(self._index.summary(id, scope=scope)), members=members)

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
    ) -> list[ListEntry]:
        """Allow or block either some texts or a cluster. Without a scope it holds for all."""
        add = self._index.allow if kind == "allow" else self._index.block
        return add(texts or (), cluster=cluster, label=label, scope=scope)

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
