"""Builds the time index of a table, and checks the order and spacing of its rows."""

import functools
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from jaxcpd.reading.cells.roles import Role, is_named_time, words_of
from jaxcpd.reading.cells.table import Table, cast, is_text
from jaxcpd.reading.columns import calendar, dates
from jaxcpd.reading.columns.classifying import Columns
from jaxcpd.reading.columns.codes import CodeFilter
from jaxcpd.reading.columns.numbers import numbers_of
from jaxcpd.reading.columns.order import as_ticks, time_order
from jaxcpd.reading.request import Notify, Request
from jaxcpd.text import counted, time_texts

_Values = Callable[[Table, str], np.ndarray]  # gives a column's numbers
_CLOCKS = (Role.CLOCK, Role.UNORDERED_CLOCK)
_GAP = 1.6  # usual steps; months and summer time stay below it


class Times(NamedTuple):
    stamps: Any  # an index for the table that settled how times are read, or None
    names: list[str]  # the columns that it is made from
    read: Callable[[Table], pd.Index] | None = (
        None  # for further rows, if they hold dates or clocks
    )


def find_times(table: Table, columns: Columns, request: Request, notify: Notify) -> Times:
    if (name := columns.time) is None:
        return Times(None, [])
    values = functools.partial(_values, columns, request)
    times = _main_times(table, name, columns, values, request, notify)
    cells, index = table.columns[name], times.stamps
    if index is None or (is_text(cells) and np.count_nonzero(index.isna()) > len(index) / 2):
        if index is not None:
            notify(f"most of column '{name}' cannot be read as times, so it is kept as labels")
        return Times(pd.Index(cells.to_pandas(), name=name), [name])
    if (days := times.read) and (clock := _time_of_day(table, index, columns, values)):
        index, names = index + clock.stamps, times.names + clock.names
        times = Times(index, names, lambda rows: days(rows) + clock.read(rows))
    return times._replace(stamps=index.rename(name))


def _values(columns: Columns, request: Request, table: Table, name: str) -> np.ndarray:
    if name not in columns.numbers:
        return calendar.spelled_parts(table.columns[name])
    values = numbers_of(table, name, columns.numbers[name].style).values
    return CodeFilter([name], request, lambda _: None).clean(values[None])[0]


def _read_by(read: Callable[[Table], pd.Index], table: Table, names: Iterable[str]) -> Times:
    return Times(read(table), list(names), read)


def _from_parts(table: Table, parts: dict[str, str], join: Callable, values: _Values) -> Times:
    def read(rows: Table) -> pd.Index:
        return join({part: values(rows, name) for part, name in parts.items()})

    return _read_by(read, table, parts.values())


def _from_clock(table: Table, name: str) -> Times:
    return _read_by(lambda rows: dates.read_clock_times(rows.columns[name]), table, [name])


def _main_times(
    table: Table, name: str, columns: Columns, values: _Values, request: Request, notify: Notify
) -> Times:
    """With no index if the column holds labels."""
    if name == columns.parts.get("year"):
        parts = calendar.chosen_parts(columns.parts, calendar.DAYS)
        return _from_parts(table, parts, calendar.dates_of, values)
    if name in columns.numbers:
        numbers = columns.numbers[name].values
        if is_named_time(name) and (found := dates.number_reader(numbers, name)):
            notify(f"read column '{name}' as {found[1]}")
            return _read_by(lambda rows: found[0](values(rows, name)), table, [name])
        if (numbers == numbers.round()).all() and (size := abs(numbers).max()) < 2**63:
            # Nanoseconds since 1970 have more digits than a float holds.
            exact = cast(table.columns[name], pa.int64()) if size > 2**53 else None
            numbers = numbers.astype(np.int64) if exact is None else exact.to_numpy()
        return Times(pd.Index(numbers), [name])
    if columns.roles[name] is Role.DATE:
        read = dates.date_reader(table, name, request.dates, notify)
        return _read_by(lambda rows: read(rows.typed(name)), table, [name])
    return _from_clock(table, name) if columns.roles[name] in _CLOCKS else Times(None, [name])


def _time_of_day(table: Table, days: pd.Index, columns: Columns, values: _Values) -> Any:
    """The `Times` that other columns add to whole days, or None."""
    clocks = columns.having(*_CLOCKS)
    parts = calendar.chosen_parts(columns.parts, calendar.TIMES_OF_DAY)
    if days.dtype.kind != "M" or not (clocks or parts):
        return None
    if (days.dropna() != days.dropna().normalize()).any():
        return None
    clock = next(filter(is_named_time, clocks), clocks[0] if clocks else None)
    if clock and (is_named_time(clock) or days.has_duplicates):
        return _from_clock(table, clock)
    if parts and (days.has_duplicates or "year" in columns.parts):
        return _from_parts(table, parts, calendar.times_of_day, values)
    return None


def in_time_order(
    index: pd.Index | None,
    groups: dict[str, np.ndarray],
    table: Table,
    columns: Columns,
    sort: bool,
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
        if (order := time_order(as_ticks(times), sort=sort, sure=sure)) is not None:
            groups[key] = rows = rows[order]
            times = times.take(order)
            notices["order"] = "put the rows in time order. Row numbers count from the earliest"
        if times.hasnans:
            times, rows = times.dropna(), rows[times.notna()]
        if len(times) > 2:
            notices = _faults(times, rows[1:], table) | notices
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
