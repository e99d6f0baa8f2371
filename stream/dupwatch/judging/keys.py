"""The keys that a post is filed under.

A key is a 32-bit value, mixed with the post's scope, and then a byte that names its table. The tables
are the scope's order of arrival, ids, wordings, and one for each segment and each sample.
"""

import functools
import struct
import zlib
from collections.abc import Iterable
from urllib.parse import quote, unquote

from dupwatch.judging.records import Record, Role
from dupwatch.settings import Settings

ORDER, ID, TEXT, FIRST_SEGMENT = 0, 1, 2, 3
PLACES_PER_KEY = 32
# The segments of a wave differ in few bits, and would otherwise pile into one set.
_FACTOR, _PRIME = 0x1E3779B1, 2**32 - 5


@functools.lru_cache(1 << 16)
def _salt(scope: str) -> int:
    return zlib.crc32(scope.encode(errors="surrogatepass"))


def _key(scope: str, table: int, value: int) -> int:
    return (value * _FACTOR % _PRIME ^ _salt(scope)) << 8 | table


def order_key(scope: str, place: int) -> int:
    return _key(scope, ORDER, place // PLACES_PER_KEY)


def id_key(scope: str, post_id: str) -> int:
    return _key(scope, ID, zlib.crc32(post_id.encode(errors="surrogatepass")))


def text_key(scope: str, digest: bytes) -> int:
    return _key(scope, TEXT, int.from_bytes(digest[:4]))


def search_keys(scope: str, values: Iterable[int]) -> list[int]:
    """`values` are a post's segments, then its samples. This is `_key`, spelt out because it runs most."""
    salt = _salt(scope)
    return [(value * _FACTOR % _PRIME ^ salt) << 8 | table for table, value in enumerate(values, FIRST_SEGMENT)]


def search_values(record: Record, settings: Settings) -> list[int]:
    return [*settings.segment_keys(record.fingerprint), *struct.unpack(f">{settings.samples}I", record.samples)]


def content_keys(record: Record, settings: Settings) -> list[int]:
    """Those that find an indexed post by what it says."""
    found_by = search_keys(record.scope, search_values(record, settings))
    return [text_key(record.scope, record.digest), *without(found_by, record.omitted)]


def all_keys(record: Record, settings: Settings) -> list[int]:
    keys = [order_key(record.scope, record.place), id_key(record.scope, record.id)]
    return keys + content_keys(record, settings) if record.role == Role.INDEXED else keys


def without(keys: list[int], tables: bytes) -> list[int]:
    return [key for key in keys if key & 0xFF not in tables] if tables else keys


# Beside the tables there are rankings: named lists of posts, by time.


@functools.lru_cache(1 << 16)
def _quoted(scope: str) -> str:
    return quote(scope, safe="", errors="replace")


def cluster_ranking(scope: str, cluster: str) -> str:
    return f"cluster:{_quoted(scope)}/{cluster}"


def scope_of_ranking(ranking: str) -> str:
    return unquote(ranking.partition(":")[2].partition("/")[0])


def copies_ranking(scope: str, digest: bytes) -> str:
    return f"copies:{_quoted(scope)}/{digest.hex()}"
