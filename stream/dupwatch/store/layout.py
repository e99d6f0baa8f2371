"""The one place that names Redis keys, and says where each thing is kept. docs/storage.md shows it with redis-cli.

An index has a journal, under the hash tag of its name, and stripes, each under a tag of its own.
A table's keys are spread over buckets, which split one at a time as the index grows (linear hashing).
A segment's bucket is a Redis set; any other table's is a page, which is a field of a hash. Many keys
share a bucket, because a Redis key or field costs ten times what a member does.
"""

import itertools
import re
import zlib
from collections.abc import Iterable, Sequence

from dupwatch.client.topology import SLOTS, slot_of
from dupwatch.errors import SettingsError
from dupwatch.judging.keys import FIRST_SEGMENT
from dupwatch.settings import Settings

FORMAT = 2
MOST_SHARDS = 256
# A key's low ten bits choose among the first buckets, and so its stripe for good. The other 22 are its tag.
FIRST_BUCKETS, TAG_SHIFT = 1024, 18
RECORDS_PER_BUCKET = 32
RECORDS_PER_HASH = 16_384
# A member is a key's tag and a record's number: 3 and 5 bytes in a page, and 7 and 12 digits in a set.
NUMBER_BITS, NUMBER_DIGITS, SET_TAG_BASE = 40, 10**12, 1 << 22

TYPES = {
    **dict.fromkeys(("meta", "frequencies", "head", "mark", "scopes", "posts", "pages"), b"hash"),
    **dict.fromkeys(("writers", "queue", "copies", "cluster", "sizes", "growth"), b"zset"),
    "segment": b"set",
    "journal": b"stream",
}

_ROOT = "dupwatch:{"
_INDEX_NAME = re.compile(r"[\w.-]{1,100}")
META_PATTERN = _ROOT + "*}:meta"


def index_name_in(meta_key: bytes) -> str | None:
    name = meta_key.decode(errors="replace").removeprefix(_ROOT).removesuffix("}:meta")
    return name if _INDEX_NAME.fullmatch(name) else None


class Names:
    """The keys that an index has one of."""

    KINDS = ("meta", "frequencies", "head", "journal", "writers", "queue")

    def __init__(self, index: str) -> None:
        if not isinstance(index, str) or not _INDEX_NAME.fullmatch(index):
            raise SettingsError(f"an index name is 1 to 100 letters, digits, '.', '_' or '-', not {index!r}")
        self.index, self.pattern, self.prefix = index, _ROOT + index + "[/}]*", f"{_ROOT}{index}}}:"
        self.meta, self.frequencies, self.head, self.journal, self.writers, self.queue = (
            self.prefix + kind for kind in self.KINDS
        )
        self.stripes = f"{_ROOT}{index}/#"

    def stripe_prefix(self, label: int) -> str:
        return f"{self.stripes}{label}}}:"

    def spread_labels(self, shards: int) -> list[int]:
        """Labels whose slots are evenly spaced, so that nodes get stripes in proportion to their slots."""
        labels: dict[int, int] = {}
        for label in itertools.count() if shards > 1 else ():
            part, within = divmod(8 * shards * slot_of(self.stripe_prefix(label)) // SLOTS, 8)
            if within == 4:
                labels.setdefault(part, label)
            if len(labels) == shards:
                break
        return [label for _, label in sorted(labels.items())] or [0]


def addresses(keys: Iterable[int], buckets: int) -> list[int]:
    """Each key's bucket, followed by the byte of its table. A page's address is also its field."""
    span = 1 << buckets.bit_length() + 8
    mask, limit, half = span - 1, buckets << 8, span >> 1
    return [address if (address := key & mask) < limit else address - half for key in keys]


def parent_of(bucket: int) -> tuple[int, int]:
    """The bucket that this one split from, and the bit of the tag that told them apart."""
    half = 1 << bucket.bit_length() - 1
    return bucket - half, half // FIRST_BUCKETS


class Layout:
    def __init__(self, names: Names, labels: Sequence[int], settings: Settings) -> None:
        self.names, self.labels, self.shards = names, list(labels), len(labels)
        self.prefixes = [names.stripe_prefix(label) for label in labels]
        self.marks = [prefix + "mark" for prefix in self.prefixes]
        self.set_tables = range(FIRST_SEGMENT, FIRST_SEGMENT + settings.segments)
        self.tables = range(self.set_tables.stop + settings.samples)

    def stripe_of(self, address: int) -> int:
        return (address >> 8) % FIRST_BUCKETS % self.shards

    def stripe_of_name(self, name: str) -> int:
        """For a scope or a ranking."""
        return zlib.crc32(name.encode(errors="replace")) % self.shards if self.shards > 1 else 0

    def segment_set(self, address: int) -> str:
        return f"{self.prefixes[self.stripe_of(address)]}segment:{(address & 0xFF) - FIRST_SEGMENT}:{address >> 8}"

    def ranking(self, name: str) -> str:
        return self.prefixes[self.stripe_of_name(name)] + name

    # Records and pages fill numbered hashes of a few megabytes, which a Cluster can move without a long pause.
    # Hash number H is on stripe H modulo `shards`.

    def page_hashes(self, of: Iterable[int]) -> list[int]:
        shards = self.shards
        if shards == 1:
            return [address >> TAG_SHIFT for address in of]
        return [(address >> TAG_SHIFT) // shards * shards + (address >> 8 & 1023) % shards for address in of]

    def record_hashes(self, numbers: Iterable[int]) -> list[int]:
        shards, span = self.shards, self.shards * RECORDS_PER_HASH
        return [number // span * shards + number % shards for number in numbers]

    def hash_key(self, kind: str, number: int) -> str:
        return f"{self.prefixes[number % self.shards]}{kind}:{number // self.shards}"


def kind_of(key: bytes) -> tuple[str, str]:
    """A key's kind, and the rest of its name."""
    kind, _, rest = key.decode(errors="replace").partition("}:")[2].partition(":")
    return kind, rest
