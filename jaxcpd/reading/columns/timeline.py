"""Builds the time index of a table, and checks the order and spacing of its rows."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from jaxcpd.reading.cells.grid import matches
from jaxcpd.reading.cells.roles import Role, is_named_time
from jaxcpd.reading.cells.table import Table
from jaxcpd.reading.columns import calendar, dates
from jaxcpd.reading.columns.classifying import Columns
from jaxcpd.reading.columns.numbers import is_text
from jaxcpd.reading.request import Notify, Request
from jaxcpd.text import counted, time_texts

_CLOCKS = (Role.CLOCK, Role.UNORDERED_CLOCK)
_GAP = 1.6  # usual steps; months and summer time stay below it


def read_index(
    table: Table, columns: Columns, request: Request, notify: Notify
) -> tuple[pd.Index | None, list[str]]:
    """The index, and the columns that it was made from."""
    name = columns.time
    if name is None:
        return None, []
    cells, used = table.columns[name], [name]
    if "year" in columns.parts and name == columns.parts["year"].column:
        index, used = calendar.dates_of(columns.parts)
    elif name in columns.numbers:
        index = _from_numbers(table, columns, name, notify)
    elif columns.roles[name] is Role.DATE:
        index = dates.read_dates(table, name, request.dates, notify)
    elif columns.roles[name] in _CLOCKS:
        index = dates.read_clock_times(cells)
    else:
        index = pd.Index(cells.to_pandas())
    if index.isna().mean() > 0.5 and is_text(cells):
        notify(f"most of column '{name}' cannot be read as times, so it is kept as labels")
        index = pd.Index(cells.to_pandas())
    if index.dtype.kind == "M" and (clock := _time_of_day(table, columns, index)):
        index, used = index + clock[0], used + clock[1]
    return index.rename(name), used


def _time_of_day(
    table: Table, columns: Columns, days: pd.Index
) -> tuple[pd.Index, list[str]] | None:
    """What other columns add to whole days, and which they are."""
    clocks = [name for name, role in columns.roles.items() if role in _CLOCKS]
    found = calendar.time_of_day(columns.parts)
    if not (clocks or found) or (days.dropna() != days.dropna().normalize()).any():
        return None
    if clocks:
        clock = next(filter(is_named_time, clocks), clocks[0])
        if is_named_time(clock) or days.has_duplicates:
            return dates.read_clock_times(table.columns[clock]), [clock]
    return found if days.has_duplicates or "year" in columns.parts else None


def _from_numbers(table: Table, columns: Columns, name: str, notify: Notify) -> pd.Index:
    cells, values = table.columns[name], columns.numbers[name].values
    index = pd.Index(values)
    if (index % 1 == 0).all() and abs(values).max() < 2**63:
        # Nanoseconds since 1970 have more digits than a float holds.
        exact = not is_text(cells) or matches(cells, r"-?\d+").all()
        index = pd.Index(cells.cast("int64").to_numpy() if exact else values.astype(np.int64))
    if is_named_time(name) and (found := dates.dates_from_numbers(index, name)):
        notify(f"read column '{name}' as {found[1]}")
        return found[0]
    return index


def in_time_order(
    index: pd.Index, rows: np.ndarray, table: Table, sort: bool, tell: Callable[[str, str], None]
) -> np.ndarray:
    """One series' rows in the order to analyse them. `tell` takes a kind of fault and its text."""
    if index.dtype.kind not in "iufmM":
        return rows
    times = index[rows].to_series().ffill().bfill()
    times = times.to_numpy("datetime64[ns]") if index.dtype.kind == "M" and index.tz else times
    steps = np.diff(np.asarray(times))
    zero = steps[:1] * 0
    if (steps < zero).any() and (sort or not (steps > zero).any()):
        rows = rows if sort and (steps > zero).any() else rows[::-1]
        rows = rows[index[rows].to_series().ffill().bfill().argsort(kind="stable").to_numpy()]
        tell("order", "put the rows in time order. Row numbers count from the earliest")
    rows_with_time = rows[index[rows].notna()]
    known = index[rows_with_time]
    if len(known) > 2:
        _check_steps(known[1:] - known[:-1], rows_with_time[1:], table, tell)
    return rows


def _check_steps(
    steps: pd.Index, rows: np.ndarray, table: Table, tell: Callable[[str, str], None]
) -> None:
    zero = steps[0] * 0
    if len(back := rows[steps < zero]):
        tell(
            "backwards",
            f"time runs backwards at {table.places(back)}. Rows are analysed in the file's "
            "order; pass --sort for time order, or --id if the file holds several series",
        )
    if len(same := rows[steps == zero]):
        tell(
            "repeats",
            f"a time repeats at {table.places(same)}. Every row is kept; pass --id if the file "
            "holds several series",
        )
    forward = steps[steps > zero].sort_values()
    if len(forward):
        usual = forward[len(forward) // 2]
        uneven = (steps > usual * _GAP) | ((steps > zero) & (steps < usual / _GAP))
        if uneven.any():
            shown = [
                one if hasattr(one, "days") else float(f"{one:.4g}") for one in (usual, forward[-1])
            ]
            step, longest = time_texts(shown)
            tell(
                "spacing",
                f"times are unevenly spaced: {counted(int(uneven.sum()), 'step')} unlike the usual "
                f"{step}, the longest {longest} at {table.place(rows[steps.argmax()])}. Gaps "
                "count as time that passed",
            )
