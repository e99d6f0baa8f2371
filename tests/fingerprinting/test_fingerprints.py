import json
import os
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dupwatch import Post, SettingsError
from dupwatch.cleaning.squeezed import with_digits
from dupwatch.fingerprinting.fingerprinter import Fingerprinter
from dupwatch.fingerprinting.frequencies import HALVE_AT, Frequencies
from dupwatch.settings import create
from tests import reference
from tests.support.commands import jsonl, rows
from tests.support.posts import BRIDGE, edited, sentence

GOLDEN = json.loads((Path(__file__).parents[1] / "fixtures" / "golden.json").read_text("utf-8"))


def fingerprint(texts, frequencies=None, **stated):
    return Fingerprinter(create(stated)).fingerprint([Post("-", text) for text in texts], frequencies or Frequencies())


def warmed(**stated):
    frequencies = Frequencies()
    Fingerprinter(create(stated)).count([Post("-", f"the river {sentence(n, 3)}") for n in range(300)], frequencies)
    return frequencies


def assert_like_the_reference(texts, stated):
    stated = {"profile": "posts"} | stated
    settings, frequencies = create(stated), warmed(**stated)
    batch = fingerprint(texts, frequencies, **stated)
    for row, wording in enumerate(batch.wordings):
        if not wording:
            assert batch.skipped[row]
            continue
        weights = reference.weighted_hashes(wording, settings, frequencies)
        expected = reference.simhash(weights, settings.bits)
        assert batch.fingerprints[row].tobytes() == expected
        assert batch.keys[row].tolist() == settings.segment_keys(expected) + reference.sample_keys(
            weights, settings.samples
        )


@given(
    st.lists(st.text(max_size=30) | st.text("the river 河水ab", max_size=40), min_size=1, max_size=3),
    st.fixed_dictionaries(
        {},
        optional={
            "profile": st.just("classic"),
            "bits": st.sampled_from([32, 96, 512]),
            "seed": st.integers(0, 2**63 - 1),
            "segments": st.integers(4, 8),
            "samples": st.integers(0, 7),
            "features": st.sampled_from(["chars", "words", "shingles"]),
            "grams": st.sets(st.integers(1, 6), min_size=1, max_size=3),
            "weights": st.sampled_from(["none", "tf", "tfidf"]),
        },
    ),
)
def test_the_kernel_equals_the_plain_reference(texts, stated):
    assert_like_the_reference(texts, stated)


def test_so_it_does_for_long_texts():
    assert_like_the_reference([sentence(1, 80), sentence(2, 400), "the river " * 500], {"samples": 2, "max_tf": 255})


@pytest.mark.parametrize("case", GOLDEN, ids=lambda case: f"{case['settings']} {case['text'][:12]}")
def test_golden_values(case):
    """Stored indexes depend on these. A change here is a new format, and needs a migration."""
    stated = {"profile": "posts"} | case["settings"]
    batch = fingerprint([case["text"]], warmed(**stated), **stated)
    assert batch.fingerprints[0].tobytes().hex() == case["fingerprint"]
    assert (batch.keys[0].tolist(), batch.digests[0].hex()) == (case["keys"], case["digest"])
    assert with_digits(batch.squeezed_wordings()[0]) == case.get("squeezed", "")


@pytest.mark.slow
def test_another_process_compiled_for_a_plain_processor_agrees(tmp_path):
    plain = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path), "PYTHONHASHSEED": "7"}
    (found,) = rows("fingerprint", "-", stdin=jsonl([("a", BRIDGE)]), env=os.environ | plain)
    assert found["fingerprint"] == fingerprint([BRIDGE]).fingerprints[0].tobytes().hex()


def distance(first, second, **stated):
    prints = fingerprint([first, second], **stated).fingerprints
    return int.from_bytes((prints[0] ^ prints[1]).tobytes()).bit_count()


@pytest.mark.parametrize("words", [10, 100, 1000, 30_000])
def test_at_any_length_unrelated_texts_are_far_and_edits_are_near(words):
    text = sentence(1, words)
    assert distance(text, sentence(2, words)) > 400
    assert distance(text, edited(text, 1)) < 200


def test_common_features_weigh_less_and_old_counts_fade():
    weights = fingerprint(["river quartz"], warmed(features="words"), features="words").features(0)
    assert (weights["river"] < 0.3, weights["quartz"]) == (True, 1)
    frequencies, quiet = warmed(), Frequencies(HALVE_AT // 2)
    for _ in range(12):
        frequencies.add(quiet)
    assert (frequencies.counts.max(), frequencies.documents < HALVE_AT) == (0, True)


@pytest.mark.parametrize(
    ("text", "stated", "features"),
    [
        ("The cats and the dogs", {"features": "words", "stop_words": "en"}, ["cats", "dogs"]),
        ("The and", {"features": "words", "stop_words": "en"}, ["the", "and"]),
        ("running runs", {"features": "words", "stem": "english"}, ["run"]),
        ("книгами книга", {"features": "words", "stem": "russian"}, ["khиr"]),
        ("北京天气", {"features": "words"}, ["北", "京", "天", "气"]),
        ("北京欢迎朋友", {"features": "words", "chinese_words": True}, ["北京", "欢迎", "朋友"]),
        ("a b c d", {"features": "shingles"}, ["a b c", "b c d"]),
        ("abcd", {}, ["abc", "bcd", "abcd"]),
    ],
)
def test_features(text, stated, features):
    assert list(fingerprint([text], **stated).features(0)) == features


@pytest.mark.parametrize("stated", [{"stem": "klingon"}, {"stop_words": "xx"}])
def test_an_unknown_language_lists_the_known_ones(stated):
    with pytest.raises(SettingsError, match=r"english|en,"):
        fingerprint(["a"], **stated)
