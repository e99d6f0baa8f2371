"""What Tansu cannot show: offset gaps, size limits, refusals and a restart."""

import base64
import os
import random
import time

from aiokafka import AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from tests.support.commands import rows
from tests.support.posts import BRIDGE, distinct, sentence
from tests.support.servers import wait_until
from tests.support.streams import message


def test_aborted_transactions_are_not_judged_and_their_gaps_are_committed(kafka, topic, start_worker):
    kafka.create(topic)

    async def transact(producer):
        for number in range(6):
            await producer.begin_transaction()
            await producer.send_and_wait(topic, message(number, sentence(number)))
            await (producer.abort_transaction() if number % 2 else producer.commit_transaction())

    kafka.using(AIOKafkaProducer, transact, transactional_id=topic)
    worker = start_worker().ready()
    wait_until(lambda: kafka.committed(topic) == 12)  # six posts and six markers
    assert list(kafka.verdicts(topic, 3)) == ["0", "2", "4"]
    wait_until(lambda: worker.metric("dupwatch_lag_messages") == 0)


def test_a_compacted_topic(kafka, topic, start_worker):
    kafka.create(topic, cleanup_policy="compact", segment_ms=100, min_cleanable_dirty_ratio=0.01)
    keys = [b"kept-%d" % n if n % 10 == 0 else b"replaced" for n in range(100)]
    kafka.send(topic, [{"key": key, "value": message(n, sentence(n))} for n, key in enumerate(keys)])
    time.sleep(0.5)
    kafka.send(topic, [{"key": b"roll", "value": message("roll", BRIDGE)}])
    wait_until(lambda: len(kafka.read(topic)) == 12)
    start_worker().ready()
    wait_until(lambda: kafka.committed(topic) == 101)
    assert len(kafka.verdicts(topic, 12)) == 12


def test_dead_letters_near_or_past_the_size_limit_arrive_whole(kafka, topic, start_worker):
    start_worker().ready()
    at_limit, inflated = b"\xff" + random.Random(1).randbytes(1_048_500), b"{" * 20_000_000
    kafka.send(topic, [at_limit])
    kafka.send(topic, [inflated], compression_type="gzip")
    kafka.send(topic, [{"key": os.urandom(1_048_490), "value": b"tiny"}, message("after", BRIDGE)])
    wait_until(lambda: kafka.committed(topic) == 4)
    letters = rows("dead", "list", "--brokers", kafka.address, "--topic", topic)
    assert [base64.b64decode(letter["value_base64"]) for letter in letters] == [at_limit, inflated, b"tiny"]


def test_an_original_that_its_topic_refuses_becomes_a_dead_letter(kafka, topic, start_worker):
    kafka.create(f"{topic}.originals", max_message_bytes=1000)
    start_worker("--forward-originals").ready()
    kafka.post(topic, [("long", sentence(1, 2000)), ("short", BRIDGE)])
    wait_until(lambda: kafka.committed(topic) == 2)
    assert [record.value for record in kafka.read(f"{topic}.originals")] == [message("short", BRIDGE)]
    assert [record.value for record in kafka.read(f"{topic}.dead")] == [message("long", sentence(1, 2000))]


def test_nothing_is_committed_while_the_verdict_topic_refuses_writes(kafka, topic, start_worker):
    kafka.create(f"{topic}.verdicts", max_message_bytes=20)
    worker = start_worker().ready()
    kafka.post(topic, distinct(10))
    wait_until(lambda: worker.metric("dupwatch_kafka_retries_total") >= 5)
    assert kafka.committed(topic) == 0
    roomy = ConfigResource(ConfigResourceType.TOPIC, f"{topic}.verdicts", {"max.message.bytes": "1000000"})
    kafka.using(AIOKafkaAdminClient, lambda admin: admin.alter_configs([roomy]))
    wait_until(lambda: kafka.committed(topic) == 10)
    assert len(kafka.verdicts(topic, 10)) == 10


def test_the_worker_outlasts_a_broker_restart(kafka, topic, start_worker):
    worker = start_worker("--stall-seconds", 2).ready()
    kafka.post(topic, distinct(2000))
    kafka.server.kill()
    wait_until(lambda: worker.get("/readyz")[0] == 503)
    kafka.server.start()
    wait_until(lambda: worker.get("/readyz")[0] == 200, 120)
    kafka.post(topic, distinct(10, 2000))
    assert len(kafka.verdicts(topic, 2010)) == 2010
    wait_until(lambda: kafka.committed(topic) == 2010)
