"""The one detector behind the worker, `scan` and the library."""

import asyncio
import logging
import math
import secrets
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from typing import Self, Unpack

from dupwatch.errors import DupwatchError, InputError, ServerError
from dupwatch.fingerprinting.fingerprinter import Batch, Fingerprinter, runs
from dupwatch.fingerprinting.frequencies import Frequencies
from dupwatch.fingerprinting.words import word_steps
from dupwatch.model import Match, Post, Verdict, fault_in, similarity
from dupwatch.settings import Options, Settings, create, validated
from dupwatch.store.catalog import Catalog, Clock, Folder
from dupwatch.store.reader import ScopeReader
from dupwatch.store.session import Session
from dupwatch.store.shared_frequencies import SharedFrequencies
from dupwatch.store.writer import Answer, pack_post

log = logging.getLogger("dupwatch")

# Posts that are fingerprinted together and share one view of the frequencies.
_BLOCK = 128
_IDLE_SECONDS = 5.0
_SWEEP_PAUSE_SECONDS = 0.01
_LANGUAGE = ("stop_words", "stem", "chinese_words")

PostLike = Post | tuple[str | int, str]


@dataclass(frozen=True)
class _Pending:
    posts: list[Post]
    block: int
    batch: Batch
    answers: Callable[[], list[bytes | int]]


