"""Finds the table of data in a grid that holds several, one below another."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxcpd.reading.cells.grid import Grid, Row, matches
from jaxcpd.reading.cells.header import is_units
from jaxcpd.reading.cells.patterns import Kind, is_comment, is_date, kind_of

_FEWEST_ROWS = 20  # a shorter table above another holds the details of the export
_FEWEST_DATED_ROWS = 5
_MOST_HEADINGS = 1000
MOST_HEADING_ROWS = 10


class Section(NamedTuple):
    start: int  # the row of its heading
    body: int
    stop: int


def main_section(grid: Grid, take_first: bool) -> Section:
    """The first table that could be a series. Lists of settings above it are passed over."""
    sections = _sections(grid)
    longest = max(sections, key=lambda one: one.stop - one.body)
    for section in sections[: sections.index(longest)]:
        rows = grid.rows(section.body, min(section.stop, section.body + _FEWEST_ROWS))
        if take_first or is_series(rows):
            return section
    return longest


def is_series(rows: Sequence[Row]) -> bool:
    """Whether a table's first rows have dates, or are many and not each under its own label."""
    if len(rows) >= _FEWEST_DATED_ROWS and all(any(map(is_date, row[:5])) for row in rows[-3:]):
        return True
    labels = {row[0] for row in rows if kind_of(row[0]) == Kind.WORD}
    return len(rows) >= _FEWEST_ROWS and len(labels) < 0.8 * len(rows)


def starts_table(
    heading: Sequence[Row], words: Sequence[Row], above: Row, below: Row, apart: bool
) -> bool:
    """Whether `words`, rows with no number between two rows of data, head another table.

    `heading` is that of the table so far, and `apart` says that a blank line comes before `below`.
    """
    known = {_filled(row) for row in heading}
    headers = [_filled(row) for row in words if _could_be_names(row)]
    if not headers or headers[-1] in known:
        return False
    if _differ(above, below):
        return True
    names = {name for row in known for name in row}
    apart = apart or any(len(_filled(row)) < 2 for row in words)
    is_whole = len(headers[-1]) >= len(_filled(below)) - (not words[-1][0])
    # A remark has words where the data have numbers too, but it seldom fills every column.
    return is_whole and (apart or not names.isdisjoint(headers[-1]))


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


def _numbered_headers(grid: Grid) -> np.ndarray:
    """Rows such as `Country,2023,2024`: after a blank line, labels take the place of dates."""
    rows = np.flatnonzero(np.diff(grid.lines[:-1]) > 1)[:_MOST_HEADINGS] + 1
    above, own, below = (grid.columns[0].take(rows + step).to_pylist() for step in (-1, 0, 1))
    found = [
        is_date(date) and kind_of(name) == Kind.WORD and not is_date(label)
        for date, name, label in zip(above, own, below, strict=True)
    ]
    return rows[np.array(found, bool)]


def _sections(grid: Grid) -> list[Section]:
    length = len(grid.lines)
    wordy = np.arange(length)
    for cells in grid.columns:
        cells = cells if len(wordy) == length else cells.take(wordy)
        wordy = wordy[~matches(cells, r"[^A-Za-z#]{0,3}\d.*")]
        if len(wordy) == 0:
            break
    wordy = np.union1d(wordy, _numbered_headers(grid))
    if len(wordy) == 0:
        return [Section(0, 0, length)]
    breaks = np.flatnonzero(np.diff(wordy) > 1)
    starts, stops = wordy[np.r_[0, breaks + 1]], wordy[np.r_[breaks, -1]] + 1

    def written(row: int) -> Row:
        return grid.rows(row, row + 1)[0][: grid.widths[row]] or ("",)

    sections, start, body, heading = [], 0, 0, []
    for top, end in zip(starts[:_MOST_HEADINGS].tolist(), stops.tolist(), strict=False):
        words = grid.rows(max(top, end - MOST_HEADING_ROWS), end)
        if top == 0:
            body, heading = end, words
        elif end < length and any(map(_could_be_names, words)):
            apart = grid.lines[end] - grid.lines[top - 1] > end - top + 1
            if starts_table(heading, words, written(top - 1), written(end), apart):
                sections.append(Section(start, body, top))
                start, body, heading = top, end, words
    return [*sections, Section(start, body, length)]
