"""Cuts the table out of a grid: away with titles, units, blank lines, comments and totals."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from jaxcpd.reading.cells.grid import Grid, Row, joined, look_numeric, mask, matches, packed
from jaxcpd.reading.cells.header import find_top, header_names
from jaxcpd.reading.cells.patterns import CLOCK, MISSING, Kind, is_date, kind_of
from jaxcpd.reading.cells.roles import ROW_NAME, is_named_id, is_named_time
from jaxcpd.reading.cells.sections import MOST_HEADING_ROWS, main_section, wordy_rows
from jaxcpd.reading.cells.table import Table, and_more, unique_names
from jaxcpd.reading.request import FileError, Notify, Request, Unsettled, check_size
from jaxcpd.text import printable

_TOP_ROWS = 400
_TOP_CELLS = 40_000
_MOST_COMMENTS = 10_000
_FOOTER_ROWS = 30
TOTAL = (
    r"(?i:(grand |sub)?totals?|sum(me|ma)?|gesamt|totale|average|avg|mean|median|min|max|count"
    r"|std|stdev|[Ии]того|ИТОГО|合计|合計):?"
)
# The lines that a database's console draws between rows.
_RULE = r"[-=]{2,}(?:\+[-=]+)+|\+[-=+]{3,}|[┌├└╞][─═┬┼┴╪]+[┐┤┘╡]"


class Layout(NamedTuple):
    names: Row  # as written, one for each field of a row; all blank where there is no header
    heading: list[Row]  # the header and the rows about it, which joined files repeat
    first_line: int  # of the data


def cut_table(grid: Grid, request: Request, notify: Notify, delimiter: str | None = None) -> Table:
    layout, body = find_layout(grid, request, notify)
    return as_table(_with_even_rows(body, len(layout.names), notify), layout.names, delimiter)


def as_table(body: Grid, names: Row, delimiter: str | None) -> Table:
    """A column with neither a name nor a value is none."""
    named = zip(unique_names(names), names, body.cells.columns, strict=False)
    columns = {name: cells for name, written, cells in named if written or _filled(cells).any()}
    if not columns or body.length == 0:
        raise Unsettled("it has no rows of data.")
    return Table(columns, body.lines, delimiter)


def find_layout(grid: Grid, request: Request, notify: Notify) -> tuple[Layout, Grid]:
    """What the columns are called, and the rows of data."""
    if grid.length and re.fullmatch("sep=.?", grid.cells[0][0].as_py()):
        grid = grid.take(slice(1, None))
    grid, wordy = _without_blank_lines(_transposed(grid) if request.transpose else grid, notify)
    given = None
    if request.header:
        if request.header not in grid.lines:
            raise FileError(
                f"--header names line {request.header}, which is blank or past the end."
            )
        skipped, given = int(np.searchsorted(grid.lines, request.header)), 0
        grid, wordy = grid.take(slice(skipped, None)), wordy[wordy >= skipped] - skipped
    search = request.header is None
    start, stop = main_section(grid, wordy, take_first=not search)
    other = "as another table. To read that one, pass --header with its header's line"
    _tell(grid, range(stop, grid.length), other, notify)
    if search:  # of a long run of comments, only the last may be the header
        remarks = matches(grid.cells[0][start:stop][:_MOST_COMMENTS], "#.*").argmin()
        start += max(0, int(remarks) - MOST_HEADING_ROWS)
    words = int(np.sum(wordy < start + _TOP_ROWS))
    count = min(_TOP_ROWS, max(30, 2 * words, _TOP_CELLS // grid.cells.num_columns))
    top = grid.take(slice(start, min(stop, start + count)))
    rows = top.rows(0, count)
    header, first, valued = find_top(top, rows, given, search)
    body = grid.take(slice(start + first, stop))
    if body.length == 0:
        raise Unsettled("it has no rows of data.")
    width = _usual(body.widths)
    if header is None and search and first and re.fullmatch(r"\w\S*", rows[first - 1][0]):
        header = first - 1 if _has_row_names(rows[first - 1][:1], body, width) else None
    names: Row = ("",) * width
    heading = []
    if header is not None:
        names = header_names(rows, top.lines, header, first)[: top.widths[header]]
        names = (ROW_NAME, *names) if _has_row_names(names, body, width) else names
        heading = grid.rows(max(0, start + first - MOST_HEADING_ROWS), start + first)
        if search and Kind.VALUE in map(kind_of, names):
            notify(f"took line {top.lines[header]} as the header. If it is data, pass --header 0")
    above = [start + row for row in range(first) if row != header and any(rows[row])]
    cure = "above the data. If the header is there, pass --header LINE"
    _tell(grid, [*range(start), *above], cure, notify)
    extras = {
        "as a comment": comments(body),
        "as a repeat of the header": repeats(body, heading),
        "below the data": _footer(body, valued),
    }
    dropped = np.zeros(0, int)
    for reason, found in extras.items():
        _tell(body, np.setdiff1d(found, dropped).tolist(), reason, notify)
        dropped = np.union1d(dropped, found)
    return Layout(names, heading, int(body.lines[0])), body.without(dropped)


def _transposed(grid: Grid) -> Grid:
    """Columns become lines. Lines of one cell are titles, unless there is nothing else."""
    check_size(grid.cells.num_columns, grid.length)
    rows = grid.rows(0, grid.length)
    rows = [row for row in rows if sum(map(bool, row)) > 1] or rows
    return joined(packed(enumerate(map(list, zip(*rows, strict=True)), 1)))


def _usual(widths: np.ndarray) -> int:
    return int(np.bincount(widths[:: 1 + len(widths) // 10_000], minlength=1).argmax())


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


def _filled(cells: object) -> np.ndarray:
    return mask(pc.not_equal(cells, ""))


def rules(grid: Grid, wordy: np.ndarray) -> np.ndarray:
    return wordy[(grid.widths[wordy] == 1) & matches(grid.cells[0].take(wordy), _RULE)]


def _without_blank_lines(grid: Grid, notify: Notify) -> tuple[Grid, np.ndarray]:
    """Also gives the wordy rows. A row of empty cells inside the data may be missing values."""
    wordy = wordy_rows(grid)
    empty, ruled = wordy[grid.take(wordy).matches("").all(1)], rules(grid, wordy)
    bare = np.union1d(empty, ruled)
    if len(bare) == grid.length:
        raise FileError("it is empty.")
    if len(bare) == 0:
        return grid, wordy
    first, last = np.delete(np.arange(grid.length), bare)[[0, -1]]
    one_column = _usual(np.delete(grid.widths, bare)) == 1
    inside, blank = (empty > first) & (empty < last), grid.widths[empty] < 2 - one_column
    if one_column and len(gaps := empty[blank & inside]):
        notify(
            f"blank lines are not counted as rows ({len(gaps):,}, from line {grid.lines[gaps[0]]})."
            " Write NA for a missing value"
        )
    dropped = np.union1d(empty[blank | ~inside], ruled)
    wordy = np.setdiff1d(wordy, dropped)
    return grid.without(dropped), wordy - np.searchsorted(dropped, wordy)


def _tell(grid: Grid, rows: Sequence[int], reason: str, notify: Notify) -> None:
    if rows:
        text = printable(" ".join(filter(None, grid.rows(rows[0], rows[0] + 1)[0])), 40)
        notify(f"skipped line {grid.lines[rows[0]]} ('{text}'){and_more(len(rows) - 1)} {reason}")


def comments(grid: Grid) -> np.ndarray:
    rows = np.flatnonzero(~look_numeric(grid.cells[0]))
    if not len(rows := rows[matches(grid.cells[0].take(rows), "(?:#|```|//|% ).*")]):
        return rows
    marked = grid.take(rows)
    # Names such as #12 may fill a column, and #N/A is a missing value.
    is_prose = matches(marked.cells[0], "# .*") | marked.matches("")[:, 1:].all(1)
    return rows[is_prose & ~matches(marked.cells[0], MISSING)]


def repeats(grid: Grid, heading: list[Row]) -> np.ndarray:
    """Files joined end to end carry their headers along."""
    found = [np.zeros(0, int)]
    for row in heading:
        place = next((at for at, cell in enumerate(row) if kind_of(cell) == Kind.WORD), None)
        if place is not None and place < grid.cells.num_columns:
            rows = np.flatnonzero(mask(pc.equal(grid.cells[place], row[place])))
            alike = grid.take(rows).rows(0, len(rows))
            same = [list(filter(None, one)) == list(filter(None, row)) for one in alike]
            found.append(rows[np.array(same, bool)])
    return np.unique(np.concatenate(found))


def _footer(grid: Grid, valued: np.ndarray) -> np.ndarray:
    """The last rows, as far up as they are totals, remarks or empty."""
    end, is_total = grid.length, re.compile(TOTAL).fullmatch
    while end > max(1, grid.length - _FOOTER_ROWS):
        (row,) = grid.rows(end - 1, end)
        is_remark = (
            valued.any() and kind_of(row[0]) == Kind.WORD and (valued[0] or not any(row[1:]))
        )
        is_remark = is_remark and all(
            kind_of(row[at]) in (Kind.WORD, Kind.MISSING) for at in np.flatnonzero(valued)
        )
        # In a long table, "Total" may be the name of a series.
        totals = (pc.equal(grid.cells[at], cell) for at, cell in enumerate(row) if is_total(cell))
        if any(row) and not (is_remark or any(same.true_count == 1 for same in totals)):
            break
        end -= 1
    return np.arange(end, grid.length)


def too_long(grid: Grid, width: int) -> np.ndarray:
    """Which rows have something beyond the table's columns."""
    long = np.zeros(grid.length, bool)
    for place in range(width, grid.cells.num_columns):
        long |= _filled(grid.cells[place])
    return long


def _with_even_rows(body: Grid, width: int, notify: Notify) -> Grid:
    """A field too many shifts its neighbours into the wrong columns, so its row is not trusted."""
    long = too_long(body, width)
    if long.any():
        row = long.argmax()
        fault = f"line {body.lines[row]} has {body.widths[row]} fields where {width} are expected"
        if long.sum() > max(1, len(long) / 100):
            raise FileError(
                f"{fault}, like {long.sum() - 1:,} more. Put quotes round values that hold the "
                "delimiter, or pass --delimiter, or --header with the header's line (0 for none)."
            )
        notify(f"{fault}. Such lines ({long.sum():,}) count as rows of missing values")
        columns = [pc.if_else(long, "NA", cells) for cells in body.cells.columns]
        body = body._replace(cells=body.cells.from_arrays(columns, schema=body.cells.schema))
    if len(short := np.flatnonzero(body.widths < min(_usual(body.widths), width))):
        notify(
            f"line {body.lines[short[0]]} has too few fields. The last values of such lines "
            f"({len(short):,}) count as missing"
        )
    return body
