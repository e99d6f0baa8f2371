"""The allow and block lists, which every writer holds in memory and matches by the same rule as the index."""

import json
import struct
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Literal, NamedTuple

from dupwatch.judging import rule
from dupwatch.judging.rule import Traits
from dupwatch.model import MatchKind
from dupwatch.settings import Settings

Kind = Literal["allow", "block"]

_MOST_UNDER_A_KEY = 64


@dataclass(frozen=True)
class ListEntry:
    id: str
    kind: Kind
    label: str
    scope: str | None  # None for every scope
    excerpt: str | None
    cluster: str | None  # that it was made from


class Listed(NamedTuple):
    entry: ListEntry
    texts: list[tuple[bytes, Traits]]  # each with its digest

    def pack(self) -> str:
        texts = [[part.hex() for part in (digest, *traits)] for digest, traits in self.texts]
        return json.dumps(asdict(self.entry) | {"texts": texts})

    @classmethod
    def unpack(cls, packed: str | bytes) -> "Listed":
        """Raises ValueError, TypeError or KeyError for what is not one."""
        fields = dict(json.loads(packed))
        texts = [list(map(bytes.fromhex, parts)) for parts in fields.pop("texts")]
        return cls(ListEntry(**fields), [(digest, Traits(*traits)) for digest, *traits in texts])


class Hit(NamedTuple):
    entry: ListEntry
    distance: int
    match: MatchKind


class Lists:
    def __init__(self, listed: Iterable[Listed], settings: Settings) -> None:
        self._texts = [(entry, *text) for entry, texts in listed for text in texts]
        self._under: dict[tuple[str | None, int | bytes], list[int]] = defaultdict(list)
        for at, (entry, digest, traits) in enumerate(self._texts):
            for key in _keys(digest, traits, settings):
                if len(shelf := self._under[entry.scope, key]) < _MOST_UNDER_A_KEY:
                    shelf.append(at)

    def hit(self, scope: str, digest: bytes, ours: Traits, settings: Settings) -> Hit | None:
        """The nearest entry; on a tie, one that blocks."""
        if not self._texts:
            return None
        under = [(where, key) for key in _keys(digest, ours, settings) for where in (None, scope)]
        hits = []
        for at in {at for key in under for at in self._under.get(key, ())}:
            entry, their_digest, theirs = self._texts[at]
            distance = 0 if digest == their_digest else rule.distance_between(ours.fingerprint, theirs.fingerprint)
            match = "exact" if digest == their_digest else rule.compare(ours, theirs, distance, settings).match
            # Else anything could be let through by quoting an allowed text.
            if match and not (
                entry.kind == "allow" and match == "contained" and len(ours.wording) > len(theirs.wording)
            ):
                hits.append(Hit(entry, distance, match))
        return min(hits, key=lambda hit: (hit.distance, hit.entry.kind == "allow", hit.entry.id), default=None)


def _keys(digest: bytes, traits: Traits, settings: Settings) -> set[int | bytes]:
    return {digest, *settings.segment_keys(traits.fingerprint), *struct.unpack(f">{settings.samples}I", traits.samples)}
