"""The packed form of a stored post. lua/records.lua reads and writes the same bytes."""

import enum
import hashlib
import struct
import zlib
from dataclasses import dataclass

from dupwatch.settings import Settings

NO_DISTANCE = 0xFFFF
EXCERPT_CHARACTERS = 60
_HEAD = struct.Struct(">B6sH")
_KEYS_AT = 18  # in a body: id key, digest of the wording, hash of the raw text


class Role(enum.IntEnum):
    INDEXED = 1
    COPY = 2  # an exact repeat, found through the earliest post of its text
    BLANK = 3  # edited down to nothing; kept only to answer replays


@dataclass(frozen=True)
class Record:
    role: Role
    time: int  # milliseconds
    distance: int | None
    digest: bytes
    text_hash: bytes
    keys: tuple[int, ...]  # segments, then samples
    fingerprint: bytes
    id: str
    duplicate_of: str | None
    cluster: str
    excerpt: str
    omitted: bytes  # the tables, counted from 1, whose set was full
    history: bytes  # verdicts of replaced versions

    @property
    def table_keys(self) -> tuple[int, ...]:
        return (id_key(self.id.encode()), int.from_bytes(self.digest[:4]), *self.keys)

    def pack(self) -> bytes:
        identity = self.id.encode()
        cluster = "" if self.cluster == self.id else self.cluster
        strings = (
            identity,
            (self.duplicate_of or "").encode(),
            cluster.encode(),
            self.excerpt.encode(),
            self.omitted,
        )
        distance = NO_DISTANCE if self.distance is None else self.distance
        return (
            _HEAD.pack(self.role, self.time.to_bytes(6), distance)
            + body(
                identity,
                self.digest,
                self.text_hash,
                struct.pack(f">{len(self.keys)}I", *self.keys),
                self.fingerprint,
            )
            + b"".join(map(sized, strings))
            + self.history
        )

    @classmethod
    def unpack(cls, raw: bytes, settings: Settings) -> "Record":
        """Raises ValueError for bytes that are not a record."""
        count, at = settings.segments + settings.samples, _HEAD.size + _KEYS_AT
        fingerprint_at = at + 4 * count
        strings_at = fingerprint_at + settings.bits // 8
        identity, duplicate_of, cluster, excerpt, omitted, history = split_sized(raw, strings_at, 5)
        role, time, distance = _HEAD.unpack_from(raw)
        return cls(
            Role(role),
            int.from_bytes(time),
            None if distance == NO_DISTANCE else distance,
            raw[at - 14 : at - 6],
            raw[at - 6 : at],
            struct.unpack_from(f">{count}I", raw, at),
            raw[fingerprint_at:strings_at],
            identity.decode(),
            duplicate_of.decode() or None,
            (cluster or identity).decode(),
            excerpt.decode(),
            omitted,
            history,
        )


def id_key(identity: bytes) -> int:
    return zlib.crc32(identity)


def text_hash(text: str) -> bytes:
    return hashlib.blake2b(text.encode(), digest_size=6).digest()


def body(
    identity: bytes,
    digest: bytes,
    raw_text_hash: bytes,
    keys: bytes | memoryview,
    fingerprint: bytes | memoryview,
) -> bytes:
    return b"".join((id_key(identity).to_bytes(4), digest, raw_text_hash, keys, fingerprint))


def excerpt(text: str) -> str:
    """Never the whole text, however short."""
    return text[: min(EXCERPT_CHARACTERS, len(text) * 3 // 4)] + "…"


def sized(value: bytes) -> bytes:
    return len(value).to_bytes(2) + value


def split_sized(raw: bytes, at: int, count: int) -> list[bytes]:
    """`count` length-prefixed strings, then the rest."""
    parts = []
    for _ in range(count):
        end = at + 2 + int.from_bytes(raw[at : at + 2])
        parts.append(raw[at + 2 : end])
        at = end
    if at > len(raw):
        raise ValueError("cut short")
    return [*parts, raw[at:]]
