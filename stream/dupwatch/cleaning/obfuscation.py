"""Undoes what makes a text's characters differ from those that its reader sees."""

import re

import regex

from dupwatch.cleaning import fancy_text

# Whatever encoding was mistaken, each character of the original has become two or more of these.
_MAYBE_MOJIBAKE = re.compile(r"[\xa0-\u045f\u221a][\x80-\u04ff\u2010-\u25ff]")
_MOST_GARBLED_PARTS = 200
_OVERRIDDEN = re.compile("\u202e([^\u202c\n]*)")
_RIGHT_TO_LEFT = regex.compile(r"[\p{Bidi_Class=R}\p{Bidi_Class=AL}]")
_INDICATORS = re.compile("[\U0001f1e6-\U0001f1ff]+")
_LETTER_OF_INDICATOR = {0x1F1E6 + at: ord("a") + at for at in range(26)}
# Those of terminals, IRC and Minecraft.
_COLOUR = re.compile(
    r"\x1b\[[0-9;]*m|\x03(?:\d\d?(?:,\d\d?)?)?|\x04[0-9A-Fa-f]{6}|[\x02\x0f\x11\x16\x1d-\x1f]"
    r"|§(?:[a-fk-or]|\d(?=[A-Za-z§]))"
)


def unmasked(text: str) -> str:
    if not text.isascii():
        if _MAYBE_MOJIBAKE.search(text):
            text = _without_mojibake(text)
        if "\u202e" in text:
            text = _OVERRIDDEN.sub(_as_shown, text)
        text = fancy_text.decoded(_INDICATORS.sub(_as_letters, text))
    return text if text.isprintable() and "§" not in text else _COLOUR.sub("", text)


def _without_mojibake(text: str) -> str:
    from ftfy import fix_encoding  # slow to load

    # Where only parts of a text are garbled, each is mended by itself, which is too slow for very many.
    has_few_parts = len(_MAYBE_MOJIBAKE.findall(text)) <= _MOST_GARBLED_PARTS + len(text) // 50
    return fix_encoding(text, decode_inconsistent_utf8=has_few_parts)


def _as_shown(run: re.Match[str]) -> str:
    return run[1] if _RIGHT_TO_LEFT.search(run[1]) else run[1][::-1]


def _as_letters(run: re.Match[str]) -> str:
    """Two regional indicators make a flag. Kept apart, they show as letters."""
    return run[0].translate(_LETTER_OF_INDICATOR) if len(run[0]) % 2 else run[0]
