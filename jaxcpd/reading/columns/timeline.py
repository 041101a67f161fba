"""Builds the time index of a table, and checks the order and spacing of its rows."""

import numpy as np
import pandas as pd
import pyarrow as pa

from jaxcpd.reading.cells.roles import Role, is_named_time, words_of
from jaxcpd.reading.cells.table import Table, cast, is_text
from jaxcpd.reading.columns import calendar, dates
from jaxcpd.reading.columns.classifying import Columns
from jaxcpd.reading.columns.order import as_ticks, time_order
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
    if np.count_nonzero(index.isna()) > len(index) / 2 and is_text(cells):
        notify(f"most of column '{name}' cannot be read as times, so it is kept as labels")
        index = pd.Index(cells.to_pandas())
    if index.dtype.kind == "M" and (clock := _time_of_day(table, columns, index)):
        index, used = index + clock[0], used + clock[1]
    return index.rename(name), used


def _time_of_day(
    table: Table, columns: Columns, days: pd.Index
) -> tuple[pd.Index, list[str]] | None:
    """What other columns add to whole days, and which they are."""
    clocks = columns.having(*_CLOCKS)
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
    if (values == values.round()).all() and (size := abs(values).max()) < 2**63:
        # Nanoseconds since 1970 have more digits than a float holds.
        exact = cast(cells, pa.int64()) if size > 2**53 else None
        index = pd.Index(values.astype(np.int64) if exact is None else exact.to_numpy())
    if is_named_time(name) and (found := dates.dates_from_numbers(index, name)):
        notify(f"read column '{name}' as {found[1]}")
        return found[0]
    return index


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
