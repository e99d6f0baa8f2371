"""A writer that waits its turn behind others sends a small commit together with the scripts that apply it."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from unittest import mock

import fakeredis
import pytest
import redis

from dupwatch import Detector, Index
from dupwatch.client.connection import Connection
from dupwatch.judging import decisions
from dupwatch.servers.tansu import free_port
from dupwatch.store import applying
from dupwatch.store.commits import Committer
from dupwatch.store.writer import Writer
from tests.support.posts import BAKERY, BRIDGE, distinct, mixed
from tests.support.servers import wait_until
from tests.support.topologies import cluster_node, replica_of


@pytest.fixture
def contended(monkeypatch):
    """From its first commit on, every writer believes that others are writing too."""
    always = property(lambda writer: writer._journal.has_appended, lambda writer, value: None)
    monkeypatch.setattr(Writer, "_is_contended", always, raising=False)
    monkeypatch.setattr("dupwatch.engine.upkeep.ROUND_SECONDS", 9999)


def originals_of(detector, posts):
    return [detector.check(*post).duplicate_of for post in posts]


@pytest.mark.parametrize("shards", [1, 3])
@pytest.mark.parametrize("is_fake", [False, True])
def test_applying_takes_no_round_trip_of_its_own(contended, server, shards, is_fake):
    client = fakeredis.FakeRedis() if is_fake else server.client
    with Detector(client, shards=shards) as detector:
        detector.check("a", BRIDGE)
        with mock.patch.object(applying, "send", wraps=applying.send) as send:
            assert originals_of(detector, [("b", BRIDGE), ("c", BAKERY), ("d", BAKERY)]) == ["a", None, "c"]
        assert send.call_count == 0
    with Index(client) as index:
        assert (index.totals().posts, index.check().problems) == (4, [])


def test_a_check_that_waits_behind_a_dead_writer_gets_its_turn(contended, open_detector, server):
    detector = open_detector(patience=20)
    detector.check("a", BRIDGE)
    server.client.zadd("dupwatch:{default}:queue", {"dead": 1})
    with mock.patch.object(decisions, "decide", wraps=decisions.decide) as decide:
        assert detector.check("b", BRIDGE).duplicate_of == "a"
    assert decide.call_count == 1  # it did not take a wait that timed out for its turn
    assert not server.client.exists("dupwatch:{default}:queue")


def test_a_refused_commit_is_not_applied_even_if_its_rival_has_the_same_position(
    contended, open_detector, index, server, monkeypatch
):
    ours, rival = open_detector(), open_detector()
    ours.check("first", BAKERY)
    decide, next_entry = decisions.decide, Committer.next_entry

    def at_a_set_position(committer, after, last, changes):
        entry = next_entry(committer, after, last, changes)
        return replace(entry, mark=entry.mark._replace(position=after + 1000))

    def lose_the_turn(*arguments, posts):
        monkeypatch.setattr(decisions, "decide", decide)
        server.client.delete("dupwatch:{default}:queue")
        with mock.patch.object(Writer, "start_applying"):  # the rival stalls after its commit
            rival.check_many([("theirs", BRIDGE), *distinct(9)])
        return decide(*arguments, posts)

    monkeypatch.setattr(Committer, "next_entry", at_a_set_position)
    monkeypatch.setattr(decisions, "decide", lose_the_turn)
    assert ours.check("ours", BRIDGE).duplicate_of == "theirs"
    assert (ours.counters["lost_writes"], index.totals().posts, index.check().problems) == (0, 12, [])


@pytest.mark.parametrize("replicas", [0, 1])
@pytest.mark.parametrize("keeps_commit_script", [False, True])
def test_redis_may_forget_its_scripts_during_a_turn(contended, start_redis, monkeypatch, replicas, keeps_commit_script):
    primary = start_redis()
    if replicas:
        replica_of(primary, start_redis)
    append_command = Committer.append_command

    def after_a_flush(committer, *arguments):
        primary.client.script_flush()
        if keeps_commit_script:
            committer.look(0)
        return append_command(committer, *arguments)

    with Detector(primary.url, replicas=replicas) as detector, Index(primary.url) as index:
        detector.check("a", BRIDGE)
        with monkeypatch.context() as patch:
            patch.setattr(Committer, "append_command", after_a_flush)
            assert originals_of(detector, [("b", BRIDGE), ("c", BAKERY), ("d", BAKERY)]) == ["a", None, "c"]
        assert (detector.counters["lost_writes"], index.totals().posts, index.check().problems) == (0, 4, [])


def test_a_server_that_refuses_scripts_across_slots_is_sent_none(contended, start_redis):
    """A Cluster of one node, behind a plain client, does as a managed server that hides its shards."""
    node = cluster_node(start_redis, free_port(), (0, 16383))
    wait_until(lambda: node.client.execute_command("CLUSTER INFO")["cluster_state"] == "ok")
    with redis.Redis(host="127.0.0.1", port=node.port) as client, Detector(client) as detector, Index(client) as index:
        assert not Connection(client).is_cluster
        assert originals_of(detector, [("a", BRIDGE), ("b", BRIDGE), ("c", BRIDGE)]) == [None, "a", "a"]
        assert (index.totals().posts, index.check().problems) == (3, [])


@pytest.mark.parametrize("can_follow_commit", [False, True])
def test_writers_in_turn_find_one_original_of_each_text(open_detector, index, monkeypatch, can_follow_commit):
    monkeypatch.setattr(applying, "can_follow_commit", lambda connection, layout: can_follow_commit)
    detectors = [open_detector() for _ in range(4)]
    posts = mixed(240)
    with ThreadPoolExecutor(4) as pool:
        shares = pool.map(originals_of, detectors, [posts[start::4] for start in range(4)])
        assert sum(share.count(None) for share in shares) == 60
    assert sum(detector.counters["lost_writes"] for detector in detectors) == 0
    assert (index.totals().posts, index.check().problems) == (240, [])
