"""Which series each row of a stream belongs to."""

import itertools

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from jaxcpd.io.cells.grid import FEW, Grid, Row, mask
from jaxcpd.io.cells.roles import Role
from jaxcpd.io.columns.keys import coded_keys, series_name
from jaxcpd.io.columns.notices import SimilarIds
from jaxcpd.io.request import Notify
from jaxcpd.io.streams.head import Head

_MOST_LABELS = 3  # in the first rows: this series, the next, and a slip in typing


class SeriesKeys:
    """Where series follow one another, the first rows show no key, so the first has no name.

    The next begins where the time starts again and a label that was steady changes.
    """

    def __init__(self, head: Head, places: dict[str, int], notify: Notify) -> None:
        self._head, self._notify, index = head, notify, head.index
        searching = not head.request.ids and index is not None and index.dtype.kind != "m"
        # Numbered times may yet turn out to be measurements, so they get less trust.
        dated = isinstance(index, pd.DatetimeIndex)
        kinds = (Role.TEXT, Role.ID, Role.CONSTANT) if dated else (Role.TEXT, Role.ID)
        self._labels = {
            places[name]: head.columns.roles[name]
            for name in head.columns.having(*kinds)
            if searching and name not in head.columns.ids
            if len(head.table.columns[name].unique()) <= (_MOST_LABELS if dated else 1)
        }
        self._ids = [places[name] for name in head.columns.ids]
        self._times = [places[name] for name in head.times]
        times = (head.table.columns[name].to_pylist() for name in head.times)
        self._first_times = list(zip(*times, strict=True))[: None if dated else 1]
        self._is_first_time = set(self._first_times).__contains__
        self._latest: Row = ()
        self._naming: list[int] = []  # the labels that have told series apart so far
        self._current: tuple[str, ...] = ()
        self._left: dict[tuple[str, ...], Row] = {}  # a row of each earlier series, by its key
        self._similar, self._seen = SimilarIds(notify), set[str]()

    def names(self, grid: Grid) -> np.ndarray:
        """Each row's series. None if it has no name."""
        names = np.empty(grid.length, object)
        edges = [*self._starts(grid).items(), (grid.length, ())]
        for (start, key), (stop, _) in itertools.pairwise(edges):
            if self._ids and stop > start:
                codes, own = coded_keys([grid.column(place)[start:stop] for place in self._ids])
                found = [series_name(key + one) for one in own]
                names[start:stop] = np.array(found, object)[codes]
                for code, name in enumerate(found):
                    if name not in self._seen:
                        self._seen.add(name)
                        self._similar.add(
                            name, f"line {grid.lines[start + np.argmax(codes == code)]}"
                        )
            elif key:
                names[start:stop] = series_name(key)
        return names

    def _starts(self, grid: Grid) -> dict[int, tuple[str, ...]]:
        """The rows at which a series takes over, with its key."""
        starts = {0: self._current}
        if not self._labels:
            return starts
        places = None
        if grid.length > FEW:  # only the rows about a change need a look
            labels = (grid.column(place) for place in self._labels)
            changes = np.any([mask(pc.not_equal(one[1:], one[:-1])) for one in labels], axis=0)
            places = np.flatnonzero(np.r_[True, changes] | np.r_[changes, True])
        for place, row in grid.numbered_rows(places):
            before, self._latest = self._latest or row, row
            changed = [at for at in self._labels if before[at] != row[at]]
            if changed and self._follow(before, row, changed, grid.lines[place]):
                starts[place] = self._current
        return starts

    def _follow(self, before: Row, after: Row, changed: list[int], line: int) -> bool:
        """Whether another series takes over between two rows whose labels differ."""
        now = _picked(after, self._times)
        # The end of summer time goes back too, and changes the zone's label, but by an hour only.
        in_head = line <= self._head.table.lines[-1]
        restarts = now == self._first_times[0] if in_head else self._is_first_time(now)
        restarts = restarts and now != _picked(before, self._times)
        # Words make the better name. Numbers join them if the words do not tell it apart.
        words = [place for place in changed if self._labels[place] is not Role.CONSTANT]
        for more in (words, changed) if restarts else ():
            self._naming = sorted({*self._naming, *more})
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


def _picked(row: Row, places: list[int]) -> tuple[str, ...]:
    return tuple(row[place] for place in places)
