"""Counts, authors, waves and lists."""

import threading
import uuid

import pytest

from dupwatch import Index, InputError, Post
from tests.support.posts import BAKERY, BRIDGE, distinct, edited, leet, sentence

DAY = 86400


def by(*authors, text=BRIDGE, start=0):
    return [Post(n, text, author=author) for n, author in enumerate(authors, start)]


def counts(verdicts):
    return [(verdict.copies, verdict.authors) for verdict in verdicts]


def test_copies_and_authors_are_counted_and_redelivered_as_they_were(detector, index):
    posts = by("ann", "bob", "ann", "", 7)
    verdicts = detector.check_many([*posts, posts[1]])
    assert counts(verdicts) == [(1, 1), (2, 2), (3, 2), (4, 2), (5, 3), (2, 2)]
    assert detector.check_many(posts) == verdicts[:5]
    assert counts([detector.check("x", edited(BRIDGE, 1)), detector.check("y", BAKERY, author="")]) == [
        (6, None),
        (1, 0),
    ]
    (cluster,) = index.clusters()
    assert (cluster.copies, cluster.authors, next(iter(cluster.leading_authors.items()))) == (6, 3, ("ann", 2))
    assert (index.summary("x"), index.summary("y").copies, index.show(1).author) == (cluster, 1, "bob")


def test_expired_posts_do_not_count_even_before_they_are_swept(detector, clock):
    detector.check_many([*distinct(300, 100), *by("ann", "bob", "eve")])
    clock.now += 5 * DAY
    detector.check_many(by("bob", start=3))
    clock.now += 5 * DAY
    assert counts(detector.check_many(by("joe", "ann", start=4))) == [(2, 2), (3, 3)]


def test_racing_writers_give_out_each_count_and_each_wave_once(open_detector):
    detectors, verdicts = [open_detector(wave_size=10, shards=3) for _ in range(3)], []

    def judge(number):
        for start in range(200 * number, 200 * number + 200, 10):
            verdicts.extend(detectors[number].check_many(by(*range(start, start + 10), start=start)))

    threads = [threading.Thread(target=judge, args=(number,)) for number in range(3)]
    for step in (threading.Thread.start, threading.Thread.join):
        list(map(step, threads))
    assert sorted(counts(verdicts)) == [(n, n) for n in range(1, 601)]
    assert sorted(verdict.copies for verdict in verdicts if verdict.wave) == [10, 20, 40, 80, 160, 320]


def test_an_author_can_be_forgotten_in_every_scope(detector, index, server):
    detector.check_many([*by("ann", "secret", "secret"), Post(9, BAKERY, scope="s", author="secret")])
    assert (index.forget_author("secret", scope="none"), index.forget_author("secret")) == (0, 3)
    assert counts(detector.check_many(by("bob", start=5))) == [(2, 2)]
    assert (index.clusters()[0].leading_authors, index.check().problems) == ({"ann": 1, "bob": 1}, [])


def test_miscounted_authors_are_found_and_mended(detector, index, server):
    detector.check_many(by("ann", "bob"))
    server.client.zadd(server.client.keys("*:counts:*")[0], {"@ann": 5, "@nobody": 1})
    assert ([problem.kind for problem in index.check(repair=True).problems], index.check().ok) == (
        ["wrong count"],
        True,
    )
    assert index.clusters()[0].leading_authors == {"ann": 1, "bob": 1}


def test_ones_own_posts_can_be_ignored(open_detector):
    posts = [*by("ann", "ann"), Post(2, edited(BRIDGE, 1), author="ann"), *by("bob", "bob", "", "", start=3)]
    verdicts = open_detector(ignore_same_author=True).check_many(posts)
    assert [verdict.duplicate_of for verdict in verdicts] == [None, None, None, "0", "0", "0", "0"]


