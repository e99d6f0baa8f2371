"""Reads CSV and TSV as spreadsheets save them, with any delimiter, title rows, loose headers or stray quotes."""

import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from dupwatch.errors import NoPostsError
from dupwatch.inputs.files.rows import MAX_ROW_CHARACTERS, TOO_LONG, BrokenFileError, Overlong, Row, lines
from dupwatch.inputs.messages import Fields, listing

DELIMITERS = ",\t;|"
_TITLE_LINES = 50
_MOST_LINES_A_ROW = 100_000
_LONGEST_HEADER = 1_000_000
_BAD_QUOTE = "a quote is not closed, or not doubled inside a quoted cell"
_ESCAPED_RETURN = "_x000D_"  # as a workbook stores it, and as programs pass it on when they convert one
_ROUNDED_NUMBER = re.compile(r"\d([.,]\d+)?E\+\d\d")
# ="007" is how spreadsheets keep digits; 12.0 is how data frames save whole numbers.
_DRESSED_UP = re.compile(r'="(.*)"|(\d+)\.0')


def column_name(cell: str) -> str:
    return re.sub(r"[\s_-]+", " ", cell.replace("\ufeff", "").strip().strip('"')).strip().casefold()


def _outermost(path: str) -> str:
    """The rest of a path may reach into JSON in that column's cells."""
    return path.partition(".")[0] or path


def header_in(line: str, fields: Fields, delimiters: str) -> tuple[str, list[str]] | None:
    """The delimiter and the cells, if this line names a text column."""
    wanted = {column_name(part) for name in fields.text for part in (name, _outermost(name))}
    splits = [(delimiter, _cells(line, delimiter)) for delimiter in delimiters]
    fitting = [split for split in splits if wanted & set(map(column_name, split[1]))]
    return max(fitting, key=lambda split: len(split[1]), default=None)


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return next(
            csv.reader([line.lstrip("\ufeff")[:_LONGEST_HEADER]], delimiter=delimiter, skipinitialspace=True), []
        )
    except csv.Error:
        return []


