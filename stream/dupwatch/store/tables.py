"""Packs and searches buckets for whole arrays of keys at once: a set for a segment, a page for any other table."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np

from dupwatch.client import wire
from dupwatch.client.wire import Command, Packed
from dupwatch.judging.changes import Pairs
from dupwatch.store.layout import TAG_SHIFT, Layout, addresses
from dupwatch.support.arrays import Array, as_array, distinct, parts

# A member is a key's tag and a record's number: 3 and 5 bytes in a page, and 7 and 12 digits in a set.
MEMBER_BYTES = 8
_NUMBER_BITS = 40
_SET_TAG_BASE = 1 << 22
_NUMBER_DIGITS = 10**12
_FIELD_BYTES = 5
_LINDEX = wire.arguments(["LINDEX"])
_SCAN = wire.arguments(["SSCAN"]), wire.arguments([0, "MATCH"]), wire.arguments(["COUNT", 1_000_000])


def joined(first: Pairs, second: Pairs) -> Pairs:
    return Pairs(*map(np.concatenate, zip(first, second, strict=True)))


def field_of(address: int) -> bytes:
    return address.to_bytes(_FIELD_BYTES)


def _bytes_of(values: Array, width: int) -> Array:
    return values.astype(">i8").view(np.uint8).reshape(-1, 8)[:, 8 - width :]


def page_members(keys: Array, numbers: Array) -> Array:
    return _bytes_of(keys >> TAG_SHIFT << _NUMBER_BITS | numbers, MEMBER_BYTES)


def page_edits(keys: Array, numbers: Array, at: Array) -> tuple[bytes, bytes]:
    """For apply.lua: the distinct fields, and for each key its field's place among them and its member."""
    fields = distinct(at)
    places = fields.searchsorted(at)
    edits = np.concatenate((_bytes_of(places + 1, 2), page_members(keys, numbers)), axis=1)
    return _bytes_of(fields, _FIELD_BYTES).tobytes(), edits.tobytes()


def set_members(keys: Array, numbers: Array) -> bytes:
    """For apply.lua: each has 19 digits."""
    return b"%d" * len(keys) % tuple(((_SET_TAG_BASE + (keys >> TAG_SHIFT)) * _NUMBER_DIGITS + numbers).tolist())


def set_names(layout: Layout, shard: int, at: Array) -> Packed:
    values = np.array(layout.set_name_parts(at)).T.ravel().tolist()
    return Packed(len(at), _set_name(layout, shard) * len(at) % tuple(values))


def _set_name(layout: Layout, shard: int) -> bytes:
    name = layout.set_template(shard).encode()
    return wire.bulk(len(name % (0, 0)), name)


def set_pattern(key: int) -> str:
    return f"{_SET_TAG_BASE + (key >> TAG_SHIFT)}*"


def postings_in(address: int, members: bytes | Sequence[bytes]) -> Iterator[tuple[int, int] | None]:
    """The key and number of each member of a page or a set; None for what is no member of ours."""
    low = address & (1 << TAG_SHIFT) - 1
    if isinstance(members, bytes):
        for at in range(0, len(members), MEMBER_BYTES):
            tag, number = divmod(int.from_bytes(members[at : at + MEMBER_BYTES]), 1 << _NUMBER_BITS)
            yield (tag << TAG_SHIFT | low, number) if len(members) % MEMBER_BYTES == 0 and tag < 1 << 22 else None
    else:
        for member in members:
            tag, number = divmod(int(member) if member.isdigit() and len(member) == 19 else 0, _NUMBER_DIGITS)
            yield (tag - _SET_TAG_BASE << TAG_SHIFT | low, number) if _SET_TAG_BASE <= tag < 2 * _SET_TAG_BASE else None


class Lookup:
    """The commands that find what is filed under some keys, if the tables have this many buckets."""

    def __init__(self, layout: Layout, keys: Array, buckets: int) -> None:
        self.keys = distinct(keys)
        self.buckets = buckets
        self.commands: list[Command] = []
        self._page_keys: list[Array] = []
        self._set_keys: list[int] = []
        if len(keys):
            in_sets = layout.is_in_set(self.keys)
            self._ask_pages(layout, self.keys[~in_sets])
            self._ask_sets(layout, self.keys[in_sets])

    def _ask_pages(self, layout: Layout, keys: Array) -> None:
        at = addresses(keys, self.buckets)
        before, after = wire.bulk(_FIELD_BYTES).split(b"%b")
        fields = np.frombuffer(before + bytes(_FIELD_BYTES) + after, np.uint8)[None].repeat(len(keys), axis=0)
        fields[:, len(before) : -len(after)] = _bytes_of(at, _FIELD_BYTES)
        for number, rows in parts(layout.page_hash(at)):
            head = wire.arguments(["HMGET", layout.hash_key(number)])
            self.commands.append(wire.joined(head, Packed(len(rows), fields[rows].tobytes())))
            self._page_keys.append(keys[rows])

    def _ask_sets(self, layout: Layout, keys: Array) -> None:
        values = np.array((*layout.set_name_parts(addresses(keys, self.buckets)), _SET_TAG_BASE + (keys >> TAG_SHIFT)))
        for shard, rows in parts(layout.shard_of(keys)):
            name = Packed(1, _set_name(layout, shard))
            pattern = Packed(1, wire.bulk(8, b"%d*"))
            template = wire.joined(_SCAN[0], name, _SCAN[1], pattern, _SCAN[2])
            self.commands += map(template.__mod__, zip(*values[:, rows].tolist(), strict=True))
            self._set_keys += keys[rows].tolist()

    def found(self, replies: Sequence[Any]) -> Pairs:
        keys = []
        numbers = []
        count = len(self._page_keys)
        for key, (_, members) in zip(self._set_keys, replies[count:], strict=True):
            for member in members:
                if member.isdigit() and len(member) == 19:
                    keys.append(key)
                    numbers.append(int(member[7:]))
        in_sets = Pairs(as_array(keys), as_array(numbers))
        if not count:
            return in_sets
        pages = [page or b"" for some in replies[:count] for page in some]
        return joined(in_sets, _in_pages(np.concatenate(self._page_keys), pages))


def _in_pages(keys: Array, pages: list[bytes]) -> Pairs:
    sizes, damage = np.divmod(np.fromiter(map(len, pages), np.int64, len(pages)), MEMBER_BYTES)
    if damage.any():
        pages = [page[: MEMBER_BYTES * size] for page, size in zip(pages, sizes.tolist(), strict=True)]
    members = np.frombuffer(b"".join(pages), ">i8")
    askers = keys.repeat(sizes)
    (hits,) = (members >> _NUMBER_BITS == askers >> TAG_SHIFT).nonzero()
    return Pairs(askers[hits], members[hits] & (1 << _NUMBER_BITS) - 1)


def record_questions(layout: Layout, numbers: Collection[int]) -> tuple[list[int], list[Command]]:
    """A command for each of these records, and the order that they are in."""
    wanted = as_array(numbers)
    asked = list[int]()
    commands = list[Command]()
    lists, places = layout.record_place(wanted)
    digits = 1 + (places > 9) + (places > 99)
    values = np.array((lists // layout.shard_count, digits, places))
    for shard, rows in parts(lists % layout.shard_count):
        name = layout.list_template(shard).encode()
        template = wire.joined(_LINDEX, Packed(2, wire.bulk(len(name % 0), name) + b"$%d\r\n%d\r\n"))
        commands += map(template.__mod__, zip(*values[:, rows].tolist(), strict=True))
        asked += wanted[rows].tolist()
    return asked, commands
