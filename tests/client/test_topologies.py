import os
import re

import pytest
import redis
from redis.crc import key_slot

from dupwatch import Detector, ServerError
from dupwatch.servers.tansu import free_port
from tests.support.commands import as_json, jsonl, run
from tests.support.contract import assert_contract
from tests.support.posts import BRIDGE, mixed, sentence
from tests.support.servers import ROOT, Proxy, wait_until
from tests.support.topologies import Cluster, Sentinel, is_primary, replica_of

pytestmark = pytest.mark.slow


def test_a_sentinel_failover_loses_no_confirmed_post(start_redis, caplog):
    service = Sentinel(start_redis)
    primary, replica = service.nodes
    url = service.url.replace("//", f"//127.0.0.1:{free_port()},")
    with Detector(url, replicas=1) as detector:
        first = detector.check_many(mixed(40))
    assert "--redis-replicas" not in caplog.text
    with Detector(url, patience=90) as detector:
        assert "--redis-replicas" in caplog.text
        primary.kill()
        assert detector.check_many(mixed(40)) == first
        assert detector.check("new", sentence(0)).duplicate_of == "0"
        assert (detector.counters["retries"] > 0, detector.counters["lost_writes"]) == (True, 0)
    assert replica.client.info("replication")["role"] == "master"


def test_no_verdict_is_given_without_the_replicas_asked_for(server, start_redis):
    for url in (server.url, Cluster(start_redis).url):
        with pytest.raises(ServerError, match="0 of 1 replicas"):
            Detector(url, replicas=1)


def test_the_documented_acl_user_with_a_password_file(start_redis, tmp_path):
    server = start_redis()
    for line in re.findall("^ACL SETUSER .*", (ROOT / "docs" / "operations.md").read_text("utf-8"), re.M):
        server.client.execute_command(line.replace("PASSWORD", "s3cret"))
    server.client.execute_command("ACL SETUSER default off")
    (tmp_path / "secret").write_bytes(b"s3cret\r\n")
    place = ["--redis", f"redis://dupwatch@{server.address}/3", "--redis-password-file", "secret"]
    assert "3 duplicate" in run("scan", "-", *place, stdin=jsonl(mixed(4))).err
    secret = os.environ | {"DUPWATCH_REDIS_PASSWORD": "s3cret\n"}
    assert as_json("index", "stats", "--redis", f"redis://viewer@{server.address}/3", env=secret)["posts"] == 4
    refused = run("index", "stats", "--redis", f"redis://dupwatch:hunter2@{server.address}", code=3).err
    assert ("refused the login" in refused, "hunter2" in refused) == (True, False)


def test_a_failover_behind_a_stable_address(start_redis):
    old = start_redis("--repl-diskless-sync-delay", 0)
    new, address = replica_of(old, start_redis), Proxy(old.port)
    with Detector(address.url) as detector:
        detector.check(1, BRIDGE)
        old.client.execute_command("FAILOVER")
        wait_until(lambda: is_primary(new))
        address.port = new.port
        assert detector.check(2, BRIDGE).duplicate_of == "1"
        assert detector.counters["lost_writes"] == 0


def test_a_cluster_is_found_again_by_its_seed_when_every_node_has_moved(start_redis):
    old, new = Cluster(start_redis), Cluster(start_redis)
    seed = Proxy(old.nodes[0].port)
    with Detector(seed.url) as detector:
        detector.check(1, BRIDGE)
        for node in old.nodes:
            node.kill()
        seed.port = new.nodes[0].port
        assert [verdict.duplicate_of for verdict in detector.check_many([(2, BRIDGE), (3, BRIDGE)])] == [None, "2"]


def test_posts_lost_in_a_planned_failover_are_reported(start_redis, caplog):
    service = Sentinel(start_redis)
    old, new = service.nodes
    with Detector(service.url, patience=90) as detector:
        detector.check_many(mixed(4))
        wait_until(lambda: new.client.dbsize() == old.client.dbsize())
        service.sentinel.client.execute_command("SENTINEL", "FAILOVER", "main")
        wait_until(lambda: is_primary(new) and service.primary is new)
        detector.check("lost", BRIDGE)  # the old primary has not been told yet
        old.kill()
        assert detector.check("copy", BRIDGE).status == "original"
        assert (detector.counters["lost_writes"], "has lost writes" in caplog.text) == (1, True)


def test_patience_bounds_a_call_to_a_paused_redis(start_redis):
    """Were the socket's own timeout to rule, the test would outlast its limit."""
    server = start_redis()
    with Detector(f"{server.url}?socket_timeout=9999&socket_connect_timeout=9999", patience=0.5) as detector:
        server.pause()
        for call in (lambda: detector.check_many(mixed(400)), lambda: detector.lookup(BRIDGE)):
            with pytest.raises(ServerError, match="cannot reach"):
                call()
        server.resume()
        assert sum(not verdict.is_duplicate for verdict in detector.check_many(mixed(400))) == 100


@pytest.mark.parametrize("options", [{"protocol": 2}, {"protocol": 3, "decode_responses": True}], ids=str)
def test_a_users_cluster_client(start_redis, options):
    cluster = Cluster(start_redis)
    client = redis.RedisCluster.from_url(cluster.url, **options)
    assert_contract(client)
    with Detector(client) as detector:
        first = detector.check_many(mixed(80))
        journal_slot = key_slot(b"default")
        cluster.move(journal_slot, next(node for node in cluster.nodes if node is not cluster.owner(journal_slot)))
        assert detector.check_many(mixed(80)) == first
    assert client.set("still", "open")


def test_a_users_sentinel_client_follows_a_failover(start_redis):
    service = Sentinel(start_redis)
    client = redis.Sentinel([("127.0.0.1", service.sentinel.port)]).master_for("main", decode_responses=True)
    assert_contract(client)
    with Detector(client, replicas=1) as detector:
        detector.check("a", BRIDGE)
    with Detector(client, patience=90) as detector:
        service.primary.kill()
        assert detector.check("b", BRIDGE).duplicate_of == "a"


def test_a_sentinel_with_a_username(start_redis):
    service = Sentinel(start_redis)
    rights = "-@all +auth +client|getname +client|id +client|setname +command +hello +ping +role"
    service.sentinel.client.execute_command(f"ACL SETUSER app on >s3cret {rights} +sentinel|get-master-addr-by-name")
    service.sentinel.client.execute_command("ACL SETUSER default off")
    with Detector(f"{service.url}?sentinel_username=app&sentinel_password=s3cret") as detector:
        assert detector.check_many([(1, BRIDGE), (2, BRIDGE)])[1].duplicate_of == "1"
    with pytest.raises(ServerError, match="refused the login"):
        Detector(f"{service.url}?sentinel_username=app&sentinel_password=wrong")
