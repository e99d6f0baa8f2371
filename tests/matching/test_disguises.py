"""The profile `robust`: what it flags beyond the threshold, what it spares within it, and what it stores."""

import json
import random
from pathlib import Path

import pytest

from dupwatch import Index, SettingsError
from dupwatch.cleaning.squeezed import MOST_STORED
from tests.support.commands import jsonl, rows, run
from tests.support.posts import BAKERY, BRIDGE, BURIED, distinct, edited, leet, sentence

TRICKS = [
    json.loads(line) for line in (Path(__file__).parents[1] / "fixtures" / "tricks.jsonl").read_text().splitlines()
]
# Each ad has fewer than 20 letters of its own, as a spammer's variants have. docs/detection.md tells of it.
KNOWN_TO_FAIL = ["form-boilerplate/market-form"]
SQUEEZED = b"rivercrosingatmibrok"


def stored(server):
    return b"".join(record for key in server.client.keys("*:posts:*") for record in server.client.lrange(key, 0, -1))


def test_reported_tricks(detector):
    def statuses(trick):
        return [detector.check(n, text, scope=trick["name"]).status for n, text in enumerate(trick["posts"])]

    assert [trick["name"] for trick in TRICKS if statuses(trick) != trick["status"]] == KNOWN_TO_FAIL


@pytest.mark.parametrize(
    ("copy", "match"),
    [
        (BRIDGE.upper(), "exact"),
        (edited(BRIDGE, 1), "near"),
        (leet(BRIDGE), "disguised"),
        (" ".join(BRIDGE), "disguised"),
        ("".join(letter * 3 for letter in BRIDGE), "disguised"),
        (BURIED, "contained"),
        (leet(BURIED), "contained"),
        (BAKERY, None),
    ],
)
def test_the_verdict_a_redelivery_and_a_query_name_the_match(detector, index, copy, match):
    detector.check("a", BRIDGE)
    assert [found.match for found in detector.lookup(copy)] == [match] * bool(match)
    verdict = detector.check("b", copy)
    assert (verdict.match, verdict.is_duplicate, index.show("b").match) == (match, bool(match), match)
    assert (match in ("disguised", "contained")) == ((verdict.distance or 0) > detector.settings.threshold)
    assert detector.check("b", copy) == verdict
    assert [found.match for found in index.query(id="a")] == [match] * bool(match)


@pytest.mark.parametrize(
    ("stated", "is_flagged"),
    [
        ({}, True),
        ({"threshold": 256}, False),
        ({"similarity": 0.7}, False),
        ({"threshold": 9, "disguises": True}, True),
    ],
)
def test_a_stated_threshold_is_the_limit_unless_disguises_are_asked_for(open_detector, stated, is_flagged):
    open_detector().check("a", BRIDGE)
    assert open_detector(**stated).check("b", leet(BRIDGE)).is_duplicate == is_flagged


@pytest.mark.parametrize("words", [16, 60, 400])
def test_replies_to_one_text_of_any_length_are_not_its_duplicates_as_pairs(open_detector, words):
    detector = open_detector(templates=False)
    replies = [(n, f"{sentence(0, words)} {sentence(n, words // 3)}") for n in range(1, 9)]
    assert {verdict.status for verdict in detector.check_many(replies)} == {"original"}


def test_long_texts_that_share_only_their_ends_do_not_match_but_their_disguises_do(open_detector, server):
    detector = open_detector(templates=False, keep_text=0)
    head, foot = sentence(1, 120), sentence(2, 120)
    pages = [(n, f"{head} {sentence(10 + n, 900)} {foot}") for n in range(3)]
    verdicts = detector.check_many([*pages, (3, leet(pages[0][1]))])
    assert [verdict.match for verdict in verdicts] == [None, None, None, "disguised"]
    assert len(stored(server)) < 4 * (MOST_STORED + 400)


def test_wording_goes_with_the_last_post_that_has_it(detector, index, server, clock):
    detector.check_many([("a", BRIDGE), ("b", BRIDGE)])
    assert stored(server).count(SQUEEZED) == 1
    index.forget("a")
    assert [found.id for found in detector.lookup(BURIED)] == ["b"]
    index.forget("b")
    assert SQUEEZED not in stored(server)
    detector.check("c", BRIDGE)
    clock.now += 8 * 86400
    index.prune()
    assert SQUEEZED not in stored(server)


def test_without_excerpts_no_wording_is_stored_and_keys_still_see_through_a_disguise(open_detector, server):
    verdicts = open_detector(excerpts=False).check_many([("a", BRIDGE), ("b", leet(BRIDGE)), ("c", BURIED)])
    assert [verdict.match for verdict in verdicts] == [None, "disguised", None]
    assert b"river" not in stored(server)


@pytest.mark.parametrize("profile", ["posts", "classic"])
def test_the_other_profiles_store_no_wording_and_flag_no_disguise(open_detector, server, profile):
    assert not any(v.is_duplicate for v in open_detector(profile=profile).check_many([(1, BRIDGE), (2, leet(BRIDGE))]))
    assert b"river" not in stored(server)
    with pytest.raises(SettingsError, match="needs the profile robust"):
        open_detector(disguises=True)


def test_an_export_keeps_the_wording(detector, index, open_detector, server, clock):
    detector.check_many([*distinct(50), ("a", BRIDGE), ("b", leet(BRIDGE))])
    index.export_to("all.jsonl")
    with Index(server.url, index="copy", clock=clock) as copy:
        copy.import_from("all.jsonl")
        assert (copy.show("b").match, copy.check().problems) == ("disguised", [])
    assert open_detector(index="copy").check("c", BURIED).match == "contained"


def test_a_wave_of_padded_copies_is_caught_after_its_keys_are_full(detector, index):
    rng = random.Random(1)
    wave = [(n, f"{sentence(n, rng.randint(0, 9))} {BRIDGE} {sentence(-n, 9)}") for n in range(1, 300)]
    assert all(verdict.is_duplicate for verdict in detector.check_many([(0, BRIDGE), *wave])[1:])
    assert index.check().problems == []


def test_ignored_text_is_removed_and_a_post_of_nothing_else_is_skipped():
    posts = jsonl([(1, "[deleted]"), (2, "[deleted]."), (3, "Thanks. Sent from my phone"), (4, "Thanks"), (5, "")])
    verdicts = rows("scan", "-", "--ignore", r"\[deleted\]", "--ignore", r"(?i)sent from my \w{2,9}", stdin=posts)
    assert [verdict["reason"] or verdict["match"] for verdict in verdicts] == [
        *["nothing but ignored text"] * 2,
        None,
        "exact",
        "no text to compare",
    ]
    assert "missing )" in run("scan", "-", "--ignore", "(", code=2).err
