"""An index as a whole: where it is, its stored settings and its scopes."""

import copy
import json
import logging
import os
import secrets
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, TypeVar

from dupwatch.errors import NotFoundError, ServerError
from dupwatch.settings import SHARED, Settings, adopt, change_of, create, validated
from dupwatch.store.connection import Connection, pairs
from dupwatch.store.embedded import EmbeddedServer
from dupwatch.store.keys import FORMAT, META_PATTERN, IndexKeys, index_name_in
from dupwatch.store.patience import UnavailableError

log = logging.getLogger("dupwatch")

Clock = Callable[[], float]
Folder = str | os.PathLike[str]
Item = TypeVar("Item")


def batched(items: Iterator[Item], size: int) -> Iterator[list[Item]]:
    return iter(lambda: list(islice(items, size)), [])


@dataclass(frozen=True)
class Meta:
    settings: Settings
    token: bytes  # new whenever the index is created
    busy: str  # "import" or "drop" while one is under way


class Catalog:
    def __init__(
        self,
        redis: str | None,
        name: str,
        data_dir: Folder | None,
        *,
        password: str | None = None,
        replicas: int = 0,
        patience: float = 0,
        clock: Clock | None = None,
        create_folder: bool = True,
    ) -> None:
        self.keys, self.clock = IndexKeys(name), clock
        self._embedded = EmbeddedServer(data_dir, create_folder) if redis is None else None
        try:
            url = self._embedded.url if self._embedded else str(redis)
            self.connection = Connection(url, password, replicas, patience)
        except BaseException:
            if self._embedded:
                self._embedded.close()
            raise

    def close(self) -> None:
        self.connection.close()
        if self._embedded:
            self._embedded.close()

    def sibling(self, name: str) -> "Catalog":
        """Another index on the same connection."""
        other = copy.copy(self)
        other.keys = IndexKeys(name)
        return other

    def now(self) -> int:
        """In milliseconds."""
        return int((self.clock or time.time)() * 1000)

    def index_names(self) -> list[str]:
        return sorted({name for key in self.connection.scan(META_PATTERN) if (name := index_name_in(key))})

    def read(self) -> Meta | None:
        fields = {
            name.decode(): value for name, value in pairs(self.connection.call("HGETALL", self.keys.meta)).items()
        }
        if not fields:
            return None
        if fields.get("format", b"%d" % FORMAT) != b"%d" % FORMAT:
            raise ServerError(
                f"index '{self.keys.name}' has format {fields['format'].decode(errors='replace')}, "
                f"and this dupwatch reads format {FORMAT}; upgrade dupwatch"
            )
        try:
            settings = create({name: json.loads(fields[name]) for name in Settings.__annotations__})
            return Meta(settings, fields["token"], fields.get("busy", b"").decode())
        except (KeyError, ValueError) as error:
            raise ServerError(f"the stored settings of index '{self.keys.name}' are damaged: {error}") from None

    def require(self) -> Meta:
        meta = self.read()
        if not meta:
            raise NotFoundError(f"there is no index '{self.keys.name}' on Redis at {self.connection.address}")
        return self._not_busy(meta)

    def _not_busy(self, meta: Meta) -> Meta:
        if meta.busy:
            raise UnavailableError(
                f"index '{self.keys.name}' is in the middle of a {meta.busy} command; if that was interrupted, "
                "run dupwatch index drop"
            )
        return meta

    def create(self, settings: Settings, busy: str = "") -> bool:
        """False if the index exists."""
        fields = {"format": FORMAT, "token": secrets.token_hex(8)} | ({"busy": busy} if busy else {})
        stored = {name: json.dumps(value) for name, value in settings.to_dict().items()}
        return bool(self.connection.run("create", [self.keys.meta], [*chain(*fields.items(), *stored.items())]))

    def open(self, stated: Mapping[str, Any], if_new: Callable[[], Settings]) -> Meta:
        """The index with the stated settings applied, created if missing."""
        meta = self.read()
        if not meta:
            settings = if_new()
            found = self.connection.call("HGET", self.keys.scope("").state, "signature")
            if found and found.decode() != settings.signature:
                raise ServerError(
                    f"index '{self.keys.name}' has lost its settings; state the ones it was built with, or drop it"
                )
            self.create(settings)
        meta = self._not_busy(meta) if meta else self.require()
        settings = adopt(meta.settings, stated, self.keys.name)
        changed = {
            name: json.dumps(value)
            for name, value in validated(stated).items()
            if name in SHARED and value != getattr(meta.settings, name)
        }
        if changed:
            self.connection.call("HSET", self.keys.meta, *chain(*changed.items()))
        for name in changed:
            log.warning("index '%s': %s", self.keys.name, change_of(name, meta.settings, settings))
        return Meta(settings, meta.token, "")

    def scopes(self) -> list[str]:
        return sorted({"", *(scope.decode(errors="replace") for scope in self.connection.members(self.keys.scopes))})

    def open_scope(self, scope: str, settings: Settings) -> bool:
        """Returns whether its state had to be made."""
        keys = self.keys.scope(scope)
        fields = {
            "next": 0,
            "head": 0,
            "buckets": keys.first_buckets,
            "posts": 0,
            "duplicates": 0,
            "clock": 0,
            "judged": 0,
            "flagged": 0,
            "cuts": 0,
        }
        # The list may be on another shard. Adding before and after keeps a scope on it through
        # a crash between the steps, and through a concurrent `retire_scope`.
        self._register(scope)
        made = self.connection.run("create", [keys.state], ["signature", settings.signature, *chain(*fields.items())])
        self._register(scope)
        return bool(made)

    def retire_scope(self, scope: str) -> None:
        self.connection.call("SREM", self.keys.scopes, scope)
        if self.connection.call("EXISTS", self.keys.scope(scope).state):
            self._register(scope)

    def _register(self, scope: str) -> None:
        if scope:
            self.connection.call("SADD", self.keys.scopes, scope)

    def drop(self) -> None:
        """States go first, which stops writers; `meta` goes last, and keeps them out until then."""
        self.connection.calls(("UNLINK", self.keys.scope(scope).state) for scope in self._mark_dropping())
        doomed = (key for key in self.connection.scan(self.keys.pattern) if key != self.keys.meta.encode())
        for keys in batched(doomed, 500):
            self.connection.calls(("UNLINK", key) for key in keys)
        self.connection.call("UNLINK", self.keys.meta)

    def _mark_dropping(self) -> list[str]:
        try:
            if self.connection.call("EXISTS", self.keys.meta):
                self.connection.call("HSET", self.keys.meta, "busy", "drop")
            return self.scopes()
        except ServerError:  # a full or damaged index must still be droppable
            return [""]
