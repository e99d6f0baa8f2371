"""Cleans text for the profile `robust`, which also undoes disguises and leaves out quotations."""

import re

from dupwatch.cleaning import addresses, markup, mentions
from dupwatch.cleaning.addresses import UNSPACED
from dupwatch.cleaning.characters import INVISIBLE, normalised
from dupwatch.cleaning.obfuscation import unmasked
from dupwatch.cleaning.own_message import split_message, without_asides
from dupwatch.model import Place

_BARE_LINK_HINT = re.compile(r"\.[A-Za-z]{2,24}/")
_BARE_LINK = re.compile(
    rf"(?<![A-Za-z0-9./@-])(?:[A-Za-z0-9-]{{1,63}}+\.){{1,6}}[A-Za-z]{{2,24}}/[^\s<>\"{UNSPACED}]*+"
)
_DOTTED_HINT = re.compile(r"@[\w-]{2,63}+\.[\w-]{2}|<[@#]")
# As Bluesky, Discord and Slack write them.
_OTHER_MENTION = re.compile(r"(?<![\w@])@(?:[A-Za-z0-9-]{2,63}+\.){1,6}[a-z]{2,24}\b|<[@#][!&]?\w++(?:\|[^<>]*+)?>")
_NOSTR_MENTION = re.compile(r"\b(?:nostr:)?n(?:pub|profile)1[a-z0-9]{20,}+")
_EMOJI_CODE = re.compile(r"<a?:\w++:\d++>|:(?<![A-Za-z0-9]:)[a-z][a-z0-9_+-]{1,60}+:(?![A-Za-z0-9/])")
_LEET_SYMBOL = re.compile(r"[$@!](?:(?<=[^\W\d_].)(?=[$@!]{0,3}[^\W_])|(?<=[A-Za-z][$@])|(?<=\$)(?=[A-Za-z]))", re.A)
_LETTER_OF_SYMBOL = {"$": "s", "@": "a", "!": "i"}
_MAY_BREAK_A_LINE = "\n<[&＜［"


def words_in(text: str, keep_links: bool, keep_mentions: bool) -> str:
    """The post's own words as its reader sees them, ready for folding."""
    words = _all_words_in(text, keep_links, keep_mentions)
    return words if keep_links or keep_mentions else without_asides(words)


def set_aside_in(text: str, keep_links: bool, keep_mentions: bool) -> dict[Place, str]:
    """The quotations and signatures that `words_in` leaves out."""
    if keep_links or keep_mentions or not any(character in text for character in _MAY_BREAK_A_LINE):
        return {}
    words = _all_words_in(text, keep_links, keep_mentions)
    return split_message(words).set_aside if "\n" in words else {}


def _all_words_in(text: str, keep_links: bool, keep_mentions: bool) -> str:
    words = _without_addresses(_visible_text(text), keep_links, keep_mentions)
    if words.count(":") > 1:
        words = _EMOJI_CODE.sub(" ", words)
    return _LEET_SYMBOL.sub(lambda symbol: _LETTER_OF_SYMBOL[symbol[0]], words)


def signs_in(text: str) -> str:
    """What stands for a post with no words: its emoji, punctuation, links and mentions."""
    return " ".join(INVISIBLE.sub("", _without_addresses(_visible_text(text), True, True)).split())


def _visible_text(text: str) -> str:
    return markup.rendered(mentions.with_links_as_mentions(normalised(unmasked(markup.unescaped(text)))))


def _without_addresses(text: str, keep_links: bool, keep_mentions: bool) -> str:
    def for_mention(mention: re.Match[str]) -> str:
        return addresses.token(mentions.one_spelling(mention[0])) if keep_mentions else " "

    for_link: addresses.Replacement = addresses.page_token if keep_links else " "
    text = addresses.replace_links(text, for_link)
    if "/" in text and _BARE_LINK_HINT.search(text):
        text = _BARE_LINK.sub(for_link, text)
    if ("u/" in text or ("@" in text and ":" in text)) and mentions.HINT.search(text):
        text = mentions.MENTION.sub(for_mention, text)
    if ("@" in text or "<" in text) and _DOTTED_HINT.search(text):
        text = _OTHER_MENTION.sub(for_mention, text)
    if "npub1" in text or "nprofile1" in text:
        text = _NOSTR_MENTION.sub(for_mention, text)
    return addresses.replace_mentions(text, keep_mentions)
