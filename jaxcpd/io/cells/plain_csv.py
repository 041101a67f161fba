"""A long CSV with nothing odd below its header goes straight to numbers and dates."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.csv

from jaxcpd.io.cells.delimited import Splitter
from jaxcpd.io.cells.dialect import Dialect
from jaxcpd.io.cells.grid import trimmed
from jaxcpd.io.cells.layout import as_table, find_layout
from jaxcpd.io.cells.patterns import Kind, kind_of
from jaxcpd.io.cells.roles import is_named_id
from jaxcpd.io.cells.row_kinds import TOTAL
from jaxcpd.io.cells.table import GAPS, Table, is_text
from jaxcpd.io.request import FileError, Notify, Request

_TOP_BYTES = 2**16
_TOP_BYTES_A_COLUMN = 2**8


def read_plain_csv(data: bytes, dialect: Dialect, request: Request, notify: Notify) -> Table | None:
    """What `cut_table` would give, with typed columns. None for any file that leaves a doubt.

    Where every line starts with a number or a date, none is a comment, a heading or a blank.
    """
    top = data[: data.find(b"\n", max(_TOP_BYTES, _TOP_BYTES_A_COLUMN * dialect.width)) + 1]
    last = data[data.rfind(b"\n", 0, -1) + 1 :][: len(top)].decode(errors="ignore")
    is_asked = request.transpose or request.ids or request.given or request.decimal == ","
    is_asked = is_asked or bool(request.label)  # which must stay as written: 1.10 is not 1.1
    if not 0 < 16 * len(top) < len(data) or dialect.delimiter != "," or dialect.closed or is_asked:
        return None
    notices: list[str] = []
    try:
        grid = Splitter(dialect, lambda *_: None).whole(top)
        layout, body = find_layout(grid, request, notices.append)
        first = as_table(body, layout.names, ",")
        start = sum(map(len, top.splitlines(keepends=True)[: layout.first_line - 1]))
        # Quotes may hide decimal commas, and a header of numbers may come again unseen.
        is_odd = data.find(b'"', start) >= 0 or Kind.VALUE in map(kind_of, layout.names)
        is_even = len(first.columns) == len(layout.names) == last.count(",") + 1
        if is_odd or not is_even or re.search(TOTAL, last):
            return None
        types = {name: _type_of(first, name, place) for place, name in enumerate(first.columns)}
        cells = pa.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[start:]),
            pa.csv.ReadOptions(column_names=list(types), block_size=16 * len(top)),
            pa.csv.ParseOptions(quote_char=False, ignore_empty_lines=False),
            pa.csv.ConvertOptions(column_types=types, null_values=GAPS, check_utf8=False),
        )
    except (FileError, pa.ArrowInvalid):
        return None
    if cells[0].null_count or cells[0].type == "string":
        return None
    for notice in notices:
        notify(notice)
    whole = {name: cells[name].combine_chunks() for name in types}
    columns = {name: trimmed(one) if is_text(one) else one for name, one in whole.items()}
    return Table(columns, layout.first_line + np.arange(len(cells)), ",")


def _type_of(first: Table, name: str, place: int) -> pa.DataType:
    """Whole numbers stay text, as they may be keys such as 007, unless they count the rows."""
    cells, typed = first.columns[name], first.typed(name)
    if typed.type != pa.float64():
        return typed.type
    values = typed.to_numpy(zero_copy_only=False)
    if (values > np.floor(values)).any() and not is_named_id(name):
        return typed.type
    return pa.int64() if place == 0 and len(cells.unique()) == len(cells) else pa.string()
