"""Cuts rows out of JSON that is not one object a line, by their brackets, so that a bad one spoils only itself."""

import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from dupwatch.inputs.files.rows import MAX_ROW_CHARACTERS, PADDING, TOO_LONG, BrokenFileError, Row, json_row

# A string, which a line end also closes; a piece of structure; or what lies between.
_TOKEN = re.compile(r'"(?:[^"\\\r\n]++|\\[^\r\n])*+(?:"|(\\?)\Z)?|[\[\]{},]|[^"\[\]{},]++')
_LONGEST_KEY = 1000
_MOST_FIELDS_KEPT = 100
_DEEPEST = 100_000
_STRUCTURE = frozenset("[]{},")

Token = tuple[str, str]  # its kind, which is its first character or "…" for more of a string, and its text


def tokens(pieces: Iterable[str]) -> Iterator[Token]:
    """Every character once, and none is looked at again however long a string goes on."""
    opening = ""
    held = ""
    for piece in filter(None, pieces):
        # A CRLF is kept in one piece, to be counted as one line end.
        piece, held = (held + piece[:-1], "\r") if piece.endswith("\r") else (held + piece, "")
        skipped = len(opening)
        text = opening + piece
        opening = ""
        for token in _TOKEN.finditer(text):
            yield ("…", token[0][skipped:]) if skipped else (token[0][0], token[0])
            skipped = 0
            if token[1] is not None:
                opening = '"' + token[1]


def json_rows(found: Iterable[Token]) -> Iterator[Row]:
    """The elements of arrays, or objects that follow each other."""
    element = io.StringIO()
    line = 1
    in_array = False
    opened = list[str]()
    last = ""

    def cut() -> Iterator[Row]:
        nonlocal element, line
        text = element.getvalue()
        element = io.StringIO()
        if raw := text.strip(PADDING):
            yield json_row(line + _line_ends(text[: text.index(raw[0])]), raw)
        line += _line_ends(text)

    for kind, text in found:
        if kind not in _STRUCTURE:
            if kind in '"…':
                last = ""
            elif ":" in text:
                last = ":"
        elif not opened and kind in ("]", ",", "" if in_array else "["):
            in_array = in_array if kind == "," else kind == "["
            yield from cut()
            continue
        else:
            if kind == "{" and opened[-1:] == ["{"] and last != ":":
                # No key comes before it, so the last element lost its end and this starts the next.
                yield from cut()
                opened.clear()
            last = ""
            if kind in "[{":
                opened.append(kind)
            elif kind in "]}" and opened and opened.pop() and not opened:
                element.write(text)
                yield from cut()
                continue
        element.write(text)
        if element.tell() > MAX_ROW_CHARACTERS or len(opened) > _DEEPEST:
            cause = TOO_LONG if len(opened) <= _DEEPEST else "the JSON is nested too deeply"
            raise BrokenFileError(f"line {line}: {cause}; if the posts are nested in it, see --records")
    rows = list(cut())
    yield from rows
    if in_array and not rows:
        yield Row(line, "", fault="the array is not closed, so the file may be cut short")


@dataclass
class _Bracket:
    """An array or an object that is open. Of an object, the short values so far are kept as they were written."""

    key: str | None  # that it is at; None in an array, and empty between two fields
    values: dict[str, str] = field(default_factory=dict)

    def note(self, text: str) -> None:
        if self.key and (self.key in self.values or len(self.values) < _MOST_FIELDS_KEPT):
            self.values[self.key] = (self.values.get(self.key, "") + text)[:_LONGEST_KEY]

    def fields(self) -> dict[str, Any]:
        return {key: json_row(0, text).value for key, text in self.values.items()}


def rows_within(found: Iterable[Token], path: str) -> Iterator[Row]:
    """The records at a path of keys, through any arrays on the way. Each has the fields that came before it."""
    parent: dict[str, Any] = {}

    def tokens_within() -> Iterator[Token]:
        nonlocal parent
        for kind, text, holder in _within(found, path):
            if holder:
                parent = holder.fields()
            yield kind, text

    return (row._replace(parent=parent) for row in json_rows(tokens_within()))


def _within(found: Iterable[Token], path: str) -> Iterator[tuple[str, str, _Bracket | None]]:
    """The tokens of the arrays and objects at a path, each first one with what holds it. Of the rest, the line ends."""
    brackets: list[_Bracket] = []
    string = ""
    depth = 0
    steps = path.count(".") + 1
    for kind, text in found:
        is_opening = kind in "[{"
        if depth or (is_opening and brackets and brackets[-1].key is not None and _spelt(brackets, steps) == path):
            yield kind, text, None if depth else brackets[-1]
            if is_opening:
                depth += 1
            elif kind in "]}":
                depth -= 1
        elif is_opening:
            brackets.append(_Bracket("" if kind == "{" else None))
            if len(brackets) > _DEEPEST:
                raise BrokenFileError("the JSON is nested too deeply")
        elif kind in "]}":
            del brackets[-1:]
        else:
            if kind in '"…':
                string = ((string if kind == "…" else "") + text)[:_LONGEST_KEY]
            elif ends := _line_ends(text):
                yield "\n", "\n" * ends, None
            if brackets and brackets[-1].key is not None:
                _follow_fields(brackets[-1], kind, text, string)
    if brackets and not depth:
        raise BrokenFileError("the JSON is not closed, so the file may be cut short")


def _follow_fields(bracket: _Bracket, kind: str, text: str, last_string: str) -> None:
    if kind == ",":
        bracket.key = ""
    elif kind not in '"…' and ":" in text:
        bracket.key = str(json_row(0, last_string).value) if "\\" in last_string else last_string[1:-1]
        bracket.note(text.partition(":")[2])
    else:
        bracket.note(text)


def _spelt(brackets: list[_Bracket], steps: int) -> str:
    if len(brackets) > 4 * steps + 4:
        return ""
    return ".".join(bracket.key for bracket in brackets if bracket.key is not None)


def _line_ends(text: str) -> int:
    return text.count("\n") + text.count("\r") - text.count("\r\n")
