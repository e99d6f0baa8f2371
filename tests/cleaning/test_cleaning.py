import functools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dupwatch.cleaning import characters
from dupwatch.cleaning.folding import Folder
from tests.support.posts import cleaned

clean = functools.partial(cleaned, profile="posts")


@pytest.mark.parametrize(
    ("disguised", "plain"),
    [
        ("RT @a_b: Hello, WORLD!!! https://t.co/x1", "hello world"),
        ("hello world via @someone www.example.com/a", "hello world"),
        ("hello world htt…", "hello world"),
        ("h\u200be\u00adl\u2060l\ufe0fo\u3164 \u202ew\U000e0041orld", "hello world"),
        ("h\u0336e\u0336llo wo\u0301\u0489rld", "hello world"),
        ("𝐡𝐞𝐥𝐥𝐨 ⓦⓞⓡⓛⓓ", "hello world"),
        ("ʜᴇʟʟᴏ 🆆🅾🆁🅻🅳", "hello world"),
        ("НЕLLО wοrld", "hello world"),
        ("FRΕΕ ΜΟΝΕΥ", "free money"),
        ("\x1b[1;32mhello\x1b[0m world", "hello world"),
        ("Straße Łódź smørrebrød", "strasse lodz smorrebrod"),
        ("fish &amp;amp; chips&#33;", "fish chips"),
        ('<p class="x">hel<b>lo</b><br/>wor<!-- c -->ld</p><script>var x</script>', "hello wor ld"),
        ("[b]hello[/b] [url=https://a.example]world[/url]", "hello world"),
        ("**hello** [world](https://a.example/b)", "hello world"),
        ("ПРИВЕТ, Ёжик", "привет ежик"),
        ("ΚΑΛΗΜΕΡΑ ΚΟΣΜΟΣ", "καλημέρα κόσμος"),
        ("مُحَمَّـــد ٤٢", "محمد 42"),
        ("שָׁלוֹם", "שלום"),
        ("ｶﾞｲﾄﾞ", "ガイド"),
        ("\u1112\u1161\u11ab", "한"),
        ("回复@小王:你好//@abc:再见http://t.cn/a1明天", "你好 再见 明天"),
        ("@josé hola", "hola"),
        ("RT @a: 🎉\ufe0f", "@a: 🎉"),
    ],
)
def test_these_clean_alike(disguised, plain):
    assert clean(disguised) == clean(plain)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("काल", "कल"),
        ("ไม่", "ไม้"),
        ("かき", "がき"),
        ("кормой", "кормои"),
        ("பால்", "பல்"),
        ("if a < b and c > d", "if a d"),
        ("mail a@one.example", "mail a@two.example"),
        ("@小王今晚有暴雨，请留在家里", "@小王球赛改期了，请留在家里"),
        ("!!!", "???"),
        ("🇫🇷", "🇩🇪"),
        ("@anna", "@anne"),
        ("https://a.example/aB", "https://a.example/ab"),
    ],
)
def test_these_stay_apart(first, second):
    assert clean(first) != clean(second)


def test_links_and_mentions_can_be_kept():
    assert clean("see https://a.example", keep_links=True) != clean("see https://b.example", keep_links=True)
    assert clean("see http://a.example.", keep_links=True) == clean("see https://a.example", keep_links=True)
    assert clean("hi @Ann", keep_mentions=True) == clean("hi @ann", keep_mentions=True)
    assert clean("hi @ann", keep_mentions=True) != clean("hi @bob", keep_mentions=True)


@given(st.text() | st.text("<>&#;[]()@/:ahtp 9x=!-"))
def test_any_text_cleans_to_single_spaced_words(text):
    cleaned = clean(text)
    assert cleaned == " ".join(cleaned.split())


def test_an_absurd_entity_is_not_an_error():
    assert clean("a &#" + "9" * 5000 + "; b &amp;#" + "9" * 5000) == "a b"


@pytest.mark.parametrize("fold", [characters.fold, characters.fold_variants])
@given(st.lists(st.text() | st.text("aZ9 .\u200b\u0301ßΝνΑİﬁ漢カ٣\ud800"), max_size=5))
def test_folding_a_batch_gives_what_folding_each_text_does(fold, texts):
    assert Folder(fold)(texts) == list(map(fold, texts))
