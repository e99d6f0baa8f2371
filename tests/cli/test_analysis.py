import json
from itertools import combinations
from pathlib import Path

import pytest

from tests.support.commands import as_json, jsonl, rows, run
from tests.support.posts import BAKERY, BRIDGE, edited, leet, mixed, sentence

pytestmark = pytest.mark.slow


def test_compare_explains_a_match():
    found = as_json("compare", "one two three four", "One two three five", "--features", "words", "--weights", "none")
    assert (found["status"], found["cosine"], found["jaccard"]) == ("duplicate", 0.75, 0.6)
    longer = as_json("compare", BRIDGE, edited(BRIDGE, 1))
    assert abs(longer["similarity"] - longer["cosine"]) < 0.05
    assert found["b"] == [{"text": "One two three ", "shared": True}, {"text": "five", "shared": False}]
    assert "after [heavy] flooding" in run("compare", BRIDGE, BRIDGE.replace("heavy", "severe")).out
    assert (as_json("compare", BRIDGE, BAKERY)["status"], as_json("compare", BRIDGE, "")["status"]) == (
        "original",
        "skipped",
    )


def test_fingerprint_agrees_with_the_index_and_lists_heavy_features(server):
    Path("in.jsonl").write_bytes(jsonl((n, f"the {sentence(n, 2)}") for n in range(400)))
    run("scan", "in.jsonl", "--redis", server.url, "--features", "words")
    post = jsonl([("a", "the quartz")])
    (found,) = rows("fingerprint", "-", "--top", 1, "--redis", server.url, stdin=post)
    assert found["features"] == {"quartz": 1.0}
    assert found["fingerprint"] == rows("scan", "-", "--redis", server.url, stdin=post)[0]["fingerprint"]


def test_pairs_equal_brute_force_within_the_segment_guarantee():
    Path("in.jsonl").write_bytes(jsonl((n, edited(sentence(n % 9, 50), n // 2 % 40)) for n in range(300)))
    stated = ["--profile", "classic", "--samples", 0, "--weights", "tf"]
    prints = [(row["id"], int(row["fingerprint"], 16)) for row in rows("fingerprint", "in.jsonl", *stated)]
    expected = [(a, b, (x ^ y).bit_count()) for (a, x), (b, y) in combinations(prints, 2) if (x ^ y).bit_count() <= 3]
    assert sorted((row["a"], row["b"], row["distance"]) for row in rows("pairs", "in.jsonl", *stated)) == sorted(
        expected
    )
    assert len(expected) > 100


def test_pairs_groups_clusters_within_scopes():
    posts = [
        {"id": n, "text": text, "site": n < 3} for n, text in enumerate([BRIDGE, BAKERY, BRIDGE + " x", BRIDGE, BRIDGE])
    ]
    data = "".join(json.dumps(post | {"site": str(post["site"])}) + "\n" for post in posts).encode()
    assert rows("pairs", "-", "--clusters", stdin=data)[0]["members"] == ["0", "2", "3", "4"]
    assert [row["members"] for row in rows("pairs", "-", "--clusters", "--scope-field", "site", stdin=data)] == [
        ["0", "2"],
        ["3", "4"],
    ]
    assert rows("pairs", "-") == []


def test_tune_finds_a_threshold_that_separates_the_labels():
    Path("in.csv").write_text(
        "text,Family\n" + "".join(f"{text},{int(post_id) // 4}\n" for post_id, text in mixed(200))
    )
    found = as_json("tune", "in.csv", "--label-field", "family", "--no-disguises")
    assert (found["best"]["f1"], found["exact_repeats"], sum(row["posts"] for row in found["histogram"])) == (
        1,
        50,
        149,
    )
    assert (found["scores"][0]["precision"], round(found["scores"][0]["recall"], 2)) == (1, 0.33)
    assert [example["distance"] <= found["threshold"] for example in found["examples"]] == [True] * 3 + [False] * 3
    assert "Best: --threshold" in run("tune", "in.csv", "--label-field", "family").out
    assert "--label-field" in run("tune", "in.csv", "--label-field", "kin", code=2).err


def test_compare_pairs_tune_and_the_report_follow_the_rule_of_the_index():
    footer = "sent from the riverside community noticeboard, where all neighbours are always welcome to post their news"
    texts = [BRIDGE, leet(BRIDGE), f"{sentence(1, 12)} {BRIDGE} {sentence(2, 12)}"]
    texts += [f"Who has a spare wheelbarrow to lend {footer}", f"Choir practice moves to Thursday evening {footer}"]
    Path("in.csv").write_text("text\tkind\n" + "".join(f"{text}\t{'aaabc'[n]}\n" for n, text in enumerate(texts)))
    verdicts = rows("scan", "in.csv", "--report", "out.html")
    assert [verdict["match"] for verdict in verdicts] == [None, "disguised", "contained", None, None]
    assert all(kind in Path("out.html").read_text() for kind in ("disguised", "contained"))
    pairs = {(row["a"][4:], row["b"][4:]): row["match"] for row in rows("pairs", "in.csv")}
    assert pairs == {("1", "2"): "disguised", ("1", "3"): "contained", ("2", "3"): "contained"}
    tuned = as_json("tune", "in.csv", "--label-field", "kind")
    assert tuned["scores"][tuned["threshold"]]["f1"] == 1
    shared = as_json("compare", *texts[3:])
    assert (shared["status"], shared["distance"] <= shared["threshold"]) == ("original", True)
    assert "only share a footer" in shared["explanation"]
    assert "respelling" in run("compare", *texts[:2]).out


def test_compare_says_what_an_index_would_when_two_posts_share_no_key():
    found = as_json("compare", BRIDGE, edited(edited(BRIDGE, 1), 2), "--profile", "posts", "--samples", 0)
    assert (found["status"], found["distance"] <= found["threshold"], found["shared_keys"]) == ("original", True, 0)
    assert "within the threshold; but they share no key" in found["explanation"]
