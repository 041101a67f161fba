"""Cuts the table out of a grid: away with titles, units, blank lines, comments and totals."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from jaxcpd.reading.cells.grid import Grid, Row, mask, matches, transposed
from jaxcpd.reading.cells.header import find_top, header_names
from jaxcpd.reading.cells.patterns import CLOCK, MISSING, Kind, is_date, kind_of
from jaxcpd.reading.cells.roles import ROW_NAME, is_named_id, is_named_time
from jaxcpd.reading.cells.sections import MOST_HEADING_ROWS, main_section
from jaxcpd.reading.cells.table import Table, unique_names
from jaxcpd.reading.request import FileError, Notify, Request, Unsettled
from jaxcpd.text import printable

_TOP_ROWS = 400
_TOP_CELLS = 100_000
_MOST_COMMENTS = 10_000
_FOOTER_ROWS = 30
TOTAL = re.compile(
    r"(?i)((grand |sub)?totals?|sum(me|ma)?|gesamt|totale|average|avg|mean|median|min|max|count"
    r"|std|stdev|итого|合计|合計):?"
)
# The lines that a database's console draws between rows.
RULE = r"[-=]{2,}(?:\+[-=]+)+|\+[-=+]{3,}|[┌├└╞][─═┬┼┴╪]+[┐┤┘╡]"


class Layout(NamedTuple):
    names: Row  # as written, one for each field of a row; all blank where there is no header
    heading: list[Row]  # the header and the rows about it, which joined files repeat
    valued: np.ndarray  # which columns hold numbers or dates
    first_line: int  # of the data


def cut_table(grid: Grid, request: Request, notify: Notify, delimiter: str | None = None) -> Table:
    layout, body = find_layout(grid, request, notify)
    body = _with_even_rows(without_extras(body, layout, notify), len(layout.names), notify)
    return as_table(body, layout, delimiter)


def without_extras(body: Grid, layout: Layout, notify: Notify) -> Grid:
    keep = np.ones(len(body.lines), bool)
    for reason, rows in (
        ("as a comment", _comments(body)),
        ("as a repeat of the header", _repeats(body, layout.heading)),
        ("below the data", _footer(body, layout.valued)),
    ):
        _tell(body, np.flatnonzero(rows & keep).tolist(), reason, notify)
        keep &= ~rows
    if not keep.any():
        raise Unsettled("it has no rows of data.")
    return body if keep.all() else body.take(np.flatnonzero(keep))


def as_table(body: Grid, layout: Layout, delimiter: str | None) -> Table:
    named = zip(unique_names(layout.names), layout.names, body.columns, strict=False)
    columns = {
        name: cells
        for name, written, cells in named
        if written or pc.any(pc.not_equal(cells, "")).as_py()
    }
    if not columns:
        raise Unsettled("it has no rows of data.")
    return Table(columns, body.lines, delimiter)


def find_layout(grid: Grid, request: Request, notify: Notify) -> tuple[Layout, Grid]:
    """What the columns are called, and the grid from the first row of data to the table's end."""
    grid = _without_blank_lines(transposed(grid) if request.transpose else grid, notify)
    given = _given_header(grid, request.header)
    if given:
        grid, given = grid.between(given), 0
    start, _, stop = main_section(grid, take_first=request.header is not None)
    other = "as another table. To read that one, pass --header with its header's line"
    _tell(grid, range(stop, len(grid.lines)), other, notify)
    if request.header is None:  # of a long run of comments, only the last may be the header
        remarks = matches(grid.columns[0][start:stop][:_MOST_COMMENTS], "#.*").argmin()
        start += max(0, int(remarks) - MOST_HEADING_ROWS)
    whole, grid = grid, grid.between(start, stop)
    top = grid.rows(0, max(30, min(_TOP_ROWS, _TOP_CELLS // len(grid.columns))))
    header, first, valued = find_top(top, grid.lines, given, search=request.header is None)
    body = grid.between(first)
    if len(body.lines) == 0:
        raise Unsettled("it has no rows of data.")
    width = int(np.bincount(body.widths).argmax())
    if (
        header is None
        and request.header is None
        and first
        and re.fullmatch(r"\w\S*", top[first - 1][0])
    ):
        header = first - 1 if _has_row_names(top[first - 1][:1], body, width) else None
    names: Row = ("",) * width
    if header is not None:
        names = header_names(top, grid.lines, header, first)[: grid.widths[header]]
        if _has_row_names(names, body, width):
            names = (ROW_NAME, *names)
        if request.header is None and Kind.VALUE in map(kind_of, names):
            notify(f"took line {grid.lines[header]} as the header. If it is data, pass --header 0")
    above = [
        *range(start),
        *(start + row for row in range(first) if row != header and any(top[row])),
    ]
    _tell(whole, above, "above the data", notify, ". If the header is there, pass --header LINE")
    heading = whole.rows(max(0, start + first - MOST_HEADING_ROWS), start + first)
    return Layout(names, heading if header is not None else [], valued, int(body.lines[0])), body


def _has_row_names(names: Row, body: Grid, width: int) -> bool:
    """R gives the first field no name, so its header is one field short."""
    if width != len(names) + 1:
        return False
    rows = [row[:width] for row in body.rows(0, _TOP_ROWS)]
    labels = [row[0] for row in rows]
    if sum(bool(row[-1]) for row in rows) <= len(rows) / 2 or len(set(labels)) < len(labels):
        return False  # lines end in a delimiter, or the first field is no name
    if is_named_time(names[0]) or is_named_id(names[0]):
        second = rows[0][1]
        if is_date(labels[0]) and not is_date(second):
            return bool(re.fullmatch(CLOCK, second))
    if all(label.isdigit() for label in labels):
        counts_up = len(labels) < 3 or np.median(np.diff([float(one) for one in labels])) == 1
        # Bare decimal commas give a field too many as well, but then no number has a point.
        return bool(counts_up) or any("." in cell for cell in rows[0][1:])
    return all(kind_of(label) == Kind.WORD or is_date(label) for label in labels) and any(
        not cell.lstrip("-").isdigit() for row in rows for cell in row[-2:]
    )


def _filled(grid: Grid, start: int = 0) -> np.ndarray:
    """Which rows have anything in the columns from `start` on."""
    filled = np.zeros(len(grid.lines), bool)
    for cells in grid.columns[start:]:
        filled |= mask(pc.not_equal(cells, ""))
    return filled


def _without_blank_lines(grid: Grid, notify: Notify) -> Grid:
    """A row of empty cells inside the data stays for now: it may be a row of missing values."""
    narrow = np.flatnonzero(grid.widths == 1)
    rules = narrow[matches(grid.columns[0].take(narrow), RULE)]
    if len(rules):
        grid = grid.take(np.delete(np.arange(len(grid.lines)), rules))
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
    return grid if keep.all() else grid.take(np.flatnonzero(keep))


def _given_header(grid: Grid, line: int | None) -> int | None:
    if not line:
        return None
    if line not in grid.lines:
        raise FileError(f"--header names line {line}, which is blank or past the end.")
    return int(np.searchsorted(grid.lines, line))


def _tell(grid: Grid, rows: Sequence[int], reason: str, notify: Notify, cure: str = "") -> None:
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


def _repeats(grid: Grid, heading: list[Row]) -> np.ndarray:
    """Files joined end to end carry their headers along."""
    repeats = np.zeros(len(grid.lines), bool)
    for row in heading:
        same = np.full(len(grid.lines), Kind.WORD in map(kind_of, row))
        for cells, name in zip(grid.columns, row, strict=True):
            if not same.any():
                break
            same &= mask(pc.equal(cells, name))
        repeats |= same
    return repeats


def _footer(grid: Grid, valued: np.ndarray) -> np.ndarray:
    """The last rows, as far up as they are totals, remarks or empty."""
    length = len(grid.lines)
    footer = np.zeros(length, bool)
    start = max(1, length - _FOOTER_ROWS)
    for place, row in reversed(list(enumerate(grid.rows(start, length), start))):
        kinds = {kind_of(cell) for cell, wanted in zip(row, valued, strict=True) if wanted}
        is_remark = (
            valued.any() and kinds <= {Kind.WORD, Kind.MISSING} and kind_of(row[0]) == Kind.WORD
        )
        # In a long table, "Total" may be the name of a series.
        is_total = any(
            TOTAL.fullmatch(cell) and mask(pc.equal(cells, cell)).sum() == 1
            for cell, cells in zip(row, grid.columns, strict=True)
        )
        if any(row) and not (is_total or (is_remark and (valued[0] or not any(row[1:])))):
            break
        footer[place] = True
    return footer


def _with_even_rows(body: Grid, width: int, notify: Notify) -> Grid:
    """A field too many shifts its neighbours into the wrong columns, so its row is not trusted."""
    usual = int(np.bincount(body.widths).argmax())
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
