"""Marking what two texts share."""

import pytest

from dupwatch.analysis.differences import marked
from tests.support.posts import sentence


def own_words(pieces):
    return "".join(piece.text for piece in pieces if not piece.shared).split()


def test_texts_of_one_repeated_word_are_marked_exactly():
    first, second = marked("a " * 1900, "a b " * 950)
    assert (own_words(first), own_words(second)) == (["a"] * 950, ["b"] * 950)


@pytest.mark.parametrize("words", [20, 12_000])
def test_the_pieces_make_up_each_text_at_any_length(words):
    start, end = sentence(1, words), sentence(2, 5)
    texts = f"{start} quartz {end}", f"{start} onyx jade {end}"
    first, second = marked(*texts)
    assert tuple("".join(piece.text for piece in pieces) for pieces in (first, second)) == texts
    assert (own_words(first), own_words(second)) == (["quartz"], ["onyx", "jade"])
