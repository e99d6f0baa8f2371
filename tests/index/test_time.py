"""Posts that state their own times."""

import random
from datetime import UTC, datetime

import pytest

from dupwatch import Index, NotFoundError, Post, times
from tests.support.posts import BAKERY, BRIDGE, distinct, edited, sentence

DAY, START = 86400, 1_500_000_000


def dated(*days_and_texts, start=0):
    return [Post(n, text, time=START + day * DAY) for n, (day, text) in enumerate(days_and_texts, start)]


def matches(verdicts):
    return [verdict.duplicate_of for verdict in verdicts]


def archive():
    rng, moment = random.Random(1), START
    for number in range(900):
        moment += rng.choice([1, 60, 60, 600, 12_000])
        text = sentence(number // 60 + rng.randrange(4))
        yield Post(number, rng.choice([text, edited(text, rng.randrange(3))]), author=rng.randrange(5), time=moment)


def test_an_archive_gives_what_the_live_stream_would_have_and_so_does_a_rewind(open_detector, index, clock):
    stated, posts, today = (
        {"retention": "1d", "weights": "none", "wave_size": 4, "wave_window": "1h"},
        [*archive()],
        clock.now,
    )
    live, expected = open_detector(index="live", **stated), []
    for post in posts:
        clock.now = post.time
        expected.append(live.check(post.id, post.text, author=post.author))
    clock.now = today
    detector = open_detector(**stated)
    assert detector.check_many(posts) == expected
    assert (sum(bool(verdict.wave) for verdict in expected) > 10, index.totals().posts < 100) == (True, True)
    again = detector.check_many(posts)
    assert not [verdict for verdict in again if verdict.is_duplicate and verdict.cluster == verdict.id]
    assert not [now for now, then in zip(again, expected, strict=True) if now.is_duplicate and not then.is_duplicate]
    assert index.check().problems == []


def test_posts_further_apart_than_the_window_never_match_in_either_order(open_detector):
    posts = dated((0, BRIDGE), (27, BRIDGE), (27.5, BRIDGE), (27.5, BAKERY), (13, BAKERY))
    assert matches(open_detector(retention="1d").check_many(posts)) == [None, None, "1", None, None]


def test_late_posts_match_count_and_make_waves(open_detector, index):
    detector = open_detector(retention="1d", wave_size=3, wave_window="1h")
    verdicts = detector.check_many(dated((0.5, BAKERY), (0.5, BRIDGE), (0.49, BRIDGE), (0.1, BRIDGE), (0.48, BRIDGE)))
    assert [(verdict.copies, bool(verdict.wave)) for verdict in verdicts[2:]] == [(2, False), (3, False), (4, True)]
    assert detector.check_many(dated((1.2, BRIDGE), start=9))[0].copies == 4
    assert index.check().problems == []


@pytest.mark.parametrize("wrong", ["2099-01-01", "2024-01-01", 0])
@pytest.mark.parametrize("place", [0, 2])
def test_one_wrong_stamp_neither_empties_the_window_nor_blocks_expiry(open_detector, index, wrong, place):
    detector, posts = open_detector(retention="1d"), dated((0, BRIDGE), (0, BAKERY))
    posts.insert(place, Post("wrong", sentence(-1), time=wrong))
    detector.check_many(posts)
    index.prune()
    assert matches(detector.check_many(dated((0.5, BRIDGE), start=2))) == ["0"]
    detector.check_many(dated(*((day, text) for day, (_, text) in enumerate(distinct(9), 1)), start=3))
    index.prune()
    assert (index.totals().posts, index.check().problems) == (3, [])


def test_the_ops_verbs_and_an_export_follow_the_index_time(open_detector, index, server, clock):
    open_detector(retention="1d").check_many(dated((0, BAKERY), (5, BRIDGE), (5, BRIDGE)))
    index.export_to("all.jsonl")
    with Index(server.url, index="copy", clock=clock) as copy:
        copy.import_from("all.jsonl")
        for found in (index, copy):
            assert ([cluster.recent for cluster in found.clusters(growing=True)], found.prune()) == ([2], 0)
            assert (len(found.query(BRIDGE)), found.show(1).time.timestamp()) == (2, START + 5 * DAY)
            with pytest.raises(NotFoundError):
                found.show(0)


def test_the_index_goes_on_ageing_when_posts_no_longer_state_times(open_detector, clock):
    detector = open_detector(retention="1d")
    detector.check_many(dated((0, BAKERY), (0, BRIDGE)))
    assert detector.check("a", BRIDGE).is_duplicate
    clock.now += 2 * DAY
    assert not detector.check("b", BRIDGE).is_duplicate


@pytest.mark.parametrize(
    "value",
    [
        "2018-10-10T20:19:24Z",
        "2018-10-10t22:19:24.000000000+02:00",
        "2018-10-10 20:19:24",
        "2018/10/10 20:19:24 UTC",
        "20181010T201924Z",
        "Wed, 10 Oct 2018 16:19:24 EDT",
        "10 Oct 2018 21:19:24 +0100",
        "Wed Oct 10 20:19:24 +0000 2018",
        "Wed Oct 10 22:19:24 +0200 2018",
        1539202764,
        "1539202764.000100",
        1539202764000,
        "1539202764000000",
        datetime(2018, 10, 10, 20, 19, 24, tzinfo=UTC),
    ],
)
def test_ways_to_state_a_time(value):
    assert times.milliseconds(value) == 1539202764000


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("03/04/2024 10:00", "day or the month"),
        ("20240304", "date or an epoch"),
        ("Wed, 10 Oct 2018 16:19:24 IST", "no standard zone"),
        ("10 Oct 18 16:19:24 +0000", "not a time"),
        ("yesterday", "not a time"),
        ("2024-13-01", "not a time"),
        (float("nan"), "epoch"),
        (10**400, "too large"),
        (-5, "before 1970"),
        (True, "not a time"),
    ],
)
def test_other_times_are_refused_with_the_cause(detector, value, cause):
    verdict = detector.check("a", BRIDGE, time=value)
    assert (verdict.status, cause in verdict.reason) == ("invalid", True)
