"""The cleaning of the profiles `posts` and `classic`."""

import re

from dupwatch.cleaning import addresses, markup
from dupwatch.cleaning.characters import INVISIBLE, fold, normalised

_HTML = re.compile(
    rf"</?({markup.ELEMENTS})(?:\s[^<>=]*+=[^<>]*+|\s*+/?)>|<(script|style)\b[^<>]*+>[^<]*+</\2>|<!--[^<]*?-->",
    re.IGNORECASE,
)
_TERMINAL_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_MARKDOWN_TARGET = re.compile(r"\]\((https?:[^\s()]*+)\)")


def clean(text: str, keep_links: bool = False, keep_mentions: bool = False) -> str:
    """The text without markup, case, accents, disguises, punctuation, links and mentions.

    A post with no wording keeps its emoji, punctuation, links and mentions instead.
    """
    text = _visible_text(text)
    return fold(_without_addresses(text, keep_links, keep_mentions)) or " ".join(
        INVISIBLE.sub("", _without_addresses(text, True, True)).split()
    )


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
