"""Converts workbooks to CSV and Parquet to JSON Lines, so that they meet the same rules as those."""

import contextlib
import csv
import io
import json
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from datetime import date
from typing import IO, Any

from dupwatch.errors import DupwatchError, InputError, import_extra
from dupwatch.files.decoding import CHUNK_BYTES
from dupwatch.files.rows import MAX_ROW_CHARACTERS

_ROWS_AT_ONCE = 256
# Their libraries hold a whole cell or page before we see it. What grows this much is no ordinary text.
_MOST_GROWTH = 200
_DIGITS_KEPT = 15  # by a spreadsheet


@contextlib.contextmanager
def _converting(name: str, kind: str) -> Iterator[None]:
    try:
        yield
    except DupwatchError:
        raise
    except Exception as error:  # these libraries raise whatever their parsers do
        raise InputError(f"{name} is a damaged {kind}: {str(error).partition(chr(10))[0][:200]}") from None


def _check_growth(name: str, packed: int, size: int) -> None:
    if size > max(4 * MAX_ROW_CHARACTERS, _MOST_GROWTH * packed):
        raise InputError(f"a part of {name} grows from {packed:,} to {size:,} bytes; save it as CSV or JSON Lines")


def sheets_as_csv(
    file: IO[bytes], parts: Sequence[zipfile.ZipInfo], name: str
) -> Iterator[tuple[str, Iterator[bytes]]]:
    openpyxl = import_extra("openpyxl", "xlsx")
    for part in parts:
        _check_growth(name, part.compress_size, part.file_size)
    warnings.filterwarnings("ignore", module="openpyxl")
    with _converting(name, "workbook"):
        sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
    return ((sheet.title, _csv_of(sheet, name)) for sheet in sheets if sheet.sheet_state == "visible")


def _csv_of(sheet: Any, name: str) -> Iterator[bytes]:
    text = io.StringIO()
    with _converting(name, "workbook"):
        sheet.reset_dimensions()  # some programs state them wrongly, which would cut the sheet short
        for row in sheet.iter_rows(values_only=True):
            csv.writer(text, quoting=csv.QUOTE_ALL).writerow(map(_cell, row))
            if text.tell() > CHUNK_BYTES:
                yield text.getvalue().encode(errors="replace")
                text = io.StringIO()
    yield text.getvalue().encode(errors="replace")


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float) and abs(value) >= 10**_DIGITS_KEPT:
        return f"{value:E}"  # as the spreadsheet shows it, so that it is not taken for an id
    return value.isoformat() if isinstance(value, date) else value


def parquet_as_json(file: IO[bytes], name: str) -> Iterator[bytes]:
    arrow, parquet = import_extra("pyarrow", "parquet"), import_extra("pyarrow.parquet", "parquet")
    with _converting(name, "Parquet file"):
        table = parquet.ParquetFile(file, buffer_size=CHUNK_BYTES, pre_buffer=False)
        for group in map(table.metadata.row_group, range(table.num_row_groups)):
            for column in map(group.column, range(group.num_columns)):
                _check_growth(name, column.total_compressed_size, column.total_uncompressed_size)
        schema = arrow.schema(_with_times_as_text(arrow, arrow.struct(table.schema_arrow)))
        for batch in table.iter_batches(_ROWS_AT_ONCE, use_threads=False):
            yield "".join(json.dumps(row, default=_spelt) + "\n" for row in batch.cast(schema).to_pylist()).encode()


def _with_times_as_text(arrow: Any, kind: Any) -> Any:
    """Python's times hold neither nanoseconds nor years past 9999."""
    if arrow.types.is_temporal(kind):
        return arrow.string()
    fields = [kind.field(at) for at in range(kind.num_fields)]
    spelt = [field.with_type(_with_times_as_text(arrow, field.type)) for field in fields]
    if arrow.types.is_struct(kind):
        return arrow.struct(spelt)
    if arrow.types.is_map(kind):
        return arrow.map_(*spelt[0].type)
    return kind if spelt == fields else arrow.large_list(spelt[0])


def _spelt(value: Any) -> str:
    """Bytes may be text that its writer did not mark as such."""
    return value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)
