"""The promise: a verdict at least once, the same one on redelivery, and never two originals."""

import json
import signal
import time
from collections import Counter

import pytest

from dupwatch import Index
from tests.support.commands import run
from tests.support.posts import BAKERY, BRIDGE, distinct, edited, mixed, sentence
from tests.support.releases import FORMAT_1, environment_of
from tests.support.servers import Proxy, wait_until

KILL_AROUND_PUBLISH = """
import os, signal
from dupwatch.kafka.publisher import Publisher
publish = Publisher.publish
async def die(self, messages):
    if {after} or not messages:
        await publish(self, messages)
    if messages:
        os.kill(os.getpid(), signal.SIGKILL)
Publisher.publish = die
"""

pytestmark = pytest.mark.slow


def stats(server, topic):
    with Index(server.url, index=topic) as index:
        assert index.check().ok
        return index.stats()


def statuses(verdicts):
    return Counter(verdict["status"] for verdict in verdicts.values())


@pytest.mark.parametrize("after", [False, True], ids=["before the publish", "before the commit"])
def test_kill_9(kafka, topic, server, start_worker, after):
    kafka.create(topic)
    kafka.post(topic, mixed(200))
    assert start_worker(patch=KILL_AROUND_PUBLISH.format(after=after)).process.wait(90) == -signal.SIGKILL
    assert stats(server, topic).posts > 0
    assert bool(kafka.read(f"{topic}.verdicts")) == after
    assert kafka.committed(topic) == 0
    start_worker()
    wait_until(lambda: kafka.committed(topic) == 200)
    assert statuses(kafka.verdicts(topic, 200)) == {"original": 50, "duplicate": 150}
    assert (stats(server, topic).posts, stats(server, topic).judged) == (200, 200)


def test_a_replay_across_an_edit_gives_the_same_verdicts(kafka, topic, start_worker):
    kafka.create(topic)
    kafka.post(topic, [("a", BRIDGE), ("b", edited(BRIDGE, 1)), ("a", BAKERY)])
    start_worker().ready()
    kafka.wait_for(f"{topic}.verdicts", 3)
    start_worker("--group", f"{topic}-replay")
    verdicts = [json.loads(record.value) for record in kafka.wait_for(f"{topic}.verdicts", 6)]
    assert verdicts[:3] == verdicts[3:]


