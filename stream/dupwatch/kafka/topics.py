"""Names and creates the topics that dupwatch uses, and tells a topic from a later one of the same name."""

import logging
import re
from collections.abc import Iterable
from io import BytesIO
from typing import Any

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.protocol import api, metadata, types

from dupwatch.errors import NotFoundError, ServerError, SettingsError
from dupwatch.kafka.broker import Broker

log = logging.getLogger("dupwatch")

_TOPIC = re.compile(r"[A-Za-z0-9._-]{1,240}")
_BROKERS_DEFAULT = -1
ID_MARK = "topic-id:"


def verdict_topic(topic: str) -> str:
    return f"{topic}.verdicts"


def dead_topic(topic: str) -> str:
    return f"{topic}.dead"


def originals_topic(topic: str) -> str:
    return f"{topic}.originals"


def checked_topic(topic: str) -> str:
    return f"{topic}.checked"


def wave_topic(topic: str) -> str:
    return f"{topic}.waves"


_OUTPUTS = (verdict_topic, dead_topic, originals_topic, checked_topic, wave_topic)


def topic_names(topics: Iterable[str]) -> tuple[str, ...]:
    names = tuple(dict.fromkeys(name.strip() for topic in topics for name in topic.split(",")))
    for name in names:
        if not _TOPIC.fullmatch(name):
            raise SettingsError(f"a topic name is 1 to 240 ASCII letters, digits, '.', '_' or '-', not {name!r}")
        if name in {made(other) for other in names for made in _OUTPUTS}:
            raise SettingsError(f"topic {name} is another topic's output, so reading it would loop")
    return names


async def partition_count(broker: Broker, topic: str) -> int:
    if count := (await partition_counts(broker)).get(topic):
        return count
    raise NotFoundError(f"there is no topic {topic} on {broker}")


async def partition_counts(broker: Broker) -> dict[str, int]:
    async with broker.client(AIOKafkaAdminClient) as admin:
        # Asking about all topics, unlike asking about one, never makes a broker create it.
        return {topic["topic"]: len(topic["partitions"]) for topic in await admin.describe_topics()}


async def ensure_topics(broker: Broker, outputs: dict[str, list[str]], partitions: int) -> None:
    """Create what is missing of each input topic, and of its outputs with as many partitions."""
    counts = await partition_counts(broker)
    async with broker.client(AIOKafkaAdminClient) as admin:
        for topic, others in outputs.items():
            count = counts.get(topic) or partitions
            for name in (name for name in (topic, *others) if name not in counts):
                wanted = NewTopic(name, count, 1)
                wanted.replication_factor = _BROKERS_DEFAULT  # which its constructor would refuse
                _, code, *cause = (await admin.create_topics([wanted])).topic_errors[0]
                error = errors.for_code(code)
                if error not in (errors.NoError, errors.TopicAlreadyExistsError):
                    reason = "".join(filter(None, cause)) or error.__name__
                    raise ServerError(f"{broker} would not create topic {name}: {reason}")
                log.info("created topic %s with %d partition%s", name, count, "s" if count > 1 else "")


async def topic_ids(client: Any, topics: Iterable[str]) -> dict[str, str]:
    """The id of each topic that exists: new when it is made anew, and empty before Kafka 2.8."""
    reply = await client.send(client.get_random_node(), _Metadata(list(topics)))
    return {
        name: "" if reply.API_VERSION < _MetadataWithIds.API_VERSION else ID_MARK + rest[0].hex()
        for code, name, *rest in reply.topics
        if errors.for_code(code) not in (errors.UnknownTopicOrPartitionError, errors.TopicAuthorizationFailedError)
    }


# aiokafka stops at version 5 of the Metadata request; topics have ids from version 10.


class _Uuid:
    @staticmethod
    def encode(value: bytes) -> bytes:
        return value

    @staticmethod
    def decode(data: BytesIO) -> bytes:
        return data.read(16)


def _structs(**fields: Any) -> Any:
    return types.CompactArray(*fields.items(), ("tags", types.TaggedFields))


_TEXT = types.CompactString("utf-8")
_NODES = types.CompactArray(types.Int32)
_PARTITIONS = _structs(
    error=types.Int16,
    partition=types.Int32,
    leader=types.Int32,
    leader_epoch=types.Int32,
    replicas=_NODES,
    in_sync=_NODES,
    offline=_NODES,
)


class _MetadataReply(api.Response):  # type: ignore[misc]
    API_KEY = 3
    API_VERSION = 10
    SCHEMA = types.Schema(
        ("throttle_ms", types.Int32),
        ("brokers", _structs(node=types.Int32, host=_TEXT, port=types.Int32, rack=_TEXT)),
        ("cluster", _TEXT),
        ("controller", types.Int32),
        (
            "topics",
            _structs(
                error=types.Int16, name=_TEXT, id=_Uuid, internal=types.Boolean, parts=_PARTITIONS, rights=types.Int32
            ),
        ),
    )


class _MetadataWithIds(api.RequestStruct):  # type: ignore[misc]
    API_KEY = 3
    API_VERSION = 10
    FLEXIBLE_VERSION = True
    RESPONSE_TYPE = _MetadataReply
    SCHEMA = types.Schema(
        ("topics", _structs(id=_Uuid, name=_TEXT)),
        ("create_missing", types.Boolean),
        ("cluster_rights", types.Boolean),
        ("topic_rights", types.Boolean),
        ("tags", types.TaggedFields),
    )


class _Metadata(api.Request[metadata.MetadataRequest_v4 | _MetadataWithIds]):  # type: ignore[misc]
    API_KEY = 3

    def __init__(self, topics: list[str]) -> None:
        self._topics = topics

    def build(self, version: Any) -> Any:
        if version is _MetadataWithIds:
            return version([(bytes(16), name, {}) for name in self._topics], False, False, False, {})
        return version(self._topics, False)
