"""Computes the keys under which a post is filed.

A key is a 32-bit value, mixed with the post's scope, and then a byte that names its table. The tables are the scope's
order of arrival, ids, wordings, and one for each segment and each sample.
"""

import functools
import struct
import zlib
from array import array
from collections.abc import Sequence
from typing import Any
from urllib.parse import quote, unquote

import numpy as np

from dupwatch.judging.records import Record, Role
from dupwatch.settings import Settings
from dupwatch.support.arrays import Array
from dupwatch.support.jit import compiled_when_worthwhile

ORDER = 0
ID = 1
TEXT = 2
FIRST_SEGMENT = 3
PLACES_PER_KEY = 32
# The segments of a wave differ in few bits, and would otherwise pile into one set.
_FACTOR = 0x1E3779B1
_PRIME = 2**32 - 5


@functools.lru_cache(1 << 16)
def _salt(scope: str) -> int:
    return zlib.crc32(scope.encode(errors="surrogatepass"))


def _mixed(value: Any, salt: int, table: int) -> Any:
    return (value * _FACTOR % _PRIME ^ salt) << 8 | table


def key_in(scope: str, table: int, value: int) -> int:
    key: int = _mixed(value, _salt(scope), table)
    return key


def order_key(scope: str, place: int) -> int:
    return _order_key(scope, place // PLACES_PER_KEY)


@functools.lru_cache(1 << 12)
def _order_key(scope: str, run: int) -> int:
    return key_in(scope, ORDER, run)


def id_value(post_id: str) -> int:
    return zlib.crc32(post_id.encode(errors="surrogatepass"))


def text_value(digest: bytes) -> int:
    return int.from_bytes(digest[:4])


def id_key(scope: str, post_id: str) -> int:
    return key_in(scope, ID, id_value(post_id))


def text_key(scope: str, digest: bytes) -> int:
    return key_in(scope, TEXT, text_value(digest))


def search_keys(scope: str, values: Sequence[int], settings: Settings) -> list[int]:
    """`values` are a post's segments, then its samples. `of_many` is the same in bulk."""
    salt = _salt(scope)
    anchors = settings.anchors
    first_anchor = _first_anchor(settings)
    return [_mixed(value, salt, _table_of(column, value, first_anchor, anchors)) for column, value in enumerate(values)]


def _table_of(column: int, value: Any, first_anchor: int, anchors: int) -> Any:
    table = FIRST_SEGMENT + column
    return table if table < first_anchor else first_anchor + value % anchors


def _first_anchor(settings: Settings) -> int:
    """Two posts may draw one anchor from different stretches, so its value chooses among the tables from here on."""
    return FIRST_SEGMENT + settings.segments + settings.samples - settings.anchors


def of_many(scopes: Sequence[str], values: Array, settings: Settings) -> Array:
    """The search keys of many posts at once, from a row of values for each."""
    found = np.empty(values.shape, np.int64)
    _fill_keys(values, array("q", map(_salt, scopes)), _first_anchor(settings), settings.anchors, found)
    return found


@compiled_when_worthwhile(_mixed, _table_of)
def _fill_keys(values: Array, salts: Sequence[int], first_anchor: int, anchors: int, found: Array) -> None:
    for row, salt in enumerate(salts):
        for column in range(values.shape[1]):
            value = np.int64(values[row, column])
            found[row, column] = _mixed(value, salt, _table_of(column, value, first_anchor, anchors))


def search_values(record: Record, settings: Settings) -> list[int]:
    return [*settings.segment_keys(record.fingerprint), *struct.unpack(f">{settings.samples}I", record.samples)]


def content_keys(record: Record, settings: Settings) -> list[int]:
    """Those that find an indexed post by what it says."""
    found_by = search_keys(record.scope, search_values(record, settings), settings)
    return [text_key(record.scope, record.digest), *without(found_by, record.omitted)]


def all_keys(record: Record, settings: Settings) -> list[int]:
    keys = [order_key(record.scope, record.place), id_key(record.scope, record.id)]
    return keys + content_keys(record, settings) if record.role == Role.INDEXED else keys


def without(search_keys: Sequence[int], omitted: bytes) -> Sequence[int]:
    """`omitted` counts a post's keys as the tables are counted."""
    return [key for at, key in enumerate(search_keys, FIRST_SEGMENT) if at not in omitted] if omitted else search_keys


# Beside the tables there are rankings: named lists of posts, by time.


@functools.lru_cache(1 << 16)
def _quoted(scope: str) -> str:
    return quote(scope, safe="", errors="replace")


def cluster_ranking(scope: str, cluster: str) -> str:
    return f"cluster:{_quoted(scope)}/{cluster}"


def scope_of_ranking(ranking: str) -> str:
    return unquote(ranking.partition(":")[2].partition("/")[0])


def counts_name(cluster_ranking: str) -> str:
    return "counts" + cluster_ranking.removeprefix("cluster")


def copies_ranking(scope: str, digest: bytes) -> str:
    return f"copies:{_quoted(scope)}/{digest.hex()}"
