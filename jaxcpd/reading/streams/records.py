"""Sorts a stream's lines into rows of data and the rest. A broken line is reported and left out."""

import itertools
from collections.abc import Sequence

import numpy as np

from jaxcpd.reading.cells import layout, sections
from jaxcpd.reading.cells.delimited import Line, Splitter
from jaxcpd.reading.cells.dialect import ONE_COLUMN
from jaxcpd.reading.cells.grid import Grid, has_any, joined, look_numeric, matches
from jaxcpd.reading.cells.json_records import JsonSplitter
from jaxcpd.reading.cells.patterns import POINT_NUMBER, Kind, kind_of
from jaxcpd.reading.cells.table import Table, unique_names
from jaxcpd.reading.columns.codes import missing_words, without_missing_words
from jaxcpd.reading.request import Notify, Request
from jaxcpd.reading.streams.head import Head, as_bytes
from jaxcpd.reading.streams.lines import LONGEST_LINE, TOO_LONG


class RecordFilter:
    """Applies a file's rules for comments, repeated headers and second tables to each read."""

    def __init__(self, head: Head, request: Request, notify: Notify) -> None:
        self._head, self._request, self._notify = head, request, notify
        self._faults: dict[int, str] = {}  # by line, in this read
        self._names = unique_names(head.layout.names)
        self._json = JsonSplitter(self._faults.setdefault)
        self._splitter = head.dialect and Splitter(
            head.dialect, self._faults.setdefault, len(self._names)
        )
        places = {name: place for place, name in enumerate(self._names)}
        self._used = [places[name] for name in (*head.watched, *head.times)]
        commas = matches(head.table.columns[head.watched[0]], ".*,.*")
        self._decimal_comma = request.decimal == "," or commas.sum() > min(1, len(commas) / 2)
        self._missing = missing_words(request)
        self._above: list[Grid] = []  # the last row of data, and the rows of words since then
        self._elsewhere = False  # in another table
        self.bad_lines = 0

    def table(self, lines: Sequence[Line], last: bool) -> Table:
        """The rows of data among `lines`. A stream of JSON may gain columns."""
        lines = lines[max(self._head.layout.first_line - lines[0][0], 0) :] if lines else []
        if lines and max(len(text) for _, text in lines) > LONGEST_LINE:
            self._faults |= {line: TOO_LONG for line, text in lines if len(text) > LONGEST_LINE}
            last |= lines[-1][0] in self._faults  # no quoted cell goes on through such a line
            lines = [(line, "" if line in self._faults else text) for line, text in lines]
        if self._splitter:
            parts = self._splitter.split(as_bytes(lines), lines[0][0] if lines else 0)
            rest = self._splitter.finish() if last else ()
            grid = self._data(joined(itertools.chain(self._above, parts, rest), len(self._names)))
        else:
            grid, self._names = self._json.split(lines), unique_names(self._json.names)
        for line, fault in sorted(self._faults.items()):
            self._notify(f"line {line} skipped: {fault}")
        self.bad_lines += len(self._faults)
        self._faults.clear()
        columns = (without_missing_words(cells, self._request) for cells in grid.cells.columns)
        return Table(
            dict(zip(self._names, columns, strict=False)), grid.lines, self._head.table.delimiter
        )

    def _data(self, grid: Grid) -> Grid:
        """`grid` starts with the rows of `_above`, which were judged before."""
        seen = self._above[0].lines[-1] if self._above else 0
        grid = grid.without(np.flatnonzero(grid.widths == 0))
        if grid.length == 0:
            return grid
        wordy = sections.with_numbered_headers(grid, sections.wordy_rows(grid))
        last = max(np.delete(np.arange(grid.length), wordy)[-1:], default=0)
        after = np.arange(last + 1, grid.length)[-sections.MOST_HEADING_ROWS :]
        self._above = [grid.take(np.r_[last, after])]
        repeats = layout.repeats(grid, self._head.layout.heading)
        dropped = self._in_other_tables(grid, wordy, repeats, seen) | (grid.lines <= seen)
        dropped[np.r_[repeats, layout.comments(grid), layout.rules(grid, wordy)]] = True
        odd = np.union1d(wordy, np.flatnonzero(np.diff(grid.lines) > 1) + 1)
        for row, fault in self._broken(grid, odd[~dropped[odd]]).items():
            if fault and not dropped[row]:
                self._faults[grid.lines[row]] = fault
            dropped[row] = True
        return grid.without(np.flatnonzero(dropped))

    def _in_other_tables(
        self, grid: Grid, wordy: np.ndarray, repeats: np.ndarray, seen: int
    ) -> np.ndarray:
        found = sections.headings(grid, wordy, self._head.layout.heading) if len(wordy) else ()
        # One broken line after a remark must not end the watch.
        starts = {one.stop for one in found if one.start and one.is_sure}
        elsewhere = np.full(grid.length, self._elsewhere)
        for row in sorted({*starts, *repeats.tolist()}):
            if grid.lines[row] > seen and elsewhere[row] != (row in starts):
                self._elsewhere = elsewhere[row:] = row in starts
                if self._elsewhere:
                    self._notify(
                        f"line {grid.lines[row]} is in another table. Lines are passed over until "
                        "the first table's header comes again"
                    )
        return elsewhere

    def _broken(self, grid: Grid, odd: np.ndarray) -> dict[int, str]:
        """Each row's fault, or none for an empty one. `odd` rows are wordy, or follow a gap."""
        head, first, width = self._head, grid.cells[0], len(self._names)
        is_dated = head.time_index is not None and head.time_index.dtype.kind in "mM"
        faults: dict[int, str] = {}
        if self._names[0] not in head.columns.ids and (head.times or 0 in self._used):
            rows = np.flatnonzero(~look_numeric(first))
            faults |= dict.fromkeys(
                rows[matches(first.take(rows), layout.TOTAL)], "it holds totals"
            )
        for row, texts in zip(odd, grid.take(odd).rows(0, len(odd)), strict=True):
            used = [texts[at] for at in self._used]
            words = [one for one in used if kind_of(one) == Kind.WORD and one not in self._missing]
            if not any(texts) and (head.times or grid.widths[row] < width):
                faults[row] = ""
            elif words and not {Kind.VALUE, Kind.QUANTITY} & set(map(kind_of, texts)):
                faults[row] = f"{words[0][:40]!r} is not a number"
            elif is_dated and kind_of(used[len(head.watched)]) == Kind.WORD:
                faults[row] = f"{used[len(head.watched)][:40]!r} is not a time"
            elif head.times and all(kind_of(text) == Kind.MISSING for text in texts):
                faults[row] = "it has no time and no number"
        counts, uneven = grid.widths, layout.too_long(grid, width)
        if head.table.delimiter == ONE_COLUMN and not self._decimal_comma and has_any(first, ","):
            # A stray 1,2 must not be taken for 1.2.
            uneven |= matches(first, ".*,.*") & ~matches(first, rf"\D*(?:{POINT_NUMBER})\D*")
            counts = counts + uneven
        for row in np.flatnonzero(uneven | (counts <= max(self._used))).tolist():
            if faults.get(row) != "":
                faults[row] = f"its column count is {counts[row]}, not {width}"
        return faults
