"""One walk through all that a detector and an index do, for any client or URL of an empty server."""

from pathlib import Path

from dupwatch import Detector, Index, Post
from tests.support.posts import BAKERY, BRIDGE, Clock, edited, leet, mixed, sentence


def assert_contract(client):
    clock = Clock()
    with Detector(client, clock=clock, wave_size=3, retention="1d") as detector, Index(client, clock=clock) as index:
        _assert_judging(detector)
        _assert_reading(index)
        _assert_moderating(detector, index)
        _assert_export(client, index, clock)
        clock.now += 2 * 86400
        assert index.prune() > 0
        assert (index.totals().posts, index.check().problems) == (0, [])
        index.drop()
        assert index.indexes() == []


def _assert_judging(detector):
    first = detector.check_many(mixed(200))
    assert sum(not verdict.is_duplicate for verdict in first) == 50
    assert detector.check_many(mixed(200)) == first
    texts = [BRIDGE, edited(BRIDGE, 1), leet(BRIDGE), BRIDGE]
    wave = [detector.check(f"w{at}", text, scope="é", author=f"a{at % 2}") for at, text in enumerate(texts)]
    assert [verdict.match for verdict in wave] == [None, "near", "disguised", "exact"]
    assert (wave[3].copies, wave[3].authors, wave[2].wave.copies) == (4, 2, 3)
    assert detector.check("3", BAKERY).status == "original"  # an edit
    assert detector.lookup(BAKERY)[0].id == "3"


def _assert_reading(index):
    stats = index.stats()
    assert (stats.posts, stats.scopes, stats.memory_bytes > 0) == (204, 2, True)
    assert index.scopes() == ["", "é"]
    assert index.clusters(scope="é", growing=True)[0].size == 4
    assert [post.id for post in index.cluster("w2", scope="é")] == ["w0", "w1", "w2", "w3"]
    assert index.show("w0", scope="é").text == BRIDGE
    assert index.query(sentence(5))[0].cluster == "20"
    assert "0" in index.segments("0")[0].posts
    assert index.buckets(limit=1)[0].size > 0
    assert index.check().problems == []


def _assert_moderating(detector, index):
    index.block([sentence("spam")], label="spam")
    assert detector.check_many([Post("blocked", sentence("spam"))])[0].label == "spam"
    assert index.unlist(["spam"]) == 1
    assert index.forget(["0"]) == 1
    assert index.forget_author("a1") == 2


def _assert_export(client, index, clock):
    exported = index.export_to(Path("contract.jsonl"))
    with Index(client, index="copy", clock=clock) as copy:
        assert copy.import_from("contract.jsonl") == exported == index.totals().posts
        assert copy.check().problems == []
        copy.drop()
