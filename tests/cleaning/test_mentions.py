import pytest

from tests.support.posts import cleaned

MATRIX = ["@alder:matrix.example.org", "@Alder:matrix.example.org"]
MATRIX += ['<a href="https://matrix.to/#/@alder:matrix.example.org">Alder Tree</a>']
MATRIX += ["[Alder](https://matrix.to/#/%40alder%3Amatrix.example.org?via=a.example)"]
MATRIX += ["[Alder](matrix:u/alder:matrix.example.org)"]
REDDIT = ["u/old_lantern", "/u/Old_Lantern", r"u/old\_lantern", '<a href="/u/old_lantern">/u/old_lantern</a>']
REDDIT += [
    "[old_lantern](https://www.reddit.com/user/old_lantern/)",
    "[u/old_lantern](https://reddit.com/u/old_lantern)",
]


@pytest.mark.parametrize("spellings", [MATRIX, REDDIT])
def test_a_mention_is_no_wording_however_it_is_written(spellings):
    texts = [f"{mention}: you won, write to me" for mention in spellings]
    assert set(map(cleaned, texts)) == {"you won write to me"}
    assert len({cleaned(text, keep_mentions=True) for text in texts} - {"you won write to me"}) == 1


@pytest.mark.parametrize(
    ("text", "kept"),
    [
        ("the menu/drinks list, 10 u/ml", "the menu drinks list 10 u ml"),
        ("see [cheap watches here](https://reddit.com/u/shop)", "see cheap watches here"),
        (
            '<a href="https://matrix.to/#/@a:b.example">write to me for free trading signals</a>',
            "write to me for free trading signals",
        ),
    ],
)
def test_what_only_looks_like_one_stays(text, kept):
    assert cleaned(text) == kept
