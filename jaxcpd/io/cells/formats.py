"""Tells a file's format from its first bytes, and reads it into tables."""

import collections
import contextlib
import io
import itertools
import re
from collections.abc import Container, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcpd.io import request as limits
from jaxcpd.io.cells.delimited import OPEN_QUOTE, Splitter
from jaxcpd.io.cells.dialect import find_dialect
from jaxcpd.io.cells.json_records import (
    JsonSplitter,
    document_rows,
    is_json_document,
    is_json_lines,
)
from jaxcpd.io.cells.layout import as_table, cut_table
from jaxcpd.io.cells.plain_csv import read_plain_csv
from jaxcpd.io.cells.sources import as_utf8
from jaxcpd.io.cells.table import Table, and_more, unique_names
from jaxcpd.io.cells.workbooks import read_sheet
from jaxcpd.io.request import FileError, Notify, Request, check_bytes, check_size

_HEAD_BYTES = 2**24  # that show a text's form
_LONGEST_TEXT = 1000  # characters kept of a cell of Parquet, which may repeat it a million times


def read_tables(data: bytes, request: Request, notify: Notify) -> list[Table]:
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or data[4:5] == b"\x15"):
        with _damage_reported("Parquet"):
            return [_read_parquet(data, request)]
    if data.startswith(b"\x93NUMPY"):
        with _damage_reported("npy"):
            return _read_npy(data, request)
    if data.startswith(b"PK\x03\x04"):
        with _damage_reported("xlsx"):
            grid = read_sheet(data, request.sheet, notify)
        return [cut_table(grid, request, notify)]
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FileError("it is an old or password-protected workbook. Save it as xlsx or CSV.")
    return [_read_text(as_utf8(data, request.encoding, notify), request, notify)]


def _read_text(data: bytes, request: Request, notify: Notify) -> Table:
    def check_cells(width: int) -> None:
        if len(data) > limits.MOST_CELLS:  # before the work of splitting
            check_size(data.count(b"\n") or data.count(b"\r"), width)

    def reject(line: int, fault: str) -> None:
        if fault == OPEN_QUOTE:
            raise FileError(f"line {line} {fault[3:]}. Mend that line, or pass --delimiter.")
        broken.append((line, fault))

    broken: list[tuple[int, str]] = []
    head = list(itertools.islice(_lines(data, _HEAD_BYTES), 50))
    records = JsonSplitter(reject)
    if (is_document := is_json_document(head)) or is_json_lines(head):
        if request.transpose:
            raise FileError("--transpose does not apply to JSON. Leave it out.")
        if is_document:
            check_size(data.count(b","), 1)
            grid = records.grid(enumerate(document_rows(data.decode())))
        else:
            check_cells(JsonSplitter(lambda *_: None).split(enumerate(head)).width)
            grid = records.split(enumerate(_lines(data, len(data)), 1))
        table = as_table(grid, records.names, ",")
        table.lines = None if is_document else table.lines
    else:
        dialect = find_dialect(_lines(data, _HEAD_BYTES), request, notify)
        check_cells(dialect.width)
        if plain := read_plain_csv(data, dialect, request, notify):
            return plain
        grid = Splitter(dialect, reject).whole(data)
        table = cut_table(grid, request, notify, dialect.delimiter)
    if broken:
        notify(f"skipped line {broken[0][0]}{and_more(len(broken) - 1)}: {broken[0][1]}")
    return table


def _lines(data: bytes, size: int) -> Iterator[str]:
    """Those of the first `size` bytes."""
    text = io.TextIOWrapper(io.BytesIO(data), "utf-8")
    while size > 0 and (line := text.readline(size)):
        size -= len(line)
        yield line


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
    length, schema = file.metadata.num_rows, file.schema_arrow
    check_size(length, file.metadata.num_columns)
    if length == 0 or len(schema) == 0:
        raise FileError("it has no rows of data.")
    # Lists and records are never analysed, so they need not be unpacked.
    flat = {field.name for field in schema if not pa.types.is_nested(field.type)}
    file = _within_limits(data, file.metadata, flat)
    table, read = file.read(list(flat)), collections.defaultdict(list)
    for name, cells in zip(table.column_names, table.columns, strict=True):
        read[name].append(pa.concat_arrays(list(map(_plain, cells.chunks))))
    columns = [read[name].pop(0) if name in flat else pa.nulls(length) for name in schema.names]
    # pandas stores its index last, under a name of its own if it had none.
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    order = sorted(range(len(schema)), key=lambda i: schema.names[i] not in index)
    names = (re.sub(r"^__index_level_\d+__$", "index", schema.names[i]) for i in order)
    return Table(dict(zip(unique_names(names), (columns[i] for i in order), strict=True)))


def _within_limits(data: bytes, metadata: Any, names: Container[str]) -> Any:
    """The file, opened. It stores a text once however often that repeats, so texts are measured."""
    import pyarrow.parquet as pq

    fields = {at: one for at, one in enumerate(metadata.schema) if one.path in names}
    check_bytes(size := metadata.num_rows * sum(max(one.length, 0) for one in fields.values()))
    texts = {at: one.path for at, one in fields.items() if one.physical_type == "BYTE_ARRAY"}
    plain, coded = (
        pq.ParquetFile(pa.BufferReader(data), metadata=metadata, read_dictionary=which)
        for which in (None, list(texts.values()))
    )
    whole = coded
    for group, place in itertools.product(range(metadata.num_row_groups), texts):
        chunk = metadata.row_group(group).column(place)
        check_bytes(stored := chunk.total_uncompressed_size)
        file, rows = coded, chunk.num_values + 1
        if any("DELTA_" in encoding for encoding in chunk.encodings):  # these have no dictionary
            file, whole, rows = plain, plain, max(2**27 // stored, 8)
        for batch in file.iter_batches(rows, [group], [texts[place]]):
            if isinstance(cells := batch[0], pa.DictionaryArray):
                size += pc.sum(pc.binary_length(cells.dictionary).take(cells.indices)).as_py() or 0
            else:
                size += cells.nbytes
            check_bytes(size)
    return whole


def _plain(cells: Any) -> Any:
    if pa.types.is_dictionary(cells.type):
        cells = _plain(cells.dictionary).take(cells.indices)
    if pa.types.is_time(cells.type) or "string" in str(cells.type):
        return pc.utf8_slice_codeunits(cells.cast(pa.string()), 0, _LONGEST_TEXT).fill_null("")
    return cells


def _read_npy(data: bytes, request: Request) -> list[Table]:
    array = np.load(io.BytesIO(data), allow_pickle=False)
    array = array.astype(array.dtype.newbyteorder("="), copy=False)
    if array.dtype.names and array.ndim == 1:
        check_size(len(array), len(array.dtype.names))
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
