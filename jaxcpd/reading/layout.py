"""Cuts the table out of a grid: away with titles, units, blank lines, comments and totals."""

import re

import numpy as np
import pyarrow.compute as pc

from jaxcpd.reading.cells import MISSING, Kind, kind_of
from jaxcpd.reading.grid import Grid, mask, matches, transposed
from jaxcpd.reading.header import Row, find_top
from jaxcpd.reading.request import FileError, Notify, Request
from jaxcpd.reading.table import Table, unique_names
from jaxcpd.text import printable

_TOP_ROWS = 400
_TOP_CELLS = 100_000
_FOOTER_ROWS = 10
_TOTAL = re.compile(
    r"(?i)((grand |sub)?totals?|sum(me|ma)?|gesamt|totale|average|avg|mean|median|min|max|count"
    r"|std|stdev|итого|合计|合計):?"
)


def cut_table(grid: Grid, request: Request, notify: Notify, delimiter: str | None = None) -> Table:
    grid = _without_blank_lines(transposed(grid) if request.transpose else grid, notify)
    given = _given_header(grid, request.header)
    if given:
        grid, given = _take(grid, np.arange(given, len(grid.lines))), 0
    top = grid.rows(0, max(30, min(_TOP_ROWS, _TOP_CELLS // len(grid.columns))))
    header, first, valued = find_top(top, grid.lines, given, search=request.header is None)
    names = top[header] if header is not None else ("",) * len(grid.columns)
    if header is not None and request.header is None and Kind.VALUE in map(kind_of, names):
        notify(f"took line {grid.lines[header]} as the header. If it is data, pass --header 0")
    keep = np.arange(len(grid.lines)) >= first
    above = [row for row in range(first) if row != header and any(top[row])]
    _tell(grid, above, "above the data", notify, ". If the header is there, pass --header LINE")
    for reason, rows in (
        ("as a comment", _comments(grid)),
        ("as a repeat of the header", _repeats(grid, names)),
        ("below the data", _footer(grid, valued)),
    ):
        _tell(grid, np.flatnonzero(rows & keep).tolist(), reason, notify)
        keep &= ~rows
    if not keep.any():
        raise FileError("it has no rows of data.")
    width = None if header is None else int(grid.widths[header])
    body = _with_even_rows(_take(grid, np.flatnonzero(keep)), width, notify)
    names = (names[0].removeprefix("# "), *names[1:])
    columns = {
        name: cells
        for name, given_name, cells in zip(unique_names(names), names, body.columns, strict=False)
        if given_name or pc.any(pc.not_equal(cells, "")).as_py()
    }
    if not columns:
        raise FileError("it has no rows of data.")
    return Table(columns, body.lines, delimiter)


def _take(grid: Grid, rows: np.ndarray) -> Grid:
    return Grid([cells.take(rows) for cells in grid.columns], grid.lines[rows], grid.widths[rows])


def _filled(grid: Grid, start: int = 0) -> np.ndarray:
    """Which rows have anything in the columns from `start` on."""
    filled = np.zeros(len(grid.lines), bool)
    for cells in grid.columns[start:]:
        filled |= mask(pc.not_equal(cells, ""))
    return filled


def _without_blank_lines(grid: Grid, notify: Notify) -> Grid:
    """A row of empty cells inside the data stays for now: it may be a row of missing values."""
    filled = _filled(grid)
    if not filled.any():
        raise FileError("it is empty.")
    one_column = np.median(grid.widths[filled]) == 1
    inside = np.maximum.accumulate(filled) & np.maximum.accumulate(filled[::-1])[::-1]
    blank = ~filled & (grid.widths < (1 if one_column else 2))
    if one_column and len(gaps := np.flatnonzero(blank & inside)):
        notify(
            f"blank lines are not counted as rows ({len(gaps):,}, from line {grid.lines[gaps[0]]})."
            " Write NA for a missing value"
        )
    keep = inside & ~blank
    return grid if keep.all() else _take(grid, np.flatnonzero(keep))


def _given_header(grid: Grid, line: int | None) -> int | None:
    if not line:
        return None
    if line not in grid.lines:
        raise FileError(f"--header names line {line}, which is blank or past the end.")
    return int(np.searchsorted(grid.lines, line))


def _tell(grid: Grid, rows: list[int], reason: str, notify: Notify, cure: str = "") -> None:
    if rows:
        text = printable(" ".join(filter(None, grid.rows(rows[0], rows[0] + 1)[0])), 40)
        more = f" and {len(rows) - 1:,} more" if len(rows) > 1 else ""
        notify(f"skipped line {grid.lines[rows[0]]} ('{text}'){more} {reason}{cure}")


def _comments(grid: Grid) -> np.ndarray:
    first = grid.columns[0]
    marked = matches(first, "(?:#|```|//).*")
    if not marked.any():
        return marked
    # Names such as #12 may fill a column, and #N/A is a missing value.
    return marked & ~matches(first, MISSING) & (matches(first, "# .*") | ~_filled(grid, 1))


def _repeats(grid: Grid, names: Row) -> np.ndarray:
    """Files joined end to end carry their headers along."""
    same = np.full(len(grid.lines), Kind.WORD in map(kind_of, names))
    for cells, name in zip(grid.columns, names, strict=True):
        if same.any():
            same &= mask(pc.equal(cells, name))
    return same


def _footer(grid: Grid, valued: np.ndarray) -> np.ndarray:
    """The last rows, as far up as they are totals, remarks or empty."""
    length = len(grid.lines)
    footer = np.zeros(length, bool)
    start = max(1, length - _FOOTER_ROWS)
    for place, row in reversed(list(enumerate(grid.rows(start, length), start))):
        kinds = {kind_of(cell) for cell, wanted in zip(row, valued, strict=True) if wanted}
        is_remark = valued.any() and Kind.VALUE not in kinds and kind_of(row[0]) == Kind.WORD
        # In a long table, "Total" may be the name of a series.
        is_total = any(
            _TOTAL.fullmatch(cell) and mask(pc.equal(cells, cell)).sum() == 1
            for cell, cells in zip(row, grid.columns, strict=True)
        )
        if any(row) and not (is_total or (is_remark and (valued[0] or not any(row[1:])))):
            break
        footer[place] = True
    return footer


def _with_even_rows(body: Grid, header_width: int | None, notify: Notify) -> Grid:
    """A field too many shifts its neighbours into the wrong columns, so its row is not trusted."""
    usual = int(np.bincount(body.widths).argmax())
    width = header_width or usual
    long = _filled(body, width)
    if long.any():
        row = long.argmax()
        fault = f"line {body.lines[row]} has {body.widths[row]} fields where {width} are expected"
        if long.sum() > max(1, len(long) / 100):
            raise FileError(
                f"{fault}, like {long.sum() - 1:,} more. Put quotes round values that hold the "
                "delimiter, or pass --delimiter, or --header with the header's line (0 for none)."
            )
        notify(f"{fault}. Such lines ({long.sum():,}) count as rows of missing values")
        body = body._replace(columns=[pc.if_else(long, "NA", cells) for cells in body.columns])
    if len(short := np.flatnonzero(body.widths < min(usual, width))):
        notify(
            f"line {body.lines[short[0]]} has too few fields. The last values of such lines "
            f"({len(short):,}) count as missing"
        )
    return body._replace(columns=body.columns[:width])
