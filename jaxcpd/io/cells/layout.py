"""Cuts the table out of a grid: away with titles, units, blank lines, comments and totals."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from jaxcpd.io.cells.grid import Grid, Row, joined, mask, packed
from jaxcpd.io.cells.header import find_top, header_names
from jaxcpd.io.cells.patterns import CLOCK, Kind, is_date, kind_of
from jaxcpd.io.cells.roles import ROW_NAME, is_named_id, is_named_time
from jaxcpd.io.cells.row_kinds import MOST_HEADING_ROWS, TOTAL, RowKind, RowSorter
from jaxcpd.io.cells.table import Table, and_more, unique_names
from jaxcpd.io.request import FileError, Notify, Request, Unsettled, check_size
from jaxcpd.text import printable

_TOP_ROWS = 400
_TOP_CELLS = 40_000
_FOOTER_ROWS = 30
_FEWEST_ROWS = 20  # a shorter table above another holds the details of the export
_FEWEST_DATED_ROWS = 5


class Layout(NamedTuple):
    names: Row  # as written, one for each field of a row; all blank where there is no header
    heading: Sequence[Row]  # the header and the rows about it, which joined files repeat
    first_line: int  # of the data


def cut_table(grid: Grid, request: Request, notify: Notify, delimiter: str | None = None) -> Table:
    layout, body = find_layout(grid, request, notify)
    return as_table(_with_even_rows(body, len(layout.names), notify), layout.names, delimiter)


def as_table(body: Grid, names: Row, delimiter: str | None) -> Table:
    """A column with neither a name nor a value is none."""
    named = zip(unique_names(names), names, map(body.column, range(body.width)), strict=False)
    columns = {name: cells for name, written, cells in named if written or _filled(cells).any()}
    if not columns or body.length == 0:
        raise Unsettled("it has no rows of data.")
    return Table(columns, body.lines, delimiter)


def find_layout(grid: Grid, request: Request, notify: Notify) -> tuple[Layout, Grid]:
    """What the columns are called, and the rows of data."""

    def tell(places: np.ndarray, reason: str) -> None:
        if len(places):
            text = printable(" ".join(filter(None, *grid.rows(places[:1]))), 40)
            more = and_more(len(places) - 1)
            notify(f"skipped line {grid.lines[places[0]]} ('{text}'){more} {reason}")

    grid = _transposed(grid) if request.transpose else grid
    kinds = RowSorter().sort(grid)
    places = _without_blank_lines(grid, kinds, notify)
    start, stop = _main_table(grid, places, kinds[places], request.header)
    tell(places[stop:], "as another table. To read that one, pass --header with its header's line")
    names, header, first, valued = _heading(grid, places[start:stop], kinds, request, notify)
    above, body = np.split(places[:stop], [start + first])
    cure = "above the data. If the header is there, pass --header LINE"
    tell(above[(above != header) & (kinds[above] != RowKind.EMPTY)], cure)
    heading = [] if header is None else grid.rows(above[-MOST_HEADING_ROWS:])
    kinds[RowSorter(heading).repeats(grid)] = RowKind.REPEAT
    layout = Layout(names, heading, int(grid.lines[body[0]]))
    body, footer = np.split(body, [_footer_start(grid, body, valued)])
    tell(body[kinds[body] == RowKind.COMMENT], "as a comment")
    tell(body[kinds[body] == RowKind.REPEAT], "as a repeat of the header")
    tell(footer, "below the data")
    kept = np.zeros(grid.length, bool)
    kept[body] = True
    return layout, grid.where(kept & (kinds != RowKind.COMMENT) & (kinds != RowKind.REPEAT))


def _transposed(grid: Grid) -> Grid:
    """Columns become lines. Lines of one cell are titles, unless there is nothing else."""
    check_size(grid.width, grid.length)
    rows = grid.rows()
    rows = [row for row in rows if sum(map(bool, row)) > 1] or rows
    return joined(packed(enumerate(zip(*rows, strict=True), 1)))


def _without_blank_lines(grid: Grid, kinds: np.ndarray, notify: Notify) -> np.ndarray:
    """The places of the other rows. A row of empty cells inside the data may be missing values."""
    kept = kinds < RowKind.RULE
    if grid.length and re.fullmatch("sep=.?", grid.cells[0].as_py()):
        kept[0] = False
    if not kept.any():
        raise FileError("it is empty.")
    one_column = _usual(grid.fields[kept]) == 1
    empty = np.flatnonzero(kinds == RowKind.EMPTY)
    empty = empty[(empty > kept.argmax()) & (empty < grid.length - kept[::-1].argmax())]
    kept[empty] = grid.fields[empty] >= (1 if one_column else 2)
    if one_column and len(gaps := empty[~kept[empty]]):
        notify(
            f"blank lines are not counted as rows ({len(gaps):,}, from line {grid.lines[gaps[0]]})."
            " Write NA for a missing value"
        )
    return np.flatnonzero(kept)


def _main_table(
    grid: Grid, places: np.ndarray, kinds: np.ndarray, header: int | None
) -> tuple[int, int]:
    """Where among `places` it starts and stops. It is the first that could be a series."""
    valued = np.flatnonzero(kinds < RowKind.WORDS)
    firsts = np.r_[valued[:1], np.flatnonzero(kinds == RowKind.FIRST)]
    # A table's heading starts below the last values of the one above.
    edges = np.r_[0, valued[np.searchsorted(valued, firsts[1:]) - 1] + 1, len(places)]
    if header:
        if not len(named := np.flatnonzero(grid.lines[places] == header)):
            raise FileError(f"--header names line {header}, which is blank or past the end.")
        return named[0], edges[edges > named[0]][0]
    longest = int(np.argmax(edges[1:] - firsts)) if len(firsts) else 0
    for table in range(longest):
        if is_series(grid.rows(places[firsts[table] : edges[table + 1]][:_FEWEST_ROWS])):
            return edges[table], edges[table + 1]
    return edges[longest], edges[longest + 1]


def is_series(rows: Sequence[Row]) -> bool:
    """Whether a table's first rows have dates, or are many and not each under its own label."""
    if len(rows) >= _FEWEST_DATED_ROWS and all(any(map(is_date, row[:5])) for row in rows[-3:]):
        return True
    labels = {row[0] for row in rows if kind_of(row[0]) == Kind.WORD}
    return len(rows) >= _FEWEST_ROWS and len(labels) < 0.8 * len(rows)


