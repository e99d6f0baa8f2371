"""Stored posts and clusters, as the ops verbs show them."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import count, islice

from dupwatch.judging import keys
from dupwatch.judging.records import Record, Role
from dupwatch.judging.view import View
from dupwatch.model import MatchKind, similarity
from dupwatch.store.reader import Reader
from dupwatch.store.snapshot import ranked_numbers

_RECENT_CLUSTERS = 1000
_PAGE = 1000


@dataclass(frozen=True)
class StoredPost:
    id: str
    status: str
    duplicate_of: str | None
    cluster: str
    distance: int | None
    similarity: float | None
    fingerprint: str
    time: datetime
    excerpt: str | None
    match: MatchKind | None = None

    @classmethod
    def of(cls, record: Record) -> "StoredPost":
        cosine = None if record.distance is None else similarity(record.distance, 8 * len(record.fingerprint))
        return cls(
            record.id,
            "duplicate" if record.duplicate_of else "original",
            record.duplicate_of,
            record.cluster,
            record.distance,
            cosine,
            record.fingerprint.hex(),
            moment(record.time),
            record.excerpt or None,
            record.outcome.match,
        )


@dataclass(frozen=True)
class Cluster:
    id: str
    scope: str
    size: int
    recent: int
    latest: datetime
    excerpt: str | None


def moment(milliseconds: float) -> datetime:
    return datetime.fromtimestamp(milliseconds / 1000, UTC)


def living_post(reader: Reader, scope: str, post_id: str) -> Record | None:
    def find(view: View) -> Record | None:
        found = view.post(scope, post_id)
        return found[1] if found and found[1].role != Role.BLANK and found[1].time >= view.expired_before else None

    return reader.ask(find)


def members(reader: Reader, scope: str, cluster: str, limit: int, offset: int = 0) -> list[Record]:
    """The living ones, oldest first."""
    key, since, found = (
        reader.layout.ranking(keys.cluster_ranking(scope, cluster)),
        reader.expired_before(),
        list[Record](),
    )
    for start in range(offset, offset + limit, _PAGE):
        size = min(_PAGE, offset + limit - start)
        if not (page := reader.connection.call("ZRANGEBYSCORE", key, since, "+inf", "LIMIT", start, size)):
            break
        found += reader.records(ranked_numbers(page)).values()
    return found


def clusters(reader: Reader, scope: str | None, limit: int, growing: bool, window: float) -> list[Cluster]:
    connection, layout, alive_since = reader.connection, reader.layout, reader.expired_before()
    since = reader.now() - int(window * 1000)
    listing, least, most = ("growth", since, _RECENT_CLUSTERS) if growing else ("sizes", 2, limit)
    wanted = "cluster:" if scope is None else keys.cluster_ranking(scope, "")
    names = [
        name for prefix in layout.prefixes for name in islice(_leading(reader, prefix + listing, least, wanted), most)
    ]
    sizes = connection.calls(("ZCOUNT", layout.ranking(name), alive_since, "+inf") for name in names)
    recents = connection.calls(("ZCOUNT", layout.ranking(name), max(since, alive_since), "+inf") for name in names)
    ranked = sorted(
        (entry for entry in zip(sizes, recents, names, strict=True) if entry[0] > 1),
        key=lambda entry: (-entry[1], -entry[0]) if growing else (-entry[0], -entry[1]),
    )[:limit]
    replies = connection.calls(("ZREVRANGE", layout.ranking(name), 0, 2) for _, _, name in ranked)
    newest = [ranked_numbers(reply) for reply in replies]
    records, result = reader.records([number for numbers in newest for number in numbers]), []
    for (size, recent, _), numbers in zip(ranked, newest, strict=True):
        if last := [records[number] for number in numbers if number in records]:
            excerpt = next((member.excerpt for member in last if member.excerpt), None)
            result.append(Cluster(last[0].cluster, last[0].scope, size, recent, moment(last[0].time), excerpt))
    return result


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
