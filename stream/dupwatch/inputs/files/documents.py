"""Cuts rows out of JSON that is not one object a line, by their brackets, so that a bad one spoils only itself."""

import io
import re
from collections.abc import Iterable, Iterator

from dupwatch.inputs.files.rows import MAX_ROW_CHARACTERS, PADDING, TOO_LONG, BrokenFileError, Row, json_row

# A string, which a line end also closes; a piece of structure; or what lies between.
_TOKEN = re.compile(r'"(?:[^"\\\r\n]++|\\[^\r\n])*+(?:"|(\\?)\Z)?|[\[\]{},]|[^"\[\]{},]++')
_LONGEST_KEY = 1000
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


def within(found: Iterable[Token], path: str) -> Iterator[Token]:
    """The arrays and objects at a path of keys, through any arrays on the way. Of the rest, only the line ends."""
    keys: list[str | None] = []  # for each open bracket the key that it is at, or None for an array's
    string = ""
    depth = 0
    steps = path.count(".") + 1
    for kind, text in found:
        is_opening = kind in "[{"
        if depth or (is_opening and keys and keys[-1] is not None and _spelt(keys, steps) == path):
            if is_opening:
                depth += 1
            elif kind in "]}":
                depth -= 1
            yield kind, text
        elif is_opening:
            keys.append("" if kind == "{" else None)
            if len(keys) > _DEEPEST:
                raise BrokenFileError("the JSON is nested too deeply")
        elif kind in "]}":
            del keys[-1:]
        elif kind in '"…':
            string = ((string if kind == "…" else "") + text)[:_LONGEST_KEY]
        elif kind != ",":
            if ":" in text and keys and keys[-1] is not None:
                keys[-1] = str(json_row(0, string).value) if "\\" in string else string[1:-1]
            if ends := _line_ends(text):
                yield "\n", "\n" * ends
    if keys and not depth:
        raise BrokenFileError("the JSON is not closed, so the file may be cut short")


def _spelt(keys: list[str | None], steps: int) -> str:
    return ".".join(key for key in keys if key is not None) if len(keys) <= 4 * steps + 4 else ""


def _line_ends(text: str) -> int:
    return text.count("\n") + text.count("\r") - text.count("\r\n")
