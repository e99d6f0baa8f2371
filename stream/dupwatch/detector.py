"""Provides `Detector`, the one detector behind the worker, `scan`, the HTTP server and the library."""

import asyncio
import logging
import threading
import time
from collections.abc import Iterable, Mapping
from typing import Self, Unpack

from dupwatch.admin.lookup import look_up
from dupwatch.cleaning.words import word_steps
from dupwatch.engine.opening import OpenIndex
from dupwatch.engine.pipeline import Pipeline
from dupwatch.engine.upkeep import ROUND_SECONDS, Upkeep
from dupwatch.errors import DupwatchError, InputError, ServerError
from dupwatch.fingerprinting.fingerprinter import Fingerprinter
from dupwatch.fingerprinting.frequencies import Frequencies
from dupwatch.model import Id, Match, Post, Time, Verdict, fault_in
from dupwatch.settings import Options, Settings, create, validated
from dupwatch.store.meta import Clock, Folder, Store, checked_shards
from dupwatch.store.reader import Reader

log = logging.getLogger("dupwatch")

_LANGUAGE = ("stop_words", "stem", "chinese_words")
_COUNTERS = ("candidates", "cut_searches", "retries", "index_resets", "lost_writes", "redeliveries", "edits")

PostLike = Post | tuple[Id, str]


class Detector:
    """Judges posts against an index, and adds them to it. Safe to share between threads.

    With no `redis` URL it starts an embedded server: kept in `data_dir`, or else thrown away.
    Settings that are not stated are adopted from the index. `patience` is how many seconds a call
    keeps trying while Redis is away; `replicas` is how many must confirm each write; `shards` is how
    many shards a new index is spread over.
    """

    def __init__(
        self,
        redis: str | None = None,
        *,
        index: str = "default",
        data_dir: Folder | None = None,
        password: str | None = None,
        replicas: int = 0,
        patience: float = 30.0,
        clock: Clock | None = None,
        shards: int | None = None,
        **settings: Unpack[Options],
    ) -> None:
        # A language that cannot be loaded must fail before it is stored with a new index.
        word_steps(create({name: value for name, value in validated(settings).items() if name in _LANGUAGE}))
        checked_shards(shards)
        self._store = Store(
            redis, index, data_dir, password=password, replicas=replicas, patience=patience, clock=clock
        )
        try:
            self._index = OpenIndex(self._store, settings, shards)
            self._fingerprinter = Fingerprinter(self.settings)
            self._pipeline = Pipeline(self._index, self._fingerprinter)
            self._pipeline.load_kernels()
        except BaseException:
            self._store.close()
            raise
        self._patience = self._store.connection.patience
        self._lock = threading.Lock()
        self._busy_at = time.monotonic()
        self._is_closed = False
        self._upkeep = Upkeep(self._index, self._catch_up_if_idle)

    @property
    def settings(self) -> Settings:
        return self._index.meta.settings

    @property
    def counters(self) -> Mapping[str, int]:
        """Totals since this detector opened, by name. docs/library.md lists them."""
        return {name: self._index.events[name] for name in _COUNTERS} | {"retries": self._patience.retries}

    def check(
        self,
        id: Id,
        text: str = "",
        *,
        scope: str = "",
        features: Mapping[str, float] | None = None,
        author: Id | None = None,
        time: Time | None = None,
    ) -> Verdict:
        return self.check_many([Post(id, text, scope=scope, features=features, author=author, time=time)])[0]

    def check_many(self, posts: Iterable[PostLike]) -> list[Verdict]:
        """One verdict for each post, in order. Later posts are also compared with earlier ones."""
        given = [_as_post(post) for post in posts]
        faults = [fault_in(post) for post in given]
        with self._patience.call(), self._lock:
            if self._is_closed:
                raise DupwatchError("this detector is closed")
            verdicts = iter(
                self._pipeline.judge([post for post, fault in zip(given, faults, strict=True) if not fault])
            )
            self._busy_at = time.monotonic()
        return [
            Verdict(str(post.id), "invalid", reason=fault) if fault else next(verdicts)
            for post, fault in zip(given, faults, strict=True)
        ]

    def lookup(
        self, text: str = "", *, scope: str = "", features: Mapping[str, float] | None = None, limit: int = 10
    ) -> list[Match]:
        """Stored posts that match, nearest first. Stores and counts nothing."""
        reader = Reader(self._store, self._index.meta)
        post = Post("-", text, scope=scope, features=features)
        with self._patience.call():
            return self._patience.insist(
                look_up,
                reader,
                self._pipeline.lists,
                self._fingerprinter,
                self._pipeline.frequencies.current,
                post,
                limit,
            )

    async def acheck(
        self,
        id: Id,
        text: str = "",
        *,
        scope: str = "",
        features: Mapping[str, float] | None = None,
        author: Id | None = None,
        time: Time | None = None,
    ) -> Verdict:
        return (await self.acheck_many([Post(id, text, scope=scope, features=features, author=author, time=time)]))[0]

    async def acheck_many(self, posts: Iterable[PostLike]) -> list[Verdict]:
        return await asyncio.to_thread(self.check_many, posts)

    async def alookup(
        self, text: str = "", *, scope: str = "", features: Mapping[str, float] | None = None, limit: int = 10
    ) -> list[Match]:
        return await asyncio.to_thread(self.lookup, text, scope=scope, features=features, limit=limit)

    def warm(self, texts: Iterable[str]) -> int:
        """Count a corpus into the frequencies, even frozen ones, without indexing it. Returns its distinct texts."""
        counted = Frequencies()
        posts = (post for post in (Post("-", text) for text in texts) if not fault_in(post))
        total = self._fingerprinter.count(posts, counted)
        with self._patience.call(), self._lock:
            self._pipeline.warm(counted)
        return total

    def close(self) -> None:
        """Saves the frequencies counted so far, and stops the embedded server if this was its last user."""
        if self._is_closed:
            return
        self._is_closed = True
        self._patience.give_up()
        self._upkeep.stop()
        with self._lock:
            try:
                self._pipeline.close()
            except ServerError as error:
                log.warning("the latest document frequencies may not have been saved: %s", error)
            self._store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _catch_up_if_idle(self) -> None:
        if time.monotonic() - self._busy_at > ROUND_SECONDS and self._lock.acquire(blocking=False):
            try:
                self._pipeline.idle()
            finally:
                self._lock.release()


def _as_post(post: PostLike) -> Post:
    if isinstance(post, Post):
        return post
    if isinstance(post, tuple | list) and len(post) == 2:
        return Post(*post)
    raise InputError(f"a post is a Post or an (id, text) pair, not {type(post).__name__}")
