"""Faust's consumer, changed to hand the agent whole fetches and to commit only what it has finished.

Stock Faust queues single messages, drops that queue on a rebalance and acks even when an agent
fails. Here the agent pulls a chunk when it is ready, and finishes every chunk that it pulled, in
order. Each fetch starts at a committed offset or where the last one ended, so the end of a finished
chunk is always safe to commit.

Every use of Faust's and aiokafka's private parts for consuming is in this file; both are pinned.
"""

import asyncio
import contextlib
import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import faust
from aiokafka import AIOKafkaConsumer, errors
from faust.transport.drivers import aiokafka as driver

from dupwatch.kafka.broker import REQUEST_SECONDS, Broker, describe

log = logging.getLogger("dupwatch")

# A dead worker's partitions wait this long for a new owner. It is the least that brokers allow by default.
_SESSION_SECONDS = 6
_FINISH_SECONDS = 5
# A fetch for quiet partitions holds up the next one for busy partitions, so it must be short.
_FETCH_WAIT_MS = 20
_CHUNK_RECORDS = 2048
_POLL_SECONDS = 0.25


@dataclass(frozen=True)
class Chunk:
    records: list[Any] = field(default_factory=list)
    # Where each partition's next fetch starts, which is past any gap after its last record.
    positions: dict[Any, int] = field(default_factory=dict)
    fetched_at: float = field(default_factory=time.monotonic)


class _Thread(driver.AIOKafkaConsumerThread):
    def _create_worker_consumer(self, transport: Any) -> Any:
        app: Any = self.app
        return AIOKafkaConsumer(
            **app.broker.client_options(),
            group_id=app.conf.id,
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            isolation_level="read_committed",
            fetch_max_wait_ms=_FETCH_WAIT_MS,
            session_timeout_ms=_SESSION_SECONDS * 1000,
            rebalance_timeout_ms=2 * _SESSION_SECONDS * 1000,
            heartbeat_interval_ms=1000,
            max_partition_fetch_bytes=512 * 1024,
            fetch_max_bytes=8 * 1024 * 1024,
            metadata_max_age_ms=30_000,
        )

    async def fetch(self, partitions: set[Any]) -> Chunk:
        fetched = await self._fetch_records(self._ensure_consumer(), partitions, _POLL_SECONDS, _CHUNK_RECORDS)
        # No await between the fetch and this, so the positions are exactly those that it reached.
        positions = {tp: state.position for tp, state in self.states().items() if state.has_valid_position}
        return Chunk([record for records in fetched.values() for record in records], positions)

    def states(self) -> dict[Any, Any]:
        subscription = self._consumer._subscription.subscription if self._consumer else None
        assignment = subscription.assignment if subscription else None
        return {tp: assignment.state_value(tp) for tp in assignment.tps} if assignment and assignment.active else {}

    def run(self, step: Any) -> "asyncio.Future[Any]":
        return asyncio.wrap_future(asyncio.run_coroutine_threadsafe(step, self.thread_loop))


