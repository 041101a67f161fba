"""Builds the time index of a table, and checks the order and spacing of its rows."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from jaxcpd.io.cells.roles import Role, is_named_time, words_of
from jaxcpd.io.cells.table import Table, cast, is_text
from jaxcpd.io.columns import calendar, dates
from jaxcpd.io.columns.classifying import Columns
from jaxcpd.io.columns.numbers import numbers_of
from jaxcpd.io.columns.order import as_ticks, time_order
from jaxcpd.io.request import Notify
from jaxcpd.text import counted, time_texts

_CLOCKS = (Role.CLOCK, Role.UNORDERED_CLOCK)
_GAP = 1.6  # usual steps; months and summer time stay below it


class Timeline:
    """Learns from a table how its times are written, and then reads those of any further rows."""

    def __init__(self, columns: Columns, order: str | None, notify: Notify) -> None:
        """`order` is that of day and month, if it is known."""
        self._table, self._columns, self._order = columns.table, columns, order
        self._summands: list[Callable[[Table], pd.Index]] = []
        self.names: list[str] = []  # the columns that the times are made from
        self.index: Any = None  # the table's own
        if columns.time is not None:
            self._learn(columns.time, notify)

    def _learn(self, name: str, notify: Notify) -> None:
        cells = self._table.columns[name]
        self._find(name, notify)
        if is_text(cells) and np.count_nonzero(self.index.isna()) > len(cells) / 2:
            notify(f"most of column '{name}' cannot be read as times, so it is kept as labels")
            self.index, self.names, self._summands = pd.Index(cells.to_pandas()), [name], []
        if self.index.dtype.kind == "M":
            self._find_time_of_day(self.index)
        self.index = self.index.rename(name)

    def read(self, rows: Table) -> Any:
        """An index, or None unless the times are dates or times of day."""
        parts = [read(rows) for read in self._summands]
        return sum(parts[1:], parts[0]) if parts else None

    def misfit(self, rows: Table) -> tuple[int, Any]:
        """The wrong order of day and month gives dates that do not exist, or too long a span."""
        ticks = np.r_[self.index.values, self.read(rows).values]
        known = ticks[~np.isnat(ticks)]
        return len(ticks) - len(known), np.ptp(known)

    def _add(self, read: Callable[[Table], pd.Index], *names: str) -> None:
        self._summands.append(read)
        self.names += names
        self.index = read(self._table) if self.index is None else self.index + read(self._table)

    def _find(self, name: str, notify: Notify) -> None:
        columns, cells = self._columns, self._table.columns[name]
        numbers = columns.numbers[name].values if name in columns.numbers else None
        if name == columns.parts.get("year"):
            self._add_parts(calendar.chosen_parts(columns.parts, calendar.DAYS), calendar.dates_of)
        elif numbers is not None and (found := dates.number_reader(numbers, name)):
            notify(f"read column '{name}' as {found[1]}")
            self._add(lambda rows: found[0](self._values(rows, name)), name)
        elif columns.roles[name] is Role.DATE:
            read = dates.date_reader(self._table, name, self._order, notify)
            self._add(lambda rows: read(rows.typed(name)), name)
        elif numbers is None and columns.roles[name] in _CLOCKS:
            self._add(lambda rows: dates.read_clock_times(rows.columns[name]), name)
        else:
            plain = cells.to_pandas() if numbers is None else _exact(numbers, cells)
            self.index, self.names = pd.Index(plain), [name]

    def _find_time_of_day(self, days: pd.Index) -> None:
        """Other columns may add it to whole days."""
        clocks = sorted(self._columns.having(*_CLOCKS), key=is_named_time, reverse=True)
        parts = calendar.chosen_parts(self._columns.parts, calendar.TIMES_OF_DAY)
        if not (clocks or parts) or (days.dropna() != days.dropna().normalize()).any():
            return
        if clocks and (is_named_time(clocks[0]) or days.has_duplicates):
            self._add(lambda rows: dates.read_clock_times(rows.columns[clocks[0]]), clocks[0])
        elif parts and (days.has_duplicates or "year" in self._columns.parts):
            self._add_parts(parts, calendar.times_of_day)

    def _add_parts(self, parts: dict[str, str], join: Callable[[Any], pd.Index]) -> None:
        def read(rows: Table) -> pd.Index:
            return join({part: self._values(rows, name) for part, name in parts.items()})

        self._add(read, *parts.values())

    def _values(self, rows: Table, name: str) -> np.ndarray:
        if (known := self._columns.numbers.get(name)) is None:
            return calendar.spelled_parts(rows.columns[name])
        return known.values if rows is self._table else numbers_of(rows, name, known.style).values


def _exact(numbers: np.ndarray, cells: pa.Array) -> np.ndarray:
    """Whole numbers as such. Nanoseconds since 1970 have more digits than a float holds."""
    if not ((numbers == numbers.round()).all() and (size := abs(numbers).max()) < 2**63):
        return numbers
    exact = cast(cells, pa.int64()) if size > 2**53 else None
    return numbers.astype(np.int64) if exact is None else exact.to_numpy()


def in_time_order(
    index: pd.Index | None, groups: dict[str, np.ndarray], columns: Columns
) -> tuple[bool, list[str]]:
    """Puts each series' rows in the order to analyse them. Says if any moved, and what is amiss."""
    if index is None or index.dtype.kind not in "iufmM":
        return False, []
    # Times of day may be those of many days, and Ts may be a temperature.
    sure = index.dtype.kind == "M" or not (
        columns.roles[str(columns.time)] in _CLOCKS or words_of(str(columns.time)) == "ts"
    )
    notices: dict[str, str] = {}  # one of each kind, as the series of a table share their faults
    for key, rows in groups.items():
        times = index.take(rows) if columns.ids else index
        if (order := time_order(as_ticks(times), sort=columns.request.sort, sure=sure)) is not None:
            groups[key] = rows = rows[order]
            times = times.take(order)
            notices["order"] = "put the rows in time order. Row numbers count from the earliest"
        if times.hasnans:
            times, rows = times.dropna(), rows[times.notna()]
        if len(times) > 2:
            notices = _faults(times, rows[1:], columns.table) | notices
    return "order" in notices, list(notices.values())


def _faults(times: pd.Index, rows: np.ndarray, table: Table) -> dict[str, str]:
    """`rows` are those that end each step."""
    steps = np.diff(as_ticks(times))
    faults: dict[str, str] = {}
    if 0 < steps.max() <= _GAP * steps.min():
        return faults
    if len(back := rows[steps < 0]):
        faults["backwards"] = (
            f"time runs backwards at {table.places(back)}. Rows are analysed in the file's "
            "order; pass --sort for time order, or --id if the file holds several series"
        )
    if len(same := rows[steps == 0]):
        faults["repeats"] = (
            f"a time repeats at {table.places(same)}. Every row is kept; pass --id if the file "
            "holds several series"
        )
    if len(forward := steps[steps > 0]):
        usual = np.quantile(forward, 0.5, method="higher")
        if uneven := int(np.sum((forward > usual * _GAP) | (forward < usual / _GAP))):
            step, longest = time_texts(
                [
                    pd.Timedelta(one, times.unit)
                    if times.dtype.kind in "mM"
                    else float(f"{one:.4g}")
                    for one in (usual, forward.max())
                ]
            )
            faults["spacing"] = (
                f"times are unevenly spaced: {counted(uneven, 'step')} unlike the usual {step}, "
                f"the longest {longest} at {table.place(rows[steps.argmax()])}. Gaps count as "
                "time that passed"
            )
    return faults
