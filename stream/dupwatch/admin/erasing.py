"""Removes posts, entries of the lists, or a whole index, at an operator's request."""

import contextlib
import functools
from collections.abc import Iterable
from dataclasses import replace

from dupwatch.admin import format1, searching
from dupwatch.admin.session import Session
from dupwatch.errors import ServerError
from dupwatch.judging import maintenance
from dupwatch.store import lists, pruning
from dupwatch.support.iteration import batched

_POSTS_A_COMMIT = 128


def forget(session: Session, scope: str, ids: Iterable[str]) -> int:
    forgotten = 0
    with session.erasing() as (_, writer):
        for some in batched(ids, _POSTS_A_COMMIT):
            erase = functools.partial(maintenance.forget, scope=scope, ids=some)
            forgotten += writer.change(erase, frees_memory=True)
    return forgotten


def forget_author(session: Session, scope: str | None, author: str) -> int:
    forgotten = 0
    with session.erasing() as (reader, writer):
        writer.bring_up()  # a scan reads only the shards, and a writer that died may have left posts in the journal
        for some in batched(searching.numbers_by(reader, author, scope), _POSTS_A_COMMIT):
            erase = functools.partial(maintenance.forget_author, author=author, numbers=some)
            forgotten += writer.change(erase, frees_memory=True)
    return forgotten


def unlist(session: Session, ids_or_labels: set[str]) -> int:
    store = session.store()
    store.require()
    labelled = {listed.entry.id for listed in lists.load(store) if listed.entry.label in ids_or_labels}
    with session.erasing() as (_, writer):
        return lists.remove(store, writer, sorted(ids_or_labels | labelled))


def prune(session: Session, older_than: float) -> int:
    """With an age of 0, the index's own retention holds."""
    with session.writing() as (reader, writer):
        if older_than:
            writer.settings = replace(writer.settings, retention=older_than)
        return sum(removed or 0 for removed in pruning.prune(reader, writer))


def drop(session: Session) -> None:
    store = session.store()
    if not next(store.connection.scan(store.names.pattern), None):
        store.require()
    with contextlib.suppress(ServerError):  # a damaged index must still be droppable
        format1.fence(store)
    store.drop()
    store.erase_from_disk()
