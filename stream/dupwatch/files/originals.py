"""Writes chosen rows in the format of the file that they came from, as UTF-8."""

import csv
import io
from typing import IO

from dupwatch.escaping import for_spreadsheet
from dupwatch.files.reader import PostFile
from dupwatch.files.rows import Row


class RowWriter:
    def __init__(self, source: PostFile, file: IO[bytes]) -> None:
        self._source, self._file, self._has_begun = source, file, False

    def write(self, row: Row) -> None:
        if self._source.format == "json":
            self._put((",\n" if self._has_begun else "[\n") + row.raw)
        elif row.cells is None:
            self._put(row.raw + "\n")
        else:
            self._begin_table()
            self._put_cells(row.cells)
        self._has_begun = True

    def finish(self) -> None:
        if self._source.format == "json":
            self._put("\n]\n" if self._has_begun else "[]\n")
        else:
            self._begin_table()

    def _begin_table(self) -> None:
        if self._source.table.header and not self._has_begun:
            # A file saved for a spreadsheet keeps a mark, without which Excel misreads UTF-8.
            self._put("" if self._source.decoder.encoding in (None, "utf-8") else "\ufeff")
            self._put_cells(self._source.table.header)

    def _put_cells(self, cells: list[str]) -> None:
        line = io.StringIO()
        csv.writer(line, delimiter=self._source.table.delimiter).writerow(map(for_spreadsheet, cells))
        self._put(line.getvalue())

    def _put(self, text: str) -> None:
        self._file.write(text.encode(errors="backslashreplace"))
