"""Tells a file's format from its first bytes, and reads it into tables."""

import contextlib
import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from jaxcpd.reading.cells.decoding import open_text
from jaxcpd.reading.cells.delimited import split_text
from jaxcpd.reading.cells.grid import Record, as_grid
from jaxcpd.reading.cells.json_lines import is_json_lines, read_json_lines
from jaxcpd.reading.cells.layout import cut_table
from jaxcpd.reading.cells.patterns import as_point_number
from jaxcpd.reading.cells.sources import check_bytes
from jaxcpd.reading.cells.table import Table, unique_names
from jaxcpd.reading.request import FileError, Notify, Request, check_size
from jaxcpd.text import listed

_FEWEST_SHEET_ROWS = 10  # with a number or date; a sheet with fewer is taken for notes


def read_tables(data: bytes, request: Request, notify: Notify) -> list[Table]:
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or data[4:5] == b"\x15"):
        with _damage_reported("Parquet"):
            return [_read_parquet(data, request)]
    if data.startswith(b"\x93NUMPY"):
        with _damage_reported("npy"):
            return _read_npy(data, request)
    if data.startswith(b"PK\x03\x04"):
        with _damage_reported("xlsx"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            grid = as_grid(_sheet_records(data, request.sheet, notify))
        return [cut_table(grid, request, notify)]
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FileError("it is an old or password-protected workbook. Save it as xlsx or CSV.")
    return [_read_text(data, request, notify)]


def _read_text(data: bytes, request: Request, notify: Notify) -> Table:
    """Splitting is slow, so the cells are reckoned first, from the count of lines."""
    text = open_text(data, request.encoding, notify)
    head = list(itertools.islice(text, 50))
    lines, length = itertools.chain(head, text), data.count(b"\n") or data.count(b"\r")
    if is_json_lines(head):
        if request.transpose:
            raise FileError("--transpose does not apply to JSON lines. Leave it out.")
        check_size(length, len(read_json_lines(head, lambda _: None).columns))
        return read_json_lines(lines, notify)
    dialect, records = split_text(lines, request, notify)
    check_size(length, dialect.width)
    return cut_table(as_grid(records), request, notify, dialect.delimiter)


@contextlib.contextmanager
def _damage_reported(kind: str) -> Iterator[None]:
    try:
        yield
    except FileError:
        raise
    except Exception as error:  # each library has errors of its own, of many classes
        raise FileError(f"it cannot be read as {kind} ({error}). Save it again.") from None


def _read_parquet(data: bytes, request: Request) -> Table:
    import pyarrow.parquet as pq

    if request.transpose:
        raise FileError("--transpose does not apply to Parquet. Leave it out.")
    file = pq.ParquetFile(pa.BufferReader(data))
    check_size(file.metadata.num_rows, file.metadata.num_columns)
    table = file.read()
    if table.num_rows == 0 or table.num_columns == 0:
        raise FileError("it has no rows of data.")
    # pandas stores its index last, under a name of its own if it had none.
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    order = sorted(range(table.num_columns), key=lambda i: table.column_names[i] not in index)
    names = (re.sub(r"^__index_level_\d+__$", "index", table.column_names[i]) for i in order)
    columns = (_plain(table.column(i).combine_chunks()) for i in order)
    return Table(dict(zip(unique_names(names), columns, strict=True)))


def _plain(cells: Any) -> Any:
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    if pa.types.is_time(cells.type) or "string" in str(cells.type).split("<")[0]:
        return cells.cast(pa.string()).fill_null("")
    return cells


def _read_npy(data: bytes, request: Request) -> list[Table]:
    array = np.load(io.BytesIO(data), allow_pickle=False)
    array = array.astype(array.dtype.newbyteorder("="), copy=False)
    if array.dtype.names and array.ndim == 1:
        columns = (_plain(pa.array(array[name])) for name in array.dtype.names)
        return [Table(dict(zip(unique_names(array.dtype.names), columns, strict=True)))]
    if array.dtype.kind not in "biuf" or array.ndim not in (1, 2, 3) or array.size == 0:
        raise FileError(
            f"it holds {array.dtype} values of shape {array.shape}. Save real numbers of shape "
            "(rows,), (rows, channels) or (series, rows, channels)."
        )
    check_size(array.size, 1)
    tables = []
    for place, rows in enumerate(array if array.ndim == 3 else [array]):
        rows = rows[:, None] if rows.ndim == 1 else rows.T if request.transpose else rows
        check_size(*rows.shape)
        columns = (pa.array(column) for column in rows.T)
        named = dict(zip(unique_names([""] * rows.shape[1]), columns, strict=True))
        tables.append(Table(named, part=str(place) if array.ndim == 3 else None))
    return tables


def _sheet_records(data: bytes, wanted: str | None, notify: Notify) -> Iterator[Record]:
    import openpyxl

    members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    if not any(member.filename.startswith("xl/") for member in members):
        raise FileError("it is a zip archive, but no xlsx workbook. Unpack it, or save it as CSV.")
    check_bytes(sum(member.file_size for member in members))
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    for sheet in sheets.values():
        sheet.reset_dimensions()  # many programs write a wrong size
    if wanted is None:
        visible = [name for name, sheet in sheets.items() if sheet.sheet_state == "visible"]
        wanted = next((name for name in visible if _holds_data(sheets[name])), visible[0])
        if others := [name for name in sheets if name != wanted]:
            notify(f"read sheet '{wanted}'. Pass --sheet for another: {listed(others)}")
    elif wanted not in sheets:
        raise FileError(f"it has no sheet '{wanted}'. Pass one of: {listed(sheets)}.")
    rows = [list(map(_as_text, row)) for row in sheets[wanted].iter_rows(values_only=True)]
    # A sheet does not store the empty cells that end a row.
    width = max(map(len, rows), default=0)
    for line, row in enumerate(rows, 1):
        yield line, row + [""] * (width - len(row))


def _holds_data(sheet: Any) -> bool:
    rows = sheet.iter_rows(max_row=200, values_only=True)
    return sum(any(str(cell)[:1] in "-0123456789" for cell in row if cell) for row in rows) >= (
        _FEWEST_SHEET_ROWS
    )


def _as_text(cell: Any) -> str:
    """Sheets mix true numbers and dates with typed ones, so all go through the text parsers."""
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    text = "" if cell is None else str(cell)
    return as_point_number(text) if isinstance(cell, float) else text
