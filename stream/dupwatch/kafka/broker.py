"""How to reach Kafka, and the few administrative steps that dupwatch takes there."""

import asyncio
import contextlib
import logging
import re
import ssl
from collections.abc import AsyncIterator, Iterable
from dataclasses import dataclass, field
from typing import Any

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

from dupwatch.errors import NotFoundError, ServerError, SettingsError

log = logging.getLogger("dupwatch")

REQUEST_SECONDS = 30
_CONNECT_SECONDS = 10
_ADDRESS = re.compile(r"(?:\w+://)?(\[[0-9a-fA-F:]+\]|[\w.-]+)(?::(\d{1,5}))?")
_TOPIC = re.compile(r"[A-Za-z0-9._-]{1,240}")


def verdict_topic(topic: str) -> str:
    return f"{topic}.verdicts"


def dead_topic(topic: str) -> str:
    return f"{topic}.dead"


def originals_topic(topic: str) -> str:
    return f"{topic}.originals"


def topic_names(topics: Iterable[str]) -> tuple[str, ...]:
    names = tuple(dict.fromkeys(name.strip() for topic in topics for name in topic.split(",")))
    for name in names:
        if not _TOPIC.fullmatch(name):
            raise SettingsError(f"a topic name is 1 to 240 ASCII letters, digits, '.', '_' or '-', not {name!r}")
        if name in {made(other) for other in names for made in (verdict_topic, dead_topic, originals_topic)}:
            raise SettingsError(f"topic {name} is another topic's output, so reading it would loop")
    return names


@dataclass(frozen=True)
class Broker:
    brokers: str
    tls: bool = False
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    mechanism: str | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    @property
    def addresses(self) -> list[str]:
        found = [_ADDRESS.fullmatch(address.strip()) for address in self.brokers.split(",")]
        valid = [f"{match[1]}:{match[2] or 9092}" for match in found if match and int(match[2] or 0) < 65536]
        if len(valid) < len(found):  # not quoted, as it may hold a password
            raise SettingsError("brokers must be HOST:PORT, or several of them separated by commas")
        return valid

    def __str__(self) -> str:
        return f"Kafka at {','.join(self.addresses)}"

    def client_options(self) -> dict[str, Any]:
        """For any aiokafka client."""
        context = self._tls_context()
        options = {
            "bootstrap_servers": self.addresses,
            "client_id": "dupwatch",
            "request_timeout_ms": REQUEST_SECONDS * 1000,
            "security_protocol": "SSL" if context else "PLAINTEXT",
            "ssl_context": context,
        }
        if not (self.mechanism or self.username):
            return options
        if not (self.username and self.password):
            raise SettingsError("SASL needs --kafka-username, and DUPWATCH_KAFKA_PASSWORD or --kafka-password-file")
        return options | {
            "security_protocol": "SASL_SSL" if context else "SASL_PLAINTEXT",
            "sasl_mechanism": self.mechanism or "PLAIN",
            "sasl_plain_username": self.username,
            "sasl_plain_password": self.password,
        }

    def _tls_context(self) -> ssl.SSLContext | None:
        if not (self.tls or self.ca_file or self.cert_file):
            return None
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
            if self.cert_file:
                context.load_cert_chain(self.cert_file, self.key_file)
        except OSError as error:
            files = ", ".join(filter(None, (self.ca_file, self.cert_file, self.key_file)))
            raise SettingsError(f"cannot load Kafka's TLS files {files}: {error.strerror or error}") from None
        return context

    @contextlib.asynccontextmanager
    async def client(self, kind: Any, **options: Any) -> AsyncIterator[Any]:
        """A started aiokafka client of this class, whose failures become one clear line."""
        client = kind(**self.client_options(), **options)
        try:
            await self._start(client)
            yield client
        except (errors.KafkaError, TimeoutError) as error:
            raise ServerError(f"{self} failed: {describe(error)}") from None
        finally:
            with contextlib.suppress(Exception):
                await asyncio.wait_for(client.stop() if hasattr(client, "stop") else client.close(), 3)

    async def _start(self, client: Any) -> None:
        # aiokafka logs why a connection failed, but raises only that it did.
        causes = _LastMessage()
        logging.getLogger("aiokafka").addHandler(causes)
        try:
            await asyncio.wait_for(client.start(), _CONNECT_SECONDS)
        except (errors.KafkaError, OSError) as error:
            cause = causes.message.partition(": ")[2] or describe(error)
            raise ServerError(f"cannot reach {self}: {cause}") from None
        finally:
            logging.getLogger("aiokafka").removeHandler(causes)


class _LastMessage(logging.Handler):
    message = ""

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            self.message = record.getMessage()


def describe(error: BaseException) -> str:
    return "no answer in time" if isinstance(error, TimeoutError) else str(error).strip(": ") or type(error).__name__


async def reach(broker: Broker) -> None:
    """Raises unless the broker answers and accepts the login."""
    async with broker.client(AIOKafkaAdminClient):
        pass


async def partition_count(broker: Broker, topic: str) -> int:
    async with broker.client(AIOKafkaAdminClient) as admin:
        if count := (await _partition_counts(admin)).get(topic):
            return count
    raise NotFoundError(f"there is no topic {topic} on {broker}")


async def _partition_counts(admin: Any) -> dict[str, int]:
    # Asking about all topics, unlike asking about one, never makes a broker create it.
    return {topic["topic"]: len(topic["partitions"]) for topic in await admin.describe_topics()}


async def ensure_topics(broker: Broker, outputs: dict[str, list[str]], partitions: int) -> None:
    """Create what is missing of each input topic, and of its outputs with as many partitions."""
    async with broker.client(AIOKafkaAdminClient) as admin:
        counts = await _partition_counts(admin)
        replicas = min(3, len((await admin.describe_cluster())["brokers"]))
        for topic, others in outputs.items():
            count = counts.get(topic) or partitions
            for name in (name for name in (topic, *others) if name not in counts):
                reply = await admin.create_topics([NewTopic(name, count, replicas)])
                error = errors.for_code(reply.topic_errors[0][1])
                if error not in (errors.NoError, errors.TopicAlreadyExistsError):
                    raise ServerError(f"{broker} would not create topic {name}: {error.__name__}")
                log.info("created topic %s with %d partition%s", name, count, "s" * (count > 1))
