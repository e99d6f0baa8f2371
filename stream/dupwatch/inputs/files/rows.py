"""Splits text into lines, none of which can grow without bound. Plain text and JSON Lines have a row a line."""

import io
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from dupwatch.errors import InputError
from dupwatch.inputs.messages import NotAPostError, parse_json

# Room for the longest text with every character escaped.
MAX_ROW_CHARACTERS = 16_000_000
TOO_LONG = f"the row has over {MAX_ROW_CHARACTERS:,} characters"
# A longer row is passed over, unless it goes on for so long that this cannot be a file of rows.
_MOST_PASSED_OVER = 4 * MAX_ROW_CHARACTERS
PADDING = " \t\r\n\ufeff\x1a\x1e\0"


class Row(NamedTuple):
    """One line or element of a file, as it was written and as it was parsed."""

    line: int
    raw: str
    value: Any = None
    fault: str | None = None
    cells: list[str] | None = None
    parent: dict[str, Any] | None = None  # the object that holds it, with --records


class Overlong(str):
    """Stands for a line past the limit."""


class BrokenFileError(InputError):
    """The rest of a file cannot be read. Its reader adds the file's name."""


def lines(pieces: Iterable[str]) -> Iterator[str]:
    """Lines with their ends, which are LF, CRLF or CR and nothing else."""
    unfinished = list[str]()
    size = 0

    def finished(end: str) -> str:
        nonlocal size
        line = "".join([*unfinished, end]) if size + len(end) <= MAX_ROW_CHARACTERS else Overlong("…\n")
        unfinished.clear()
        size = 0
        return line

    for piece in filter(None, pieces):
        if unfinished and unfinished[-1].endswith("\r") and not piece.startswith("\n"):
            yield finished("")
        found = io.StringIO(piece, newline="").readlines()
        rest = "" if piece.endswith("\n") else found.pop()
        if unfinished and found:
            found[0] = finished(found[0])
        yield from found
        if rest:
            size += len(rest)
            unfinished[:] = [*unfinished, rest] if size <= MAX_ROW_CHARACTERS else [rest]
        if size > _MOST_PASSED_OVER:
            raise BrokenFileError(
                f"a line has over {_MOST_PASSED_OVER:,} characters; the limit is {MAX_ROW_CHARACTERS:,}"
            )
    if unfinished:
        yield finished("")


def text_rows(pieces: Iterable[str]) -> Iterator[Row]:
    for number, line in enumerate(lines(pieces), 1):
        if isinstance(line, Overlong):
            yield Row(number, "", fault=TOO_LONG)
        elif line.strip(PADDING):
            text = line.rstrip("\r\n").lstrip("\ufeff")
            yield Row(number, text, text)


def json_line_rows(pieces: Iterable[str]) -> Iterator[Row]:
    for number, line in enumerate(lines(pieces), 1):
        if isinstance(line, Overlong):
            yield Row(number, "", fault=TOO_LONG)
        elif raw := line.strip(PADDING):
            yield json_row(number, raw)


def json_row(line: int, raw: str) -> Row:
    try:
        return Row(line, raw, parse_json(raw))
    except NotAPostError as error:
        return Row(line, raw, fault=str(error))
