"""Reads stored posts and clusters, in the form that the ops verbs show."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from itertools import count, islice

from dupwatch.client.replies import pairs
from dupwatch.judging import kept_texts, keys
from dupwatch.judging.clusters import ANNOUNCED, AUTHOR_MARK, AUTHORS
from dupwatch.judging.records import Record, Role
from dupwatch.judging.view import View
from dupwatch.model import MatchKind, similarity
from dupwatch.store.reader import Reader
from dupwatch.store.snapshot import ranked_numbers
from dupwatch.support.times import moment

_RECENT_CLUSTERS = 1000
_PAGE = 1000
_LEADING_AUTHORS = 5


@dataclass(frozen=True)
class StoredPost:
    """A post as the index holds it, with the verdict that it was given."""

    id: str
    status: str
    duplicate_of: str | None
    cluster: str
    distance: int | None
    similarity: float | None
    fingerprint: str
    time: datetime
    excerpt: str | None
    match: MatchKind | None
    copies: int | None  # as its verdict said
    authors: int | None
    author: str | None
    label: str | None
    text: str | None = field(default=None, kw_only=True)  # as much of it as the index keeps

    @classmethod
    def of(cls, record: Record) -> "StoredPost":
        cosine = None if record.distance is None else similarity(record.distance, 8 * len(record.fingerprint))
        return cls(
            id=record.id,
            status="duplicate" if record.duplicate_of else "original",
            duplicate_of=record.duplicate_of,
            cluster=record.cluster,
            distance=record.distance,
            similarity=cosine,
            fingerprint=record.fingerprint.hex(),
            time=moment(record.time),
            excerpt=record.excerpt or None,
            match=record.outcome.match,
            copies=record.counts.copies,
            authors=record.counts.authors,
            author=record.author or None,
            label=record.label or None,
            text=record.text or None,
        )


@dataclass(frozen=True)
class Cluster:
    """A summary of one original and the posts that were flagged as its copies."""

    id: str
    scope: str
    size: int
    recent: int
    latest: datetime
    excerpt: str | None
    copies: int  # its size, by the name that verdicts use
    authors: int | None
    leading_authors: dict[str, int]  # with their posts


def living_post(reader: Reader, scope: str, post_id: str) -> Record | None:
    def find(view: View) -> Record | None:
        found = view.post(scope, post_id)
        if not found or found[1].role == Role.BLANK or found[1].time < view.expired_before:
            return None
        return kept_texts.with_own_texts(view, [found[1]])[0]

    return reader.ask(find)


def members(reader: Reader, scope: str, cluster: str, limit: int, offset: int = 0) -> list[Record]:
    """The living ones, oldest first."""
    key = reader.layout.ranking(keys.cluster_ranking(scope, cluster))
    since = reader.expired_before()
    found = list[Record]()
    for start in range(offset, offset + limit, _PAGE):
        size = min(_PAGE, offset + limit - start)
        if not (page := reader.connection.call("ZRANGEBYSCORE", key, since, "+inf", "LIMIT", start, size)):
            break
        found += reader.records(ranked_numbers(page)).values()
    return found


def clusters(reader: Reader, scope: str | None, limit: int, growing: bool, window: float) -> list[Cluster]:
    since = reader.present() - int(window * 1000)
    listing, least, most = ("growth", since, _RECENT_CLUSTERS) if growing else ("sizes", 2, limit)
    wanted = "cluster:" if scope is None else keys.cluster_ranking(scope, "")
    listings = (_leading(reader, prefix + listing, least, wanted) for prefix in reader.layout.prefixes)
    measured = _measured(reader, [name for names in listings for name in islice(names, most)], since)
    ranked = sorted(
        (entry for entry in measured if entry[0] > 1),
        key=lambda entry: (-entry[1], -entry[0]) if growing else (-entry[0], -entry[1]),
    )
    return _described(reader, ranked[:limit])


def summary(reader: Reader, scope: str, cluster: str, window: float) -> Cluster | None:
    """None if it has no ranking."""
    measured = _measured(reader, [keys.cluster_ranking(scope, cluster)], reader.present() - int(window * 1000))
    return next(iter(_described(reader, measured)), None)


def alone(record: Record, since: int) -> Cluster:
    authors = {record.author: 1} if record.author else {}
    recent = int(record.time >= since)
    time = moment(record.time)
    return Cluster(
        id=record.cluster,
        scope=record.scope,
        size=1,
        recent=recent,
        latest=time,
        excerpt=record.excerpt or None,
        copies=1,
        authors=len(authors) or None,
        leading_authors=authors,
    )


def _measured(reader: Reader, names: list[str], since: int) -> list[tuple[int, int, str]]:
    """Each cluster's living posts and recent ones, and its name."""
    alive_since = reader.expired_before()
    rankings = list(map(reader.layout.ranking, names))
    sizes = reader.connection.calls(("ZCOUNT", key, alive_since, "+inf") for key in rankings)
    recents = reader.connection.calls(("ZCOUNT", key, max(since, alive_since), "+inf") for key in rankings)
    return list(zip(sizes, recents, names, strict=True))


def _described(reader: Reader, measured: list[tuple[int, int, str]]) -> list[Cluster]:
    connection = reader.connection
    key_of = reader.layout.ranking
    names = [name for _, _, name in measured]
    newest = list(map(ranked_numbers, connection.calls(("ZREVRANGE", key_of(name), 0, 2) for name in names)))
    records = reader.records([number for numbers in newest for number in numbers])
    result = []
    counts = [key_of(keys.counts_name(name)) for name in names]
    totals = connection.calls(("ZSCORE", key, AUTHORS) for key in counts)
    most = _LEADING_AUTHORS + len((AUTHORS, ANNOUNCED))
    leaders = connection.calls(("ZREVRANGE", key, 0, most - 1, "WITHSCORES") for key in counts)
    for (size, recent, _), numbers, total, flat in zip(measured, newest, totals, leaders, strict=True):
        if last := [records[number] for number in numbers if number in records]:
            excerpt = next((member.excerpt for member in last if member.excerpt), None)
            found = {name.decode(errors="replace"): int(float(posts)) for name, posts in pairs(flat).items()}
            leading = [(name[1:], posts) for name, posts in found.items() if name.startswith(AUTHOR_MARK)]
            authors = total and min(size, int(float(total)))
            about = last[0].cluster, last[0].scope, size, recent, moment(last[0].time), excerpt
            result.append(Cluster(*about, size, authors, dict(leading[:_LEADING_AUTHORS])))
    return result


def numbers_by(reader: Reader, author: str, scope: str | None) -> Iterator[int]:
    """Reads every record: keys for each author would cost every post time and memory, for a rare erasure."""
    return (
        number for number, record in reader.all_records() if record.author == author and scope in (None, record.scope)
    )


def _leading(reader: Reader, key: str, least: int, prefix: str) -> Iterator[str]:
    """The rankings named in a sorted set that start with `prefix`, highest score first."""
    seen = set()
    for start in count(0, _PAGE):
        page = reader.connection.call("ZREVRANGEBYSCORE", key, "+inf", least, "LIMIT", start, _PAGE)
        for name in (member.decode(errors="replace") for member in page):
            if name.startswith(prefix) and name not in seen:
                seen.add(name)
                yield name
        if len(page) < _PAGE:
            return
