"""Defines the settings for how posts are fingerprinted, matched and kept. A profile is a preset of them."""

import difflib
import functools
import json
import math
import re
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal, TypedDict, get_type_hints

from dupwatch.errors import SettingsError
from dupwatch.support.patterns import compile_pattern


class Options(TypedDict, total=False):
    """The keyword arguments that state settings; docs/settings.md explains each."""

    profile: Literal["robust", "posts", "classic"]
    bits: int
    seed: int
    segments: int
    samples: int
    set_limit: int
    features: Literal["chars", "words", "shingles"]
    grams: int | str | Iterable[int]
    long_grams: int
    stop_words: str
    stem: str
    chinese_words: bool
    keep_links: bool
    keep_mentions: bool
    weights: Literal["none", "tf", "tfidf"]
    max_tf: int
    threshold: int
    similarity: float
    min_length: int
    retention: float | str
    max_posts: int
    excerpts: bool
    freeze: bool
    disguises: bool
    ignore: str | Iterable[str]
    ignore_same_author: bool
    wave_size: int
    wave_window: float | str
    templates: bool
    keep_text: int


@dataclass(frozen=True)
class Settings:
    """The settings that are in force. docs/settings.md explains each."""

    profile: str = "posts"
    bits: int = 1024
    seed: int = 0
    segments: int = 4
    samples: int = 12
    set_limit: int = 16
    features: str = "chars"
    grams: tuple[int, ...] = (3, 4)
    long_grams: int = 8
    stop_words: str = ""
    stem: str = ""
    chinese_words: bool = False
    keep_links: bool = False
    keep_mentions: bool = False
    weights: str = "tfidf"
    max_tf: int = 1
    threshold: int = 266
    min_length: int = 0
    retention: float = 7 * 86400
    max_posts: int = 0
    excerpts: bool = True
    freeze: bool = False
    disguises: bool = False
    ignore: tuple[str, ...] = ()
    ignore_same_author: bool = False
    wave_size: int = 0
    wave_window: float = 300
    templates: bool = False
    keep_text: int = 0

    @functools.cached_property
    def is_robust(self) -> bool:
        return self.profile == "robust"

    @functools.cached_property
    def anchors(self) -> int:
        """How many of the sample keys, the last ones, each stand for a stretch of the text."""
        return self.samples // 3 if self.is_robust else 0

    @functools.cached_property
    def segment_bits(self) -> int:
        return min(32, self.bits // self.segments)

    @functools.cached_property
    def segment_limit(self) -> int:
        """Unrelated posts share narrow segments by chance, so those sets get more room."""
        return self.set_limit if self.segment_bits >= 24 else max(self.set_limit, 1024)

    @functools.cached_property
    def signature(self) -> str:
        """Equal for two settings whose fingerprints can share an index."""
        values = [getattr(self, name) for name in FIXED if name not in OPTIONAL or getattr(self, name)]
        return f"{zlib.crc32(json.dumps(values).encode()):08x}"

    def expired_before(self, now: int) -> int:
        """Both in milliseconds."""
        return max(0, now - int(self.retention * 1000)) if self.retention else 0

    def segment_keys(self, fingerprint: bytes) -> list[int]:
        """The leading slices of a fingerprint."""
        value = int.from_bytes(fingerprint)
        width = self.segment_bits
        return [value >> (self.bits - width * (n + 1)) & ((1 << width) - 1) for n in range(self.segments)]

    def to_dict(self) -> dict[str, Any]:
        return {**asdict(self), "grams": list(self.grams), "ignore": list(self.ignore)}


# Stating one of these changes it for every process on the index.
SHARED = ("retention", "max_posts", "excerpts", "freeze", "keep_text")
# Stating one of these changes it for that process alone.
PER_PROCESS = ("threshold", "min_length", "disguises", "ignore_same_author", "wave_size", "wave_window", "templates")
# The rest are fixed when an index is created.
FIXED = tuple(name for name in Settings.__annotations__ if name not in SHARED + PER_PROCESS)
# An index may have been created before these were.
OPTIONAL = ("disguises", "ignore", "ignore_same_author", "wave_size", "wave_window", "templates", "keep_text")

PROFILES = {
    "robust": Settings(profile="robust", samples=20, threshold=256, disguises=True, templates=True, keep_text=2000),
    "posts": Settings(),
    "classic": Settings(
        profile="classic", bits=64, samples=0, features="words", grams=(1,), long_grams=0, max_tf=255, threshold=3
    ),
}
CHOICES = {"profile": tuple(PROFILES), "features": ("chars", "words", "shingles"), "weights": ("none", "tf", "tfidf")}
_DEFAULT_GRAMS = {"chars": (3, 4), "words": (1,), "shingles": (3,)}
_FOLLOW_FROM = {
    "profile": (
        *("bits", "segments", "samples", "features", "grams", "long_grams", "weights", "max_tf"),
        *("threshold", "disguises", "templates"),
    ),
    "bits": ("threshold",),
    "features": ("grams", "long_grams"),
    "weights": ("max_tf",),
    "threshold": ("disguises", "templates"),
    "similarity": ("disguises", "templates"),
}
_RANGES = {
    "bits": (32, 1024),
    "seed": (0, 2**63 - 1),
    "segments": (4, 64),
    "samples": (0, 64),
    "set_limit": (1, 4096),
    "long_grams": (0, 32),
    "max_tf": (1, 255),
    "threshold": (0, 1024),
    "min_length": (0, 1_000_000),
    "wave_size": (0, 1_000_000),
    "max_posts": (0, 900_000_000),
    "keep_text": (0, 16_000),
}
_TYPES = get_type_hints(Options)
_SECONDS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400, "w": 7 * 86400}