def _heading(
    grid: Grid, places: np.ndarray, kinds: np.ndarray, request: Request, notify: Notify
) -> tuple[Row, int | None, int, np.ndarray]:
    """The names, their row, how many of `places` are above the data, and the columns of values."""
    search, start = request.header is None, 0
    if search:  # of a long run of comments, only the last may be the header
        start = max(0, int(np.argmax(kinds[places] != RowKind.COMMENT)) - MOST_HEADING_ROWS)
    words = np.count_nonzero(kinds[places[start : start + _TOP_ROWS]])
    top = places[start:][: min(_TOP_ROWS, max(30, 2 * words, _TOP_CELLS // grid.width))]
    rows, lines = grid.rows(top), grid.lines[top]
    header, first, valued = find_top(rows, lines, 0 if request.header else None, search)
    if start + first == len(places):
        raise Unsettled("it has no rows of data.")
    width = _usual(grid.fields[places[start + first :]])
    if header is None and search and first and re.fullmatch(r"\w\S*", rows[first - 1][0]):
        header = first - 1 if _has_row_names(rows[first - 1][:1], rows[first:], width) else None
    if header is None:
        return [""] * width, None, start + first, valued
    names = header_names(rows, lines, header, first)[: grid.fields[top[header]]]
    names = [ROW_NAME, *names] if _has_row_names(names, rows[first:], width) else names
    if search and Kind.VALUE in map(kind_of, names):
        notify(f"took line {lines[header]} as the header. If it is data, pass --header 0")
    return names, top[header], start + first, valued


def _usual(fields: np.ndarray) -> int:
    return int(np.bincount(fields[:: 1 + len(fields) // 10_000], minlength=1).argmax())


def _has_row_names(names: Row, rows: Sequence[Row], width: int) -> bool:
    """R gives the first field no name, so its header is one field short."""
    if width != len(names) + 1 or not rows:
        return False
    rows = [row[:width] for row in rows]
    labels = [row[0] for row in rows]
    if sum(bool(row[-1]) for row in rows) <= len(rows) / 2 or len(set(labels)) < len(labels):
        return False  # lines end in a delimiter, or the first field is no name
    second = rows[0][1]
    is_named = is_named_time(names[0]) or is_named_id(names[0])
    if is_named and is_date(labels[0]) and not is_date(second):
        return bool(re.fullmatch(CLOCK, second))
    if all(label.isdigit() for label in labels):
        counts_up = len(labels) < 3 or np.median(np.diff([float(one) for one in labels])) == 1
        # Bare decimal commas give a field too many as well, but then no number has a point.
        return bool(counts_up) or any("." in cell for cell in rows[0][1:])
    return all(kind_of(label) == Kind.WORD or is_date(label) for label in labels) and any(
        not cell.lstrip("-").isdigit() for row in rows for cell in row[-2:]
    )


def _footer_start(grid: Grid, body: np.ndarray, valued: np.ndarray) -> int:
    """The footer is the last rows, as far up as they are totals, remarks or empty."""
    end, is_total = len(body), re.compile(TOTAL).fullmatch
    while end > max(1, len(body) - _FOOTER_ROWS):
        (row,) = grid.rows(body[end - 1 : end])
        is_remark = (
            valued.any() and kind_of(row[0]) == Kind.WORD and (valued[0] or not any(row[1:]))
        )
        is_remark = is_remark and all(
            kind_of(row[at]) in (Kind.WORD, Kind.MISSING) for at in np.flatnonzero(valued)
        )
        # In a long table, "Total" may be the name of a series.
        totals = (pc.equal(grid.column(at), cell) for at, cell in enumerate(row) if is_total(cell))
        if any(row) and not (is_remark or any(mask(same)[body].sum() == 1 for same in totals)):
            break
        end -= 1
    return end


def _filled(cells: object) -> np.ndarray:
    return mask(pc.not_equal(cells, ""))


def too_long(grid: Grid, width: int) -> np.ndarray:
    """Which rows have something beyond the table's columns."""
    beyond = _filled(grid.cells[width * grid.length :])
    return beyond.reshape(max(grid.width - width, 0), grid.length).sum(0) > 0


def _with_even_rows(body: Grid, width: int, notify: Notify) -> Grid:
    """A field too many shifts its neighbours into the wrong columns, so its row is not trusted."""
    long = too_long(body, width)
    if long.any():
        row = long.argmax()
        fault = f"line {body.lines[row]} has {body.fields[row]} fields where {width} are expected"
        if long.sum() > max(1, len(long) / 100):
            raise FileError(
                f"{fault}, like {long.sum() - 1:,} more. Put quotes round values that hold the "
                "delimiter, or pass --delimiter, or --header with the header's line (0 for none)."
            )
        notify(f"{fault}. Such lines ({long.sum():,}) count as rows of missing values")
        body = body._replace(cells=pc.if_else(np.tile(long, body.width), "NA", body.cells))
    if len(short := np.flatnonzero(body.fields < min(_usual(body.fields), width))):
        notify(
            f"line {body.lines[short[0]]} has too few fields. The last values of such lines "
            f"({len(short):,}) count as missing"
        )
    return body
