"""Matches posts against the allow and block lists, which every writer holds in memory."""

import functools
import json
import struct
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Literal, NamedTuple

from dupwatch.cleaning.squeezed import as_letters, width
from dupwatch.matching import rule, stretches, templates
from dupwatch.matching.phrases import PhraseIndex
from dupwatch.matching.rule import Traits
from dupwatch.model import MatchKind, Place
from dupwatch.settings import Settings

Kind = Literal["allow", "block"]

_MOST_UNDER_A_KEY = 64
# A text of fewer letters is a stock phrase, such as "love this song".
SHORT_LETTERS = 16


@dataclass(frozen=True)
class ListEntry:
    """An entry of the allow list or the block list, as a user sees it."""

    id: str
    kind: Kind
    label: str
    scope: str | None  # None for every scope
    excerpt: str | None
    cluster: str | None  # that it was made from
    post: str | None = None  # that it was made from; it then holds only for exactly that wording


class Listed(NamedTuple):
    """An entry of a list, with the texts that posts are compared with."""

    entry: ListEntry
    texts: list[tuple[bytes, Traits]]  # each with its digest
    templates: Sequence[str] = ()  # the stretches that the posts of a blocked wave share
    digests: Sequence[bytes] = ()  # of more wordings, for which it holds only exactly
    sources: Sequence[str] = ()  # the kept texts that it was made from, for a rebuild

    @property
    def exact_digests(self) -> list[bytes]:
        """Of every wording whose exact copies it holds for."""
        return [*self.digests, *(digest for digest, _ in self.texts)]

    def pack(self) -> str:
        fields = {
            "texts": [[part.hex() for part in (digest, *traits)] for digest, traits in self.texts],
            "templates": self.templates,
            "digests": [digest.hex() for digest in self.digests],
            "sources": self.sources,
        }
        return json.dumps(asdict(self.entry) | fields)

    @classmethod
    def unpack(cls, packed: str | bytes) -> "Listed":
        """Raises ValueError, TypeError or KeyError for what is not one."""
        fields = dict(json.loads(packed))
        texts = [list(map(bytes.fromhex, parts)) for parts in fields.pop("texts")]
        shared = list(map(str, fields.pop("templates", ())))
        digests = list(map(bytes.fromhex, fields.pop("digests", ())))
        sources = list(map(str, fields.pop("sources", ())))
        compared = [(digest, Traits(*traits)) for digest, *traits in texts]
        return cls(ListEntry(**fields), texts=compared, templates=shared, digests=digests, sources=sources)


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
        self._by_wording: dict[tuple[str | None, bytes], ListEntry] = {}
        self._by_cluster: dict[tuple[str | None, str], ListEntry] = {}
        # Of entries that have one wording, the last prevails.
        for one in sorted(listed, key=lambda one: _precedence(one.entry), reverse=True):
            self._add(one)
        self.has_blocks = any(entry.kind == "block" for entry in self._by_cluster.values())
        self.has_wordings = bool(self._templates) or any(text.traits.wording for text in self._texts)
        self._under: dict[tuple[str | None, int], list[int]] = defaultdict(list)
        for position, (entry, traits) in enumerate(self._texts):
            for key in _keys(traits, settings):
                if len(positions := self._under[entry.scope, key]) < _MOST_UNDER_A_KEY:
                    positions.append(position)
        self._template_phrases = PhraseIndex([(one.entry.scope, one.letters) for one in self._templates])

    def _add(self, listed: Listed) -> None:
        entry = listed.entry
        self._texts += [_Text(entry, traits) for _, traits in listed.texts]
        self._templates += [_Template(entry, letters, listed.texts[0][1].fingerprint) for letters in listed.templates]
        for digest in listed.exact_digests:
            self._by_wording[entry.scope, digest] = entry
        # The posts that a blocked text catches are a cluster, which has the entry's id.
        self._by_cluster[entry.scope, entry.id] = entry
        if entry.cluster is not None:
            self._by_cluster[entry.scope or "", entry.cluster] = entry

    def entry_of_cluster(self, scope: str, cluster: str) -> ListEntry | None:
        return self._by_cluster.get((scope, cluster)) or self._by_cluster.get((None, cluster))

    def entry_of_wording(self, scope: str, digest: bytes) -> ListEntry | None:
        entries = (self._by_wording.get((where, digest)) for where in (None, scope))
        return min(filter(None, entries), key=_precedence, default=None)

    def hit(self, scope: str, digest: bytes, ours: Traits, passages: Sequence[Passage] = ()) -> Hit | None:
        """The nearest entry. An allowed message does not excuse a blocked passage."""
        if not self._by_wording:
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
        if entry := self.entry_of_wording(scope, digest):
            return Hit(entry, 0, "exact", ours.fingerprint)
        hits = self._text_hits(scope, ours) or self._template_hits(scope, ours)
        return min(hits, key=lambda hit: (hit.distance, _precedence(hit.entry)), default=None)

    def _text_hits(self, scope: str, ours: Traits) -> list[Hit]:
        under = [(where, key) for key in _keys(ours, self._settings) for where in (None, scope)]
        hits = []
        for position in {position for key in under for position in self._under.get(key, ())}:
            entry, theirs = self._texts[position]
            if entry.kind == "block" and entry.cluster is not None and _are_other_short_texts(ours, theirs):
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


def is_short(traits: Traits) -> bool:
    """False where the index has no wordings."""
    return bool(traits.wording) and width(as_letters(traits.wording)) < SHORT_LETTERS


def _are_other_short_texts(ours: Traits, theirs: Traits) -> bool:
    """A wave may have strayed down to "subscribe me", which nobody chose to block "subscribed" for."""
    return (is_short(ours) or is_short(theirs)) and as_letters(ours.wording) != as_letters(theirs.wording)


def _precedence(entry: ListEntry) -> tuple[bool, bool, bool, str]:
    """Lowest first: one post, then a text, then a cluster, and among equals one that blocks."""
    return entry.post is None, entry.cluster is not None, entry.kind == "allow", entry.id


def _keys(traits: Traits, settings: Settings) -> set[int]:
    return {*settings.segment_keys(traits.fingerprint), *struct.unpack(f">{settings.samples}I", traits.samples)}
