"""Keeps the allow and block lists in one hash. A commit then tells every writer to read them again."""

import logging
import secrets
from collections.abc import Iterable, Iterator, Sequence

from dupwatch.judging.transaction import Transaction
from dupwatch.judging.view import View
from dupwatch.matching.lists import Listed, Lists
from dupwatch.settings import Settings
from dupwatch.store.meta import Store
from dupwatch.store.writer import Writer
from dupwatch.support.iteration import batched

log = logging.getLogger("dupwatch")


class CachedLists:
    """Reads the lists again only when a view says that they have changed."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._cached: tuple[tuple[int, Settings], Lists] | None = None

    @property
    def had_blocks(self) -> bool:
        """As of the last view that they were asked for."""
        return bool(self._cached and self._cached[1].has_blocks)

    def of(self, view: View) -> Lists:
        version = view.state.lists, view.settings
        cached = self._cached
        if not cached or cached[0] != version:
            listed = load(self._store) if view.state.lists else ()
            cached = version, Lists(listed, view.settings)
            self._cached = cached
        return cached[1]


def load(store: Store) -> Iterator[Listed]:
    """In the order of their ids."""
    pages = store.connection.pages("HSCAN", store.names.lists)
    for name, packed in sorted({pair for page in pages for pair in zip(page[::2], page[1::2], strict=True)}):
        try:
            yield Listed.unpack(packed)
        except (ValueError, TypeError, KeyError):
            log.warning("the list entry %s is unreadable; remove it with index unlist", name.decode(errors="replace"))


def count(store: Store) -> int:
    return int(store.connection.call("HLEN", store.names.lists))


def add(store: Store, writer: Writer, listed: Iterable[Listed]) -> None:
    for some in batched(listed, 500):
        fields = [part for one in some for part in (one.entry.id, one.pack())]
        store.connection.call("HSET", store.names.lists, *fields, confirm=True)
    writer.change(_announce)


def remove(store: Store, writer: Writer, ids: Sequence[str]) -> int:
    commands = (("HDEL", store.names.lists, name.encode(errors="replace")) for name in ids)
    removed = sum(store.connection.calls(commands, confirm=True))
    writer.change(_announce, frees_memory=True)
    return removed


def _announce(transaction: Transaction) -> None:
    transaction.state = transaction.state._replace(lists=1 + secrets.randbits(48))
