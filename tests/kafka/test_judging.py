import json
import subprocess
import sys

import pytest

from dupwatch import Index
from dupwatch.servers.tansu import free_port
from tests.support.commands import as_json, jsonl, rows, run
from tests.support.posts import BAKERY, BRIDGE, distinct, edited, mixed, sentence
from tests.support.servers import ROOT, wait_until
from tests.support.streams import message

pytestmark = pytest.mark.slow

KEYS = [
    "id",
    "status",
    "duplicate_of",
    "cluster",
    "distance",
    "similarity",
    "fingerprint",
    "reason",
    "match",
    "copies",
    "authors",
]


def test_a_new_group_judges_what_the_topic_already_holds_as_scan_does(kafka, topic, start_worker):
    posts = mixed(400)
    kafka.create(topic)
    kafka.post(topic, posts)
    worker = start_worker().ready()
    verdicts = kafka.verdicts(topic, 400)
    assert list(verdicts["1"]) == KEYS
    assert list(verdicts.values()) == rows("scan", "-", stdin=jsonl(posts))
    assert worker.stop() == 0
    assert kafka.committed(topic) == 400
    start_worker().ready()
    kafka.post(topic, [("last", BRIDGE)])
    kafka.verdicts(topic, 401)
    assert len(kafka.read(f"{topic}.verdicts")) == 401


def test_several_topics_nested_fields_scopes_and_numeric_ids(kafka, topic, start_worker):
    other = f"{topic}-more"
    fields = [
        "--id-field",
        "meta.id",
        "--text-field",
        "title",
        "--text-field",
        "parts.0.body",
        "--scope-field",
        "forum",
    ]
    start_worker("--topic", other, *fields).ready()

    def post(number, forum):
        return json.dumps(
            {"meta": {"id": number}, "title": "News", "parts": [{"body": BRIDGE}], "forum": forum}
        ).encode()

    kafka.send(topic, [post(1234567890123456789012, "a")])
    kafka.verdicts(topic, 1)
    kafka.send(other, [post(2, "a"), post(3, "b"), post(None, "b")])
    verdicts = kafka.verdicts(other, 3)
    assert verdicts["2"]["duplicate_of"] == "1234567890123456789012"
    assert (verdicts["3"]["status"], verdicts["3"]["scope"]) == ("original", "b")
    assert verdicts[f"{other}:0:2"]["duplicate_of"] == "3"


def test_every_codec_and_plain_text_whose_key_is_not_its_id(kafka, topic, start_worker):
    start_worker("--message-format", "text").ready()
    for codec in (None, "gzip", "snappy", "lz4", "zstd"):
        kafka.send(topic, [{"key": b"same-user", "value": (BRIDGE * 3).encode()}], compression_type=codec)
    verdicts = kafka.verdicts(topic, 5)
    assert list(verdicts) == [f"{topic}:0:{offset}" for offset in range(5)]
    assert [verdict["status"] for verdict in verdicts.values()] == ["original"] + ["duplicate"] * 4


def test_originals_are_forwarded_untouched(kafka, topic, start_worker):
    start_worker("--forward-originals").ready()
    first = {
        "key": b"\xff\x00",
        "value": b' {"text":"%s",  "id": 1}' % BRIDGE.encode(),
        "headers": [("trace", b"\x01")],
    }
    kafka.send(topic, [first, message(2, edited(BRIDGE, 1)), message(3, ""), message(4, BAKERY)])
    kafka.verdicts(topic, 4)
    kept = kafka.wait_for(f"{topic}.originals", 2)
    assert [(record.key, record.value, list(record.headers)) for record in kept] == [
        tuple(first.values()),
        (None, message(4, BAKERY), []),
    ]


def test_a_tombstone_is_skipped_and_withdraws_the_post_of_its_key(kafka, topic, start_worker):
    start_worker("--key-as-id").ready()
    keyed = [(b"a", message("ignored", BRIDGE)), (b"a", None), (b"b", message("ignored", BRIDGE))]
    kafka.send(topic, [{"key": key, "value": value} for key, value in keyed])
    verdicts = [json.loads(record.value) for record in kafka.wait_for(f"{topic}.verdicts", 3)]
    assert [(v["id"], v["status"]) for v in verdicts] == [("a", "original"), ("a", "skipped"), ("b", "original")]


