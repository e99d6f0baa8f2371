"""Reads a scope with plain read commands, so that a read-only user can, and nothing blocks."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from dupwatch.model import Match, similarity
from dupwatch.settings import Settings
from dupwatch.store.catalog import Catalog
from dupwatch.store.keys import RECORDS_PER_LIST, bucket_of, member_number, member_pattern, tables
from dupwatch.store.records import Record, Role, id_key


@dataclass(frozen=True)
class State:
    next: int = 0
    head: int = 0
    buckets: int = 0
    posts: int = 0
    duplicates: int = 0
    judged: int = 0
    flagged: int = 0
    cuts: int = 0


class ScopeReader:
    def __init__(self, catalog: Catalog, scope: str, settings: Settings) -> None:
        self.catalog, self.connection = catalog, catalog.connection
        self.keys, self.settings, self.tables = catalog.keys.scope(scope), settings, tables(settings)

    @property
    def expired_before(self) -> int:
        retention = self.settings.retention
        return self.catalog.now() - int(retention * 1000) if retention else 0

    def state(self) -> State:
        return self.states([self])[0]

    @staticmethod
    def states(readers: Sequence["ScopeReader"]) -> list[State]:
        replies = readers[0].connection.calls(
            ("HMGET", reader.keys.state, *State.__annotations__) for reader in readers
        )
        return [State(*(int(value) if value and value.isdigit() else 0 for value in values)) for values in replies]

    def raw_records(self, numbers: Iterable[int]) -> list[bytes]:
        return [raw or b"" for raw in self.connection.calls(("LINDEX", *self.keys.record(n)) for n in numbers)]

    def parse(self, raw: bytes) -> Record | None:
        try:
            return Record.unpack(raw, self.settings) if raw else None
        except ValueError:
            return None

    def records(self, numbers: Iterable[int]) -> dict[int, Record]:
        ordered = list(numbers)
        parsed = zip(ordered, map(self.parse, self.raw_records(ordered)), strict=True)
        return {number: record for number, record in parsed if record}

    def log(self, start: int, end: int) -> Iterator[tuple[int, bytes]]:
        """The records from `start` up to `end`, oldest first."""
        for chunk in range(start // RECORDS_PER_LIST, -(-end // RECORDS_PER_LIST)):
            raws = self.connection.call("LRANGE", self.keys.posts(chunk), 0, -1)
            for number, raw in enumerate(raws, chunk * RECORDS_PER_LIST):
                if raw and start <= number < end:
                    yield number, raw

    def numbers_under(self, keys: Sequence[tuple[str, int]]) -> set[int]:
        """The posts filed under any of these (table, key) pairs."""
        state = self.state()
        while state.buckets:
            sets = [self.keys.bucket(table, bucket_of(key, state.buckets)) for table, key in keys]
            replies = self.connection.calls(
                ("SSCAN", name, 0, "MATCH", member_pattern(key), "COUNT", 1_000_000)
                for name, (_, key) in zip(sets, keys, strict=True)
            )
            before, state = state, self.state()
            if state.buckets and all(bucket_of(k, before.buckets) == bucket_of(k, state.buckets) for _, k in keys):
                members = (member for _, found in replies for member in found if member.isdigit())
                return {member_number(member, state.next) for member in members}
        return set()

    def post(self, post_id: str) -> Record | None:
        found = self.records(self.numbers_under([("id", id_key(post_id.encode(errors="surrogatepass")))]))
        wanted = (record for record in found.values() if record.id == post_id and record.role != Role.BLANK)
        return next((record for record in wanted if record.time >= self.expired_before), None)

    def twin(self, digest: bytes) -> Record | None:
        """The indexed post with exactly this wording."""
        found = self.records(self.numbers_under([("text", int.from_bytes(digest[:4]))]))
        return next((record for record in found.values() if record.digest == digest), None)

    def ranked(self, key: str, limit: int, skip: int = 0) -> dict[int, Record]:
        """Living members of a cluster or of a text's copies, oldest first."""
        members = self.connection.call("ZRANGEBYSCORE", key, self.expired_before, "+inf", "LIMIT", skip, limit)
        return self.records(int(member) for member in members if member.isdigit())

    def near(
        self,
        fingerprint: bytes,
        keys: Sequence[int],
        limit: int,
        digest: bytes = b"",
        without: str | None = None,
    ) -> list[Match]:
        """Living posts within the threshold that share a key, nearest first, then earliest."""
        ours, found = int.from_bytes(fingerprint), []
        wanted = list(zip(self.tables[2:], keys, strict=False))
        if digest:  # the post of the same wording may be in no other set, if those were full
            wanted.append(("text", int.from_bytes(digest[:4])))
        for number, record in self.records(self.numbers_under(wanted)).items():
            distance = (ours ^ int.from_bytes(record.fingerprint)).bit_count()
            if distance <= self.settings.threshold:
                found.append((distance, number, record))
        expired_before, matches = self.expired_before, list[tuple[int, int, Record]]()
        for distance, number, record in sorted(found, key=lambda entry: entry[:2]):
            if len(matches) > limit and distance > matches[-1][0]:
                break
            same_text = {number: record} | self.ranked(self.keys.copies(record.digest.hex()), limit + 1)
            matches += [(distance, n, r) for n, r in same_text.items() if r.time >= expired_before and r.id != without]
        return [
            Match(
                record.id,
                record.cluster,
                distance,
                similarity(distance, self.settings.bits),
                record.fingerprint.hex(),
            )
            for distance, _, record in sorted(matches, key=lambda entry: entry[:2])[:limit]
        ]
