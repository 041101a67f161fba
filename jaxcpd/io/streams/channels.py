"""A stream's channels and times. A column that was left out for its first rows may join later."""

import collections
import contextlib
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow.compute as pc

from jaxcpd.arrays import category_code
from jaxcpd.io.cells.grid import Grid, has_any, trimmed
from jaxcpd.io.cells.roles import Role
from jaxcpd.io.cells.table import Table
from jaxcpd.io.columns.classifying import Columns
from jaxcpd.io.columns.codes import CodeFilter
from jaxcpd.io.columns.notices import bound_notice
from jaxcpd.io.columns.numbers import NumberReader, Style, read_numbers, sample_of
from jaxcpd.io.request import Notify, Unsettled
from jaxcpd.io.streams.head import Head
from jaxcpd.text import printable

_MOST_STRAYS_SHOWN = 10  # for each column
# These rest on a column's name, on the request, or on cells that are dates.
_FINAL_ROLES = (Role.SIGNAL, Role.DATE, Role.UNORDERED_CLOCK, Role.CALENDAR, Role.ID, Role.IGNORED)
_UNORDERED = (Role.UNORDERED_TIME, Role.UNORDERED_CLOCK)
_UNSEEN = Style(None, "?")  # of a column that has held no number yet


class StreamColumns:
    """Turns cells into numbers and dates, by the styles and the judgement that files get."""

    def __init__(self, head: Head, places: dict[str, int], notify: Notify) -> None:
        self._head, self._places, self._request, self._notify = head, places, head.request, notify
        self._styles: dict[str, Style | None] = {  # None for categories
            name: None
            for name in head.columns.having(Role.GIVEN)
            if len(sample_of(head.table.columns[name]))
        }
        self._styles |= {name: one.style for name, one in head.columns.numbers.items()}
        self._told: collections.Counter[tuple[str, str]] = collections.Counter()
        self._judged = {*head.watched, *head.columns.having(*_FINAL_ROLES)}
        self._judged |= set(head.times) if head.request.time or len(head.times) > 1 else set()
        # Times that are out of order cannot place the rows.
        is_placed = head.request.time or head.columns.time not in head.columns.having(*_UNORDERED)
        self._times, self._timelines = head.times, head.timelines if is_placed else []
        self.watch(head.watched)

    def watch(self, names: list[str]) -> None:
        self.watched, self._codes = tuple(names), CodeFilter(names, self._request, self._notify)
        if not set(names).isdisjoint(self._times):
            self._times, self._timelines = [], []
        self._group()

    def _group(self) -> None:
        """The channels of one style are read in one call."""
        groups = collections.defaultdict(list)
        for channel, name in enumerate(self.watched):
            groups[self._styles.get(name, _UNSEEN)].append((channel, self._places[name]))
        self._groups = {style: tuple(np.array(pairs).T.copy()) for style, pairs in groups.items()}

    def _table(self, grid: Grid, names: Iterable[str]) -> Table:
        columns = {name: grid.column(self._places[name]) for name in names}
        return Table(columns, grid.lines, self._head.table.delimiter)

    @property
    def is_open(self) -> bool:
        """Whether a column may yet turn out to be a signal."""
        is_full = self._head.dialect and len(self._judged) == len(self._places)
        return not (self._request.columns or is_full)

    def woken(self, grid: Grid) -> list[str]:
        """The columns left out so far that these rows show to be signals."""
        columns, woken = Columns(self._table(grid, self._places), self._request), []
        columns.ids = self._head.columns.ids
        columns.arrange()
        for name in [name for name in self._places if name not in self._judged]:
            with contextlib.suppress(Unsettled):
                if columns.role(name, is_first=name == self._head.columns.time) is Role.SIGNAL:
                    woken.append(name)
                    self._styles[name] = columns.numbers[name].style
        self._judged.update(woken)
        return woken

    def values(self, grid: Grid, first_new: int) -> np.ndarray:
        """The rows before `first_new` were reported on already."""
        self._learn(grid)
        values = np.empty((len(self.watched), grid.length))
        for style, (channels, places) in self._groups.items():
            cells = grid.columns(places)
            if style is None:
                found = np.array([category_code(one) if one else np.nan for one in cells.tolist()])
            else:
                found, strays, _, halved = read_numbers(cells, style)
                for kind, odd in ("stray", strays), ("bound", halved):
                    for cell in odd.tolist():
                        column, row = divmod(cell, grid.length)
                        if row >= first_new:
                            self._tell(grid, self.watched[channels[column]], row, kind, style)
            values[channels] = found.reshape(-1, grid.length)
        return self._codes.clean(values).T

    def times(self, grid: Grid) -> tuple[np.ndarray, Any]:
        """As they were written, and as an index if they are dates or times of day."""
        if not self._times:
            return np.empty(grid.length, object), None
        table = self._table(grid, self._times)
        cells, *more = table.columns.values()
        cells = trimmed(pc.binary_join_element_wise(cells, *more, " ")) if more else cells
        texts = cells.to_numpy(zero_copy_only=False)
        texts[pc.binary_length(cells).to_numpy() == 0] = None
        if len(self._timelines) > 1:
            faults = [timeline.misfit(table) for timeline in self._timelines]
            self._timelines = [self._timelines[at] for at in (0, 1) if faults[at] == min(faults)]
        return texts, self._timelines[0].read(table) if len(self._timelines) == 1 else None

    def _learn(self, grid: Grid) -> None:
        """For the columns whose first rows showed no decimal mark, or no number at all."""
        for known, (channels, places) in list(self._groups.items()):
            signs = "0123456789" if known is _UNSEEN else ".,"
            if known is None or known.decimal or not has_any(grid.columns(places), signs):
                continue
            table = self._table(grid, self._places)
            reader = NumberReader(table, self._request.decimal)
            names = (self.watched[channel] for channel in channels)
            for name in (name for name in names if has_any(table.columns[name], signs)):
                with contextlib.suppress(Unsettled):
                    numbers = reader.read(name)
                    if known is not _UNSEEN:
                        self._styles[name] = known._replace(decimal=numbers.style.decimal)
                    elif np.isfinite(numbers.values).any():
                        self._styles[name] = numbers.style
            self._group()

    def _tell(self, grid: Grid, name: str, row: int, kind: str, style: Style) -> None:
        self._told[name, kind] += 1
        if (count := self._told[name, kind]) > (_MOST_STRAYS_SHOWN if kind == "stray" else 1):
            return
        table = self._table(grid, [name])
        if kind == "bound":
            return self._notify(bound_notice(table, name, row))
        cell = printable(table.columns[name][row], 40)
        doubt = " If it is one, pass --decimal" if style.decimal is None and "," in cell else ""
        last = " Later ones are not reported" if count == _MOST_STRAYS_SHOWN else ""
        self._notify(
            f"{table.place(row)}: '{cell}' in column '{name}' is not a number, so it counts as "
            f"missing.{doubt}{last}"
        )