class ChunkConsumer(driver.Consumer):
    _thread: _Thread

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.is_pulling = True
        self._pulled: dict[Any, int] = {}
        self._finished: dict[Any, int] = {}
        self._uncommitted: dict[Any, int] = {}
        self._unfinished = 0

    def _new_consumer_thread(self) -> _Thread:
        return _Thread(self, loop=self.loop, beacon=self.beacon)

    async def _drain_messages(self, fetcher: Any) -> None:
        """Nothing is pushed to the agent."""

    async def verify_all_partitions_active(self) -> None:
        """Faust's check counts single messages; monitoring.py watches progress instead."""

    async def pull(self) -> Chunk:
        while True:
            if not (self.is_pulling and self.flow_active and self._get_active_partitions()):
                await asyncio.sleep(0.02)
                continue
            fetched = await self._thread.run(self._thread.fetch(set(self._get_active_partitions())))
            moved = {tp: at for tp, at in fetched.positions.items() if self._pulled.get(tp) != at}
            if fetched.records or moved:
                self._pulled |= moved
                self._unfinished += 1
                return Chunk(fetched.records, moved, fetched.fetched_at)

    def finish(self, chunk: Chunk) -> None:
        """The broker has confirmed this chunk's output."""
        self._finished |= chunk.positions
        self._uncommitted |= chunk.positions
        self._unfinished -= 1

    async def force_commit(self, topics: Any = None, start_new_transaction: bool = True) -> bool:
        owned = self._thread.states()
        offsets, self._uncommitted = {tp: at for tp, at in self._uncommitted.items() if tp in owned}, {}
        if not offsets:
            return False
        try:
            await asyncio.wait_for(self._thread.run(self._thread._ensure_consumer().commit(offsets)), _FINISH_SECONDS)
        except (errors.KafkaError, TimeoutError) as error:
            log.warning("offsets were not committed yet: %s", describe(error).partition(". ")[0])
            self._uncommitted = offsets | self._uncommitted
            return False
        return True

    async def wait_empty(self) -> None:
        """Before giving up partitions, so that their next owner repeats as little as possible."""
        deadline = time.monotonic() + _FINISH_SECONDS
        while self._unfinished and time.monotonic() < deadline:
            await asyncio.sleep(0.01)
        await self.force_commit()

    async def leave(self) -> bool:
        """Finish, commit and leave the group. Returns whether nothing is left to be delivered again."""
        self.is_pulling = False
        await self.wait_empty()
        is_clean = not self._unfinished and not self._uncommitted
        if consumer := self._thread._consumer:
            with contextlib.suppress(Exception):
                await asyncio.wait_for(self._thread.run(consumer._coordinator._maybe_leave_group()), 2)
        return is_clean

    def lag(self) -> dict[tuple[str, int], int]:
        """Offsets still to finish, in each partition that this worker owns."""
        lags = {}
        for tp, state in self._thread.states().items():
            if state.highwater is not None and state.has_valid_position:
                end = state.highwater if state.lso is None or state.lso < 0 else state.lso
                done = self._finished.get(tp, 0) if self._unfinished else state.position
                lags[tp.topic, tp.partition] = max(0, end - done)
        return lags

    def seconds_since_broker_answered(self) -> float:
        times = [state.timestamp / 1000 for state in self._thread.states().values() if state.timestamp]
        return time.time() - max(times) if times else 0.0


class _Chunks(faust.Channel[Any]):
    async def __anext__(self) -> Any:
        consumer: Any = self.app.consumer
        return await consumer.pull()


class _Producer(driver.Producer):
    def _settings_auth(self) -> Any:
        app: Any = self.app
        return app.broker.client_options()


class ChunkApp(faust.App):
    """A Faust app with no web server, no topics of its own and no files."""

    def __init__(self, broker: Broker, group: str, topics: Sequence[str]) -> None:
        super().__init__(
            group,
            broker=[f"kafka://{address}" for address in broker.addresses],
            web_enabled=False,
            topic_disable_leader=True,
            topic_allow_declare=False,
            broker_session_timeout=_SESSION_SECONDS,
            broker_request_timeout=REQUEST_SECONDS,
            broker_commit_interval=0.5,
            producer_acks=-1,
        )
        self.broker = broker
        for transport in (self.transport, self.producer_transport):
            setattr(transport, "Consumer", ChunkConsumer)  # noqa: B010 - a class variable to mypy
            setattr(transport, "Producer", _Producer)  # noqa: B010
        self.chunks = _Chunks(self)
        self._inputs = self.topic(*topics)
        self.topics.add(self._inputs)

    def _create_directories(self) -> None:
        pass

    @property
    def kafka_producer(self) -> Any:
        producer: Any = self.producer
        return producer._ensure_producer()

    @property
    def chunk_consumer(self) -> ChunkConsumer:
        assert isinstance(self.consumer, ChunkConsumer)
        return self.consumer
