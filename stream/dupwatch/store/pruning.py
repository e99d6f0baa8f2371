"""Sweeps every scope in turn, since one without traffic never sweeps itself."""

import functools
from collections.abc import Iterator, Sequence

from dupwatch.iteration import batched
from dupwatch.judging import expiry
from dupwatch.judging.draft import Draft
from dupwatch.store.reader import Reader
from dupwatch.store.writer import Writer

_RECORDS_AT_ONCE, _SCOPES_AT_ONCE = 128, 32


def prune(reader: Reader, writer: Writer) -> Iterator[int | None]:
    """Works only as it is iterated. Yields the posts that each commit removed, and None after each page of scopes."""
    for tallies in reader.tally_pages():
        view = writer.start_reading()()
        for scopes in batched((name for name, tally in tallies.items() if expiry.is_due(view, tally)), _SCOPES_AT_ONCE):
            while scopes:
                removed, scopes = writer.change(functools.partial(_sweep, scopes), frees_memory=True)
                yield removed
        yield None


def _sweep(scopes: Sequence[str], draft: Draft) -> tuple[int, list[str]]:
    """The posts removed, and the scopes that may have more."""
    most = _RECORDS_AT_ONCE // len(scopes)
    expiry.load_oldest(draft, dict.fromkeys(scopes, most))
    before = sum(draft.tally(scope).posts for scope in scopes)
    unfinished = [scope for scope in scopes if expiry.sweep(draft, scope, most) >= most]
    return before - sum(draft.tally(scope).posts for scope in scopes), unfinished
