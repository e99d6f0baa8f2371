"""Makes the changes that judge nothing: it erases posts, and restores them from a copy."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

from dupwatch.judging import keys
from dupwatch.judging.records import Record, Role
from dupwatch.judging.transaction import Transaction
from dupwatch.judging.view import Stored, View


def forget(transaction: Transaction, scope: str, ids: Sequence[str]) -> int:
    """Returns how many of them were there."""
    doomed = list(_versions_of(transaction, [(scope, post_id) for post_id in ids]))
    transaction.load_copies(record for _, record in doomed)
    transaction.remove(*doomed)
    return len(doomed)


def forget_author(transaction: Transaction, author: str, numbers: Sequence[int]) -> int:
    """Of these records, those that are still there and still that author's."""
    doomed = [stored for stored in transaction.stored(numbers) if stored[1].author == author]
    transaction.load_copies(record for _, record in doomed)
    transaction.remove(*doomed)
    return len(doomed)


def _versions_of(view: View, names: Sequence[tuple[str, str]]) -> Iterator[Stored]:
    under = [keys.id_key(*name) for name in names]
    view.load_filed(under)
    view.load_records(chain.from_iterable(map(view.under, under)))
    return filter(None, (view.post(*name) for name in dict.fromkeys(names)))


def restore(transaction: Transaction, arriving: Sequence[Record]) -> None:
    """Adds records with their verdicts as they were. An export made beside workers may hold a post and its edit."""
    names = {(record.scope, name) for record in arriving for name in (record.id, record.cluster)}
    texts = [keys.text_key(record.scope, record.digest) for record in arriving]
    transaction.load_filed([*texts, *(keys.id_key(*name) for name in names)])
    transaction.load_records(chain.from_iterable(transaction.filed.values()))
    transaction.load_scope_stats(scope for scope, _ in names)
    for record in arriving:
        if old := transaction.post(record.scope, record.id):
            transaction.remove(old)
        place = max(record.place, transaction.scope_stats(record.scope).next)
        first_place = place if record.first_place == record.place else record.first_place
        role = record.role
        if role != Role.BLANK:
            role = Role.COPY if transaction.twin(record.scope, record.digest) else Role.INDEXED
        record = replace(record, role=role, place=place, first_place=first_place)
        first = transaction.original_of(record.scope, record.cluster) if record.duplicate_of else None
        transaction.clock = transaction.clock if transaction.state.stamp else max(transaction.clock, record.time)
        transaction.insert(record, keys.all_keys(record, transaction.settings), first)
