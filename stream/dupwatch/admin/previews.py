"""Tries a block on the stored posts, and changes nothing."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from dupwatch.admin import listing, posts, queries
from dupwatch.admin.list_entries import EntryMaker
from dupwatch.admin.posts import StoredPost
from dupwatch.admin.scanning import Scan
from dupwatch.admin.session import Session
from dupwatch.cleaning.own_message import letters_in
from dupwatch.fingerprinting.fingerprinter import Fingerprinter
from dupwatch.judging.records import Record
from dupwatch.matching.fingerprinted import passages_of
from dupwatch.matching.lists import SHORT_LETTERS, Listed, Lists, is_short
from dupwatch.model import Id
from dupwatch.store import lists
from dupwatch.store.reader import Reader
from dupwatch.support.iteration import batched

_EXAMPLES = 20
_POSTS_AT_ONCE = 128
# A text is common if it is found in so many clusters besides its own.
_COMMON_CLUSTERS = 3


@dataclass(frozen=True)
class Preview:
    """What a block would catch among the stored posts."""

    inside: int  # of the cluster's own posts, if a cluster is blocked
    outside: int  # of all other posts
    examples: list[StoredPost]  # the newest of those others, each with another wording
    warnings: list[str]
    cut_short: bool  # whether the time ran out before all other posts were tried
    searched: int


def preview_block(
    session: Session, texts: Sequence[str], *, cluster: Id | None, post: Id | None, scope: str | None, seconds: float
) -> Preview:
    reader = session.reader()
    maker = EntryMaker("block", None, scope, reader.settings)
    made = listing.entries_for(session, reader, maker, texts, cluster=cluster, post=post)
    replaced = {listed.entry.id for listed in made}
    allowed = [
        listed
        for listed in lists.load(reader.store)
        if listed.entry.kind == "allow" and listed.entry.id not in replaced
    ]
    tried = Lists([*allowed, *made], reader.settings)

    scan = Scan(reader, scope, seconds=seconds)
    own_cluster = (scope or "", made[0].entry.cluster)
    others = (record for _, record in scan.posts() if (record.scope, record.cluster) != own_cluster)
    outside = 0
    clusters = set()
    examples: dict[bytes, StoredPost] = {}
    for record in _caught(session, reader, tried, others):
        outside += 1
        clusters.add((record.scope, record.cluster))
        if len(examples) < _EXAMPLES:
            examples.setdefault(record.digest, StoredPost.of(record))
    return Preview(
        inside=0 if cluster is None else _members_caught(session, reader, tried, scope or "", str(cluster)),
        outside=outside,
        examples=list(examples.values()),
        warnings=_warnings(made, len(clusters) - (cluster is None)),
        cut_short=scan.cut_short,
        searched=scan.searched,
    )


def _caught(session: Session, reader: Reader, tried: Lists, records: Iterator[Record]) -> Iterator[Record]:
    fingerprinter = Fingerprinter(reader.settings)
    frequencies = session.frequencies()
    for some in batched(records, _POSTS_AT_ONCE):
        passages = passages_of([record.text for record in some], fingerprinter, frequencies, reader.settings)
        for record, its_passages in zip(some, passages, strict=True):
            hit = tried.hit(record.scope, record.digest, record.traits, its_passages)
            if hit and hit.entry.kind == "block":
                yield record


def _members_caught(session: Session, reader: Reader, tried: Lists, scope: str, cluster: str) -> int:
    """All but those whose very text is allowed."""
    members = posts.all_members(reader, queries.member(session, reader, scope, cluster))
    entries = (tried.entry_of_wording(scope, member.digest) for member in members)
    return sum(1 for entry in entries if entry and entry.kind == "block")


def _warnings(made: Sequence[Listed], other_clusters: int) -> list[str]:
    warnings = []
    if any(is_short(traits) for listed in made for _, traits in listed.texts) or any(map(_has_short_excerpt, made)):
        warnings.append("It blocks a short text, which honest people may write too.")
    if other_clusters >= _COMMON_CLUSTERS:
        warnings.append(f"It blocks a common text: it catches posts of {other_clusters:,} other clusters.")
    return warnings


def _has_short_excerpt(listed: Listed) -> bool:
    """Some indexes store no wording."""
    return listed.entry.excerpt is not None and letters_in(listed.entry.excerpt) < SHORT_LETTERS
