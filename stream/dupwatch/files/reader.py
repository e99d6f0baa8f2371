"""The one streaming reader behind every command that takes a file of posts."""

import hashlib
import io
import logging
import os
import queue
import re
import secrets
import stat
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, repeat
from pathlib import Path

from dupwatch.errors import InputError, SettingsError
from dupwatch.escaping import for_terminal
from dupwatch.files.decoding import CHUNK_BYTES, UNDECODABLE, Decoder, gunzipped, lines
from dupwatch.files.rows import Row, json_line_rows, json_rows, text_rows
from dupwatch.files.tables import DELIMITERS, Table, header_in
from dupwatch.messages import Fields, NotAPostError, checked
from dupwatch.model import Post

log = logging.getLogger("dupwatch")

_ARRAY_START = re.compile(r'\[\s*(?:\{|"|\]\s*\Z|\Z)')
_OBJECT_START = re.compile(r'\s*\{\s*"')
_SPREAD_OBJECT_START = re.compile(r'\{[ \t]*[\r\n]+\s+"')
_BATCH_ROWS, _BATCH_CHARACTERS = 4096, 4_000_000


@dataclass(frozen=True, slots=True)
class Entry:
    """A row with its post, or with the reason that it has none."""

    row: Row
    id: str
    post: Post | None
    fault: str | None = None


