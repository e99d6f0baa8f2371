"""Shows the index as of one point of its journal, by laying the latest commits over what was read from Redis."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

from dupwatch.judging import keys
from dupwatch.judging.changes import Changes, Postings, ScopeStats, State, postings_under
from dupwatch.judging.records import Record, fingerprint_in, traits_in, wording_in
from dupwatch.matching.rule import Traits
from dupwatch.settings import Settings
from dupwatch.support.arrays import Array

Stored = tuple[int, Record]  # with its number
Span = tuple[int, int]  # of time, both ends included
Key = TypeVar("Key")
Value = TypeVar("Value")

_COPIES_TRIED = 16
# Of a cluster's expired posts that no sweep has reached. With more, it may be overcounted meanwhile.
MOST_LINGERING = 256


@dataclass(slots=True)
class Eligible:
    """Says which stored posts an arriving one may match."""

    since: int
    test: Callable[[Record], bool] | None = None


class Source(Protocol):
    """Supplies stored data, each piece as of some moment since `tail` began. Asked again, it gives the same answer."""

    @property
    def state(self) -> State: ...

    @property
    def tail(self) -> Sequence[Changes]: ...

    def filed(self, wanted: Collection[int]) -> Mapping[int, tuple[int, ...]]: ...

    def postings(self, wanted: Array) -> Postings: ...

    def records(self, numbers: Collection[int]) -> Mapping[int, bytes]: ...

    def start_records(self, numbers: Collection[int]) -> Callable[[], Mapping[int, bytes]]: ...

    def stats_by_scope(self, scopes: Collection[str]) -> Mapping[str, str]: ...

    def sizes(self, rankings: Collection[str]) -> Mapping[str, int]: ...

    def earliest(self, rankings: Collection[str], since: int, limit: int) -> Mapping[str, dict[int, int]]: ...

    def counts(self, wanted: Mapping[str, Collection[str]]) -> dict[str, dict[str, int]]: ...

    def spans(
        self, wanted: Mapping[str, tuple[list[int], list[Span]]]
    ) -> dict[str, tuple[list[int | None], list[int]]]: ...


class View:
    """Answers questions about the index as of one moment. Its `load` methods only save round trips."""

    def __init__(self, source: Source, settings: Settings, now: int) -> None:
        self.source = source
        self.settings = settings
        self.now = now
        self.state = source.state
        self.expired_before = settings.expired_before(self.state.present(now))
        self.overlays = list(source.tail)
        self.filed: dict[int, tuple[int, ...]] = {}
        self.raw: dict[int, bytes] = {}
        self.fingerprints: dict[int, int] = {}
        self._records: dict[int, Record] = {}
        self._stats_by_scope: dict[str, ScopeStats] = {}
        self._packed_stats_by_scope: dict[str, str] = {}
        self._sizes: dict[str, int] = {}
        for changes in self.overlays:
            self.raw |= changes.records
            self._packed_stats_by_scope |= changes.stats_by_scope
            self._sizes |= changes.sizes

    def load_filed(self, wanted: Iterable[int]) -> None:
        if not (missing := _missing(wanted, self.filed)):
            return
        filed = self.filed
        filed |= self.source.filed(missing)
        for key, number, is_filed in postings_under(missing, self.overlays):
            if is_filed != (number in filed[key]):
                filed[key] = (*filed[key], number) if is_filed else dropped(filed[key], number)

    def load_records(self, numbers: Iterable[int]) -> None:
        _load(self.raw, numbers, self.source.records)

    def start_loading_records(self, numbers: Iterable[int]) -> Callable[[], None]:
        """Returns at once, with the function that waits for them. Nothing may be changed in between."""
        wait = self.source.start_records(_missing(numbers, self.raw))
        return lambda: self.raw.update(wait())

    def load_scope_stats(self, scopes: Iterable[str]) -> None:
        _load(self._packed_stats_by_scope, scopes, self.source.stats_by_scope)

    def sizes(self, rankings: Iterable[str]) -> dict[str, int]:
        _load(self._sizes, rankings, self.source.sizes)
        return self._sizes

    def under(self, key: int) -> tuple[int, ...]:
        if key not in self.filed:
            self.load_filed([key])
        return self.filed[key]

    def scope_stats(self, scope: str) -> ScopeStats:
        if scope not in self._stats_by_scope:
            self.load_scope_stats([scope])
            self._stats_by_scope[scope] = ScopeStats.unpack(self._packed_stats_by_scope[scope])
        return self._stats_by_scope[scope]

    def record(self, number: int) -> Record | None:
        if number in self._records:
            return self._records[number]
        if number not in self.raw:
            self.load_records([number])
        try:
            if raw := self.raw[number]:
                self._records[number] = Record.unpack(raw, self.settings)
        except ValueError:
            self._meet_unreadable(number)
        return self._records.get(number)

    def load_fingerprints(self, numbers: Collection[int]) -> None:
        """Most candidates need nothing else of their records unpacked."""
        if missing := _missing(numbers, self.fingerprints):
            self.load_records(missing)
            for number in missing:
                self.fingerprints[number] = int.from_bytes(fingerprint_in(self.raw[number], self.settings))

    def traits(self, number: int) -> Traits:
        return self._records[number].traits if number in self._records else traits_in(self.raw[number], self.settings)

    def wordings(self, numbers: Iterable[int]) -> dict[int, bytes]:
        records = self._records
        return {
            number: records[number].wording if number in records else wording_in(self.raw[number], self.settings)
            for number in numbers
        }

    def _meet_unreadable(self, number: int) -> None:
        """A reader passes over it."""

    def stored(self, numbers: Collection[int]) -> list[Stored]:
        self.load_records(numbers)
        return [(number, record) for number in numbers if (record := self.record(number))]

    def post(self, scope: str, post_id: str, key: int | None = None) -> Stored | None:
        """Even an expired or a blank one. `key` spares working it out again."""
        for number in self.under(key or keys.id_key(scope, post_id)):
            if (record := self.record(number)) and record.id == post_id and record.scope == scope:
                return number, record
        return None

    def twin(self, scope: str, digest: bytes, key: int | None = None) -> Stored | None:
        """The indexed post with exactly this wording."""
        for number in self.under(key or keys.text_key(scope, digest)):
            if (record := self.record(number)) and record.digest == digest and record.scope == scope:
                return number, record
        return None

    def load_twins(self, records: Iterable[Record]) -> None:
        if text_keys := {keys.text_key(record.scope, record.digest) for record in records}:
            self.load_filed(text_keys)
            self.load_records(number for key in text_keys for number in self.under(key))

    def load_copies(self, records: Iterable[Record]) -> None:
        rankings = {keys.copies_ranking(record.scope, record.digest) for record in records}
        self.load_records(number for found in self.source.earliest(rankings, 0, 1).values() for number in found)

    def copies(self, record: Record, count: int, since: int = 0) -> list[Stored]:
        """The earliest exact repeats of an indexed post."""
        return self.stored(self.earliest(keys.copies_ranking(record.scope, record.digest), count, since))

    def earliest(self, ranking: str, count: int, since: int = 0) -> dict[int, int]:
        """The first numbers of a ranking, with their times."""
        limit = count
        while True:
            read = self.source.earliest([ranking], since, limit)[ranking]
            times: dict[int, int | None] = dict(read)
            for changes in self.overlays:
                times |= changes.rankings.get(ranking, {})
            found = sorted((time, at) for at, time in times.items() if time is not None and time >= since)[:count]
            # Past the last that was read, the ranking may hold some that we have not seen.
            if len(read) < limit or (len(found) == count and found[-1] <= max((time, at) for at, time in read.items())):
                return {number: time for time, number in found}
            limit *= 16

    def cluster_size(self, member: Record, since: int) -> int:
        """How many posts from that time on are in the cluster of a living post."""
        ranking = keys.cluster_ranking(member.scope, member.cluster)
        size = self._ranked_size(ranking)
        if size and self.scope_stats(member.scope).oldest < since:
            size -= len(self._lingering(ranking, since))
        return max(1, size)

    def _ranked_size(self, ranking: str) -> int:
        return self.sizes([ranking])[ranking]

    def _lingering(self, ranking: str, since: int) -> list[int]:
        """The members that have expired, but that no sweep has reached."""
        if min(self.earliest(ranking, 1).values(), default=since) >= since:
            return []
        return [number for number, time in self.earliest(ranking, MOST_LINGERING).items() if time < since]

    def living(self, stored: Stored, eligible: Eligible) -> Stored | None:
        """An indexed post or, if it has expired or may not be matched, the earliest of its copies that will do."""
        since = eligible.since
        test = eligible.test
        if stored[1].time >= since and (not test or test(stored[1])):
            return stored
        copies = self.copies(stored[1], _COPIES_TRIED if test else 1, since)
        return next((copy for copy in copies if not test or test(copy[1])), None)


def dropped(numbers: tuple[int, ...], number: int) -> tuple[int, ...]:
    return tuple(other for other in numbers if other != number)


def _missing(wanted: Iterable[Key], known: dict[Key, Value]) -> set[Key]:
    keys = wanted if isinstance(wanted, set) else set(wanted)
    return keys.difference(known) if known else keys


def _load(known: dict[Key, Value], wanted: Iterable[Key], read: Callable[[set[Key]], Mapping[Key, Value]]) -> None:
    if missing := _missing(wanted, known):
        known.update(read(missing))
