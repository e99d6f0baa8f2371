"""Reads keys from their buckets: a set for a segment, and a page for any other table."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

from dupwatch.client.links import Command
from dupwatch.iteration import grouped
from dupwatch.store.layout import NUMBER_BITS, NUMBER_DIGITS, SET_TAG_BASE, TAG_SHIFT, Layout, addresses

MEMBER_BYTES = 8
_WHOLE_SET = 1_000_000


def page_member(key: int, number: int) -> bytes:
    return (key >> TAG_SHIFT << NUMBER_BITS | number).to_bytes(MEMBER_BYTES)


def set_member(key: int, number: int) -> int:
    return (SET_TAG_BASE + (key >> TAG_SHIFT)) * NUMBER_DIGITS + number


def set_pattern(key: int) -> bytes:
    return b"%d*" % (SET_TAG_BASE + (key >> TAG_SHIFT))


def filings_in(address: int, members: bytes | Sequence[bytes]) -> Iterator[tuple[int, int] | None]:
    """The key and number of each member of a page or a set; None for what is no member of ours."""
    low = address & (1 << TAG_SHIFT) - 1
    if isinstance(members, bytes):
        for at in range(0, len(members), MEMBER_BYTES):
            tag, number = divmod(int.from_bytes(members[at : at + MEMBER_BYTES]), 1 << NUMBER_BITS)
            yield (tag << TAG_SHIFT | low, number) if len(members) % MEMBER_BYTES == 0 else None
    else:
        for member in members:
            tag, number = divmod(int(member) if member.isdigit() and member[:1] != b"0" else 0, NUMBER_DIGITS)
            yield (tag - SET_TAG_BASE << TAG_SHIFT | low, number) if SET_TAG_BASE <= tag < 2 * SET_TAG_BASE else None


class Lookup:
    """The commands that find what is filed under some keys, if the tables have this many buckets."""

    def __init__(self, layout: Layout, keys: Collection[int], buckets: int) -> None:
        self.keys, self.buckets, in_sets = keys, buckets, layout.set_tables
        self._set_keys = [key for key in keys if key & 0xFF in in_sets]
        page_keys = [key for key in keys if key & 0xFF not in in_sets]
        by_hash = grouped(layout.page_hashes(addresses(page_keys, buckets)), page_keys)
        self._page_keys = list(by_hash.values())
        self.commands: list[Command] = [
            ("HMGET", layout.hash_key("pages", number), *addresses(some, buckets)) for number, some in by_hash.items()
        ]
        self.commands += [
            ("SSCAN", layout.segment_set(address), b"0", b"MATCH", set_pattern(key), b"COUNT", _WHOLE_SET)
            for key, address in zip(self._set_keys, addresses(self._set_keys, buckets), strict=True)
        ]

    def found(self, replies: Sequence[Any]) -> dict[int, tuple[int, ...]]:
        filed: dict[int, tuple[int, ...]] = dict.fromkeys(self.keys, ())
        for keys, pages in zip(self._page_keys, replies, strict=False):
            for key, page in zip(keys, pages, strict=True):
                if page and (tag := (key >> TAG_SHIFT).to_bytes(3)) in page:
                    filed[key] = _numbers_in(page, tag)
        for key, (_, members) in zip(self._set_keys, replies[len(self._page_keys) :], strict=True):
            if members:
                filed[key] = tuple({int(member[7:]) for member in members if member.isdigit() and member[7:]})
        return filed


def _numbers_in(page: bytes, tag: bytes) -> tuple[int, ...]:
    numbers, at = [], page.find(tag)
    while at >= 0:
        if at % MEMBER_BYTES == 0:
            numbers.append(int.from_bytes(page[at + 3 : at + MEMBER_BYTES]))
        at = page.find(tag, at + 1)
    return tuple(numbers)
