"""Makes entries for the allow and block lists, from texts or from the posts of a cluster."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from dupwatch.admin import posts, queries
from dupwatch.admin.session import Session
from dupwatch.cleaning.squeezed import as_letters
from dupwatch.errors import InputError
from dupwatch.fingerprinting.fingerprinter import Fingerprinter, runs
from dupwatch.fingerprinting.frequencies import Frequencies
from dupwatch.judging.records import Record
from dupwatch.judging.view import View
from dupwatch.matching import rule, templates
from dupwatch.matching.fingerprinted import traits_of
from dupwatch.matching.lists import Kind, Listed, ListEntry
from dupwatch.matching.rule import Traits
from dupwatch.model import Id, Post, fault_in
from dupwatch.settings import Settings
from dupwatch.store import lists
from dupwatch.store.reader import Reader

MOST_ENTRIES = 100_000
_LONGEST_LABEL = 100
_EXCERPT_CHARACTERS = 200
_MEMBERS_READ = 200
_WORDINGS_KEPT = 8


def add(
    session: Session, kind: Kind, texts: list[str], *, cluster: Id | None, label: str | None, scope: str | None
) -> list[ListEntry]:
    if bool(texts) == (cluster is not None):
        raise InputError("give either texts or a cluster")
    with session.writing() as (reader, writer):
        maker = _EntryMaker(kind, label, scope, reader.settings)
        if cluster is None:
            made = list(maker.of_texts(texts, session.frequencies()))
        else:
            made = [maker.of_cluster(reader, queries.member(session, reader, scope or "", str(cluster)))]
        entries = {listed.entry.id: listed.entry for listed in made}
        if lists.count(reader.store) + len(entries) > MOST_ENTRIES:
            raise InputError(f"the lists hold at most {MOST_ENTRIES:,} entries")
        lists.add(reader.store, writer, made)
    return list(entries.values())


@dataclass(frozen=True)
class _EntryMaker:
    """Makes entries that have one kind, label and scope."""

    kind: Kind
    label: str | None
    scope: str | None
    settings: Settings

    def __post_init__(self) -> None:
        label = self.label
        if label is not None and not (
            isinstance(label, str) and 0 < len(label) <= _LONGEST_LABEL and label.isprintable()
        ):
            raise InputError(f"a label is 1 to {_LONGEST_LABEL} printable characters")
        if fault := fault_in(Post("-", scope=self.scope or "")):
            raise InputError(fault)

    def of_texts(self, texts: Iterable[str], frequencies: Frequencies) -> Iterator[Listed]:
        fingerprinter = Fingerprinter(self.settings)
        for run in runs(map(_checked, texts), 1024):
            batch = fingerprinter.fingerprint(run, frequencies)
            for row, traits in enumerate(traits_of(batch, self.settings)):
                if reason := batch.skipped[row]:
                    raise InputError(f"{run[row].text[:50]!r} cannot be listed: {reason}")
                yield self._listed([(batch.digests[row], traits)], run[row].text[:_EXCERPT_CHARACTERS], None)

    def of_cluster(self, reader: Reader, member: Record) -> Listed:
        """Its first few wordings, which only their indexed posts have, and the stretch of a template wave."""
        members = posts.members(reader, member.scope, member.cluster, _MEMBERS_READ) or [member]
        distinct = list({record.digest: record for record in members}.values())

        def indexed(view: View) -> list[Record]:
            view.load_twins(distinct)
            return [(view.twin(record.scope, record.digest) or (0, record))[1] for record in distinct]

        excerpt = next((record.excerpt for record in members if record.excerpt), None)
        records = reader.ask(indexed)
        texts = [(record.digest, record.traits) for record in records[:_WORDINGS_KEPT]]
        listed = self._listed(texts, excerpt, member.cluster)
        if self.kind == "block" and self.settings.excerpts and any(record.match == "template" for record in members):
            wordings = [as_letters(record.wording) for record in records]
            return listed._replace(templates=templates.templates_of(wordings, most=_WORDINGS_KEPT))
        return listed

    def _listed(self, texts: list[tuple[bytes, Traits]], excerpt: str | None, cluster: str | None) -> Listed:
        """A text has one entry in a scope, so listing it again replaces that."""
        name = "list:" + hashlib.blake2b(repr(self.scope).encode() + texts[0][0], digest_size=6).hexdigest()
        texts = [(digest, rule.as_stored(traits, self.settings)) for digest, traits in texts]
        if not self.settings.excerpts:
            excerpt = None
        return Listed(
            ListEntry(
                id=name, kind=self.kind, label=self.label or name, scope=self.scope, excerpt=excerpt, cluster=cluster
            ),
            texts,
        )


def _checked(text: str) -> Post:
    if fault := fault_in(post := Post("-", text)):
        raise InputError(fault)
    return post
