"""Finds where records and sets disagree, and mends it.

Workers may be running, so each suspect is read again before it counts as a problem, and repair.lua
makes sure once more before it changes anything.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from dupwatch.settings import Settings
from dupwatch.store.catalog import Catalog, batched
from dupwatch.store.connection import pairs
from dupwatch.store.keys import RECORDS_PER_LIST, TYPES, bucket_of, member_number, ranked_member, set_member
from dupwatch.store.reader import ScopeReader, State
from dupwatch.store.records import Record, Role
from dupwatch.store.writer import ScopeWriter

_REPAIR_ROUNDS = 4
_MEMBER_KINDS = ("id", "text", "segment", "sample", "copies", "cluster")


@dataclass(frozen=True)
class Problem:
    kind: str
    key: str
    detail: str


@dataclass(frozen=True)
class CheckReport:
    ok: bool  # whether the index is sound now
    posts: int
    problems: list[Problem]
    repaired: bool


@dataclass
class _Census:
    """The keys of one scope."""

    lists: list[int] = field(default_factory=list)
    buckets: int = 0
    member_keys: dict[bytes, bool] = field(default_factory=dict)  # whether each is a sorted set
    clusters: set[str] = field(default_factory=set)


class _Link(NamedTuple):
    key: str
    member: str
    is_ranked: bool

    @property
    def question(self) -> tuple[str, str, str]:
        return "ZSCORE" if self.is_ranked else "SISMEMBER", self.key, self.member

    def is_present(self, answer: Any) -> bool:
        return answer is not None if self.is_ranked else bool(answer)


def check(catalog: Catalog, settings: Settings, repair: bool) -> CheckReport:
    problems = remaining = list(_problems(catalog, settings, repair))
    # One repair can uncover another, such as a restored cluster that lacks its first post.
    for _ in range(_REPAIR_ROUNDS if repair else 0):
        remaining = remaining and list(_problems(catalog, settings, True))
    typed = not any(problem.kind == "wrong type" for problem in remaining)
    readers = [ScopeReader(catalog, scope, settings) for scope in catalog.scopes()] if typed else []
    posts = sum(state.posts for state in ScopeReader.states(readers)) if readers else 0
    return CheckReport(not remaining, posts, problems, bool(problems) and not remaining)


def _problems(catalog: Catalog, settings: Settings, repair: bool) -> Iterator[Problem]:
    connection, is_readable = catalog.connection, True
    censuses: dict[str, _Census] = defaultdict(_Census)
    for keys in batched(connection.scan(catalog.keys.pattern), 1000):
        for key, found in zip(keys, connection.calls(("TYPE", key) for key in keys), strict=True):
            scope, kind, rest = catalog.keys.parse(key)
            if kind not in TYPES or found == b"none":
                continue
            census, number = censuses[scope], rest.rpartition(":")[2]
            if found != TYPES[kind]:
                yield Problem(
                    "wrong type",
                    key.decode(errors="replace"),
                    f"a {found.decode()}, not a {TYPES[kind].decode()}",
                )
                is_readable = repair
                if repair:
                    connection.call("UNLINK", key)
            elif kind == "posts" and number.isdecimal():
                census.lists.append(int(number))
            elif kind in _MEMBER_KINDS:
                census.member_keys[key] = found == b"zset"
                if kind == "cluster":
                    census.clusters.add(rest)
                elif found == b"set" and number.isdecimal():
                    census.buckets = max(census.buckets, int(number) + 1)
    for scope, census in censuses.items() if is_readable else ():
        yield from _ScopeAudit(catalog, scope, settings, census, repair).problems()


class _ScopeAudit:
    def __init__(self, catalog: Catalog, scope: str, settings: Settings, census: _Census, repair: bool) -> None:
        self._reader, self._census = ScopeReader(catalog, scope, settings), census
        self._writer = ScopeWriter(catalog, scope, settings) if repair else None
        self._catalog, self._connection, self._keys = catalog, catalog.connection, self._reader.keys
        self._confirmed: Counter[bytes] = Counter()
        self._texts_found: set[bytes] = set()

    def problems(self) -> Iterator[Problem]:
        if problem := self._check_state():
            yield problem
            if not self._writer:
                return
        yield from self._check_records()
        yield from self._check_members()
        yield from self._check_sizes()

    def _mend(self, remedy: str, *arguments: Any) -> None:
        if self._writer:
            self._writer.repair(remedy, *arguments)

    def _check_state(self) -> Problem | None:
        lists, keys, settings = self._census.lists, self._keys, self._reader.settings
        length = self._connection.call("LLEN", keys.posts(max(lists, default=0)))
        end = max(lists, default=0) * RECORDS_PER_LIST + length if length else 0
        is_listed = not keys.scope or self._connection.call("SISMEMBER", self._catalog.keys.scopes, keys.scope)
        stored = pairs(self._connection.call("HGETALL", keys.state))
        if (
            not stored
            and not any(self._connection.calls(("EXISTS", key) for key in self._census.member_keys))
            and not end
        ):
            return None  # emptied and retired, or never written to
        state = self._reader.state()
        is_whole = all(stored.get(name.encode(), b"").isdigit() for name in ("clock", *State.__annotations__))
        is_whole &= stored.get(b"signature") == settings.signature.encode()
        buckets = max(self._census.buckets, keys.first_buckets)
        if is_whole and is_listed and state.next >= end and state.head <= state.next and state.buckets >= buckets:
            return None
        if self._writer:
            if not is_whole:
                self._connection.call("UNLINK", keys.state)
            self._catalog.open_scope(keys.scope, settings)
            head = min(lists, default=0) * RECORDS_PER_LIST
            fields = ("head", head, "next", max(state.next, end), "buckets", max(state.buckets, buckets))
            self._connection.call("HSET", keys.state, *fields)
        return Problem("bad state", keys.state, "missing, behind the log, or not on the list of scopes")

    def _links(self, number: int, record: Record, buckets: int) -> list[_Link]:
        """Where the record belongs. An original is in its cluster's set only if there is one."""
        keyed = list(zip(self._reader.tables, record.table_keys, strict=True))
        links = [
            _Link(self._keys.bucket(table, bucket_of(key, buckets)), set_member(key, number), False)
            for position, (table, key) in enumerate(keyed if record.role == Role.INDEXED else keyed[:1], 1)
            if position not in record.omitted
        ]
        if record.role == Role.COPY:
            links.append(_Link(self._keys.copies(record.digest.hex()), ranked_member(number), True))
        if record.role != Role.BLANK and (record.duplicate_of or record.cluster in self._census.clusters):
            links.append(_Link(self._keys.cluster(record.cluster), ranked_member(number), True))
        return links

    def _check_records(self) -> Iterator[Problem]:
        before = self._reader.state()
        posts = duplicates = 0
        for some in batched(self._reader.log(before.head, before.next), RECORDS_PER_LIST):
            parsed = [(number, raw, self._reader.parse(raw)) for number, raw in some]
            buckets = self._reader.state().buckets
            links = {number: self._links(number, record, buckets) for number, _, record in parsed if record}
            answers = iter(self._connection.calls(link.question for found in links.values() for link in found))
            for number, raw, record in parsed:
                if not record:
                    yield Problem("unreadable record", self._keys.record(number)[0], f"post number {number}")
                    self._mend("discard_record", number, raw)
                    continue
                posts += record.role != Role.BLANK
                duplicates += record.duplicate_of is not None
                present = [link for link in links[number] if link.is_present(next(answers))]
                self._confirmed.update(link.key.encode() for link in present)
                is_suspect = len(present) < len(links[number]) or not self._has_twin(record)
                if is_suspect and (key := self._missing_link(number, raw, record)):
                    yield Problem("missing member", key, f"post {record.id}")
                    self._mend("relink", number)
        if self._reader.state() == before and (posts, duplicates) != (before.posts, before.duplicates):
            detail = f"says {before.posts} posts, {before.duplicates} duplicates; the log has {posts} and {duplicates}"
            yield Problem("wrong count", self._keys.state, detail)
            self._mend("recount", before.next, before.posts, posts, duplicates)

    def _has_twin(self, record: Record) -> bool:
        if record.role != Role.COPY or record.digest in self._texts_found:
            return True
        if self._reader.twin(record.digest):
            self._texts_found.add(record.digest)
        return record.digest in self._texts_found

    def _missing_link(self, number: int, raw: bytes, record: Record) -> str | None:
        buckets = self._reader.state().buckets
        links = self._links(number, record, buckets)
        answers = self._connection.calls(link.question for link in links)
        missing = [link.key for link, answer in zip(links, answers, strict=True) if not link.is_present(answer)]
        if not record.duplicate_of and not self._connection.call("EXISTS", self._keys.cluster(record.cluster)):
            missing = [key for key in missing if key != self._keys.cluster(record.cluster)]
        # Twice, as the twin may be handing over to its next copy.
        if not self._has_twin(record) and not self._has_twin(record):
            missing.append(self._keys.bucket("text", bucket_of(record.table_keys[1], buckets)))
        same_places = links == self._links(number, record, self._reader.state().buckets)
        return missing[0] if missing and same_places and self._reader.raw_records([number]) == [raw] else None

    def _check_members(self) -> Iterator[Problem]:
        for some in batched(iter(self._census.member_keys.items()), 1000):
            sizes = self._connection.calls(("ZCARD" if is_ranked else "SCARD", key) for key, is_ranked in some)
            for (key, is_ranked), size in zip(some, sizes, strict=True):
                if size != self._confirmed[key]:
                    yield from self._stray_members(key, is_ranked)

    def _stray_members(self, key: bytes, is_ranked: bool) -> Iterator[Problem]:
        name = key.decode(errors="replace")
        for members in batched(self._connection.members(key, is_ranked), 500):
            state = self._reader.state()
            numbers = [
                0 if not member.isdigit() else int(member) if is_ranked else member_number(member, state.next)
                for member in members
            ]
            for member, number, raw in zip(members, numbers, self._reader.raw_records(numbers), strict=True):
                record, link = (
                    self._reader.parse(raw),
                    _Link(name, member.decode(errors="replace"), is_ranked),
                )
                if record and link in self._links(number, record, state.buckets):
                    continue
                is_there = link.is_present(self._connection.call(link.question[0], key, member))
                if (
                    is_there
                    and self._reader.raw_records([number]) == [raw]
                    and self._reader.state().buckets == state.buckets
                ):
                    yield Problem("stray member", name, link.member)
                    self._mend(
                        "discard_member",
                        "ZREM" if is_ranked else "SREM",
                        key,
                        member,
                        number,
                        raw,
                        state.buckets,
                    )

    def _check_sizes(self) -> Iterator[Problem]:
        names = set(self._census.clusters)
        for key in (self._keys.sizes, self._keys.growth):
            names.update(member.decode(errors="replace") for member in self._connection.members(key, True))
        for some in batched(iter(names), 200):
            # A busy cluster changes between any two reads, so only one that holds still can be wrong.
            for name in self._missized(self._missized(some)):
                yield Problem("wrong size", self._keys.sizes, f"cluster {name}")
                self._mend("resize_cluster", name)

    def _missized(self, names: list[str]) -> list[str]:
        keys = self._keys
        answers = self._connection.calls(
            command
            for name in names
            for command in (
                ("ZCARD", keys.cluster(name)),
                ("ZSCORE", keys.sizes, name),
                ("ZSCORE", keys.growth, name),
                ("ZCARD", keys.cluster(name)),
            )
        )
        return [
            name
            for name, (size, listed, latest, again) in zip(names, batched(iter(answers), 4), strict=True)
            if size == again and ((listed and float(listed)) != (size or None) or (latest is None) != (size == 0))
        ]
