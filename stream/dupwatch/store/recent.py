"""Remembers what a writer has lately read and written, which spares it round trips while nobody else writes."""

from collections.abc import Iterable, Mapping

from dupwatch.judging.changes import Changes

_MOST_BYTES = 8_000_000
_BYTES_FOR_AN_ITEM = 150  # beside a record's own


class Recent:
    """Some records and sizes of clusters, all as of one position of the journal."""

    def __init__(self, position: int = 0) -> None:
        self.position = position
        self.records: dict[int, bytes] = {}
        self.sizes: dict[str, int] = {}
        self._bytes = 0

    @property
    def is_full(self) -> bool:
        return self._bytes > _MOST_BYTES

    def take(self, records: Mapping[int, bytes], sizes: Mapping[str, int]) -> None:
        known = len(self.records) + len(self.sizes)
        self._bytes += sum([len(record) for number, record in records.items() if number not in self.records])
        self.records.update(records)
        self.sizes.update(sizes)
        self._bytes += _BYTES_FOR_AN_ITEM * (len(self.records) + len(self.sizes) - known)

    def advance(self, commits: Iterable[Changes], position: int) -> None:
        for changes in commits:
            self.take(changes.records, changes.sizes)
        self.position = position