def create(stated: Mapping[str, Any]) -> Settings:
    """The settings of a new index: its profile, then what is stated."""
    values = validated(stated)
    profile = PROFILES[values.get("profile", "robust")]
    bits = values.get("bits", profile.bits)
    implied: dict[str, Any] = {"threshold": round(profile.threshold * bits / profile.bits)}
    if values.get("features", profile.features) != profile.features:
        implied |= {"grams": _DEFAULT_GRAMS[values["features"]], "long_grams": 0}
    if values.get("weights") == "tf":
        implied["max_tf"] = 255
    return _applied(replace(profile, **implied), values)


def derived(old: Settings, stated: Mapping[str, Any]) -> Settings:
    """The settings of a rebuilt index: those of the old one, but for what is stated and what follows from that."""
    changed = {name for name, value in validated(stated).items() if value != getattr(old, name, None)}
    dropped = {name for cause in changed for name in _FOLLOW_FROM.get(cause, ())}
    inherited = {name: value for name, value in old.to_dict().items() if name not in dropped}
    if "similarity" in stated:
        inherited.pop("threshold", None)
    return create(inherited | dict(stated))


def restore(stored: Mapping[str, Any]) -> Settings:
    """The settings that an index or an export holds. What came after its release is off in it."""
    return create({"templates": False, "keep_text": 0, **stored})


def adopt(stored: Settings, stated: Mapping[str, Any], index: str) -> Settings:
    """The settings of an existing index, unless what is stated conflicts with them."""
    values = validated(stated)
    conflicts = [
        f"{name} is {getattr(stored, name)!r} there, not {values[name]!r}"
        for name in FIXED
        if name in values and values[name] != getattr(stored, name)
    ]
    if conflicts:
        raise SettingsError(
            f"index '{index}' was built with other settings: {'; '.join(conflicts)}. "
            "Leave them out to adopt the stored ones, or use another index"
        )
    return _applied(stored, values)


def threshold_notice(settings: Settings, stated: Mapping[str, Any]) -> str | None:
    """What to tell somebody who may not know what a stated threshold turns off."""
    limit = next((name for name in ("threshold", "similarity") if name in stated), None)
    off = [name for name in ("disguises", "templates") if name not in stated]
    if not (limit and off and settings.is_robust):
        return None
    flags = " and ".join(f"--{name}" for name in off)
    return f"a stated {limit} turns off {' and '.join(off)}; to flag those beyond it, also state {flags}"


def validated(stated: Mapping[str, Any]) -> dict[str, Any]:
    reject_unknown(stated, _TYPES)
    if "threshold" in stated and "similarity" in stated:
        raise SettingsError("give threshold or similarity, not both")
    return {name: _checked(name, value) for name, value in stated.items()}


