"""Finds where a table ends and the next begins, in a grid that holds several."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxcpd.reading.cells.grid import Grid, Row, look_numeric
from jaxcpd.reading.cells.header import is_units
from jaxcpd.reading.cells.patterns import Kind, is_comment, is_date, kind_of

_FEWEST_ROWS = 20  # a shorter table above another holds the details of the export
_FEWEST_DATED_ROWS = 5
_MOST_HEADINGS = 1000
MOST_HEADING_ROWS = 10


class Heading(NamedTuple):
    """The rows of words above a table."""

    start: int
    stop: int
    is_sure: bool = True  # otherwise it may be a remark with a broken line below it


def wordy_rows(grid: Grid) -> np.ndarray:
    """Those with no number or date."""
    rows = np.flatnonzero(~look_numeric(grid.cells[0]))
    for place in range(1, grid.cells.num_columns):
        if len(rows) <= _FEWEST_ROWS:
            break
        rows = rows[~look_numeric(grid.cells[place].take(rows))]
    return rows[~grid.take(rows).matches(r"[^A-Za-z#]{0,3}\d.*").any(1)] if len(rows) else rows


def with_numbered_headers(grid: Grid, wordy: np.ndarray) -> np.ndarray:
    """Adds rows such as `Country,2023,2024`: after a blank line, labels take the place of dates."""
    if grid.lines[-1] - grid.lines[0] < grid.length:
        return wordy
    rows = np.flatnonzero(np.diff(grid.lines) > 1)[:_MOST_HEADINGS] + 1
    above, own, below = (
        grid.cells[0].take(np.minimum(rows + step, grid.length - 1)).to_pylist()
        for step in (-1, 0, 1)
    )
    found = [
        is_date(date) and kind_of(name) == Kind.WORD and not is_date(label)
        for date, name, label in zip(above, own, below, strict=True)
    ]
    return np.union1d(wordy, rows[np.array(found, bool)])


def main_section(grid: Grid, wordy: np.ndarray, take_first: bool) -> tuple[int, int]:
    """The rows of the first table that could be a series. Lists of settings are passed over."""
    found = list(headings(grid, with_numbered_headers(grid, wordy)))
    found = found if found and found[0].start == 0 else [Heading(0, 0), *found]
    sections = list(itertools.pairwise([*found, Heading(grid.length, grid.length)]))
    longest = max(sections, key=lambda pair: pair[1].start - pair[0].stop)
    for top, below in sections[: sections.index(longest)]:
        if take_first or is_series(grid.rows(top.stop, min(below.start, top.stop + _FEWEST_ROWS))):
            return top.start, below.start
    return longest[0].start, longest[1].start


def is_series(rows: Sequence[Row]) -> bool:
    """Whether a table's first rows have dates, or are many and not each under its own label."""
    if len(rows) >= _FEWEST_DATED_ROWS and all(any(map(is_date, row[:5])) for row in rows[-3:]):
        return True
    labels = {row[0] for row in rows if kind_of(row[0]) == Kind.WORD}
    return len(rows) >= _FEWEST_ROWS and len(labels) < 0.8 * len(rows)


def headings(grid: Grid, wordy: np.ndarray, known: Sequence[Row] = ()) -> Iterator[Heading]:
    """The runs of `wordy` rows that head a table. `known` heads the one that the grid starts in."""
    starts = wordy[np.diff(wordy, prepend=-2) > 1][:_MOST_HEADINGS]
    stops = wordy[np.diff(wordy, append=grid.length + 1) > 1] + 1
    for start, stop in zip(starts.tolist(), stops.tolist(), strict=False):
        words = grid.rows(max(start, stop - MOST_HEADING_ROWS), stop)
        headers = [_filled(row) for row in words if _could_be_names(row)] if start else []
        if start == 0:
            yield Heading(start, stop)
            known = known or words
        elif stop < grid.length and headers and headers[-1] not in map(_filled, known):
            above, below = (
                grid.rows(row, row + 1)[0][: grid.widths[row]] or ("",) for row in (start - 1, stop)
            )
            parted = grid.lines[stop] - grid.lines[start - 1] > stop - start + 1
            parted = parted or not all(map(any, words))
            apart = parted or any(len(_filled(row)) < 2 for row in words)
            shares_names = not set(itertools.chain(*known)).isdisjoint(headers[-1])
            # A remark has words where the data have numbers too, but it seldom fills every column.
            is_whole = len(headers[-1]) >= len(_filled(below)) - (not words[-1][0])
            if _differ(above, below) or (is_whole and (apart or shares_names)):
                yield Heading(start, stop, parted or grid.widths[stop - 1] == len(below))
                known = words


def _filled(row: Row) -> Row:
    return tuple(filter(None, row))


def _could_be_names(row: Row) -> bool:
    names = _filled(row)
    if len(set(names)) < 2 or is_comment(row) or is_units(row):
        return False
    return all(kind_of(name) != Kind.MISSING for name in names)


def _differ(above: Row, below: Row) -> bool:
    """Whether some column holds another kind of thing. A missing value fits any."""
    for one, other in zip(above, below, strict=False):
        kinds = {kind_of(one), kind_of(other)}
        if Kind.MISSING not in kinds and (
            is_date(one) != is_date(other) or (Kind.WORD in kinds and len(kinds) > 1)
        ):
            return True
    return len(above) != len(below)
