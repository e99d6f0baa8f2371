import pytest

from dupwatch import Detector, Index, Post, ServerError
from dupwatch.demo.tansu import free_port
from tests.support.commands import as_json, jsonl, run
from tests.support.posts import BRIDGE, mixed, sentence
from tests.support.servers import wait_until


@pytest.fixture
def cluster(start_redis):
    ports = [free_port() for _ in range(3)]
    nodes = [start_redis("--cluster-enabled", "yes", "--cluster-port", port) for port in ports]
    for node, slots in zip(nodes, ((0, 5460), (5461, 10922), (10923, 16383)), strict=True):
        node.client.execute_command("CLUSTER", "ADDSLOTSRANGE", *slots)
        node.client.execute_command("CLUSTER", "MEET", "127.0.0.1", nodes[0].port, ports[0])
    wait_until(lambda: all(b"cluster_state:ok" in node.client.execute_command("CLUSTER", "INFO") for node in nodes))
    return nodes


def test_a_cluster_spreads_scopes_and_serves_every_verb(cluster):
    with Detector(cluster[0].url) as detector:
        verdicts = detector.check_many(Post(*post, scope=f"forum{n}") for n in range(12) for post in mixed(40))
    assert sum(not verdict.is_duplicate for verdict in verdicts) == 120
    assert all(node.client.keys("*:posts:*") for node in cluster)
    with Index(cluster[1].url) as index, Index(cluster[2].url, index="copy") as copy:
        assert (index.stats().posts, index.stats().scopes, index.indexes()[0].posts) == (480, 12, 480)
        assert index.query(sentence(1), scope="forum3")[0].id == index.cluster(5, scope="forum3")[0].id == "4"
        assert all([index.clusters(), index.clusters(growing=True), index.buckets(), index.frequencies("ba")])
        assert (index.forget([0, 1], scope="forum7"), index.prune()) == (2, 0)
        assert index.export_to("out") == copy.import_from("out") == 478
        cluster[0].client.delete(cluster[0].client.keys("*:sample:*")[0])
        assert index.check(repair=True).repaired != copy.check(repair=True).repaired
        copy.drop()
        assert as_json("index", "stats", "--redis", cluster[2].url)["posts"] == 478
        index.drop()
    assert not any(node.client.keys() for node in cluster)


def test_an_emptied_shard_is_reported(cluster):
    posts = [Post(1, BRIDGE, scope=f"forum{n}") for n in range(12)]
    with Detector(cluster[0].url) as detector:
        detector.check_many(posts)
        next(node for node in cluster if not node.client.keys("*:meta")).client.flushall()
        assert {verdict.status for verdict in detector.check_many(posts)} == {"original"}
        assert detector.counters["index_resets"] > 0


def test_a_sentinel_failover_loses_no_confirmed_post(start_redis):
    primary = start_redis("--repl-diskless-sync-delay", 0)
    replica = start_redis("--replicaof", "127.0.0.1", primary.port)
    wait_until(lambda: replica.client.info("replication")["master_link_status"] == "up")
    watch = f"sentinel monitor main 127.0.0.1 {primary.port} 1\nsentinel down-after-milliseconds main 500\n"
    sentinel = start_redis("--sentinel", config=watch)
    wait_until(
        lambda: [found for found in sentinel.client.sentinel_slaves("main") if found["master-link-status"] == "ok"]
    )
    url = f"redis+sentinel://127.0.0.1:{free_port()},{sentinel.address}/main"
    with Detector(url, replicas=1) as detector:
        first = detector.check_many(mixed(40))
    with Detector(url, patience=90) as detector:
        primary.kill()
        assert detector.check_many(mixed(40)) == first
        assert detector.check("new", sentence(0)).duplicate_of == "0"
        assert detector.counters["retries"] > 0
    assert replica.client.info("replication")["role"] == "master"


def test_no_verdict_is_given_without_the_replicas_asked_for(server, cluster):
    for url in (server.url, cluster[0].url):
        with pytest.raises(ServerError, match="0 of 1 replicas"):
            Detector(url, replicas=1)


def test_the_documented_acl_user_with_a_password_file(start_redis, tmp_path):
    server = start_redis()
    rules = "on >s3cret ~dupwatch:* +@read +@write +@scripting -@dangerous +time +info +wait +cluster|slots +command"
    server.client.execute_command(f"ACL SETUSER dupwatch {rules}")
    server.client.execute_command("ACL SETUSER default off")
    (tmp_path / "secret").write_bytes(b"s3cret\r\n")
    place = ["--redis", f"redis://dupwatch@{server.address}", "--redis-password-file", "secret"]
    assert "3 duplicate" in run("scan", "-", *place, stdin=jsonl(mixed(4))).err
    refused = run("index", "stats", "--redis", f"redis://dupwatch:hunter2@{server.address}", code=3).err
    assert ("refused the login" in refused, "hunter2" in refused) == (True, False)
