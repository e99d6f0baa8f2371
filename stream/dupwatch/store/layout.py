"""The one place that names Redis keys, and says where each thing is kept. docs/storage.md shows it with redis-cli.

An index has a journal, under the hash tag of its name, and stripes, each under a tag of its own.
A table's keys are spread over buckets, which split one at a time as the index grows (linear hashing).
A segment's bucket is a Redis set; any other table's is a page, which is a field of a hash. Many keys
share a bucket, because a Redis key or field costs ten times what a member does.
"""

import itertools
import re
import zlib
from collections.abc import Sequence
from typing import Any, TypeVar

from dupwatch.arrays import Array
from dupwatch.client.topology import SLOTS, slot_of
from dupwatch.errors import SettingsError
from dupwatch.judging.keys import FIRST_SEGMENT
from dupwatch.settings import Settings

Numbers = TypeVar("Numbers", int, Array)  # one, or many at once

FORMAT = 3
MOST_SHARDS = 256
# A key's low ten bits choose among the first buckets, and so its stripe for good. The other 22 are its tag.
FIRST_BUCKETS, TAG_SHIFT = 1024, 18
RECORDS_PER_BUCKET = 32
RECORDS_PER_LIST = 128

TYPES = {
    **dict.fromkeys(("meta", "frequencies", "head", "mark", "scopes", "pages", "lists"), b"hash"),
    **dict.fromkeys(("writers", "queue", "copies", "cluster", "counts", "sizes", "growth"), b"zset"),
    "posts": b"list",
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

    KINDS = ("meta", "frequencies", "head", "journal", "writers", "queue", "lists")

    def __init__(self, index: str) -> None:
        if not isinstance(index, str) or not _INDEX_NAME.fullmatch(index):
            raise SettingsError(f"an index name is 1 to 100 letters, digits, '.', '_' or '-', not {index!r}")
        self.index, self.pattern, self.prefix = index, _ROOT + index + "[/}]*", f"{_ROOT}{index}}}:"
        self.meta, self.frequencies, self.head, self.journal, self.writers, self.queue, self.lists = (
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


def addresses(keys: Numbers, buckets: int) -> Numbers:
    """A key's bucket, followed by the byte of its table."""
    span = 1 << buckets.bit_length() + 8
    address = keys & span - 1
    return address - (address >= buckets << 8) * (span >> 1)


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

    def stripe_of(self, address: Numbers) -> Numbers:
        """Or of a key."""
        return (address >> 8) % FIRST_BUCKETS % self.shards

    def is_in_set(self, address: Numbers) -> Any:
        return (address - FIRST_SEGMENT) & 0xFF < len(self.set_tables)

    def stripe_of_name(self, name: str) -> int:
        """For a scope or a ranking."""
        return zlib.crc32(name.encode(errors="replace")) % self.shards if self.shards > 1 else 0

    def set_template(self, stripe: int) -> str:
        """Of one length, so that many can be packed at once."""
        return self.prefixes[stripe] + "segment:%02d:%010d"

    def set_name_parts(self, address: Numbers) -> tuple[Numbers, Numbers]:
        return (address & 0xFF) - FIRST_SEGMENT, address >> 8

    def segment_set(self, address: int) -> str:
        return self.set_template(self.stripe_of(address)) % self.set_name_parts(address)

    def ranking(self, name: str) -> str:
        return self.prefixes[self.stripe_of_name(name)] + name

    # Pages fill numbered hashes of a few megabytes, which a Cluster can move without a long pause, and
    # records fill numbered lists. Hash or list number N is on stripe N modulo `shards`.

    def page_hash(self, address: Numbers) -> Numbers:
        number: Numbers = (address >> TAG_SHIFT) // self.shards * self.shards + self.stripe_of(address)
        return number

    def hash_key(self, number: int) -> str:
        return f"{self.prefixes[number % self.shards]}pages:{number // self.shards}"

    def record_place(self, number: Numbers) -> tuple[Numbers, Numbers]:
        """The number of a record's list, and its place there."""
        row, stripe = number // self.shards, number % self.shards
        return row // RECORDS_PER_LIST * self.shards + stripe, row % RECORDS_PER_LIST

    def list_template(self, stripe: int) -> str:
        return self.prefixes[stripe] + "posts:%010d"

    def list_key(self, number: int) -> str:
        return self.list_template(number % self.shards) % (number // self.shards)


def kind_of(key: bytes) -> tuple[str, str]:
    """A key's kind, and the rest of its name."""
    kind, _, rest = key.decode(errors="replace").partition("}:")[2].partition(":")
    return kind, rest
