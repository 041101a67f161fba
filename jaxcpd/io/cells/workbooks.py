"""A sheet of an xlsx workbook, as a grid of text."""

import datetime
import io
import itertools
import warnings
import zipfile
from typing import Any

import numpy as np

from jaxcpd.io.cells.grid import Grid, joined, packed
from jaxcpd.io.cells.patterns import as_point_number
from jaxcpd.io.request import FileError, Notify, check_bytes, check_size
from jaxcpd.text import listed

_FEWEST_ROWS = 10  # with a number or date; a sheet with fewer is taken for notes
_WIDTHS, _MOST_ROWS = (2**8, 2**11, 2**14), 2**20  # the last of each is a whole sheet's


def read_sheet(data: bytes, wanted: str | None, notify: Notify) -> Grid:
    import openpyxl

    members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    if not any(member.filename.startswith("xl/") for member in members):
        raise FileError("it is a zip archive, but no xlsx workbook. Unpack it, or save it as CSV.")
    check_bytes(sum(member.file_size for member in members))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        if wanted is None:
            visible = [name for name, sheet in sheets.items() if sheet.sheet_state == "visible"]
            wanted = next((name for name in visible if _holds_data(sheets[name])), visible[0])
            if others := [name for name in sheets if name != wanted]:
                notify(f"read sheet '{wanted}'. Pass --sheet for another: {listed(others)}")
        elif wanted not in sheets:
            raise FileError(f"it has no sheet '{wanted}'. Pass one of: {listed(sheets)}.")
        grid = joined(packed(enumerate(_rows(sheets[wanted], _MOST_ROWS), 1)))
    # A sheet does not store the empty cells that end a row.
    return grid._replace(fields=np.full(grid.length, grid.width))


def _rows(sheet: Any, most: int) -> list[list[str]]:
    """A styled empty cell can lie far to the right, so only a wide table is read that far."""
    sheet.reset_dimensions()  # many programs write a wrong size
    for width in _WIDTHS:
        rows: list[list[str]] = []
        size = 0
        for cells in itertools.islice(sheet.iter_rows(max_col=width, values_only=True), most):
            row: list[str] = []
            filled = len(cells) - cells.count(None)
            while filled:
                filled -= cells[len(row)] is not None
                row.append(_as_text(cells[len(row)]))
            if len(row) > width / 2 and width < _WIDTHS[-1]:
                break
            rows.append(row)
            check_bytes(
                size := size + sum(map(len, row))
            )  # a text is stored once for all its cells
            check_size(len(rows), len(row))
        else:
            if size or len(rows) > _WIDTHS[-1]:  # or else the table may start further right
                break
    while rows and not rows[-1]:
        rows.pop()
    return rows


def _holds_data(sheet: Any) -> bool:
    rows = _rows(sheet, 200)
    valued = sum(any(cell[0] in "-0123456789" for cell in row if cell) for row in rows)
    return valued >= _FEWEST_ROWS


def _as_text(cell: Any) -> str:
    """Sheets mix true numbers and dates with typed ones, so all go through the text parsers."""
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    text = "" if cell is None else str(cell)
    return as_point_number(text) if isinstance(cell, float) else text
