"""A stored post, and the one place that packs it."""

import enum
import hashlib
import zlib
from collections.abc import Iterator
from typing import NamedTuple

from dupwatch.settings import Settings

EXCERPT_CHARACTERS = 60
FINGERPRINT_AT = 28  # after the role, time, place, distance, digest and text hash
_NO_DISTANCE = 0xFFFF
_STRINGS = 8
_VERSIONS_KEPT = 8


class Role(enum.IntEnum):
    INDEXED = 1
    COPY = 2  # an exact repeat, found through the earliest post of its text
    BLANK = 3  # edited down to nothing; kept only to answer replays


_ROLES = {role.value: role for role in Role}


# A source's name, and a position that grows within it.
Origin = tuple[str, int]


class Outcome(NamedTuple):
    """What the index says of a post."""

    distance: int | None
    duplicate_of: str | None
    cluster: str
    fingerprint: bytes


class Record(NamedTuple):
    scope: str
    id: str
    role: Role
    time: int  # milliseconds
    place: int  # in its scope's order of arrival
    first_place: int  # that of its first version
    digest: bytes  # of its wording
    text_hash: bytes  # of its text as it came
    fingerprint: bytes
    samples: bytes  # its sample keys
    distance: int | None
    duplicate_of: str | None
    cluster: str
    excerpt: str
    omitted: bytes  # the tables in which its key was full
    history: bytes  # the outcomes of replaced versions

    @property
    def outcome(self) -> Outcome:
        return Outcome(self.distance, self.duplicate_of, self.cluster, self.fingerprint)

    def pack(self) -> bytes:
        """Empty strings at the end are left out, so a later release can add some without a migration."""
        distance = _NO_DISTANCE if self.distance is None else self.distance
        head = (self.role << 104 | self.time << 56 | self.place << 16 | distance).to_bytes(14)
        strings = [
            self.id.encode(),
            self.omitted,
            self.scope.encode(),
            self.duplicate_of.encode() if self.duplicate_of else b"",
            b"" if self.cluster == self.id else self.cluster.encode(),
            self.excerpt.encode(),
            b"" if self.first_place == self.place else self.first_place.to_bytes(5),
            self.history,
        ]
        while not strings[-1]:
            strings.pop()
        return b"".join(
            (
                head,
                self.digest,
                self.text_hash,
                self.fingerprint,
                self.samples,
                *[len(string).to_bytes(2) + string for string in strings],
            )
        )

    @classmethod
    def unpack(cls, raw: bytes, settings: Settings) -> "Record":
        """Raises ValueError for bytes that are not a record."""
        samples_at = FINGERPRINT_AT + settings.bits // 8
        strings_at = samples_at + 4 * settings.samples
        identity, omitted, scope, match, cluster, excerpt, first, history, _ = split_sized(raw, strings_at, _STRINGS)
        if not identity or raw[0] not in _ROLES:
            raise ValueError("not a record")
        place, distance = int.from_bytes(raw[7:12]), raw[12] << 8 | raw[13]
        return cls(
            scope.decode(),
            identity.decode(),
            _ROLES[raw[0]],
            int.from_bytes(raw[1:7]),
            place,
            int.from_bytes(first) if first else place,
            raw[14:22],
            raw[22:FINGERPRINT_AT],
            raw[FINGERPRINT_AT:samples_at],
            raw[samples_at:strings_at],
            None if distance == _NO_DISTANCE else distance,
            match.decode() or None,
            (cluster or identity).decode(),
            excerpt.decode(),
            omitted,
            history,
        )

    def replayed(self, origin: Origin, text_hash: bytes) -> Outcome | None:
        """An old version's outcome, if a post is that version delivered again and not an edit back to it."""
        for edit, old_hash, packed in self._versions():
            ours = _packed_origin(origin)
            if old_hash == text_hash and edit[:4] == ours[:4] and ours < edit:
                match, cluster, fingerprint = split_sized(packed, 2, 2)
                distance = int.from_bytes(packed[:2]) if match else None
                return Outcome(distance, match.decode() or None, cluster.decode(), fingerprint)
        return None

    def history_after(self, edit: Origin) -> bytes:
        distance = _NO_DISTANCE if self.distance is None else self.distance
        names = sized((self.duplicate_of or "").encode()) + sized(self.cluster.encode())
        outcome = distance.to_bytes(2) + names + self.fingerprint
        versions = [*self._versions(), (_packed_origin(edit), self.text_hash, outcome)][-_VERSIONS_KEPT:]
        return b"".join(origin + text_hash + sized(packed) for origin, text_hash, packed in versions)

    def _versions(self) -> Iterator[tuple[bytes, bytes, bytes]]:
        """Each one's text hash and outcome, after the origin of the edit that replaced it."""
        rest = self.history
        while rest:
            edit, text_hash = rest[:10], rest[10:16]
            packed, rest = split_sized(rest, 16, 1)
            yield edit, text_hash, packed


def _packed_origin(origin: Origin) -> bytes:
    return zlib.crc32(origin[0].encode(errors="replace")).to_bytes(4) + (origin[1] % (1 << 48)).to_bytes(6)


def text_hash(text: str) -> bytes:
    return hashlib.blake2b(text.encode(), digest_size=6).digest()


def excerpt(text: str) -> str:
    """Never the whole text, however short."""
    return text[: min(EXCERPT_CHARACTERS, len(text) * 3 // 4)] + "…" if text else ""


def sized(value: bytes) -> bytes:
    return len(value).to_bytes(2) + value


def split_sized(raw: bytes, at: int, count: int) -> list[bytes]:
    """`count` length-prefixed strings, empty where `raw` has ended; then the rest."""
    parts, size = [b""] * (count + 1), len(raw)
    for number in range(count):
        if at + 2 > size:
            break
        start = at + 2
        at = start + (raw[at] << 8 | raw[at + 1])
        parts[number] = raw[start:at]
    if at > size:
        raise ValueError("cut short")
    parts[count] = raw[at:]
    return parts
