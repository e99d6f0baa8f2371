"""Writes chosen rows in the format of the files that they came from, as UTF-8."""

import csv
import hashlib
import io
from typing import IO

from dupwatch.errors import InputError
from dupwatch.inputs.files.entries import Entry, SourceReader
from dupwatch.support.escaping import for_spreadsheet


class RowWriter:
    """Writes rows to a file. A post that comes again, with the same id and text, is written once."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._written = set[bytes]()
        self._model: SourceReader | None = None  # the file whose format is followed

    def write(self, entry: Entry) -> None:
        named = entry.post and (entry.post.scope, entry.id, entry.post.text)
        if (digest := hashlib.blake2b(ascii(named).encode(), digest_size=12).digest()) in self._written:
            return
        model = self._follow(entry.reader)
        if model.format == "json":
            separator = ",\n" if self._written else ""
            self._put(separator + entry.row.raw)
        elif entry.row.cells is None:
            self._put((entry.row.raw if model.format == "text" else _on_one_line(entry.row.raw)) + "\n")
        else:
            self._put_cells(model, entry.row.cells)
        self._written.add(digest)

    def finish(self, last: SourceReader | None) -> None:
        if (model := self._model or (last and self._follow(last))) and model.format == "json":
            self._put("\n]\n" if self._written else "]\n")

    def _follow(self, reader: SourceReader) -> SourceReader:
        if model := self._model:
            if (model.format == "text", model.table.header) != (reader.format == "text", reader.table.header):
                raise InputError(
                    f"--originals cannot hold both {model.name} and {reader.name}, whose rows differ in form"
                )
            return model
        self._model = reader
        if reader.format == "json":
            self._put("[\n")
        elif reader.table.header and reader.table.has_header:
            # A file saved for a spreadsheet keeps a mark, without which Excel misreads UTF-8.
            self._put("" if reader.decoder.encoding in (None, "utf-8") else "\ufeff")
            self._put_cells(reader, reader.table.header)
        return reader

    def _put_cells(self, model: SourceReader, cells: list[str]) -> None:
        line = io.StringIO()
        csv.writer(line, delimiter=model.table.delimiter).writerow(map(for_spreadsheet, cells))
        self._put(line.getvalue())

    def _put(self, text: str) -> None:
        self._file.write(text.encode(errors="backslashreplace"))


def _on_one_line(raw: str) -> str:
    return raw.replace("\r", " ").replace("\n", " ")