def test_workers_join_and_leave_while_near_copies_race_through_partitions(kafka, topic, server, start_worker):
    kafka.create(topic, 4)
    sent = 0

    def load():
        nonlocal sent
        near_copies = [(str(n), f"{sentence(n // 4, 25)} {n % 4}") for n in range(sent, sent + 20)]
        kafka.post(topic, near_copies, partitions=4)  # each family of four takes all four partitions
        sent += 20

    def under_load(worker):
        wait_until(lambda: load() or ("judging" in worker.log and worker.metric("dupwatch_posts_total")), 90)
        return worker

    first, second, third = (under_load(start_worker()) for _ in range(3))
    load()
    assert first.stop() == 0
    load()
    second.kill()
    under_load(start_worker())
    verdicts = kafka.verdicts(topic, sent)
    wait_until(lambda: kafka.committed(topic, 4) == sent)
    assert third.process.poll() is None
    originals = [int(post_id) // 4 for post_id, verdict in verdicts.items() if verdict["status"] == "original"]
    assert sorted(originals) == list(range(sent // 4))
    assert stats(server, topic).judged == sent


def restart(redis):
    redis.kill()
    yield
    redis.start()


def pause(redis):
    redis.pause()
    yield
    redis.resume()


def fill(redis):
    redis.client.config_set("maxmemory", 1)
    yield
    redis.client.config_set("maxmemory", 0)


@pytest.mark.parametrize("fault", [restart, pause, fill])
def test_the_worker_waits_for_redis(kafka, topic, start_redis, start_worker, fault):
    redis = start_redis("--appendonly", "yes", "--appendfsync", "always")
    worker = start_worker("--stall-seconds", 1, redis=redis.url).ready()
    kafka.post(topic, mixed(2))
    wait_until(lambda: kafka.committed(topic) == 2)
    for _ in fault(redis):
        kafka.post(topic, mixed(38, 2))
        wait_until(lambda: worker.metric("dupwatch_redis_retries_total") and worker.get("/healthz")[0] == 503)
        assert (kafka.committed(topic), worker.get("/readyz")[0]) == (2, 503)
    assert statuses(kafka.verdicts(topic, 40)) == {"original": 10, "duplicate": 30}
    wait_until(lambda: worker.get("/readyz")[0] == 200)
    assert (kafka.read(f"{topic}.dead"), stats(redis, topic).judged) == ([], 40)


def test_flushed_scripts_and_a_lost_reply(kafka, topic, server, start_worker):
    proxy = Proxy(server.port)
    start_worker(redis=proxy.url).ready()
    kafka.post(topic, mixed(4))
    kafka.verdicts(topic, 4)
    proxy.lose = sentence(1)[:30].encode()
    kafka.post(topic, mixed(4, 4))
    kafka.verdicts(topic, 8)
    server.client.script_flush()
    kafka.post(topic, mixed(4, 8))
    assert statuses(kafka.verdicts(topic, 12)) == {"original": 3, "duplicate": 9}
    assert (proxy.lost, stats(server, topic).judged) == (1, 12)


def test_an_emptied_redis_and_an_evicting_one_are_reported(kafka, topic, start_redis, start_worker):
    redis = start_redis("--maxmemory-policy", "allkeys-lru")
    worker = start_worker("--bits", 512, redis=redis.url).ready()
    assert "allkeys-lru" in worker.log
    redis.client.flushall()
    kafka.post(topic, mixed(4))
    assert statuses(kafka.verdicts(topic, 4)) == {"original": 1, "duplicate": 3}
    assert ("was emptied" in worker.log, worker.metric("dupwatch_index_resets_total")) == (True, 1)
    assert stats(redis, topic).settings["bits"] == 512


def test_an_idle_worker_stays_healthy(start_worker):
    worker = start_worker("--stall-seconds", 2).ready()
    time.sleep(3)
    assert wait_until(lambda: worker.get("/readyz")[0] == 200)
    assert worker.get("/healthz") == (200, "ok\n")


def test_nothing_is_committed_while_the_broker_is_away_and_sigterm_still_works(kafka, topic, start_redis, start_worker):
    redis = start_redis()
    worker = start_worker(redis=redis.url).ready()
    for _ in fill(redis):  # holds the posts inside the worker until the broker has gone
        kafka.post(topic, distinct(20))
        worker.await_log("out of memory")
        kafka.server.pause()
    try:
        wait_until(lambda: stats(redis, topic).posts == 20)
        assert worker.stop() == 0
    finally:
        kafka.server.resume()
    assert kafka.committed(topic) == 0
    start_worker(redis=redis.url)
    wait_until(lambda: kafka.committed(topic) == 20)
    assert statuses(kafka.verdicts(topic, 20)) == {"original": 20}


def test_sigterm_works_while_redis_is_away(kafka, topic, start_redis, start_worker):
    redis = start_redis()
    worker = start_worker(redis=redis.url).ready()
    redis.kill()
    kafka.post(topic, distinct(5))
    assert worker.await_log("trying again").stop() == 0
    assert (kafka.committed(topic), kafka.read(f"{topic}.dead")) == (0, [])


def test_a_damaged_index_ends_the_worker_without_a_commit(kafka, topic, server, start_worker):
    worker = start_worker().ready()
    server.client.set(f"dupwatch:{{{topic}/#0}}:pages:0", "not a hash")
    kafka.post(topic, distinct(5))
    assert worker.process.wait(60) == 3
    assert ("check --repair" in worker.log, kafka.committed(topic)) == (True, 0)


# To aiokafka, each second without a fetch seems an hour.
HURRY_IDLE_TIME = """
from aiokafka.consumer.subscription_state import SubscriptionState
idle = SubscriptionState.fetcher_idle_time.fget
SubscriptionState.fetcher_idle_time = property(lambda self: idle(self) * 3600)
"""


def test_a_spare_worker_takes_over_however_long_it_has_waited(kafka, topic, start_worker):
    workers = [start_worker(patch=HURRY_IDLE_TIME).ready() for _ in range(2)]

    def spare():
        return next((worker for worker in workers if "judging nothing" in worker.log.splitlines()[-1]), None)

    workers.remove(waiting := wait_until(spare))
    time.sleep(2.5)
    assert workers[0].stop() == 0
    kafka.post(topic, mixed(4))
    assert len(kafka.verdicts(topic, 4)) == 4
    wait_until(lambda: waiting.metric("dupwatch_posts_total") == 4)


def test_a_worker_goes_on_however_long_redis_was_away(kafka, topic, start_redis, start_worker):
    redis = start_redis()
    worker = start_worker(redis=redis.url, patch=HURRY_IDLE_TIME).ready()
    for _ in fill(redis):
        kafka.post(topic, mixed(4))
        worker.await_log("out of memory")
        time.sleep(2.5)
    kafka.post(topic, mixed(4, 4))
    wait_until(lambda: kafka.committed(topic) == 8)
    assert worker.log.count("judging") == 1


def test_an_upgrade_stops_a_worker_of_the_first_release_and_loses_nothing(kafka, topic, server, start_worker):
    old = start_worker(env=environment_of(FORMAT_1)).ready()
    kafka.post(topic, mixed(6))
    wait_until(lambda: kafka.committed(topic) == 6)
    assert "upgraded" in run("index", "prune", "--redis", server.url, "--index", topic).err
    kafka.post(topic, mixed(6, 6))
    assert (old.process.wait(60), "upgrade dupwatch" in old.log.splitlines()[-1], kafka.committed(topic)) == (
        3,
        True,
        6,
    )
    start_worker()
    assert statuses(kafka.verdicts(topic, 12)) == {"original": 3, "duplicate": 9}
