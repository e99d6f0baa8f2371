"""Says which posts answer what a moderator types into a search."""

import re
import string
from collections.abc import Callable
from typing import NamedTuple

from dupwatch.cleaning.characters import fold_variants, normalised
from dupwatch.cleaning.contacts import without_scheme
from dupwatch.cleaning.markup import unescaped
from dupwatch.cleaning.squeezed import LEET, as_letters, squeezed_letters, width
from dupwatch.errors import InputError
from dupwatch.judging.records import Record, text_hash_of_copy
from dupwatch.model import Post, require_valid
from dupwatch.settings import Settings

_LONGEST_SEARCH = 2048
_TERM = re.compile(r'"(?P<phrase>[^"]+)"|(?<!\S)(?P<phone>[+(]{0,2}\d(?:[\s().\-–/]{0,3}\d){5,}+)(?!\S)|\S+')
# Those before them are a country's code or a trunk prefix, which a post may have or not.
_LAST_DIGITS = 9
# A wording has no spaces, so fewer letters would be found across the ends of other words.
_LEAST_DISGUISED = 8
_LEAST_WITHOUT_A_TEXT = 3
_ONE_CASE_AND_NO_LEET = bytes.maketrans(
    (string.ascii_uppercase + "".join(LEET)).encode(), (string.ascii_lowercase + "".join(LEET.values())).encode()
)


class _Term(NamedTuple):
    """A word, a phrase, a link or a phone number."""

    is_in: Callable[[str, str], object]  # is given a text as it was written, and folded
    letters: str  # as a wording would have it; empty if a wording cannot tell
    hint: re.Pattern[bytes]  # a record that holds the term has this, once it is in one case and without leet


class SearchTerms:
    """A post answers a search if it has all of its terms, or if the whole search is its id or its author."""

    def __init__(self, search: str, settings: Settings) -> None:
        require_valid(Post("-", search))
        if not search.strip() or len(search) > _LONGEST_SEARCH:
            raise InputError(f"a search is 1 to {_LONGEST_SEARCH:,} characters")
        self.name = search.strip()
        self._terms = [_term_of(found) for found in _TERM.finditer(self.name)]
        self._whole = squeezed_letters(_folded(self.name)) if all(term.letters for term in self._terms) else ""
        # Only through a wording does a record's bytes show what it says in another case or with other accents.
        self._hints = [term.hint for term in self._terms] if settings.is_robust else []
        self._texts_without_them: set[bytes] = set()

    def may_match(self, packed: bytes) -> bool:
        """Quickly rules out most records. What an exact copy says is in another record."""
        copied_text = text_hash_of_copy(packed)
        if copied_text and copied_text not in self._texts_without_them:
            return True
        plain = packed.translate(_ONE_CASE_AND_NO_LEET)
        for hint in self._hints:  # noqa: SIM110 - this runs for every record, and `all` adds a generator
            if not hint.search(plain):
                return False
        return True

    def match(self, record: Record) -> bool:
        if self._are_in(record):
            return True
        self._texts_without_them.add(record.text_hash)
        author = record.author.casefold().removeprefix("@")
        return record.id == self.name or (bool(author) and author == self.name.casefold().removeprefix("@"))

    def _are_in(self, record: Record) -> bool:
        letters = as_letters(record.wording)
        if width(self._whole) >= _LEAST_DISGUISED and self._whole in letters:
            return True
        text = record.text or record.excerpt
        folded = _folded(text)
        beyond_the_text = "" if record.has_whole_text else letters
        return all(
            term.is_in(text, folded)
            or (width(term.letters) >= _LEAST_WITHOUT_A_TEXT and term.letters in beyond_the_text)
            for term in self._terms
        )


def _folded(text: str) -> str:
    return fold_variants(normalised(unescaped(text)))


def _term_of(found: re.Match[str]) -> _Term:
    if found["phone"]:
        return _phone_term(_folded(found["phone"]).replace(" ", "")[-_LAST_DIGITS:])
    typed = without_scheme(found["phrase"] or found[0]) or found[0]
    words = _folded(typed)
    if not words:  # an emoji, for one
        return _Term(lambda text, folded: typed in text, "", re.compile(_escaped(typed)))
    word_start = "(?<![a-z0-9])" if typed[0].isascii() else ""
    pattern = re.compile(word_start + re.escape(words))
    longest = max(re.findall(r"[^\W_]+", typed) or [typed], key=len)
    spellings = {_escaped(longest), _escaped(squeezed_letters(_folded(longest)))}
    return _Term(lambda text, folded: pattern.search(folded), squeezed_letters(words), re.compile(b"|".join(spellings)))


def _phone_term(digits: str) -> _Term:
    pattern = re.compile(" ?".join(digits))
    spaced = rb"[^a-z0-9]{0,12}+".join(map(_escaped, digits))
    hint = re.compile(spaced + b"|" + _escaped(squeezed_letters(digits)))
    return _Term(lambda text, folded: pattern.search(folded), "", hint)


def _escaped(text: str) -> bytes:
    return re.escape(text.encode().translate(_ONE_CASE_AND_NO_LEET))
