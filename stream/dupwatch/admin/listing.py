"""Adds to the allow and block lists: texts, the posts of a cluster, or the text of one post."""

from collections.abc import Sequence

from dupwatch.admin import posts, queries
from dupwatch.admin.list_entries import EntryMaker, Wording, name_of_text
from dupwatch.admin.session import Session
from dupwatch.errors import InputError
from dupwatch.matching.lists import Kind, Listed, ListEntry
from dupwatch.model import Id
from dupwatch.store import lists
from dupwatch.store.reader import Reader

MOST_ENTRIES = 100_000


def add(
    session: Session,
    kind: Kind,
    texts: list[str],
    *,
    cluster: Id | None,
    post: Id | None,
    label: str | None,
    scope: str | None,
) -> list[ListEntry]:
    with session.writing() as (reader, writer):
        maker = EntryMaker(kind, label, scope, reader.settings)
        made = entries_for(session, reader, maker, texts, cluster=cluster, post=post)
        entries = {listed.entry.id: listed.entry for listed in made}
        if lists.count(reader.store) + len(entries) > MOST_ENTRIES:
            raise InputError(f"the lists hold at most {MOST_ENTRIES:,} entries")
        overruled = _overruled_by(made[0], reader) if cluster is not None else []
        lists.add(reader.store, writer, made)
        if overruled:
            lists.remove(reader.store, writer, overruled)
    return list(entries.values())


def entries_for(
    session: Session, reader: Reader, maker: EntryMaker, texts: Sequence[str], *, cluster: Id | None, post: Id | None
) -> list[Listed]:
    if [bool(texts), cluster is not None, post is not None].count(True) != 1:
        raise InputError("give either texts or a cluster or a post")
    if post is not None:
        record = queries.record(session, reader, maker.scope or "", str(post))
        return [maker.of_post(record.id, Wording.of(reader.completed([record])[0]))]
    if cluster is not None:
        member = queries.member(session, reader, maker.scope or "", str(cluster))
        members = posts.all_members(reader, member, with_wordings=True)
        return [maker.of_cluster(member.cluster, map(Wording.of, members))]
    return list(maker.of_texts(texts, session.frequencies()))


def _overruled_by(wave: Listed, reader: Reader) -> list[str]:
    """An earlier release's entry for the same cluster, and a block of the very text that is now allowed with it."""
    entry = wave.entry
    same_text = name_of_text(entry.scope, wave.texts[0][0])
    overruled = []
    for other in (listed.entry for listed in lists.load(reader.store)):
        is_same_cluster = (other.scope, other.cluster) == (entry.scope, entry.cluster)
        is_lifted = (entry.kind, other.kind) == ("allow", "block") and other.id in (same_text, entry.cluster)
        if other.id != entry.id and (is_same_cluster or is_lifted):
            overruled.append(other.id)
    return overruled
