"""Batches that aiokafka's own reader cannot take."""

import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.producer.message_accumulator import BatchBuilder
from aiokafka.record.default_records import _DefaultRecordBatchBuilderPy

from dupwatch import ServerError
from tests.support.commands import rows, run
from tests.support.posts import BAKERY, BRIDGE
from tests.support.servers import wait_until
from tests.support.streams import message

GZIP, LZ4, ZSTD = 1, 3, 4


class RawName(str):
    def encode(self, *_):
        return b"tr\xffce"


def send_as_one_batch(kafka, topic, values, codec=0, headers=()):
    async def send(producer):
        batch = BatchBuilder(2**31 - 1, codec)
        batch._builder = _DefaultRecordBatchBuilderPy(2, codec, 0, -1, -1, 0, 2**31 - 1)  # calls a name's `encode`
        for value in values:
            batch.append(timestamp=None, key=None, value=value, headers=list(headers))
        await (await producer.send_batch(batch, topic, partition=0))

    kafka.using(AIOKafkaProducer, send)


def test_a_header_name_that_is_not_utf8(kafka, topic, start_worker):
    start_worker("--forward-originals").ready()
    send_as_one_batch(kafka, topic, [message("a", BRIDGE), b"broken"], headers=[(RawName(), b"1"), ("none", None)])
    assert list(kafka.verdicts(topic, 1)) == ["a"]
    for output in ("originals", "dead"):
        assert kafka.wait_for(f"{topic}.{output}", 1)[0].headers[:2] == (("tr\ufffdce", b"1"), ("none", None))


@pytest.mark.parametrize("codec", [GZIP, LZ4, ZSTD])
def test_a_message_too_large_to_hold_is_a_dead_letter_and_its_batch_is_judged(kafka, topic, start_worker, codec):
    start_worker().ready()
    send_as_one_batch(kafka, topic, [message("a", BRIDGE), b"x" * 30_000_000, message("b", BAKERY)], codec)
    wait_until(lambda: kafka.committed(topic) == 3)
    assert list(kafka.verdicts(topic, 2)) == ["a", "b"]
    where = ["--brokers", kafka.address, "--topic", topic]
    (letter,) = rows("dead", "list", *where)
    assert (letter["origin"], "the limit is 24,000,000" in letter["reason"]) == (f"{topic}:0:1", True)
    assert "sent 0 " in run("dead", "resend", *where).err


def test_a_batch_that_inflates_is_judged_in_several_chunks(kafka, topic, start_worker):
    worker = start_worker().ready()
    send_as_one_batch(kafka, topic, [message(n, BRIDGE, padding=" " * 1_000_000) for n in range(40)], ZSTD)
    wait_until(lambda: worker.metric("dupwatch_posts_total") == 40)
    assert worker.metric("dupwatch_latency_seconds_count") == 10


def test_a_topic_that_stores_messages_uncompressed_refuses_those_that_inflate(kafka, topic):
    kafka.create(topic, compression_type="uncompressed")
    with pytest.raises(ServerError, match="MessageSizeTooLarge"):
        send_as_one_batch(kafka, topic, [b"x" * 30_000_000], ZSTD)