class PostFile:
    """With `lasting_ids`, a row without an id gets one that no row of another file gets."""

    def __init__(
        self,
        path: str,
        fields: Fields,
        *,
        format: str | None = None,
        encoding: str | None = None,
        delimiter: str | None = None,
        lasting_ids: bool = False,
        required: Sequence[str] = (),
    ) -> None:
        self.name = "standard input" if path == "-" else for_terminal(path)
        self._path, self._fields, self._lasting_ids = path, fields, lasting_ids
        self.format, self.decoder = format, Decoder(self.name, encoding)
        delimiter = "\t" if delimiter in ("tab", "\\t") else delimiter
        if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n '):
            raise SettingsError(f"delimiter must be one character or 'tab', not {delimiter!r}")
        self._delimiters = delimiter or ("\t" if format == "tsv" else DELIMITERS)
        self.table = Table(self.name, fields, required, self._delimiters)
        try:
            # Unbuffered, so that a read returns what a pipe has instead of waiting for more.
            self._file = io.FileIO(os.dup(0) if path == "-" else path)
        except OSError as error:
            raise InputError(f"cannot read {self.name}: {error.strerror}") from None
        found = os.fstat(self._file.fileno())
        self.size = found.st_size if stat.S_ISREG(found.st_mode) else None
        self.bytes_read = 0
        is_named = path != "-" and self.size is not None
        self._source = os.path.realpath(path) if is_named else secrets.token_hex(8)
        # Only an unchanged file is a replay; in a changed one, an old text is an edit back to it.
        self._version = f"{self._source}@{found.st_mtime_ns}"

    def entries(self) -> Iterator[Entry]:
        # An id covers the path and every row so far: the same for a file read again or appended to,
        # different for another file, even under the same name.
        history = hashlib.blake2b(os.fsencode(self._source), digest_size=6)
        stem = "stdin" if self._path == "-" else Path(self.name).name[:100]
        for count, row in enumerate(self._rows(), 1):
            default_id = f"line:{row.line}" if self.format == "text" else f"row:{count}"
            if self._lasting_ids:
                history.update(row.raw.encode(errors="replace"))
                default_id = f"{stem}:{default_id}:{history.hexdigest()}"
            try:
                post = self._post(row, default_id)
                yield Entry(row, str(post.id), post)
            except NotAPostError as error:
                yield Entry(row, error.post_id or default_id, None, f"line {row.line}: {error}")

    def valid_entries(self) -> Iterator[tuple[Entry, Post]]:
        """Reports the bad rows and leaves them out."""
        for entry in self.entries():
            if entry.post:
                yield entry, entry.post
            else:
                log.warning("%s, %s", self.name, entry.fault)

    def posts(self) -> Iterator[Post]:
        return (post for _, post in self.valid_entries())

    def batches(self) -> Iterator[list[Entry]]:
        """As many entries as are ready, so a file goes in large batches and a live pipe is answered at once."""
        batch: list[Entry] = []
        characters = 0
        try:
            for entry, more_are_ready in self._read_ahead() if self.size is None else zip(self.entries(), repeat(True)):
                batch.append(entry)
                characters += len(entry.row.raw)
                if not more_are_ready or len(batch) == _BATCH_ROWS or characters > _BATCH_CHARACTERS:
                    yield batch
                    batch, characters = [], 0
        except Exception:
            yield from [batch] * bool(batch)  # the rows before a fault still count
            raise
        yield from [batch] * bool(batch)

    def _read_ahead(self) -> Iterator[tuple[Entry, bool]]:
        """A pipe is read by a thread, since only so can we tell that it has gone quiet."""
        ready: queue.Queue[Entry | Exception | None] = queue.Queue(_BATCH_ROWS)

        def read() -> None:
            try:
                for entry in self.entries():
                    ready.put(entry)
                ready.put(None)
            except Exception as error:
                ready.put(error)

        threading.Thread(target=read, name="dupwatch-reader", daemon=True).start()
        while isinstance(item := ready.get(), Entry):
            yield item, not ready.empty()
        if item:
            raise item

    def _post(self, row: Row, default_id: str) -> Post:
        if UNDECODABLE in row.raw:
            raise NotAPostError(
                f"not valid {self.decoder.encoding}; if the file has another encoding, name it with --encoding"
            )
        if row.fault:
            raise NotAPostError(row.fault)
        origin = (self._version, row.line)
        if isinstance(row.value, str) and self.format != "jsonl" and not self._fields.needs_a_record:
            return checked(Post(default_id, row.value, origin=origin))
        return self._fields.post(row.value, default_id, origin)

    def _chunks(self) -> Iterator[bytes]:
        with self._file:
            try:
                while chunk := self._file.read(CHUNK_BYTES):
                    self.bytes_read += len(chunk)
                    yield chunk
            except OSError as error:
                raise InputError(f"cannot read {self.name}: {error.strerror}") from None

    def _rows(self) -> Iterator[Row]:
        pieces = self.decoder.decode(gunzipped(self._chunks(), self.name))
        head = ""
        for piece in pieces:
            head += piece
            start = head.lstrip("\ufeff \t\r\n")
            if len(head) > 4096 or ("\n" in start and start.strip() not in ("[", "{")):
                break
        self.format = self.format or self._sniff(head.lstrip("\ufeff \t\r\n"))
        if self.format == "text" and (field := self._fields.needs_a_record):
            raise InputError(f"{self.name} is plain text, which has no {field} field")
        split = {"jsonl": json_line_rows, "json": json_rows, "text": text_rows}.get(self.format, self.table.rows)
        return split(chain([head], pieces))

    def _sniff(self, head: str) -> str:
        suffix = Path(self._path.lower().removesuffix(".gz")).suffix
        first_lines = [line for line in lines([head[:65536]]) if line.strip()][:20]
        objects = sum(bool(_OBJECT_START.match(line)) for line in first_lines)
        is_lines = suffix in (".jsonl", ".ndjson")
        one_object_a_line = objects and not any(line.rstrip().endswith(",") for line in first_lines[1:2])
        if _SPREAD_OBJECT_START.match(head) or (_ARRAY_START.match(head) and not (is_lines and one_object_a_line)):
            return "json"
        if is_lines or suffix == ".json" or _OBJECT_START.match(head) or (objects and 2 * objects >= len(first_lines)):
            return "jsonl"
        if suffix in (".csv", ".tsv", ".tab") or self._fields != Fields() or len(self._delimiters) == 1:
            return "csv"
        # A line of prose can hold ", text," too; a header's other cells are short names.
        headers = filter(None, (header_in(line, self._fields, self._delimiters) for line in first_lines))
        is_table = any(len(cells) > 1 and all(len(cell.split()) < 4 for cell in cells) for _, cells in headers)
        return "csv" if is_table else "text"
