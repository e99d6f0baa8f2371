"""A detector that was made before a fork works in every child."""

import json
import multiprocessing
import sys
import threading
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import pytest
import redis

from dupwatch import Detector, Index
from dupwatch.servers.tansu import free_port
from tests.support.posts import BAKERY, BRIDGE, distinct, sentence
from tests.support.servers import Server, wait_until

APP = """
import json, os
from dupwatch import Detector

detector = Detector({url!r})
detector.check("before the fork", "The first post of all")


def application(environment, start_response):
    post = json.loads(environment["wsgi.input"].read())
    verdict = detector.check(post["id"], post["text"])
    start_response("200 OK", [])
    return [json.dumps([verdict.status, os.getpid(), dict(detector.counters)]).encode()]
"""


def in_children(work, count=1):
    """What `work` returns for each child's number."""
    context = multiprocessing.get_context("fork")
    results = context.SimpleQueue()
    children = [context.Process(target=lambda at=at: results.put((at, work(at))), daemon=True) for at in range(count)]
    for child in children:
        child.start()
    for child in children:
        child.join(120)
        assert child.exitcode == 0
    return [result for _, result in sorted(results.get() for _ in children)]


@pytest.mark.parametrize("is_a_client", [False, True])
def test_children_keep_each_others_edits_and_report_no_loss(server, is_a_client):
    with Detector(redis.Redis.from_url(server.url) if is_a_client else server.url) as detector:
        detector.check("first", BAKERY)
        for text in (BRIDGE, sentence(1), BRIDGE):
            in_children(lambda at, text=text: detector.check("edited", text).status)
            assert detector.index.show("edited").text == text

        def judge(at):
            verdicts = [detector.check(f"{at}/{name}", text) for name, text in distinct(40, 100)]
            return sum(verdict.status == "original" for verdict in verdicts), detector.counters["lost_writes"]

        originals, losses = zip(*in_children(judge, 4), strict=True)
        assert (sum(originals), sum(losses)) == (40, 0)
        assert (detector.check("last", BAKERY).duplicate_of, detector.index.check().problems) == ("first", [])


def test_a_fork_while_another_thread_is_judging(detector):
    stopping = threading.Event()

    def keep_judging():
        while not stopping.is_set():
            detector.check_many(distinct(50))

    with ThreadPoolExecutor() as pool:
        judging = pool.submit(keep_judging)
        try:
            statuses = in_children(lambda at: detector.check(f"child{at}", BRIDGE).status, 6)
        finally:
            stopping.set()
        judging.result()
    assert sorted(statuses) == ["duplicate"] * 5 + ["original"]


def test_a_child_runs_upkeep(open_detector, clock, monkeypatch):
    detector = open_detector(retention="1h")

    def await_expiry(at):
        monkeypatch.setattr("dupwatch.engine.upkeep.ROUND_SECONDS", 0.05)
        detector.check("a", BRIDGE)
        clock.now += 7200  # in the child alone
        return wait_until(lambda: detector.index.totals().posts == 0)

    assert in_children(await_expiry) == [True]


def test_a_child_that_closes_leaves_the_embedded_server_to_its_parent():
    with Detector() as detector:
        in_children(lambda at: (detector.check("a", BRIDGE).status, detector.close()))
        assert detector.check("b", BRIDGE).duplicate_of == "a"


@pytest.mark.slow
@pytest.mark.parametrize("threads", [1, 4])
def test_under_gunicorn_with_preload(server, tmp_path, threads):
    (tmp_path / "app.py").write_text(APP.format(url=server.url))
    port = free_port()
    command = [sys.executable, "-m", "gunicorn", "--preload", "--workers", "3", "--threads", str(threads)]
    gunicorn = Server(tmp_path, port, [*command, "--max-requests", "100", "--bind", f"127.0.0.1:{port}", "app"])

    def check(number):
        body = json.dumps({"id": number, "text": sentence(number // 4)}).encode()
        with urllib.request.urlopen(f"http://{gunicorn.address}", body, timeout=60) as answer:
            return json.load(answer)

    try:
        with ThreadPoolExecutor(8) as pool:
            statuses, processes, counters = zip(*pool.map(check, range(400)), strict=True)
    finally:
        gunicorn.process.terminate()
        gunicorn.process.wait()
    assert (statuses.count("original"), len(set(processes)) >= 3) == (100, True)
    assert not any(found["lost_writes"] or found["retries"] for found in counters)
    assert "Traceback" not in (tmp_path / "server.log").read_text()
    with Index(server.url) as index:
        assert (index.totals().posts, index.check().problems) == (401, [])
