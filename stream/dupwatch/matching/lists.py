"""Matches posts against the allow and block lists, which every writer holds in memory."""

import functools
import json
import struct
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Literal, NamedTuple

from dupwatch.cleaning.squeezed import as_letters
from dupwatch.matching import rule, stretches, templates
from dupwatch.matching.phrases import PhraseIndex
from dupwatch.matching.rule import Traits
from dupwatch.model import MatchKind, Place
from dupwatch.settings import Settings

Kind = Literal["allow", "block"]

_MOST_UNDER_A_KEY = 64


@dataclass(frozen=True)
class ListEntry:
    """An entry of the allow list or the block list, as a user sees it."""

    id: str
    kind: Kind
    label: str
    scope: str | None  # None for every scope
    excerpt: str | None
    cluster: str | None  # that it was made from


class Listed(NamedTuple):
    """An entry of a list, with the texts that posts are compared with."""

    entry: ListEntry
    texts: list[tuple[bytes, Traits]]  # each with its digest
    templates: Sequence[str] = ()  # the stretches that the posts of a blocked wave share

    def pack(self) -> str:
        texts = [[part.hex() for part in (digest, *traits)] for digest, traits in self.texts]
        return json.dumps(asdict(self.entry) | {"texts": texts, "templates": self.templates})

    @classmethod
    def unpack(cls, packed: str | bytes) -> "Listed":
        """Raises ValueError, TypeError or KeyError for what is not one."""
        fields = dict(json.loads(packed))
        texts = [list(map(bytes.fromhex, parts)) for parts in fields.pop("texts")]
        shared = list(map(str, fields.pop("templates", ())))
        return cls(ListEntry(**fields), [(digest, Traits(*traits)) for digest, *traits in texts], shared)


class Passage(NamedTuple):
    """A part of a post that is not its own message."""

    place: Place
    digest: bytes
    traits: Traits


class Hit(NamedTuple):
    """An entry of a list that a post matches, and how it does."""

    entry: ListEntry
    distance: int
    match: MatchKind
    fingerprint: bytes  # of the listed text
    found_in: Place | None = None


class _Text(NamedTuple):
    entry: ListEntry
    digest: bytes
    traits: Traits


class _Template(NamedTuple):
    entry: ListEntry
    letters: str
    fingerprint: bytes  # of the wave's first post


class Lists:
    """Finds the allowed or blocked entry that a post matches."""

    def __init__(self, listed: Iterable[Listed], settings: Settings) -> None:
        self._settings = settings
        self._texts: list[_Text] = []
        self._templates: list[_Template] = []
        for entry, texts, shared in listed:
            self._texts += [_Text(entry, digest, traits) for digest, traits in texts]
            self._templates += [_Template(entry, letters, texts[0][1].fingerprint) for letters in shared]
        self.has_blocks = any(text.entry.kind == "block" for text in self._texts)
        self._under: dict[tuple[str | None, int | bytes], list[int]] = defaultdict(list)
        for position, (entry, digest, traits) in enumerate(self._texts):
            for key in _keys(digest, traits, settings):
                if len(positions := self._under[entry.scope, key]) < _MOST_UNDER_A_KEY:
                    positions.append(position)
        self._template_phrases = PhraseIndex([(one.entry.scope, one.letters) for one in self._templates])

    def hit(self, scope: str, digest: bytes, ours: Traits, passages: Sequence[Passage] = ()) -> Hit | None:
        """The nearest entry; on a tie, one that blocks. An allowed message does not excuse a blocked passage."""
        if not self._texts:
            return None
        nearest = self._nearest(scope, digest, ours)
        if nearest and nearest.entry.kind == "block":
            return nearest
        for passage in passages:
            hit = self._nearest(scope, passage.digest, passage.traits)
            if hit and hit.entry.kind == "block":
                match: MatchKind = "template" if hit.match == "template" else "contained"
                distance = rule.distance_between(ours.fingerprint, hit.fingerprint)
                return hit._replace(distance=distance, match=match, found_in=passage.place)
        return nearest

    def _nearest(self, scope: str, digest: bytes, ours: Traits) -> Hit | None:
        hits = self._text_hits(scope, digest, ours) or self._template_hits(scope, ours)
        return min(hits, key=lambda hit: (hit.distance, hit.entry.kind == "allow", hit.entry.id), default=None)

    def _text_hits(self, scope: str, digest: bytes, ours: Traits) -> list[Hit]:
        under = [(where, key) for key in _keys(digest, ours, self._settings) for where in (None, scope)]
        hits = []
        for position in {position for key in under for position in self._under.get(key, ())}:
            entry, their_digest, theirs = self._texts[position]
            if digest == their_digest:
                hits.append(Hit(entry, 0, "exact", theirs.fingerprint))
                continue
            distance = rule.distance_between(ours.fingerprint, theirs.fingerprint)
            match = rule.compare(ours, theirs, distance, self._settings).match
            # Else anything could be let through by quoting an allowed text.
            quotes_it = match == "contained" and len(as_letters(ours.wording)) > len(as_letters(theirs.wording))
            if match and not (entry.kind == "allow" and quotes_it):
                hits.append(Hit(entry, distance, match, theirs.fingerprint))
        return hits

    def _template_hits(self, scope: str, ours: Traits) -> list[Hit]:
        if not self._templates or not self._settings.templates:
            return []
        letters = as_letters(ours.wording)
        hits = []
        for position in self._template_phrases.search(scope, letters):
            entry, template, fingerprint = self._templates[position]
            if allowed := self._allowed_in(scope, template):
                template = stretches.without(template, allowed)
            if templates.holds(letters, template):
                distance = rule.distance_between(ours.fingerprint, fingerprint)
                hits.append(Hit(entry, distance, "template", fingerprint))
        return hits

    def allowed_in(self, scope: str, ours: Traits) -> list[str]:
        """The allowed wordings of which a post has a part."""
        return self._allowed_in(scope, as_letters(ours.wording)) if self._texts else []

    def _allowed_in(self, scope: str, letters: str) -> list[str]:
        phrases = self._allowed_phrases
        found = (phrases.wordings[position] for position in phrases.search(scope, letters))
        return [allowed for allowed in found if templates.draws_on(letters, allowed)]

    @functools.cached_property
    def _allowed_phrases(self) -> PhraseIndex:
        allowed = (text for text in self._texts if text.entry.kind == "allow")
        return PhraseIndex([(text.entry.scope, as_letters(text.traits.wording)) for text in allowed])


def _keys(digest: bytes, traits: Traits, settings: Settings) -> set[int | bytes]:
    return {digest, *settings.segment_keys(traits.fingerprint), *struct.unpack(f">{settings.samples}I", traits.samples)}
