"""The keys that a post is filed under.

A key is a 32-bit value, mixed with the post's scope, and then a byte that names its table. The tables
are the scope's order of arrival, ids, wordings, and one for each segment and each sample.
"""

import functools
import struct
import zlib
from collections.abc import Sequence
from typing import Any
from urllib.parse import quote, unquote

import numpy as np
from numpy.typing import NDArray

from dupwatch.judging.records import Record, Role
from dupwatch.settings import Settings

ORDER, ID, TEXT, FIRST_SEGMENT = 0, 1, 2, 3
PLACES_PER_KEY = 32
# The segments of a wave differ in few bits, and would otherwise pile into one set.
_FACTOR, _PRIME = 0x1E3779B1, 2**32 - 5


@functools.lru_cache(1 << 16)
def _salt(scope: str) -> int:
    return zlib.crc32(scope.encode(errors="surrogatepass"))


def _mixed(values: Any, salts: Any, tables: Any) -> Any:
    """Of whole numbers, or of arrays of them."""
    return (values * _FACTOR % _PRIME ^ salts) << 8 | tables


def _key(scope: str, table: int, value: int) -> int:
    key: int = _mixed(value, _salt(scope), table)
    return key


def order_key(scope: str, place: int) -> int:
    return _key(scope, ORDER, place // PLACES_PER_KEY)


def id_value(post_id: str) -> int:
    return zlib.crc32(post_id.encode(errors="surrogatepass"))


def text_value(digest: bytes) -> int:
    return int.from_bytes(digest[:4])


def id_key(scope: str, post_id: str) -> int:
    return _key(scope, ID, id_value(post_id))


def text_key(scope: str, digest: bytes) -> int:
    return _key(scope, TEXT, text_value(digest))


def search_keys(scope: str, values: Sequence[int]) -> list[int]:
    """`values` are a post's segments, then its samples."""
    salt = _salt(scope)
    return [_mixed(value, salt, table) for table, value in enumerate(values, FIRST_SEGMENT)]


def of_many(scopes: Sequence[str], first_table: int, values: NDArray[Any]) -> NDArray[Any]:
    """The keys of many posts at once: a row of values for each, in consecutive tables."""
    salts, tables = np.array(list(map(_salt, scopes)))[:, None], np.arange(values.shape[1]) + first_table
    return np.asarray(_mixed(values.astype(np.int64), salts, tables))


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
