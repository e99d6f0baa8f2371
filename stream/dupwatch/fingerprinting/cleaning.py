"""Reduces a post to its wording."""

import base64
import hashlib
import html
import re
import unicodedata

from dupwatch.fingerprinting.characters import INVISIBLE, fold

# Scripts written without spaces, where a link or a name may run straight into the sentence.
_UNSPACED = r"\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u2e80-\ud7ff"
_LINK = re.compile(
    rf"[hHwW](?:(?i:(?<=h)ttps?:|(?<=w)(?<![a-z0-9].)ww\.(?=\w))[^\s<>\"{_UNSPACED}]*"
    r"|(?<=\bh)(?:t|tt|ttps?)? ?\.\.\.\s{0,5}$)"  # what is left of a link when a repost is cut short
)
_MENTION = re.compile(
    r"(@(?<![A-Za-z0-9]@)"
    r"(?:[A-Za-z0-9_]{1,40}+(?:@[\w.-]+|(?![\xc0-\u024f]))|[^\s@:,.!?。、]{1,20}(?=[\s:@]|//|$)))"
)
_REPOST_PREFIX = re.compile(r"(?:\b(?:rt|mt|via)|回复|转发):? ?$", re.IGNORECASE)
_PREFIX_REACH = 6
_HTML_ELEMENTS = (
    "a|abbr|article|b|big|blockquote|body|br|center|cite|code|dd|del|div|dl|dt|em|figcaption|figure|font|"
    "footer|h[1-6]|head|header|hr|html|i|iframe|img|ins|li|link|main|mark|meta|nav|ol|p|pre|q|s|section|"
    "small|span|strike|strong|sub|sup|table|tbody|td|th|thead|title|tr|tt|u|ul|video|wbr"
)
_HTML = re.compile(
    rf"</?({_HTML_ELEMENTS})(?:\s[^<>=]*+=[^<>]*+|\s*+/?)>|<(script|style)\b[^<>]*+>[^<]*+</\2>|<!--[^<]*?-->",
    re.IGNORECASE,
)
_BBCODE = re.compile(r"\[/?(b|i|u|s|url|img|color|size|font|quote|code|center)(?:=[^\[\]]*+)?\]", re.IGNORECASE)
_TERMINAL_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_MARKDOWN_TARGET = re.compile(r"\]\((https?:[^\s()]*+)\)")
_TARGET = re.compile(r"https?:[^\s\"'>\]]+")
# These can sit inside a word, so they leave no gap.
_INLINE = re.compile("b|big|del|em|font|i|ins|mark|s|small|span|strike|strong|sub|sup|tt|u|wbr|color|size")
_LONG_NUMBER_ENTITY = re.compile(r"&#\d{8,}")


def clean(text: str, keep_links: bool = False, keep_mentions: bool = False) -> str:
    """The text without markup, case, accents, disguises, punctuation, links and mentions.

    A post with no wording keeps its emoji, punctuation, links and mentions instead.
    """
    text = _visible_text(text)
    return fold(_without_addresses(text, keep_links, keep_mentions)) or " ".join(
        INVISIBLE.sub("", _without_addresses(text, True, True)).split()
    )


def _visible_text(text: str) -> str:
    if "&" in text:
        # Twice, since feeds often escape text that was escaped already.
        text = _unescaped(_unescaped(text))
    if not text.isascii():
        if not text.isprintable():
            text = INVISIBLE.sub("", text)
        text = unicodedata.normalize("NFKC", text)
    if "\x1b" in text:
        text = _TERMINAL_COLOUR.sub("", text)
    if "<" in text:
        text = _HTML.sub(_tag_remains, text)
    if "]" in text:
        text = _MARKDOWN_TARGET.sub(r"] \1 ", _BBCODE.sub(_tag_remains, text))
    return text


def _unescaped(text: str) -> str:
    return html.unescape(_LONG_NUMBER_ENTITY.sub(" ", text)) if "&" in text else text


def _tag_remains(tag: re.Match[str]) -> str:
    if target := _TARGET.search(tag[0]):
        return f" {target[0]} "
    return "" if _INLINE.fullmatch((tag[1] or "").lower()) else " "


def _without_addresses(text: str, keep_links: bool, keep_mentions: bool) -> str:
    lowered = text.lower()
    if "www." in lowered or "..." in text[-8:] or len(lowered) != len(text):
        text = _LINK.sub(_link_token if keep_links else " ", text)
    elif (first := lowered.find("http")) >= 0:  # far quicker than the pattern's own search
        text = text[:first] + _LINK.sub(_link_token if keep_links else " ", text[first:])
    if "@" not in text:
        return text
    parts = _MENTION.split(text)
    for at in range(1, len(parts), 2):
        before = parts[at - 1]
        if prefix := _REPOST_PREFIX.search(before, len(before) - _PREFIX_REACH):
            parts[at - 1] = before[: prefix.start()]
        parts[at] = _token(parts[at].casefold()) if keep_mentions else " "
    return "".join(parts)


def _link_token(link: re.Match[str]) -> str:
    return _token(link[0].rstrip(".,;!?)").split("://")[-1])


def _token(address: str) -> str:
    """An address as one opaque word: two that differ in a letter lead to different places."""
    return f" {base64.b32encode(hashlib.blake2b(address.encode(), digest_size=10).digest()).decode().lower()} "
