"""Splits text into rows for the line and JSON formats; tables.py does so for CSV and TSV."""

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from dupwatch.files.decoding import lines
from dupwatch.messages import NotAPostError, parse_json

# A string, possibly unfinished at the end of the text read so far, or a piece of structure.
_JSON_TOKEN = re.compile(r'"(?:[^"\\\r\n]++|\\[^\r\n])*+(?:"|\\?\Z)?|[\[\]{},]')
_PADDING = " \t\r\n\ufeff\x1a\x1e\0"


class Row(NamedTuple):
    line: int
    raw: str
    value: Any = None
    fault: str | None = None
    cells: list[str] | None = None


def text_rows(pieces: Iterable[str]) -> Iterator[Row]:
    for number, line in enumerate(lines(pieces), 1):
        if line.strip(_PADDING):
            text = line.rstrip("\r\n").lstrip("\ufeff")
            yield Row(number, text, text)


def json_line_rows(pieces: Iterable[str]) -> Iterator[Row]:
    for number, line in enumerate(lines(pieces), 1):
        if raw := line.strip(_PADDING):
            yield _json_row(number, raw)


def json_rows(pieces: Iterable[str]) -> Iterator[Row]:
    """The elements of an array, or objects that follow each other over many lines.

    Elements are cut out by their brackets before they are parsed, so a bad one spoils only itself.
    """
    text, start, at, line, in_array = "", 0, 0, 1, False
    opened: list[str] = []

    def cut(end: int, resume: int) -> Iterator[Row]:
        nonlocal line, start
        element = text[start:end]
        if raw := element.strip(_PADDING):
            yield _json_row(line + _line_ends(element[: element.index(raw[0])]), raw)
        line, start = line + _line_ends(text[start:resume]), resume

    for piece in pieces:
        text, start, at = text[start:] + piece, 0, at - start
        for token in _JSON_TOKEN.finditer(text, at):
            mark = token[0]
            if mark[0] == '"' and token.end() == len(text):
                break
            since_last_token, at = text[at : token.start()], token.end()
            if mark == "{" and opened[-1:] == ["{"] and ":" not in since_last_token:
                # No key comes before it, so the last element lost its end and this starts the next.
                yield from cut(token.start(), token.start())
                opened.clear()
            if not opened and mark in ("]", ",", "" if in_array else "["):
                in_array = in_array if mark == "," else mark == "["
                yield from cut(token.start(), at)
            elif mark in "[{":
                opened.append(mark)
            elif mark in "]}" and opened:
                opened.pop()
                if not opened:
                    yield from cut(at, at)
    if text[start:].strip(_PADDING):
        yield from cut(len(text), len(text))
    elif in_array:
        yield Row(line, "", fault="the array is not closed, so the file may be cut short")


def _line_ends(text: str) -> int:
    return text.count("\n") + text.count("\r") - text.count("\r\n")


def _json_row(line: int, raw: str) -> Row:
    try:
        return Row(line, raw, parse_json(raw))
    except NotAPostError as error:
        return Row(line, raw, fault=str(error))
