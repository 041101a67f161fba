"""Which series each row of a stream belongs to."""

import itertools
from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from jaxcpd.reading.cells.grid import Row, mask
from jaxcpd.reading.cells.roles import Role
from jaxcpd.reading.cells.table import Table
from jaxcpd.reading.columns.keys import group_rows, series_name
from jaxcpd.reading.columns.notices import SimilarIds
from jaxcpd.reading.request import Notify, Request
from jaxcpd.reading.streams.head import Head

Cells = dict[str, str]  # one row's, by column
_MOST_LABELS = 3  # in the first rows: this series, the next, and a slip in typing


class SeriesKeys:
    """Where series follow one another, the first rows show no key, so the first has no name.

    The next begins where the time starts again and a label that was steady changes.
    """

    def __init__(self, head: Head, request: Request, notify: Notify) -> None:
        self._head, self._notify, index = head, notify, head.time_index
        searching = not request.ids and index is not None and index.dtype.kind != "m"
        # Numbered times may yet turn out to be measurements, so they get less trust.
        dated = isinstance(index, pd.DatetimeIndex)
        kinds = (Role.TEXT, Role.ID, Role.CONSTANT) if dated else (Role.TEXT, Role.ID)
        self._labels = [
            name
            for name in head.columns.having(*kinds)
            if searching and name not in head.columns.ids
            if len(head.table.columns[name].unique()) <= (_MOST_LABELS if dated else 1)
        ]
        times = (head.table.columns[name].to_pylist() for name in head.times)
        self._first_times = list(zip(*times, strict=True))[: None if dated else 1]
        self._is_first_time = set(self._first_times).__contains__
        self._latest = head.table.take(slice(1))
        self._naming: list[str] = []  # the labels that have told series apart so far
        self._current: Row = ()
        self._left: dict[Row, Cells] = {}  # a row of each earlier series, by its key
        self._numbers: dict[str | None, int] = {}  # of each series' name
        self._similar = SimilarIds(notify)

    @property
    def names(self) -> list[str | None]:
        return list(self._numbers)

    def numbers(self, table: Table) -> np.ndarray:
        """Each row's series, as its place among `names`."""
        numbers, ids = np.empty(table.length, int), self._head.columns.ids
        edges = [*self._starts(table).items(), (table.length, ())]
        for (start, key), (stop, _) in itertools.pairwise(edges):
            for own, rows in group_rows(table.take(slice(start, stop)), ids).items():
                name = "/".join(filter(None, (series_name(key), own))) or None
                if name and name not in self._numbers:
                    self._similar.add(name, table.place(start + rows[0]))
                numbers[start + rows] = self._numbers.setdefault(name, len(self._numbers))
        return numbers

    def _starts(self, table: Table) -> dict[int, Row]:
        """The rows at which a series takes over, with its key."""
        starts = {0: self._current}
        if self._labels:
            both = table.select([*self._labels, *self._head.times]).below(self._latest)
            self._latest = both.take(slice(-1, None))
            labels = (both.columns[name] for name in self._labels)
            changes = [mask(pc.not_equal(cells[1:], cells[:-1])) for cells in labels]
            rows = np.flatnonzero(np.any(changes, axis=0))
            pairs = (both.take(rows + step).records() for step in (0, 1)) if len(rows) else ()
            for row, before, after in zip(rows, *pairs, strict=True):
                if self._follow(before, after, table.lines[row]):
                    starts[row] = self._current
        return starts

    def _follow(self, before: Cells, after: Cells, line: int) -> bool:
        """Whether another series takes over between two rows whose labels differ."""
        now = _picked(after, self._head.times)
        # The end of summer time goes back too, and changes the zone's label, but by an hour only.
        in_head = line <= self._head.table.lines[-1]
        restarts = now == self._first_times[0] if in_head else self._is_first_time(now)
        restarts = restarts and now != _picked(before, self._head.times)
        if not (restarts or self._naming):
            return False
        changed = [name for name in self._labels if before[name] != after[name]]
        # Words make the better name. Numbers join them if the words do not tell it apart.
        words = [name for name in changed if self._head.columns.roles[name] is not Role.CONSTANT]
        for more in (words, changed) if restarts else ():
            self._naming = [name for name in self._labels if name in (*self._naming, *more)]
            taken = [_picked(row, self._naming) for row in (before, *self._left.values())]
            if _picked(after, self._naming) not in taken:
                break
        labels = _picked(after, self._naming)
        if labels == _picked(before, self._naming):
            return False
        known = [key for key, row in self._left.items() if _picked(row, self._naming) == labels]
        if not (known or restarts):
            return False
        self._left[self._current], self._current = before, known[-1] if known else labels
        if not known:
            self._notify(
                f"time starts again at line {line}, so another series begins there. "
                "If not, pass --id none"
            )
        return True


def _picked(cells: Cells, names: Iterable[str]) -> Row:
    return tuple(cells[name] for name in names)
