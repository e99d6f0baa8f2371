"""One unscoped index over a real Cluster, which changes shape under load."""

import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import count, takewhile

import pytest
from redis.crc import key_slot

from dupwatch import Detector, Index, Post, SettingsError
from tests.support.commands import as_json
from tests.support.posts import BRIDGE, mixed, sentence
from tests.support.servers import wait_until
from tests.support.topologies import Cluster

JOURNAL = key_slot(b"{default}")

pytestmark = pytest.mark.slow


@pytest.fixture
def cluster(start_redis):
    return Cluster(start_redis)


def shard_slots(node):
    return sorted(key_slot(key) for key in node.client.keys("*:mark"))


def test_one_index_is_spread_over_every_node_and_serves_every_verb(cluster):
    nodes = cluster.nodes
    with Detector(cluster.url) as detector:
        verdicts = detector.check_many([*mixed(400), *(Post(*post, scope="forum") for post in mixed(80))])
    assert sum(not verdict.is_duplicate for verdict in verdicts) == 120
    assert [len(shard_slots(node)) for node in nodes] == [5, 6, 5]
    assert all(node.client.keys("*:posts:*") and node.client.keys("*:segment:*") for node in nodes)
    with pytest.raises(SettingsError, match="shards is 16 in index 'default', not 4"):
        Detector(cluster.url, shards=4)
    with Index(nodes[1].url) as index, Index(nodes[2].url, index="copy") as copy:
        assert (index.stats().posts, index.stats().scopes, index.indexes()[0].posts) == (480, 2, 480)
        assert index.query(sentence(1), scope="forum")[0].id == index.cluster(5, scope="forum")[0].id == "4"
        assert all([index.clusters(), index.clusters(growing=True), index.buckets(), index.frequencies("ba")])
        assert (index.forget([0, 1], scope="forum"), index.prune()) == (2, 0)
        assert index.export_to("out") == copy.import_from("out", shards=7) == 478
        nodes[0].client.delete(nodes[0].client.keys("*default/*:pages:*")[0])
        assert (index.check(repair=True).repaired, copy.check().problems, copy.stats().shards) == (True, [], 7)
        copy.drop()
        assert as_json("index", "stats", "--redis", nodes[2].url)["posts"] == 478
        index.drop()
    assert not any(node.client.keys() for node in nodes)


@pytest.mark.parametrize("has_journal", [False, True])
def test_an_emptied_node_is_reported_and_the_rest_is_kept(cluster, has_journal):
    with Detector(cluster.url) as detector, Index(cluster.url) as index:
        detector.check_many(mixed(200))
        index.forget(["none"])  # empties the journal, from which a shard could be rebuilt
        next(node for node in cluster.nodes if (node is cluster.owner(JOURNAL)) == has_journal).client.flushall()
        assert [verdict.duplicate_of for verdict in detector.check_many([("a", BRIDGE), ("b", BRIDGE)])] == [None, "a"]
        assert detector.counters["index_resets"] > 0
        assert index.check(repair=True).repaired
        assert 100 < index.stats().posts < 160


def reshard(cluster, between):
    first, second, third = cluster.nodes
    for slot, target in (
        (shard_slots(first)[0], second),
        (shard_slots(second)[-1], third),
        (JOURNAL, first),
        (JOURNAL, second),
    ):
        cluster.move(slot, target, between)


def add_a_node(cluster, between):
    slots, new = [shard_slots(node)[0] for node in cluster.nodes], cluster.add_node()
    cluster.settle()
    for slot in slots:
        cluster.move(slot, new, between)
    assert shard_slots(new) == slots


def fail_over(cluster, between):
    journal = cluster.owner(JOURNAL)
    for node in (journal, next(node for node in cluster.primaries if node is not journal)):
        cluster.fail_over(node)
        cluster.settle()


@pytest.mark.parametrize("upheaval", [reshard, add_a_node, fail_over])
def test_racing_writers_lose_nothing_while_the_cluster_changes(start_redis, upheaval):
    cluster, done = Cluster(start_redis, replicas=upheaval is fail_over), threading.Event()
    options = {"patience": 120, "replicas": int(upheaval is fail_over)}

    def family_members(variant, start):
        return [(f"{n}-{variant}", f"{sentence(n, 25)} {variant}") for n in range(start, start + 20)]

    def write(variant):
        with Detector(cluster.url, **options) as detector:
            starts = takewhile(lambda _: not done.wait(0.02), count(0, 20))
            verdicts = [verdict for start in starts for verdict in detector.check_many(family_members(variant, start))]
            assert detector.counters["lost_writes"] == detector.counters["index_resets"] == 0
            return verdicts

    with Detector(cluster.url, **options) as detector, Index(cluster.url) as index, ThreadPoolExecutor(2) as pool:
        early = detector.check_many(family_members("early", 10**6))
        writers = [pool.submit(write, variant) for variant in "ab"]
        try:
            wait_until(lambda: index.totals().posts > 200)
            upheaval(cluster, lambda: done.wait(0.05))
            held = index.totals().posts
            wait_until(lambda: index.totals().posts > held + 100)
        finally:
            done.set()
        first, second = (writer.result() for writer in writers)
        originals = Counter(verdict.id.partition("-")[0] for verdict in first + second if not verdict.is_duplicate)
        assert (set(originals.values()), len(originals)) == ({1}, max(len(first), len(second)))
        again = [post for start in range(0, len(first), 20) for post in family_members("a", start)]
        assert detector.check_many(again) == first
        copies = detector.check_many((f"copy{post_id}", text) for post_id, text in family_members("early", 10**6))
        assert [copy.duplicate_of for copy in copies] == [verdict.id for verdict in early]
        assert index.check().problems == []


def test_a_slot_that_is_half_moved_can_still_be_read(cluster):
    with Detector(cluster.url, shards=1) as detector, Index(cluster.url) as index:
        detector.check_many(mixed(400))
        (slot,) = (slot for node in cluster.nodes for slot in shard_slots(node))
        found = []
        target = next(node for node in cluster.nodes if node is not cluster.owner(slot))
        cluster.move(slot, target, lambda: found.append(index.query(sentence(7))[0].id))
        assert (set(found), len(found) > 2) == ({"28"}, True)