BAD_MESSAGES = [
    (b'{"id": 1, "text": ', "not valid JSON"),
    (b'{"id": 1, "text": "caf\xe9"}', "not valid UTF-8"),
    (b'{"id": 1, "text": "\\ud800"}', "lone surrogate"),
    (b'{"id": 1, "body": "x"}', "'text' is missing"),
    (b'{"id": 1, "text": 5}', "is a number"),
    (b'{"id": [1], "text": "x"}', "is an array"),
    (b"[1]", "expected a JSON object"),
    (b"", "not valid JSON"),
    (b"[" * 100_000, "nested too deeply"),
    (message("i" * 3000, "x"), "the limit is 2,048"),
    (message(1, "x" * 1_000_001), "the limit is 1,000,000"),
]


def test_bad_messages_become_dead_letters_and_the_stream_goes_on(kafka, topic, start_worker):
    worker = start_worker().ready()
    kafka.send(topic, [*({"key": b"k", "value": value} for value, _ in BAD_MESSAGES), message("good", BRIDGE)])
    assert list(kafka.verdicts(topic, 1)) == ["good"]
    letters = kafka.wait_for(f"{topic}.dead", len(BAD_MESSAGES))
    for offset, (letter, (value, reason)) in enumerate(zip(letters, BAD_MESSAGES, strict=True)):
        assert (letter.key, letter.value) == (b"k", value)
        assert dict(letter.headers)["dupwatch.origin"] == f"{topic}:0:{offset}".encode()
        assert reason in dict(letter.headers)["dupwatch.reason"].decode()
    wait_until(lambda: worker.metric('dupwatch_posts_total{status="invalid"}') == len(BAD_MESSAGES))


def test_dead_letters_are_listed_and_sent_again_once(kafka, topic, start_worker):
    where = ["--brokers", kafka.address, "--topic", topic, "--index", topic]
    worker = start_worker().ready()
    kafka.send(topic, [json.dumps({"id": 7, "body": BRIDGE}).encode()])
    kafka.wait_for(f"{topic}.dead", 1)
    (letter,) = rows("dead", "list", *where)
    assert (letter["origin"], "'body'" in letter["reason"]) == (f"{topic}:0:0", True)
    worker.stop()
    assert "sent 1 " in run("dead", "resend", *where).err
    assert "sent 0 " in run("dead", "resend", *where).err
    start_worker("--text-field", "body")
    assert kafka.verdicts(topic, 1)["7"]["status"] == "original"
    assert "sent 1 " in run("dead", "resend", *where, "--again").err
    assert "no topic" in run("dead", "list", "--brokers", kafka.address, "--topic", "never-made", code=1).err


def test_send_and_watch_beside_a_worker_on_the_embedded_server(kafka, topic, start_worker, tmp_path):
    start_worker(redis=None).ready()
    (tmp_path / "posts.csv").write_text(f'Body\n"{BRIDGE}"\n"{edited(BRIDGE, 1)}"\n"broken" quote\n{BAKERY}\n')
    sent = run("send", "posts.csv", "--text-field", "body", "--brokers", kafka.address, "--topic", topic)
    assert "line 4" in sent.err
    assert [verdict["status"] for verdict in kafka.verdicts(topic, 3).values()] == ["original", "duplicate", "original"]
    (update,) = rows("watch", "--index", topic, "--count", 1, "--interval", 0.1)
    assert (update["posts"], update["posts_per_second"], update["waves"][0]["size"]) == (3, 0, 2)


def test_the_embedded_server_dies_with_the_worker_and_its_data_survives(kafka, topic, start_worker, tmp_path):
    worker = start_worker("--data-dir", "kept", redis=None).ready()
    kafka.post(topic, distinct(50))
    kafka.verdicts(topic, 50)
    worker.kill()
    wait_until(lambda: not (tmp_path / "kept" / "dupwatch-socket").exists())
    assert as_json("index", "stats", "--data-dir", "kept", "--index", topic)["posts"] == 50
    with Index(data_dir="kept", index=topic) as index:
        assert index.query(sentence(7))[0].id == "7"


