"""Changes that judge nothing: erasing posts, and restoring them from a copy."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

from dupwatch.judging import keys
from dupwatch.judging.draft import Draft
from dupwatch.judging.records import Record, Role
from dupwatch.judging.view import Stored, View


def forget(draft: Draft, scope: str, ids: Sequence[str]) -> int:
    """Returns how many of them were there."""
    doomed = list(_versions_of(draft, [(scope, post_id) for post_id in ids]))
    draft.load_copies(record for _, record in doomed)
    draft.remove(*doomed)
    return len(doomed)


def forget_author(draft: Draft, author: str, numbers: Sequence[int]) -> int:
    """Of these records, those that are still there and still that author's."""
    doomed = [stored for stored in draft.stored(numbers) if stored[1].author == author]
    draft.load_copies(record for _, record in doomed)
    draft.remove(*doomed)
    return len(doomed)


def _versions_of(view: View, names: Sequence[tuple[str, str]]) -> Iterator[Stored]:
    under = [keys.id_key(*name) for name in names]
    view.load_filed(under)
    view.load_records(chain.from_iterable(map(view.under, under)))
    return filter(None, (view.post(*name) for name in dict.fromkeys(names)))


def restore(draft: Draft, arriving: Sequence[Record]) -> None:
    """Adds records with their verdicts as they were. An export made beside workers may hold a post and its edit."""
    names = {(record.scope, name) for record in arriving for name in (record.id, record.cluster)}
    texts = [keys.text_key(record.scope, record.digest) for record in arriving]
    draft.load_filed([*texts, *(keys.id_key(*name) for name in names)])
    draft.load_records(chain.from_iterable(draft.filed.values()))
    draft.load_tallies(scope for scope, _ in names)
    for record in arriving:
        if old := draft.post(record.scope, record.id):
            draft.remove(old)
        place = max(record.place, draft.tally(record.scope).next)
        first_place = place if record.first_place == record.place else record.first_place
        role = record.role
        if role != Role.BLANK:
            role = Role.COPY if draft.twin(record.scope, record.digest) else Role.INDEXED
        record = replace(record, role=role, place=place, first_place=first_place)
        first = draft.original_of(record.scope, record.cluster) if record.duplicate_of else None
        draft.clock = draft.clock if draft.state.stamp else max(draft.clock, record.time)
        draft.insert(record, keys.all_keys(record, draft.settings), first)
