"""CSV and TSV as spreadsheets save them: any delimiter, title rows, loose headers, stray quotes."""

import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

from dupwatch.errors import InputError
from dupwatch.files.decoding import lines
from dupwatch.files.rows import Row
from dupwatch.messages import Fields, listing
from dupwatch.model import MAX_TEXT_CHARACTERS

DELIMITERS = ",\t;|"
_TITLE_LINES = 50
_ROUNDED_NUMBER = re.compile(r"\d([.,]\d+)?E\+\d\d")
# ="007" is how spreadsheets keep digits; 12.0 is how data frames save whole numbers.
_DRESSED_UP = re.compile(r'="(.*)"|(\d+)\.0')


def column_name(cell: str) -> str:
    return re.sub(r"[\s_-]+", " ", cell.replace("\ufeff", "").strip().strip('"')).strip().casefold()


def header_in(line: str, fields: Fields, delimiters: str) -> tuple[str, list[str]] | None:
    """The delimiter and the cells, if this line names a text column."""
    wanted = {column_name(name) for name in fields.text}
    splits = [(delimiter, _cells(line, delimiter)) for delimiter in delimiters]
    fitting = [split for split in splits if wanted & set(map(column_name, split[1]))]
    return max(fitting, key=lambda split: len(split[1]), default=None)


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line.lstrip("\ufeff")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


class Table:
    def __init__(self, name: str, fields: Fields, required: Sequence[str], delimiters: str) -> None:
        self._name, self._fields, self._required, self._delimiters = name, fields, required, delimiters
        self.delimiter, self.header = delimiters[0], list[str]()
        # Room for a cell over the text limit, which then gets that limit's clearer message.
        csv.field_size_limit(max(csv.field_size_limit(), 16 * MAX_TEXT_CHARACTERS))

    def rows(self, pieces: Iterable[str]) -> Iterator[Row]:
        numbered = enumerate(lines(pieces), 1)
        if not self._find_header(numbered):
            return
        names = [column_name(cell) for cell in self.header]
        columns = self._columns(names)
        for line, raw, cells in self._records(numbered):
            if cells is None:
                yield Row(line, raw, fault="a quote is not closed, or not doubled inside a quoted cell")
            elif any(cell.strip(" \t\x1a\0") for cell in cells) and not self._repeats_header(cells, names):
                yield self._row(line, raw, cells, columns)

    @staticmethod
    def _repeats_header(cells: list[str], names: list[str]) -> bool:
        return len(names) > 1 and column_name(cells[0]) == names[0] and [*map(column_name, cells)] == names

    def _find_header(self, numbered: Iterator[tuple[int, str]]) -> bool:
        passed = []
        for number, line in numbered:
            if found := header_in(line, self._fields, self._delimiters):
                self.delimiter, self.header = found
                return True
            passed += [line] * bool(line.strip())
            if number == _TITLE_LINES:
                break
        if not passed:
            return False
        # The header is likeliest the first line that is as wide as most.
        splits = max(
            ([_cells(line, delimiter) for line in passed] for delimiter in self._delimiters),
            key=lambda rows: sorted(map(len, rows))[len(rows) // 2],
        )
        width = sorted(map(len, splits))[len(splits) // 2]
        likeliest = next((cells for cells in splits if len(cells) >= width and cells[width - 1]), splits[0])
        raise self._missing(self._fields.text[0], likeliest)

    def _missing(self, name: str, header: list[str]) -> InputError:
        flags = dict.fromkeys(self._fields.text, "text") | {
            self._fields.id: "id",
            self._fields.scope or "": "scope",
        }
        return InputError(
            f"{self._name} has no column {name!r}; its columns are {listing(header)}. "
            f"Name the right one with --{flags.get(name, 'label')}-field, or read whole lines with --format text"
        )

    def _columns(self, names: list[str]) -> dict[str, int]:
        """Each column's position under its name, spelt as the settings spell it if they use it."""
        fields = self._fields
        needed = [
            *fields.text,
            *self._required,
            *filter(None, [fields.scope]),
            *[fields.id] * (fields.id != "id"),
        ]
        columns = {cell.strip(): at for at, cell in enumerate(self.header) if cell.strip()}
        for name in dict.fromkeys([*needed, fields.id]):
            found = [at for at, other in enumerate(names) if other == column_name(name)]
            found = [at for at in found if self.header[at].strip() == name] or found
            if len(found) > 1:
                raise InputError(f"{self._name} has {len(found)} columns named {name!r}; rename all but one")
            if found:
                columns = {other: at for other, at in columns.items() if at != found[0]} | {name: found[0]}
            elif name in needed:
                raise self._missing(name, self.header)
        return columns

    def _records(self, numbered: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str, list[str] | None]]:
        """After a bad quote, the lines that it swallowed are read again as rows of their own."""
        again: deque[tuple[int, str]] = deque()
        taken: list[tuple[int, str]] = []

        def feed() -> Iterator[str]:
            while entry := again.popleft() if again else next(numbered, None):
                taken.append(entry)
                yield entry[1]

        while True:
            try:
                for cells in csv.reader(feed(), delimiter=self.delimiter, strict=True, skipinitialspace=True):
                    yield taken[0][0], "".join(line for _, line in taken), cells
                    taken.clear()
                return
            except csv.Error:
                number, line = taken[0]
                again.extendleft(reversed(taken[1:]))
                taken.clear()
                # Many TSV files know no quoting at all.
                plain = line.rstrip("\r\n").split(self.delimiter)
                yield (
                    number,
                    line,
                    plain if self.delimiter == "\t" and len(plain) == len(self.header) else None,
                )

    def _row(self, line: int, raw: str, cells: list[str], columns: dict[str, int]) -> Row:
        if len(self.header) == 1 and len(cells) > 1:
            cells = [raw.rstrip("\r\n")]
        if any(cell.strip() for cell in cells[len(self.header) :]):
            fault = f"{len(cells)} cells under {len(self.header)} columns; quote cells that hold {self.delimiter!r}"
            return Row(line, raw, fault=fault)
        value = {name: cells[at] for name, at in columns.items() if at < len(cells)}
        for name in (self._fields.id, self._fields.scope):
            if name in value:
                dressed = _DRESSED_UP.fullmatch(cell := value[name].strip())
                value[name] = dressed[1] or dressed[2] or "" if dressed else cell
        if _ROUNDED_NUMBER.fullmatch(post_id := value.get(self._fields.id, "")):
            return Row(line, raw, fault=f"the id {post_id} was rounded by a spreadsheet; save that column as text")
        return Row(line, raw, value, cells=cells)
