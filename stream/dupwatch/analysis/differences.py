"""Marks which parts of two texts are shared."""

from difflib import SequenceMatcher

import regex

from dupwatch.cleaning.characters import fold

# A word, or a single character of a script without spaces, with whatever follows it.
_TOKEN = regex.compile(
    r"(?:(?=[\p{Han}\p{Hiragana}\p{Katakana}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}])\X"
    r"|[[\w\p{Cf}]--[\p{Han}\p{Hiragana}\p{Katakana}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}]]+|\X)\s*",
    regex.V1,
)
_EXACT_UP_TO = 2000

Spans = list[tuple[str, bool]]


def marked(first: str, second: str) -> tuple[Spans, Spans]:
    """Each text as consecutive pieces, with whether the other has that piece too."""
    tokens = _TOKEN.findall(first), _TOKEN.findall(second)
    words = [[fold(token) or token.strip() for token in side] for side in tokens]
    matcher = SequenceMatcher(None, words[0], words[1], autojunk=len(words[1]) > _EXACT_UP_TO)
    changes = matcher.get_opcodes()
    return (
        [("".join(tokens[0][start:end]), tag == "equal") for tag, start, end, _, _ in changes if end > start],
        [("".join(tokens[1][start:end]), tag == "equal") for tag, _, _, start, end in changes if end > start],
    )
