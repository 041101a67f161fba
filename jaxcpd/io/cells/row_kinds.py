"""Tells the rows of data from comments, repeated headers, totals and the start of another table."""

import enum
import re
from collections.abc import Sequence

import numpy as np
import pyarrow.compute as pc

from jaxcpd.io.cells.grid import FEW, Grid, Row, look_numeric, mask, matches
from jaxcpd.io.cells.header import is_units
from jaxcpd.io.cells.patterns import MISSING, TRUTH, Kind, is_date, kind_of

MOST_HEADING_ROWS = 10
_MOST_WORDY = 50_000  # rows; with more, the text is no table of numbers
TOTAL = (
    r"(?i:(grand |sub)?totals?|sum(me|ma)?|gesamt|totale|average|avg|mean|median|min|max|count"
    r"|std|stdev|[Ии]того|ИТОГО|合计|合計):?"
)
_RULE = r"[-=]{2,}(?:\+[-=]+)+|\+[-=+]{3,}|[┌├└╞][─═┬┼┴╪]+[┐┤┘╡]"  # as a database's console draws
_COMMENT = r"(?:#|```|//|% ).*"
_MARKED = re.compile(f"(?P<total>{TOTAL})|(?P<rule>{_RULE})|{_COMMENT}")
_YEAR = re.compile(r"\d{4}|\D*$")
_VALUED = re.compile(rf"[^A-Za-z#]{{0,3}}\d.*|{TRUTH}", re.ASCII)


class RowKind(enum.IntEnum):
    """Those before `WORDS` have a value in them, or only missing ones."""

    DATA = 0
    FIRST = 1  # the first row of data in another table
    TOTALS = 2
    WORDS = 3
    REPEAT = 4  # of the header, as files that were joined end to end carry theirs along
    COMMENT = 5
    RULE = 6
    EMPTY = 7


class RowSorter:
    """Takes a grid whole, or in parts. `heading` is the header and the rows about it, if known."""

    def __init__(self, heading: Sequence[Row] = ()) -> None:
        heading = [row for row in heading if Kind.WORD in map(kind_of, row)]
        self._heading, self._known = heading, list(map(_filled, heading))
        self._repeats = list(self._known)
        self._above: Row = ()  # the last row of data
        self._words: list[Row] = []  # the rows since then

    def sort(self, grid: Grid) -> np.ndarray:
        """Each row's kind."""
        kinds = np.zeros(grid.length, np.int8)
        for place, row in grid.numbered_rows(self._suspects(grid) if grid.length > FEW else None):
            kinds[place] = self._next(row[: max(grid.fields[place], 1)])
        return kinds

    def repeats(self, grid: Grid) -> list[int]:
        found = []
        for row in self._heading:
            if (at := list(map(kind_of, row)).index(Kind.WORD)) < grid.width:
                alike = grid.numbered_rows(np.flatnonzero(mask(pc.equal(grid.column(at), row[at]))))
                found += [place for place, other in alike if _filled(other) == _filled(row)]
        return found

    def _suspects(self, grid: Grid) -> np.ndarray:
        """The rows that may be no data, and their neighbours. Most need no look of their own."""
        first = grid.column(0)
        odd = np.zeros(grid.length, bool)
        wordy = np.flatnonzero(~look_numeric(first))
        odd[wordy] = matches(first.take(wordy), _MARKED.pattern)
        for place in (*range(1, grid.width), 0):
            if len(wordy) > FEW:
                wordy = wordy[~look_numeric(grid.column(place).take(wordy))]
                wordy = wordy[~matches(grid.column(place).take(wordy), _VALUED.pattern)]
        if len(wordy) > FEW:
            gaps = [matches(grid.column(at).take(wordy), MISSING) for at in range(grid.width)]
            may_be_empty = matches(first.take(wordy), "")
            wordy = np.r_[wordy[may_be_empty], wordy[~np.all(gaps, 0)][:_MOST_WORDY]]
        odd[np.r_[0, wordy, -1]] = odd[self.repeats(grid)] = True
        return np.flatnonzero(np.roll(odd, -1) | odd | np.roll(odd, 1) | np.roll(odd, 2))

    def _next(self, row: Row) -> RowKind:
        kind = self._kind(row)
        if kind >= RowKind.WORDS:
            self._words = [*self._words[1 - MOST_HEADING_ROWS :], row]
            return kind
        if self._words and not self._above:
            self._known = self._known or list(map(_filled, self._words))
        elif self._words and self._starts_table(row):
            kind, self._known = RowKind.FIRST, list(map(_filled, self._words))
        self._above, self._words = row, []
        return kind

    def _kind(self, row: Row) -> RowKind:
        if not any(row):
            return RowKind.EMPTY
        if _filled(row) in self._repeats:
            return RowKind.REPEAT
        marked = _MARKED.fullmatch(row[0])
        # Names such as #12 may fill a column, and #N/A is a missing value.
        is_alone = marked and (row[0].startswith("# ") or not any(row[1:]))
        if marked and is_alone and not marked["total"] and kind_of(row[0]) != Kind.MISSING:
            return RowKind.RULE if marked["rule"] else RowKind.COMMENT
        if not any(map(_VALUED.match, row)):
            kinds = set(map(kind_of, row))
            return RowKind.WORDS if kinds - {Kind.MISSING} == {Kind.WORD} else RowKind.DATA
        if marked and marked["total"]:
            return RowKind.TOTALS
        # Below a blank line, `Country,2023,2024` is a header.
        is_parted = self._words and not any(self._words[-1]) and self._above
        is_header = is_parted and is_date(self._above[0]) and all(map(_YEAR.match, row[1:]))
        is_header = is_header and kind_of(row[0]) == Kind.WORD
        return RowKind.WORDS if is_header else RowKind.DATA

    def _starts_table(self, below: Row) -> bool:
        """Whether the rows of words above it are a header, and not a remark or a broken line."""
        headers = [row for row in self._words if _could_be_names(row)]
        if not headers or (names := _filled(headers[-1])) in self._known + self._repeats:
            return False
        is_parted = not all(map(any, self._words))
        if not is_parted and len(headers[-1]) != len(below):
            return False
        if _differ(self._above, below):
            return True
        # A remark has words where the data have numbers too, but it seldom fills every column.
        is_whole = len(names) >= len(_filled(below)) - (not headers[-1][0])
        is_apart = is_parted or any(len(_filled(row)) < 2 for row in self._words)
        shares_names = any(name in row for row in self._known for name in names)
        return is_whole and (is_apart or shares_names)


def _filled(row: Row) -> list[str]:
    return list(filter(None, row))


def _could_be_names(row: Row) -> bool:
    names = _filled(row)
    if len(set(names)) < 2 or re.match(_COMMENT, row[0]) or is_units(row):
        return False
    return Kind.MISSING not in map(kind_of, names)


def _differ(above: Row, below: Row) -> bool:
    """Whether some column holds another kind of thing. A missing value fits any."""
    for one, other in zip(above, below, strict=False):
        kinds = {kind_of(one), kind_of(other)}
        if Kind.MISSING not in kinds and (
            is_date(one) != is_date(other) or (Kind.WORD in kinds and len(kinds) > 1)
        ):
            return True
    return len(above) != len(below)