def reject_unknown(names: Iterable[str], known: Iterable[str], where: str = "") -> None:
    for name in names:
        if name not in known:
            close = difflib.get_close_matches(name, list(known), 1)
            hint = f"; did you mean {close[0]}?" if close else ""
            raise SettingsError(f"unknown setting {name}{where}{hint}")


def seconds(duration: object, name: str) -> float:
    """A duration such as 90, '36h' or '7d'; 'off' is 0."""
    found = re.fullmatch(r"(\d{1,10}(?:\.\d+)?) ?([smhdw]?)|off", str(duration).strip().lower())
    if not found:
        raise SettingsError(f"{name} must be a duration such as 90s, 36h or 7d, or off, not {duration!r}")
    value = float(found[1]) * _SECONDS[found[2]] if found[1] else 0.0
    return int(value) if value.is_integer() else value


def change_of(name: str, before: Settings, after: Settings) -> str:
    """Tells of a change to a shared setting."""
    old = getattr(before, name)
    new = getattr(after, name)
    erases = name in ("retention", "max_posts") and 0 < new < (old or math.inf)
    told = f"{name} changed from {_spelt(name, old)} to {_spelt(name, new)} for every process on it"
    return f"{told}; posts beyond that are being erased" if erases else told


def _spelt(name: str, value: Any) -> str:
    if not value or value is True:
        return "on" if value else "off"
    if name != "retention":
        return str(value)
    unit = next((unit for unit in "dhm" if value % _SECONDS[unit] == 0), "s")
    return f"{value / _SECONDS[unit]:.10g}{unit}"


def _checked(name: str, value: Any) -> Any:
    if name in ("retention", "wave_window"):
        return seconds(value, name)
    if name == "grams":
        return _gram_sizes(value)
    if name == "ignore":
        return _patterns(value)
    if name in CHOICES:
        valid = value in CHOICES[name]
        wanted = "one of " + ", ".join(CHOICES[name])
    elif name in _RANGES:
        low, high = _RANGES[name]
        valid = type(value) is int and low <= value <= high
        wanted = f"a whole number from {low} to {high}"
    elif name == "similarity":
        valid = isinstance(value, int | float) and 0 < value <= 1
        wanted = "above 0 and at most 1"
    else:
        valid = type(value) is _TYPES[name]
        wanted = "true or false" if _TYPES[name] is bool else "a string"
    if not valid:
        raise SettingsError(f"{name} must be {wanted}, not {value!r}")
    return value


def _gram_sizes(value: Any) -> tuple[int, ...]:
    try:
        parts = str(value).split(",") if isinstance(value, str | int) else value
        sizes = tuple(sorted({int(part) for part in parts}))
    except (TypeError, ValueError):
        sizes = ()
    if not 1 <= len(sizes) <= 4 or sizes[0] < 1 or sizes[-1] > 32:
        raise SettingsError(f"grams must be one to four sizes from 1 to 32, such as 3,4, not {value!r}")
    return sizes


def _patterns(value: Any) -> tuple[str, ...]:
    patterns = tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)
    for pattern in patterns:
        if not isinstance(pattern, str):
            raise SettingsError(f"ignore must be a pattern or a list of patterns, not {value!r}")
        compile_pattern(pattern)
    return patterns


def _applied(base: Settings, values: dict[str, Any]) -> Settings:
    if "similarity" in values:
        angle = math.acos(values.pop("similarity"))
        values["threshold"] = int(values.get("bits", base.bits) * angle / math.pi + 1e-9)
    if "threshold" in values:
        values.setdefault("disguises", False)
        values.setdefault("templates", False)
    settings = replace(base, **values)
    for name in ("disguises", "templates"):
        if getattr(settings, name) and not settings.is_robust:
            raise SettingsError(f"{name} needs the profile robust, and this is {settings.profile}")
    if settings.wave_size == 1 or not settings.wave_window:
        raise SettingsError("a wave needs a wave_size of at least 2, and a wave_window above 0")
    if settings.bits % 32:
        raise SettingsError(f"bits must be a multiple of 32, not {settings.bits}")
    if settings.segment_bits < 4:
        raise SettingsError(f"{settings.bits} bits allow at most {settings.bits // 4} segments")
    if settings.threshold >= settings.bits // 2:
        raise SettingsError(
            f"threshold must be under {settings.bits // 2}: unrelated posts differ in half of their bits"
        )
    return settings