class Detector:
    """Judges posts against an index, and adds them to it. Safe to share between threads.

    With no `redis` URL it starts an embedded server: kept in `data_dir`, or else thrown away.
    Settings that are not stated are adopted from the index. `patience` is how many seconds a call
    keeps trying while Redis is away; `replicas` is how many must confirm each write.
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
        **settings: Unpack[Options],
    ) -> None:
        # A language that cannot be loaded must fail before it is stored with a new index.
        word_steps(create({name: value for name, value in validated(settings).items() if name in _LANGUAGE}))
        self._catalog = Catalog(
            redis, index, data_dir, password=password, replicas=replicas, patience=patience, clock=clock
        )
        self._patience = self._catalog.connection.patience
        try:
            self._session = Session(self._catalog, settings)
            self._frequencies = SharedFrequencies(self._catalog)
            self._fingerprinter = Fingerprinter(self.settings)
            self._fingerprinter.fingerprint([Post("-", "load the kernel")], self._frequencies.current)
        except BaseException:
            self._catalog.close()
            raise
        self._redis_thread = ThreadPoolExecutor(1, "dupwatch-redis")
        self._lock = threading.Lock()
        self._source, self._seen, self._busy_at = secrets.token_hex(8), 0, time.monotonic()
        self._closed = threading.Event()
        self._tending = threading.Thread(target=self._tend, name="dupwatch-upkeep", daemon=True)
        self._tending.start()

    @property
    def settings(self) -> Settings:
        return self._session.settings

    @property
    def counters(self) -> Mapping[str, int]:
        """Totals since this detector opened: candidates, cut_searches, retries, index_resets and lost_writes."""
        events = self._session.events | Counter(retries=self._patience.retries)
        return {name: events[name] for name in ("candidates", "cut_searches", "retries", "index_resets", "lost_writes")}

    def check(
        self, id: str | int, text: str = "", *, scope: str = "", features: Mapping[str, float] | None = None
    ) -> Verdict:
        return self.check_many([Post(id, text, scope=scope, features=features)])[0]

    def check_many(self, posts: Iterable[PostLike]) -> list[Verdict]:
        """One verdict for each post, in order. Later posts are also compared with earlier ones."""
        given = [_as_post(post) for post in posts]
        faults = [fault_in(post) for post in given]
        with self._patience.call(), self._lock:
            if self._closed.is_set():
                raise DupwatchError("this detector is closed")
            verdicts = iter(list(self._judge([post for post, fault in zip(given, faults, strict=True) if not fault])))
            self._busy_at = time.monotonic()
        return [
            Verdict(str(post.id), "invalid", reason=fault) if fault else next(verdicts)
            for post, fault in zip(given, faults, strict=True)
        ]

    def lookup(
        self, text: str = "", *, scope: str = "", features: Mapping[str, float] | None = None, limit: int = 10
    ) -> list[Match]:
        """Stored posts within the threshold, nearest first. Stores and counts nothing."""
        reader = ScopeReader(self._catalog, scope, self.settings)
        post = Post("-", text, scope=scope, features=features)
        with self._patience.call():
            return self._patience.insist(look_up, reader, self._fingerprinter, self._frequencies.current, post, limit)

    async def acheck(
        self, id: str | int, text: str = "", *, scope: str = "", features: Mapping[str, float] | None = None
    ) -> Verdict:
        return await asyncio.to_thread(self.check, id, text, scope=scope, features=features)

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
            self._frequencies.add(counted)
            self._patience.insist(self._frequencies.sync)
        return total

    def close(self) -> None:
        """Saves the frequencies counted so far, and stops the embedded server if this was its last user."""
        if self._closed.is_set():
            return
        self._closed.set()
        self._patience.give_up()
        self._tending.join()
        with self._lock:
            try:
                self._frequencies.advance_to(math.inf)
                self._frequencies.sync()
            except ServerError as error:
                log.warning("the latest document frequencies were not saved: %s", error)
            self._redis_thread.shutdown(cancel_futures=True)
            self._catalog.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _judge(self, posts: list[Post]) -> Iterator[Verdict]:
        """Fingerprints each block while Redis works on the one before."""
        pending, done = None, 0
        while done < len(posts):
            run = next(runs(posts[done : done + _BLOCK - self._seen % _BLOCK], _BLOCK))
            submitted = self._submit(run, pending, is_alone=len(run) == len(posts))
            done += len(run)
            if pending:
                yield from self._verdicts(pending)
            pending = submitted
        if pending:
            yield from self._verdicts(pending)

    def _submit(self, posts: list[Post], after: _Pending | None, is_alone: bool) -> _Pending:
        block = self._seen // _BLOCK
        self._frequencies.advance_to(block)
        if self._frequencies.sync_is_due:
            self._catch_up()
        batch = self._fingerprinter.fingerprint(posts, self._frequencies.current)
        keys, excerpts = batch.keys.astype(">u4"), self.settings.excerpts
        packed = [
            pack_post(
                post,
                post.origin or (self._source, self._seen + row),
                batch.skipped[row] is not None,
                batch.digests[row],
                keys[row].data,
                batch.fingerprints[row].data,
                excerpts,
            )
            for row, post in enumerate(posts)
        ]
        self._seen += len(posts)

        def send() -> list[bytes | int]:
            if before:
                before()  # posts must not overtake a block that failed
            with self._patience.call(called_at):
                return self._session.judge([post.scope for post in posts], packed)

        before, called_at = after.answers if after else None, self._patience.called_at
        # With nothing to overlap, a change of threads would only add latency.
        return _Pending(posts, block, batch, send if is_alone else self._redis_thread.submit(send).result)

    def _verdicts(self, pending: _Pending) -> list[Verdict]:
        batch, bits = pending.batch, self.settings.bits
        verdicts, originals = [], []
        for row, (post, raw) in enumerate(zip(pending.posts, pending.answers(), strict=True)):
            post_id = str(post.id)
            if reason := batch.skipped[row]:
                verdicts.append(Verdict(post_id, "skipped", reason=reason, scope=post.scope))
                continue
            is_new, distance, match, cluster, fingerprint = (
                Answer.unpack(raw)
                if isinstance(raw, bytes)
                else (True, None, None, post_id, batch.fingerprints[row].data)
            )
            cosine = None if distance is None else similarity(distance, bits)
            verdicts.append(
                Verdict(
                    post_id,
                    "duplicate" if match else "original",
                    match,
                    cluster,
                    distance,
                    cosine,
                    fingerprint.hex(),
                    None,
                    post.scope,
                )
            )
            if is_new and not match and post.features is None:
                originals.append(row)
        # Counting duplicates too would let a wave wear down the weight of its own words.
        if originals and not self.settings.freeze:
            batch.count_into(self._frequencies.counts_of(pending.block), originals)
        return verdicts

    def _catch_up(self) -> None:
        """Share frequencies and take up changed settings. An outage is reported by the next check."""
        with suppress(ServerError):
            self._frequencies.sync()
            self._session.refresh()

    def _tend(self) -> None:
        """Expires old posts, and catches up while no posts arrive."""
        while not self._closed.wait(_IDLE_SECONDS):
            with suppress(DupwatchError):
                if time.monotonic() - self._busy_at > _IDLE_SECONDS and self._lock.acquire(blocking=False):
                    try:
                        self._frequencies.advance_to(math.inf)
                        self._catch_up()
                    finally:
                        self._lock.release()
                while self._session.sweep() and not self._closed.wait(_SWEEP_PAUSE_SECONDS):
                    pass


def _as_post(post: PostLike) -> Post:
    if isinstance(post, Post):
        return post
    if isinstance(post, tuple | list) and len(post) == 2:
        return Post(*post)
    raise InputError(f"a post is a Post or an (id, text) pair, not {type(post).__name__}")


def look_up(
    reader: ScopeReader, fingerprinter: Fingerprinter, frequencies: Frequencies, post: Post, limit: int
) -> list[Match]:
    if fault := fault_in(post):
        raise InputError(fault)
    batch = fingerprinter.fingerprint([post], frequencies)
    if batch.skipped[0]:
        return []
    if twin := reader.twin(batch.digests[0]):
        return reader.near(twin.fingerprint, twin.keys, limit, twin.digest)
    return reader.near(batch.fingerprints[0].tobytes(), batch.keys[0].tolist(), limit)
