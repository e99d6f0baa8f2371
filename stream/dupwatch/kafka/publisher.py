"""Writes messages in batches, and returns only once the broker has confirmed them all."""

import asyncio
import logging
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from aiokafka import errors
from aiokafka.partitioner import murmur2
from aiokafka.producer.message_accumulator import BatchBuilder

from dupwatch.errors import ServerError
from dupwatch.kafka.broker import describe

log = logging.getLogger("dupwatch")

_BATCH_BYTES = 500_000
# Past its request limit a broker hangs up instead of saying that the message is too large.
_NEVER_FITS_BYTES = 32_000_000
_PLAIN = 0
_GZIP = 1
_TOO_LARGE = (errors.MessageSizeTooLargeError, errors.RecordListTooLargeError)


class Outgoing(NamedTuple):
    """A message that is to be published."""

    topic: str
    key: bytes | None
    value: bytes | None
    headers: Sequence[tuple[str, bytes]] = ()
    partition: int | None = None  # any number; without one, the key decides as Kafka's own clients do
    if_too_large: Callable[[], list["Outgoing"]] | None = None


class Publisher:
    """Publishes messages, and retries until the broker has confirmed them."""

    def __init__(self, producer: Any, patience: float, on_retry: Callable[[], None] = lambda: None) -> None:
        self._producer = producer
        self._patience = patience
        self._on_retry = on_retry

    async def publish(self, messages: Iterable[Outgoing]) -> None:
        by_topic: dict[str, list[Outgoing]] = defaultdict(list)
        for message in messages:
            by_topic[message.topic].append(message)
        await asyncio.gather(*(self._to_topic(topic, some) for topic, some in by_topic.items()))

    async def _to_topic(self, topic: str, messages: list[Outgoing]) -> None:
        count = len(await self._patiently(topic, lambda: self._producer.partitions_for(topic)))
        by_partition: dict[int, deque[Outgoing]] = defaultdict(deque)
        for message in messages:
            number = message.partition
            if number is None:
                number = murmur2(message.key) & 0x7FFFFFFF if count > 1 and message.key else 0
            by_partition[number % count].append(message)
        await asyncio.gather(*(self._to_partition(topic, number, some) for number, some in by_partition.items()))

    async def _to_partition(self, topic: str, partition: int, waiting: deque[Outgoing]) -> None:
        """One batch at a time, so that retries keep the order."""
        most = len(waiting)
        while waiting:
            batch = _leading(waiting, most)
            if not await self._send(topic, partition, batch, _PLAIN):
                if len(batch) > 1:
                    most = len(batch) // 2
                    continue
                await self._send_oversize(topic, partition, batch[0])
            for _ in batch:
                waiting.popleft()

    async def _send_oversize(self, topic: str, partition: int, message: Outgoing) -> None:
        """It may have come in compressed. Failing that, its fallback goes in its place."""
        fallback = message.if_too_large
        if not await self._send(topic, partition, [message], _GZIP, insist=not fallback) and fallback:
            await self.publish(fallback())

    async def _send(
        self, topic: str, partition: int, messages: list[Outgoing], compression: int, insist: bool = False
    ) -> bool:
        """False if the batch is too large for the topic, unless told to insist until the topic takes it."""

        async def attempt() -> bool:
            batch = BatchBuilder(2**31 - 1, compression)
            for message in messages:
                batch.append(timestamp=None, key=message.key, value=message.value, headers=list(message.headers))
            batch.close()
            try:
                if batch.size() > _NEVER_FITS_BYTES:
                    raise errors.MessageSizeTooLargeError
                await (await self._producer.send_batch(batch, topic, partition=partition))
            except _TOO_LARGE:
                if insist:
                    raise
                return False
            return True

        return bool(await self._patiently(topic, attempt))

    async def _patiently(self, topic: str, action: Callable[[], Any]) -> Any:
        started = time.monotonic()
        pause = 0.1
        while True:
            try:
                return await action()
            except (errors.KafkaError, OSError) as error:
                problem = f"cannot write to topic {topic}: {describe(error)}"
                if time.monotonic() - started > self._patience:
                    raise ServerError(problem) from None
                log.warning("%s; trying again", problem)
                self._on_retry()
            await asyncio.sleep(pause)
            pause = min(2 * pause, 2.0)


def _leading(waiting: deque[Outgoing], most: int) -> list[Outgoing]:
    batch: list[Outgoing] = []
    size = 0
    for message in waiting:
        size += len(message.value or b"") + len(message.key or b"")
        if batch and (size > _BATCH_BYTES or len(batch) == most):
            break
        batch.append(message)
    return batch
