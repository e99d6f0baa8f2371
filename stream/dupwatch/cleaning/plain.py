"""Cleans text for the profiles `posts` and `classic`."""

import re

from dupwatch.cleaning import addresses, markup
from dupwatch.cleaning.characters import INVISIBLE, normalised

_HTML = re.compile(
    rf"</?(?=[a-z])({markup.ELEMENTS})(?:\s[^<>=]*+=[^<>]*+|\s*+/?)>|<(script|style)\b[^<>]*+>[^<]*+</\2>|<!--[^<]*?-->",
    re.IGNORECASE,
)
_TERMINAL_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_MARKDOWN_TARGET = re.compile(r"\]\((https?:[^\s()]*+)\)")


def words_in(text: str, keep_links: bool, keep_mentions: bool) -> str:
    """The text without markup, links and mentions, ready for folding."""
    return _without_addresses(_visible_text(text), keep_links, keep_mentions)


def signs_in(text: str) -> str:
    """What stands for a post with no words: its emoji, punctuation, links and mentions."""
    return " ".join(INVISIBLE.sub("", words_in(text, True, True)).split())


def _visible_text(text: str) -> str:
    text = normalised(markup.unescaped(text))
    if "\x1b" in text:
        text = _TERMINAL_COLOUR.sub("", text)
    if "<" in text:
        text = _HTML.sub(_tag_remains, text)
    if "]" in text:
        text = _MARKDOWN_TARGET.sub(r"] \1 ", markup.BBCODE.sub(_tag_remains, text))
    return text


def _tag_remains(tag: re.Match[str]) -> str:
    if target := markup.TARGET.search(tag[0]):
        return f" {target[0]} "
    return "" if (tag[1] or "").lower() in markup.INLINE else " "


def _without_addresses(text: str, keep_links: bool, keep_mentions: bool) -> str:
    text = addresses.replace_links(text, addresses.link_token if keep_links else " ")
    return addresses.replace_mentions(text, keep_mentions)
