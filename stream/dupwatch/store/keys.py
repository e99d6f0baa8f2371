"""The data model, and the one place that names keys. docs/storage.md shows it with redis-cli.

An index has `meta` (format and settings), `frequencies` and `scopes`. Each scope has, under one hash tag:

- `state`: its counters.
- `posts:N`: a log of records in arrival order, 128 to a list. A post's place in it is its number.
- `TABLE:BUCKET`: sets that map a 32-bit key to posts, for the tables `id`, `text`, `segment:I` and
  `sample:I`. Many keys share a set, because a Redis key costs ten times what an integer member does;
  a member is the key followed by nine digits of the post's number. Buckets split one at a time as the
  scope grows (linear hashing), so sets stay small.
- `copies:DIGEST`: the exact repeats of a text. Only its earliest post is in the text, segment and
  sample tables.
- `cluster:ID`, `sizes` and `growth`: a family's members by time, and the families by size and by
  latest arrival.
"""

import re
from dataclasses import dataclass
from urllib.parse import quote, unquote

from dupwatch.errors import SettingsError
from dupwatch.settings import Settings

FORMAT = 1
RECORDS_PER_LIST = 128
NUMBER_MODULUS = 10**9
POSTS_PER_BUCKET = 24
# A factor and a prime. The segments of a wave differ in few bits, and would otherwise pile into one set.
# Both are small enough for Lua's doubles to be exact.
SCATTER = (654_319, 67_108_859)

TYPES = {
    **dict.fromkeys(("meta", "frequencies", "state"), b"hash"),
    **dict.fromkeys(("scopes", "id", "text", "segment", "sample"), b"set"),
    **dict.fromkeys(("copies", "cluster", "sizes", "growth"), b"zset"),
    "posts": b"list",
}

_ROOT = "dupwatch:{"
_INDEX_NAME = re.compile(r"[\w.-]{1,100}")
META_PATTERN = _ROOT + "*}:meta"


def index_name_in(meta_key: bytes) -> str | None:
    name = meta_key.decode(errors="replace").removeprefix(_ROOT).removesuffix("}:meta")
    return name if _INDEX_NAME.fullmatch(name) else None


class IndexKeys:
    def __init__(self, name: str) -> None:
        if not isinstance(name, str) or not _INDEX_NAME.fullmatch(name):
            raise SettingsError(f"an index name is 1 to 100 letters, digits, '.', '_' or '-', not {name!r}")
        self.name = name
        prefix = self.scope("").prefix
        self.meta, self.frequencies, self.scopes = prefix + "meta", prefix + "frequencies", prefix + "scopes"
        self.pattern = _ROOT + name + "[/}]*"

    def parse(self, key: bytes) -> tuple[str, str, str]:
        """A key's scope, its kind, and the rest of its name."""
        tag, _, name = key.decode(errors="replace").partition("}:")
        kind, _, rest = name.partition(":")
        return unquote(tag.partition("/")[2]), kind, rest

    def scope(self, scope: str) -> "ScopeKeys":
        tag = f"{self.name}/{quote(scope, safe='', errors='replace')}" if scope else self.name
        # Scopes may be many and tiny, so only the unnamed one starts with room to spare.
        return ScopeKeys(scope, f"{_ROOT}{tag}}}:", 1 if scope else 1024)


@dataclass(frozen=True)
class ScopeKeys:
    scope: str
    prefix: str
    first_buckets: int

    @property
    def state(self) -> str:
        return self.prefix + "state"

    @property
    def sizes(self) -> str:
        return self.prefix + "sizes"

    @property
    def growth(self) -> str:
        return self.prefix + "growth"

    def posts(self, chunk: int | str) -> str:
        return f"{self.prefix}posts:{chunk}"

    def record(self, number: int) -> tuple[str, int]:
        chunk, position = divmod(number, RECORDS_PER_LIST)
        return self.posts(chunk), position

    def bucket(self, table: str, bucket: int | str) -> str:
        return f"{self.prefix}{table}:{bucket}"

    def copies(self, digest: str) -> str:
        return f"{self.prefix}copies:{digest}"

    def cluster(self, cluster: str) -> str:
        return f"{self.prefix}cluster:{cluster}"

    def for_scripts(self, settings: Settings) -> dict[str, object]:
        """The names and stems from which scripts form keys."""
        return {
            "posts": self.posts(""),
            "copies": self.copies(""),
            "cluster": self.cluster(""),
            "sizes": self.sizes,
            "growth": self.growth,
            "tables": [self.bucket(table, "") for table in tables(settings)],
        }


def tables(settings: Settings) -> list[str]:
    """In the order of a record's keys."""
    segments = [f"segment:{n}" for n in range(settings.segments)]
    return ["id", "text", *segments, *(f"sample:{n}" for n in range(settings.samples))]


def bucket_of(key: int, buckets: int) -> int:
    span = 1 << buckets.bit_length()
    bucket = key * SCATTER[0] % SCATTER[1] % span
    return bucket if bucket < buckets else bucket - span // 2


def set_member(key: int, number: int) -> str:
    return f"{key}{number % NUMBER_MODULUS:09}"


def member_pattern(key: int) -> str:
    return f"{key}?????????"


def member_number(member: bytes, next_number: int) -> int:
    """Members hold the last nine digits; a scope never holds a billion posts at once."""
    return next_number - (next_number - int(member[-9:])) % NUMBER_MODULUS


def ranked_member(number: int) -> str:
    """Padded, so that posts of one millisecond sort by arrival."""
    return f"{number:012}"
