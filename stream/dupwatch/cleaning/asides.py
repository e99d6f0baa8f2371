"""Removes the parts of a post that are not its own message, where it has one."""

import re
import string
from operator import ne

import regex

from dupwatch.cleaning.characters import fold
from dupwatch.cleaning.squeezed import width

# With fewer letters of its own than this, a post is what it quotes or signs: spam is sent that way too.
LEAST_OWN = 16

_QUOTED_LINES = re.compile(r"^(?:[^\n]{0,200} wrote:\s{1,4})?[ \t]{0,4}>(?![_.<:])[^\n]*+", re.MULTILINE)
_SIGNATURE = re.compile(r"\n(?:-- ?|_{8,}+|-{3,}+ ?Original Message ?-{3,}+)\r?\n.*", re.DOTALL)
_HASHTAG_RUN = regex.compile(r"(?<!\S)#\w++(?:[\s,]*+#\w++){2,}+(?![^\s,.!])")
_MIXED = re.compile(r"[0-9][A-Za-z]++[0-9]|[0-9](?<=[A-Za-z].)[0-9]*+[A-Za-z]")
_LONG_WORD = re.compile(r"(?<![A-Za-z0-9])[A-Za-z0-9]{7,}+")
_KINDS = bytes.maketrans((string.digits + string.ascii_letters).encode(), b"0" * 10 + b"a" * 26 + b"A" * 26)
# What leetspeak has not: digits that pass for no letter, jumbled case, or nothing to pronounce.
_UNSPEAKABLE = re.compile(r"[26]|[a-z][A-Z].{0,9}[a-z][A-Z]|[b-df-hj-np-tv-xzB-DF-HJ-NP-TV-XZ5789]{6}")


def letters_in(text: str) -> int:
    return width(fold(text).replace(" ", ""))


def without_asides(text: str) -> str:
    """Quotations, a signature, runs of hashtags and random codes."""
    if "\n" in text:
        text = _own_part(_SIGNATURE.sub("", text), text)
        text = _own_part(_QUOTED_LINES.sub("", text), text) if ">" in text else text
    if text.count("#") > 2:
        text = _own_part(_HASHTAG_RUN.sub(" ", text), text, LEAST_OWN // 2)
    if _MIXED.search(text):
        text = _own_part(_LONG_WORD.sub(lambda word: " " if _is_code(word[0]) else word[0], text), text)
    return text


def _own_part(rest: str, whole: str, least: int = LEAST_OWN) -> str:
    return rest if len(rest) < len(whole) and letters_in(rest) >= least else whole


def _is_code(word: str) -> bool:
    """Digits, capitals and small letters in a jumble."""
    kinds = word.encode().translate(_KINDS)
    changes = sum(map(ne, kinds, kinds[1:]))
    return b"0" in kinds and 3 * changes >= len(word) and bool(_UNSPEAKABLE.search(word))
