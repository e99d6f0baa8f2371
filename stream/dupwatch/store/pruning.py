"""Sweeps every scope in turn, since one without traffic never sweeps itself."""

import functools
from collections.abc import Iterator, Sequence

from dupwatch.judging import expiry
from dupwatch.judging.transaction import Transaction
from dupwatch.store.reader import Reader
from dupwatch.store.writer import Writer
from dupwatch.support.iteration import batched

_RECORDS_AT_ONCE = 128
_SCOPES_AT_ONCE = 32


def prune(reader: Reader, writer: Writer) -> Iterator[int | None]:
    """Works only as it is iterated. Yields the posts that each commit removed, and None after each page of scopes."""
    for stats_by_scope in reader.scope_stats_pages():
        view = writer.start_reading()()
        for scopes in batched(
            (name for name, scope_stats in stats_by_scope.items() if expiry.is_due(view, scope_stats)), _SCOPES_AT_ONCE
        ):
            while scopes:
                removed, scopes = writer.change(functools.partial(_sweep, scopes), frees_memory=True)
                yield removed
        yield None


def _sweep(scopes: Sequence[str], transaction: Transaction) -> tuple[int, list[str]]:
    """The posts removed, and the scopes that may have more."""
    most = _RECORDS_AT_ONCE // len(scopes)
    expiry.load_oldest(transaction, dict.fromkeys(scopes, most))
    before = sum(transaction.scope_stats(scope).posts for scope in scopes)
    unfinished = [scope for scope in scopes if expiry.sweep(transaction, scope, most) >= most]
    return before - sum(transaction.scope_stats(scope).posts for scope in scopes), unfinished