@pytest.mark.parametrize("missing", ["broker", "redis"])
def test_a_server_that_is_down_at_start_gives_one_line_without_the_password(kafka, topic, server, missing):
    nowhere = f"127.0.0.1:{free_port()}"
    brokers, redis = (nowhere, server.address) if missing == "broker" else (kafka.address, nowhere)
    done = run("worker", "--brokers", brokers, "--topic", topic, "--redis", f"redis://:hunter2@{redis}", code=3)
    assert (done.err.count("\n"), nowhere in done.err, "hunter2" in done.err) == (1, True, False)


def test_metrics_probes_and_json_logs(kafka, topic, start_worker):
    worker = start_worker("--log-format", "json").ready()
    kafka.post(topic, mixed(40))
    wait_until(lambda: worker.metric("dupwatch_posts_total") == 40)
    assert worker.metric('dupwatch_posts_total{status="duplicate"}') == 30
    assert worker.metric("dupwatch_candidates_total") > 0
    assert worker.metric("dupwatch_latency_seconds_count") > 0
    wait_until(lambda: worker.get("/readyz") == (200, "ok\n") and worker.metric("dupwatch_lag_messages") == 0)
    assert all(json.loads(line)["level"] == "info" for line in worker.log.splitlines())


def test_the_library_serves_someone_elses_faust_agent(kafka, topic, server, tmp_path):
    kafka.create("comments")
    kafka.post("comments", [("a", BRIDGE), ("b", edited(BRIDGE, 1))])
    command = [sys.executable, "-u", ROOT / "examples" / "faust_agent.py", "worker", "--without-web", "-l", "warn"]
    with open(tmp_path / "agent.log", "wb") as log:
        agent = subprocess.Popen(command, stdout=log, stderr=log, env={"BROKERS": kafka.address, "REDIS": server.url})
    try:
        assert wait_until(lambda: "b repeats a" in (tmp_path / "agent.log").read_text())
    finally:
        agent.kill()
        agent.wait()


def test_a_letter_that_was_written_twice_is_listed_and_sent_once(kafka, topic, start_worker):
    where = ["--brokers", kafka.address, "--topic", topic, "--index", topic]
    kafka.create(topic)
    kafka.send(topic, [b"broken", b"broken"])
    first = start_worker().ready()
    kafka.wait_for(f"{topic}.dead", 2)
    assert first.stop() == 0
    replay = start_worker("--group", f"{topic}-replay")
    kafka.wait_for(f"{topic}.dead", 4)
    assert replay.stop() == 0
    assert [letter["origin"] for letter in rows("dead", "list", *where)] == [f"{topic}:0:0", f"{topic}:0:1"]
    assert "sent 2 " in run("dead", "resend", *where).err
    assert "sent 0 " in run("dead", "resend", *where).err


@pytest.mark.parametrize("apart", [False, True])
def test_two_topics_share_their_ids_unless_told_not_to(kafka, topic, start_worker, apart):
    other = f"{topic}-more"
    worker = start_worker("--topic", other, *["--ids-per-topic"] * apart).ready()
    assert ("each topic has its own ids" if apart else "the topics share their ids") in worker.log
    kafka.post(topic, [(1, BRIDGE)])
    kafka.verdicts(topic, 1)
    kafka.post(other, [(1, edited(BRIDGE, 1)), (None, BAKERY)])
    found = [(verdict["id"], verdict["duplicate_of"]) for verdict in kafka.verdicts(other, 2).values()]
    assert found == [(f"{other}:1", f"{topic}:1") if apart else ("1", None), (f"{other}:0:1", None)]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--start-from", "yesterday"], "start_from must be"),
        (["--session-timeout", "off"], "session_timeout must be"),
        (["--kafka-sasl", "OAUTHBEARER"], "--kafka-token-file"),
        (["--kafka-token-file", "nowhere"], "cannot read the token file"),
        (["--kafka-token-url", "http://127.0.0.1:1/token"], "--kafka-username"),
    ],
)
def test_bad_worker_settings_are_named(kafka, topic, flags, words):
    assert words in run("worker", "--brokers", kafka.address, "--topic", topic, *flags, code=2).err
