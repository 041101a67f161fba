"""Splits a stream's lines, and keeps the rows of data. A broken line is reported and left out."""

import itertools
from collections.abc import Sequence

import numpy as np

from jaxcpd.io.cells.delimited import Line, Splitter
from jaxcpd.io.cells.dialect import ONE_COLUMN
from jaxcpd.io.cells.grid import FEW, Grid, has_any, joined, matches
from jaxcpd.io.cells.json_records import JsonSplitter
from jaxcpd.io.cells.layout import too_long
from jaxcpd.io.cells.patterns import POINT_NUMBER, Kind, kind_of
from jaxcpd.io.cells.row_kinds import RowKind, RowSorter
from jaxcpd.io.cells.table import unique_names
from jaxcpd.io.columns.codes import missing_words, without_words
from jaxcpd.io.request import Notify
from jaxcpd.io.streams.head import Head
from jaxcpd.io.streams.lines import LONGEST_LINE, TOO_LONG


class RecordFilter:
    def __init__(self, head: Head, notify: Notify) -> None:
        request = head.request
        self._head, self._notify, self._missing = head, notify, missing_words(request)
        self._faults: dict[int, str] = {}  # by line, in this read
        self.places = _places(head.layout.names)  # of each column. A stream of JSON may gain some
        self._json = JsonSplitter(self._faults.setdefault)
        self._splitter = head.dialect and Splitter(
            head.dialect, self._faults.setdefault, len(self.places)
        )
        self._sorter, self._elsewhere = RowSorter(head.layout.heading), False
        self._used = [self.places[name] for name in (*head.watched, *head.times)]
        first = next(iter(self.places))
        # Among labels, "Total" may be the name of a series.
        self._has_totals = first not in head.columns.ids and (head.times or 0 in self._used)
        commas = matches(head.table.columns[head.watched[0]], ".*,.*")
        has_commas = request.decimal == "," or commas.sum() > min(1, len(commas) / 2)
        self._refuses_commas = head.table.delimiter == ONE_COLUMN and not has_commas
        self.bad_lines = 0

    def grid(self, lines: Sequence[Line], last: bool) -> Grid:
        """The rows of data among `lines`."""
        lines = lines[max(self._head.layout.first_line - lines[0][0], 0) :] if lines else []
        texts = [text for _, text in lines]
        if max(map(len, texts), default=0) > LONGEST_LINE:
            self._faults |= {line: TOO_LONG for line, text in lines if len(text) > LONGEST_LINE}
            last |= lines[-1][0] in self._faults  # no quoted cell goes on through such a line
            return self.grid([(at, "" if at in self._faults else one) for at, one in lines], last)
        if self._splitter:
            if len(lines) > FEW:
                parts = self._splitter.split(
                    "\n".join([*texts, ""]).encode(errors="replace"), lines[0][0]
                )
            else:
                parts = self._splitter.split_lines(lines)
            rest = self._splitter.finish() if last else ()
            grid = self._data(joined(itertools.chain(parts, rest), len(self.places)))
        elif (grid := joined([self._json.split(lines)], len(self.places))).width > len(self.places):
            self.places |= _places(self._json.names)
        for line, fault in sorted(self._faults.items()):
            self._notify(f"line {line} skipped: {fault}")
        self.bad_lines += len(self._faults)
        self._faults.clear()
        if self._missing:
            grid = grid._replace(cells=without_words(grid.cells, self._missing))
        return grid

    def _data(self, grid: Grid) -> Grid:
        kinds, uneven = self._sorter.sort(grid), self._uneven(grid)
        if not (np.count_nonzero(kinds) or uneven or self._elsewhere):
            return grid
        kept = kinds <= RowKind.WORDS
        # With no times, only its place says that a row of missing values was there.
        if not self._head.times:
            kept |= (kinds == RowKind.EMPTY) & (grid.fields >= len(self.places))
        kept &= ~self._in_other_tables(grid, kinds)
        faults = self._worded(grid, np.flatnonzero(kinds == RowKind.WORDS)) | uneven
        if self._has_totals:
            faults |= dict.fromkeys(np.flatnonzero(kinds == RowKind.TOTALS), "it holds totals")
        for row, fault in faults.items():
            if kept[row]:
                kept[row], self._faults[grid.lines[row]] = False, fault
        return grid.where(kept)

    def _in_other_tables(self, grid: Grid, kinds: np.ndarray) -> np.ndarray:
        elsewhere = np.full(grid.length, self._elsewhere)
        for row in np.flatnonzero((kinds == RowKind.FIRST) | (kinds == RowKind.REPEAT)):
            if self._elsewhere != (kinds[row] == RowKind.FIRST):
                self._elsewhere = elsewhere[row:] = not self._elsewhere
                if self._elsewhere:
                    self._notify(
                        f"line {grid.lines[row]} is in another table. Lines are passed over until "
                        "the first table's header comes again"
                    )
        return elsewhere

    def _worded(self, grid: Grid, places: np.ndarray) -> dict[int, str]:
        faults = {}
        for place, row in zip(places, grid.rows(places), strict=True):
            used = (row[at] for at in self._used if row[at] not in self._missing)
            if word := next((cell for cell in used if kind_of(cell) == Kind.WORD), None):
                faults[place] = f"{word[:40]!r} is not a number"
        return faults

    def _uneven(self, grid: Grid) -> dict[int, str]:
        counts, width = grid.fields, len(self.places)
        if self._refuses_commas and has_any(grid.cells, ","):  # a stray 1,2 is not 1.2
            is_number = matches(grid.cells, rf"[^,]*|\D*(?:{POINT_NUMBER})\D*")
            counts = counts + ~is_number[: grid.length]
        if not np.count_nonzero(counts != width):
            return {}
        uneven = too_long(grid, width) | (counts > grid.fields) | (counts <= max(self._used))
        places = np.flatnonzero(uneven).tolist()
        return {at: f"its column count is {counts[at]}, not {width}" for at in places}


def _places(names: Sequence[str]) -> dict[str, int]:
    return {name: place for place, name in enumerate(unique_names(names))}
