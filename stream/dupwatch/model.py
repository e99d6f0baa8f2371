"""What goes into the detector and what comes out."""

import json
import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from datetime import datetime
from json.encoder import encode_basestring_ascii as quoted
from typing import Any, Literal
from uuid import UUID

from dupwatch import times

Status = Literal["original", "duplicate", "skipped", "invalid"]
STATUSES: tuple[Status, ...] = ("original", "duplicate", "skipped", "invalid")
MatchKind = Literal["exact", "near", "disguised", "contained", "template"]
# The parts of a post that are not its own message. A footer counts as a signature.
Place = Literal["quotation", "signature"]

MAX_TEXT_CHARACTERS = 1_000_000
MAX_ID_BYTES = 2048
MAX_SCOPE_BYTES = MAX_AUTHOR_BYTES = 256

Id = str | int | UUID
Time = datetime | float | str


@dataclass(frozen=True, slots=True)
class Post:
    """A text to judge.

    It is compared only with posts of the same `scope`. `features`, names with positive weights,
    replace those taken from the text. `origin`, a source's name and a position that grows within it,
    lets a replay of a post that has since been edited be told from an edit back to the old text.
    `author` is empty for a post that has none where others do. `time` is when it was posted, if not just now.
    """

    id: Id
    text: str = ""
    _: KW_ONLY
    scope: str = ""
    features: Mapping[str, float] | None = None
    origin: tuple[str, int] | None = None
    author: Id | None = None
    time: Time | None = None


@dataclass(frozen=True, slots=True)
class Wave:
    """Announces that a cluster is growing fast. `first` and `latest` are the times of its posts, in ISO 8601."""

    cluster: str
    scope: str
    copies: int
    authors: int | None
    excerpt: str | None
    first: str
    latest: str

    def to_dict(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in self.__slots__}


@dataclass(frozen=True, slots=True)
class Verdict:
    id: str
    status: Status
    duplicate_of: str | None = None
    cluster: str | None = None
    distance: int | None = None
    similarity: float | None = None
    fingerprint: str | None = None
    reason: str | None = None
    scope: str = ""
    match: MatchKind | None = None
    copies: int | None = None
    authors: int | None = None
    label: str | None = None
    wave: Wave | None = None

    @property
    def is_duplicate(self) -> bool:
        return self.status == "duplicate"

    def to_dict(self) -> dict[str, Any]:
        """The published keys. `scope`, `label` and `wave` are among them only when there is one."""
        keys = (key for key in self.__slots__ if key not in ("scope", "label", "wave") or getattr(self, key))
        return {key: getattr(self, key) for key in keys} | ({"wave": self.wave.to_dict()} if self.wave else {})

    def to_json(self) -> str:
        """`to_dict` as one line of ASCII. Spelt out because it runs once for every post."""
        if self.label or self.wave:
            return json.dumps(self.to_dict())
        scope = f', "scope": {quoted(self.scope)}' if self.scope else ""
        return (
            f'{{"id": {quoted(self.id)}, "status": "{self.status}", '
            f'"duplicate_of": {_json(self.duplicate_of)}, "cluster": {_json(self.cluster)}, '
            f'"distance": {_json(self.distance)}, "similarity": {_json(self.similarity)}, '
            f'"fingerprint": {_json(self.fingerprint)}, "reason": {_json(self.reason)}{scope}, '
            f'"match": {_json(self.match)}, "copies": {_json(self.copies)}, "authors": {_json(self.authors)}}}'
        )


def _json(value: str | float | None) -> str:
    return "null" if value is None else quoted(value) if isinstance(value, str) else repr(value)


@dataclass(frozen=True, slots=True)
class Match:
    """A stored post that matches a query."""

    id: str
    cluster: str
    distance: int
    similarity: float
    fingerprint: str
    match: MatchKind = "near"


def similarity(distance: int, bits: int) -> float:
    """The cosine that a Hamming distance estimates: each bit differs with chance angle / pi."""
    return round(math.cos(math.pi * distance / bits), 4)


def fault_in(post: Post) -> str | None:
    """Why the post cannot be judged, if it cannot."""
    if post.id == "":
        return "the id is empty"
    return (
        _fault_in_name("id", post.id, MAX_ID_BYTES)
        or _fault_in_string("text", post.text, MAX_TEXT_CHARACTERS, "characters")
        or (_fault_in_string("scope", post.scope, MAX_SCOPE_BYTES, "bytes") if post.scope != "" else None)
        or (None if post.features is None else _fault_in_features(post.features))
        or (None if post.author is None else _fault_in_name("author", post.author, MAX_AUTHOR_BYTES))
        or (None if post.time is None else _fault_in_time(post.time))
    )


def _fault_in_name(kind: str, name: object, limit: int) -> str | None:
    if isinstance(name, bool) or not isinstance(name, Id):
        return f"the {kind} must be a string or a whole number, not {type(name).__name__}"
    return _fault_in_string(kind, str(name), limit, "bytes")


def _fault_in_time(time: object) -> str | None:
    try:
        times.milliseconds(time)
    except ValueError as error:
        return f"the time {error}"
    return None


def _fault_in_string(name: str, value: object, limit: int, unit: str) -> str | None:
    if not isinstance(value, str):
        return f"the {name} must be a string, not {type(value).__name__}"
    size = len(value)
    if not value.isascii():
        try:
            encoded = value.encode()
        except UnicodeEncodeError:
            return f"the {name} holds a lone surrogate, which is not valid Unicode"
        size = len(encoded) if unit == "bytes" else size
    return f"the {name} has {size:,} {unit}; the limit is {limit:,}" if size > limit else None


def _fault_in_features(features: object) -> str | None:
    if isinstance(features, Mapping) and all(
        isinstance(name, str) and _is_weight(weight) for name, weight in features.items()
    ):
        return None
    return "features must map strings to finite weights of 0 or more"


def _is_weight(weight: Any) -> bool:
    try:
        return bool(0 <= weight < 1e300)
    except TypeError:
        return False