def test_a_wave_is_announced_when_it_doubles_and_again_after_it_has_ended(open_detector, clock):
    detector = open_detector(wave_size=3, wave_window="1m")

    def announced(start, count, gap):
        found = []
        for post in by(*"ab" * count, start=start)[:count]:
            clock.now += gap
            found += filter(None, [detector.check_many([post])[0].wave])
        return found

    assert announced(0, 4, 40) == []
    first, second = announced(4, 7, 1)
    assert (first.cluster, first.copies, first.authors, second.copies) == ("0", 5, 2, 10)
    assert (first.first, first.latest) == ("2027-01-15T08:00:40.000+00:00", "2027-01-15T08:02:41.000+00:00")
    assert BRIDGE.startswith(first.excerpt[:-1])
    clock.now += 61
    assert [wave.copies for wave in announced(11, 3, 1)] == [14]
    assert detector.check_many(by("a", start=4))[0].wave == first


def test_an_allowed_text_is_skipped_at_once_but_shields_nothing_else(detector, index):
    before = detector.check("before", BRIDGE)
    (entry,) = index.allow(BRIDGE, label="road notice")
    posts = [("a", BRIDGE), ("b", leet(BRIDGE)), ("c", edited(BRIDGE, 1)), ("d", f"{BRIDGE} {sentence(1, 25)}")]
    verdicts = detector.check_many(posts)
    assert [verdict.reason for verdict in verdicts] == ["on the allow list: road notice"] * 3 + [None]
    assert (verdicts[0].status, detector.check("before", BRIDGE), index.lists()) == ("skipped", before, [entry])
    assert (index.unlist("road notice"), index.lists()) == (1, [])
    assert (detector.check_many(posts), detector.check("e", BRIDGE).status) == (verdicts, "duplicate")
    assert index.check().problems == []


def test_a_blocked_text_is_a_duplicate_from_its_first_sighting_for_ever(detector, index, clock):
    (entry,) = index.block([BRIDGE], label="hoax", scope="forum")
    clock.now += 99 * DAY
    texts = [leet(BRIDGE), f"{sentence(1, 12)} {BRIDGE} {sentence(2, 12)}", BAKERY]
    posts = [*(Post(n, text, scope="forum") for n, text in enumerate(texts)), Post(0, BRIDGE, scope="chat")]
    verdicts = detector.check_many(posts)
    assert [(verdict.label, verdict.duplicate_of, verdict.match, verdict.copies) for verdict in verdicts] == [
        ("hoax", entry.id, "disguised", 1),
        ("hoax", entry.id, "contained", 2),
        *[(None, None, None, 1)] * 2,
    ]
    assert (detector.check_many(posts), index.lists(scope="chat"), index.check().problems) == (verdicts, [], [])


@pytest.mark.parametrize("members", [1, 3])
def test_a_blocked_cluster_goes_on_growing(detector, index, members):
    detector.check_many((n, edited(BRIDGE, n)) for n in range(members))
    index.block(cluster=members - 1, label="hoax")
    here, elsewhere = detector.check_many([Post("a", BRIDGE), Post("a", leet(BRIDGE), scope="other")])
    assert (here.label, here.cluster, here.copies, elsewhere.label) == ("hoax", "0", members + 1, "hoax")
    assert index.check().problems == []


def test_lists_counts_and_authors_are_exported(detector, open_detector, index, server, clock):
    index.block(BAKERY, label="ad")
    verdicts = detector.check_many(posts := by("ann", "bob"))
    index.export_to("all.jsonl")
    with Index(server.url, index="copy", clock=clock) as copy:
        copy.import_from("all.jsonl")
        assert (copy.lists(), copy.clusters(), copy.check().problems) == (index.lists(), index.clusters(), [])
    other = open_detector(index="copy")
    assert (other.check_many(posts), other.check("a", BAKERY).label) == (verdicts, "ad")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "either"),
        ({"texts": ""}, "no text"),
        ({"texts": "a", "label": "a\nb"}, "label"),
        ({"texts": [3]}, "string"),
    ],
)
def test_what_cannot_be_listed_is_refused(detector, index, arguments, cause):
    with pytest.raises(InputError, match=cause):
        index.block(**arguments)


def test_a_uuid_is_an_id(detector, index):
    first, second = uuid.uuid4(), uuid.uuid4()
    assert detector.check_many([(first, BRIDGE), (second, BRIDGE)])[1].duplicate_of == str(first)
    assert (index.show(second).cluster, index.forget(first)) == (str(first), 1)