class Table:
    """Reads the rows of a CSV or TSV file, once it has found the header."""

    def __init__(self, name: str, fields: Fields, required: Sequence[str], delimiters: str, has_header: bool) -> None:
        self._name = name
        self._fields = fields
        self._required = required
        self._delimiters = delimiters
        self.delimiter = delimiters[0]
        self.header = list[str]()
        self.has_header = has_header
        csv.field_size_limit(max(csv.field_size_limit(), MAX_ROW_CHARACTERS))

    def rows(self, pieces: Iterable[str]) -> Iterator[Row]:
        numbered: Iterator[tuple[int, str]] = enumerate(lines(pieces), 1)
        if not self.has_header:
            numbered = self._number_columns(numbered)
        if not (self.header or (self.has_header and self._find_header(numbered))):
            return
        names = [column_name(cell) for cell in self.header]
        columns = self._columns(names)
        for line, raw, cells in self._records(numbered):
            if cells is None:
                yield Row(line, raw, fault=TOO_LONG if isinstance(raw, Overlong) else _BAD_QUOTE)
            elif any(cell.strip(" \t\x1a\0") for cell in cells) and not self._repeats_header(cells, names):
                yield self._row(line, raw, cells, columns)

    def _number_columns(self, numbered: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
        """Names them 1, 2 and so on. Returns the lines again."""
        taken = list[tuple[int, str]]()
        for entry in (entry for entry in numbered if taken or entry[1].strip()):
            taken.append(entry)
            if sum(line.count('"') for _, line in taken) % 2 == 0 or len(taken) == _TITLE_LINES:
                break
        first = "".join(line for _, line in taken)
        self.delimiter = max(self._delimiters, key=lambda delimiter: len(_cells(first, delimiter)))
        self.header = [str(number) for number in range(1, len(_cells(first, self.delimiter)) + 1)]
        return chain(taken, numbered)

    def _repeats_header(self, cells: list[str], names: list[str]) -> bool:
        return (
            self.has_header
            and len(names) > 1
            and column_name(cells[0]) == names[0]
            and [*map(column_name, cells)] == names
        )

    def _find_header(self, numbered: Iterator[tuple[int, str]]) -> bool:
        passed: list[str] = []
        for number, line in numbered:
            if found := header_in(line, self._fields, self._delimiters):
                self.delimiter, self.header = found
                if not self._is_data(passed):
                    return True
            if line.strip():
                passed.append(line[:100_000])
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

    def _is_data(self, passed: list[str]) -> bool:
        """Whether what looks like the header is a row with a cell that happens to equal the text field's name."""
        filled = [cell for cell in self.header if cell.strip()]
        if all(name.isdecimal() for name in self._fields.text):
            return not all(cell.strip().isdecimal() for cell in filled) and any(
                len(cell.split()) > 3 for cell in filled
            )
        return len(filled) > 2 and any(sum(map(bool, _cells(line, self.delimiter))) >= len(filled) for line in passed)

    def _missing(self, name: str, header: list[str]) -> NoPostsError:
        others = "read whole lines with --format text"
        if self.has_header:
            others = f"count columns with --no-header, or {others}"
        return NoPostsError(
            f"{self._name} has no column {name!r}; its columns are {listing(header)}. "
            f"Name the right one with {self._fields.stated().get(name, '--label-field')}, or {others}"
        )

    def _columns(self, names: list[str]) -> dict[str, int]:
        """Each column's position under its name, spelt as the settings spell it if they use it."""
        fields = self._fields
        needed = [*fields.stated(), *self._required]
        columns = {cell.strip(): at for at, cell in enumerate(self.header) if cell.strip()}
        for path in dict.fromkeys([*needed, *fields.id]):
            name = path if column_name(path) in names else _outermost(path)
            found = [at for at, other in enumerate(names) if other == column_name(name)]
            found = [at for at in found if self.header[at].strip() == name] or found
            if len(found) > 1:
                raise NoPostsError(f"{self._name} has {len(found)} columns named {name!r}; rename all but one")
            if found:
                columns = {other: at for other, at in columns.items() if at != found[0]} | {name: found[0]}
            elif path in needed:
                raise self._missing(path, self.header)
        return columns

    def _records(self, numbered: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str, list[str] | None]]:
        """After a bad quote, the lines that it swallowed are read again as rows of their own."""
        again: deque[tuple[int, str]] = deque()
        taken: list[tuple[int, str]] = []

        read_again = 0

        def feed() -> Iterator[str]:
            size = 0
            while entry := again.popleft() if again else next(numbered, None):
                size = len(entry[1]) + (size if taken else 0)
                taken.append(entry)
                if size > MAX_ROW_CHARACTERS or len(taken) > _MOST_LINES_A_ROW or isinstance(entry[1], Overlong):
                    raise csv.Error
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
                if (read_again := read_again + len(taken)) > 20 * (_MOST_LINES_A_ROW + taken[-1][0]):
                    raise BrokenFileError(
                        f"line {number}: quotes never pair up; see --delimiter and --format"
                    ) from None
                taken.clear()
                # Many TSV files know no quoting at all.
                plain = line.rstrip("\r\n").split(self.delimiter)
                yield number, line, plain if self.delimiter == "\t" and len(plain) == len(self.header) else None

    def _row(self, line: int, raw: str, cells: list[str], columns: dict[str, int]) -> Row:
        if len(self.header) == 1 and len(cells) > 1:
            cells = [raw.rstrip("\r\n")]
        if any(cell.strip() for cell in cells[len(self.header) :]):
            fault = f"{len(cells)} cells under {len(self.header)} columns; quote cells that hold {self.delimiter!r}"
            return Row(line, raw, fault=fault)
        value = {name: cells[at] for name, at in columns.items() if at < len(cells)}
        if _ESCAPED_RETURN in raw:
            value = {name: cell.replace(_ESCAPED_RETURN, "\r") for name, cell in value.items()}
        for name in (*self._fields.id, self._fields.scope, self._fields.author):
            if name in value:
                cell = value[name].strip()
                dressed = _DRESSED_UP.fullmatch(cell)
                if dressed:
                    cell = dressed[1] or dressed[2] or ""
                value[name] = cell
        for kind, name in (*(("id", name) for name in self._fields.id), ("author", self._fields.author or "")):
            if _ROUNDED_NUMBER.fullmatch(cell := value.get(name, "")):
                return Row(line, raw, fault=f"the {kind} {cell} was rounded by a spreadsheet; save that column as text")
        return Row(line, raw, value, cells=cells)
