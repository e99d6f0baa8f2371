"""Finds links and mentions, which say where a post points and not what it says."""

import base64
import hashlib
import re
from collections.abc import Callable

# Scripts written without spaces, where a link or a name may run straight into the sentence.
UNSPACED = r"\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u2e80-\ud7ff"
_LINK = re.compile(
    rf"[hHwW](?:(?i:(?<=h)ttps?:|(?<=w)(?<![a-z0-9].)ww\.(?=\w))[^\s<>\"{UNSPACED}]*"
    r"|(?<=\bh)(?:t|tt|ttps?)? ?\.\.\.\s{0,5}$)"  # what is left of a link when a repost is cut short
)
_MENTION = re.compile(
    r"(@(?<![A-Za-z0-9]@)"
    r"(?:[A-Za-z0-9_]{1,40}+(?:@[\w.-]+|(?![\xc0-\u024f]))|[^\s@:,.!?。、]{1,20}(?=[\s:@]|//|$)))"
)
_REPOST_PREFIX = re.compile(r"(?:\b(?:rt|mt|via)|回复|转发):? ?$", re.IGNORECASE)
_PREFIX_REACH = 6
_TRACKING = re.compile(r"(?i)\A(?:utm_\w*|\w*clid|igsh(?:id)?|mc_[ce]id|mkt_tok|ref_(?:src|url)|si|spm|_ga)(?:=|$)")

Replacement = str | Callable[[re.Match[str]], str]


def replace_links(text: str, replacement: Replacement) -> str:
    lowered = text.lower()
    if "www." in lowered or "..." in text[-8:] or len(lowered) != len(text):
        return _LINK.sub(replacement, text)
    if (first := lowered.find("http")) >= 0:  # far quicker than the pattern's own search
        return text[:first] + _LINK.sub(replacement, text[first:])
    return text


def replace_mentions(text: str, keep: bool) -> str:
    """By a space or a token. A repost's prefix goes in either case."""
    if "@" not in text:
        return text
    parts = _MENTION.split(text)
    for at in range(1, len(parts), 2):
        before = parts[at - 1]
        if prefix := _REPOST_PREFIX.search(before, len(before) - _PREFIX_REACH):
            parts[at - 1] = before[: prefix.start()]
        parts[at] = token(parts[at].casefold()) if keep else " "
    return "".join(parts)


def link_token(link: re.Match[str]) -> str:
    return token(link[0].rstrip(".,;!?)").split("://")[-1])


def page_token(link: re.Match[str]) -> str:
    """The same for every way of writing a link to one page."""
    place, _, query = link[0].rstrip(".,;!?)").split("://", 1)[-1].partition("?")
    host, _, path = place.partition("/")
    parameters = sorted(parameter for parameter in query.split("&") if not _TRACKING.match(parameter))
    return token(f"{host.lower().removeprefix('www.')}/{path.rstrip('/')}?{'&'.join(parameters)}")


def token(address: str) -> str:
    """An address as one opaque word: two that differ in a letter lead to different places."""
    return f" {base64.b32encode(hashlib.blake2b(address.encode(), digest_size=10).digest()).decode().lower()} "
