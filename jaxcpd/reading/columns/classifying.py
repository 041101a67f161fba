"""Chooses a table's time, id and value columns, and says what was left out."""

import difflib
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcpd.reading.cells.grid import matches
from jaxcpd.reading.cells.roles import (
    Role,
    is_named_date,
    is_named_id,
    is_named_time,
    role_of_durations,
    role_of_numbers,
    words_of,
)
from jaxcpd.reading.cells.table import Table, unique_names
from jaxcpd.reading.columns.calendar import Part, find_parts
from jaxcpd.reading.columns.codes import CodeFilter
from jaxcpd.reading.columns.dates import holds_clock_times, holds_dates
from jaxcpd.reading.columns.numbers import (
    NumberReader,
    Numbers,
    Style,
    holds_numbers,
    is_text,
    read_numbers,
    sample_of,
)
from jaxcpd.reading.request import FileError, Request, Unsettled
from jaxcpd.text import listed

_NONE = "none"  # turns off the search for a time or id column
_INFLUX = {"result", "table", "_time"}  # the first two are InfluxDB's own bookkeeping
_FIRST_CLOCKS = 2000  # cells that tell times of day from durations


class Columns(NamedTuple):
    roles: dict[str, Role]
    numbers: dict[str, Numbers]
    time: str | None
    ids: list[str]
    asked: list[str]  # the value columns that the user named
    parts: dict[str, Part]  # of a time that is spread over several columns
    codes: dict[str, list[float]]  # those taken for missing values

    @property
    def given(self) -> list[str]:
        return [name for name, role in self.roles.items() if role is Role.GIVEN]


def find_names(table: Table, wanted: Sequence[str], option: str) -> list[str]:
    """Each of `wanted` is a name in any case, a position from 1, or several with commas."""
    names = list(table.columns)
    folded = {name.casefold(): name for name in reversed(names)}
    found = []
    for text in wanted:
        (name,) = unique_names([text]) if text.strip() else [text]
        if name in table.columns or name.casefold() in folded:
            found.append(name if name in table.columns else folded[name.casefold()])
        elif f"column {name}" in table.columns:
            found.append(f"column {name}")
        elif name.isdecimal() and 1 <= int(name) <= len(names):
            found.append(names[int(name) - 1])
        elif "," in name:
            found += find_names(table, name.split(","), option)
        else:
            close = difflib.get_close_matches(name, names, 1)
            hint = f" Did you mean '{close[0]}'?" if close else ""
            raise FileError(
                f"{option} names '{text}', but the columns are: {listed(names, 20)}.{hint}"
            )
    return list(dict.fromkeys(found))


def declines(table: Table, *wanted: str | None) -> bool:
    return wanted == (_NONE,) and _NONE not in table.columns


def group_rows(table: Table, ids: Sequence[str]) -> dict[str, np.ndarray]:
    """The rows of each series of a long table, in order of first appearance."""
    try:
        keys = {name: _composed(table.columns[name].cast("string").fill_null("")) for name in ids}
    except NotImplementedError:
        raise FileError(f"{listed(ids)} cannot name a series. Pass another --id.") from None
    groups = pd.DataFrame(keys).groupby(list(ids), sort=False).indices
    in_order = sorted(groups.items(), key=lambda group: group[1][0])
    parts = [key if isinstance(key, tuple) else (key,) for key, _ in in_order]
    names = [series_name(key) for key in parts]
    if len(set(names)) < len(names):
        names = [repr(key) for key in parts]
    return {name: rows for name, (_, rows) in zip(names, in_order, strict=True)}


def _composed(cells: Any) -> pd.Series:
    """An accent may be part of its letter, or follow it."""
    coded = cells.dictionary_encode()
    return (
        coded.dictionary.to_pandas().str.normalize("NFC").take(coded.indices).reset_index(drop=True)
    )


def series_name(key: Sequence[str]) -> str:
    return unicodedata.normalize("NFC", "/".join(part or "(blank)" for part in key))


def classify(table: Table, request: Request, ids: Sequence[str] = ()) -> Columns:
    """`ids` are keys that were found, for a request that names none."""
    if request.ids and not declines(table, *request.ids):
        ids = find_names(table, request.ids, "--id")
    asked, given, ignored, times = _named_columns(table, request, ids)
    judge = Judge(table, request, ids)
    roles: dict[str, Role] = {}
    for name in table.columns:
        if name in ids or (name in ignored and name not in times):
            roles[name] = Role.ID if name in ids else Role.IGNORED
        elif name in given:
            roles[name] = Role.GIVEN
            judge.role(name, False, wanted=holds_numbers(name, table.columns[name]))
        elif name in ("result", "table") and table.columns.keys() >= _INFLUX and name not in asked:
            roles[name] = Role.IGNORED
        else:
            is_first = not judge.numbers and Role.DATE not in roles.values()
            try:
                roles[name] = judge.role(name, is_first, wanted=name in asked)
            except FileError:
                if not asked or name in (*asked, *times):
                    raise
                roles[name] = Role.SIGNAL  # doubt about a column that is not used stops nothing
    numbers = judge.numbers
    free = [name for name in roles if name not in (*asked, *ids, *ignored, *given)]
    date = _likely_time({name: roles[name] for name in free if _may_be_date(name, roles)}, numbers)
    parts = find_parts(table, numbers, free, date)
    roles |= {part.column: Role.CALENDAR for part in parts.values()}
    if Role.SIGNAL not in roles.values():
        _take_durations(roles, judge)
    if times or declines(table, request.time):
        time = times[0] if times else None
    elif "year" in parts and Role.DATE not in (roles[name] for name in free):
        time = parts["year"].column
    else:
        time = _likely_time(
            {name: role for name, role in roles.items() if name not in asked}, numbers
        )
    return Columns(roles, numbers, time, list(ids), asked, parts, judge.codes)


def _named_columns(table: Table, request: Request, ids: Sequence[str]) -> tuple[list[str], ...]:
    """Those of --column, --given, --ignore and --time."""
    given = find_names(table, request.given, "--given")
    asked = [name for name in find_names(table, request.columns, "--column") if name not in given]
    if request.columns and not asked:
        raise FileError("--given names every column of --column, so none is left to watch.")
    ignored = find_names(table, request.ignore, "--ignore")
    times = (
        find_names(table, [request.time], "--time")
        if request.time and not declines(table, request.time)
        else []
    )
    if len(times) > 1:
        raise FileError("--time names several columns. Pass one.")
    if both := [name for name in asked if name in (*times, *ids, *ignored)]:
        raise FileError(f"--column names '{both[0]}', and so does --time, --id or --ignore.")
    if both := [name for name in given if name in (*times, *ids, *ignored)]:
        raise FileError(f"--given names '{both[0]}', and so does --time, --id or --ignore.")
    return asked, given, ignored, times


def _take_durations(roles: dict[str, Role], judge: "Judge") -> None:
    """With nothing else to analyse, a "time" that goes up and down is a measured duration."""
    for name, role in roles.items():
        alone = len(roles) == 1 and not (is_named_time(name) or role in (Role.EMPTY, Role.GIVEN))
        measured = role is Role.UNORDERED_TIME and not is_named_date(name)
        if role is Role.UNORDERED_CLOCK:
            roles[name] = judge.role(name, False, wanted=True)
        elif name in judge.numbers and (measured or (alone and role is not Role.ID)):
            roles[name] = Role.SIGNAL


class Judge:
    """Gives each column of a table its role, and keeps the numbers that it read on the way."""

    def __init__(self, table: Table, request: Request, ids: Sequence[str]) -> None:
        self._table, self._request = table, request
        self._reader = NumberReader(table, request.decimal)
        # A column's shape shows only once each series' rows are together.
        self._groups = list(group_rows(table, ids).values()) if ids else []
        self._order = np.concatenate(self._groups) if ids else None
        self.numbers: dict[str, Numbers] = {}
        self.codes: dict[str, list[float]] = {}

    def role(self, name: str, is_first: bool, wanted: bool = False) -> Role:
        """A column that is `wanted` is read as numbers if that is at all possible."""
        cells = self._table.columns[name]
        if not holds_numbers(name, cells):
            if not (wanted and is_text(cells)):
                return _role_of_others(name, cells)
        elif holds_clock_times(cells[:_FIRST_CLOCKS]):
            first = (
                cells[:_FIRST_CLOCKS]
                if self._order is None
                else cells.take(self._order[:_FIRST_CLOCKS])
            )
            role = Role.SIGNAL if wanted else role_of_durations(name, _seconds(first))
            if role is Role.SIGNAL:
                self.numbers[name] = self._reader.read(name)
            return role
        self.numbers[name] = self._reader.read(name)
        values = self.numbers[name].values
        if codes := CodeFilter(1, self._request).clean(values[:, None]):
            self.codes[name] = codes[0]
        role = role_of_numbers(
            name, values if self._order is None else values[self._order], is_first
        )
        if role is Role.SIGNAL and len(self._groups) > 1:
            steady = all((values[rows] == values[rows[0]]).all() for rows in self._groups)
            return Role.CONSTANT if steady else role  # such as each station's height
        return (
            Role.UNORDERED_TIME
            if self._request.sort and words_of(name) == "time" and role is Role.SIGNAL
            else role
        )


def _seconds(cells: Any) -> np.ndarray:
    """Two parts may be hours and minutes. Then a time of day must not pass for a short while."""
    seconds = read_numbers(cells, Style(".", "s")).values
    return seconds * 60 if is_text(cells) and not matches(cells, ".*:.*:.*").any() else seconds


def _role_of_others(name: str, cells: Any) -> Role:
    if holds_dates(cells):
        return Role.DATE
    if holds_clock_times(cells):
        return Role.CLOCK
    if is_text(cells) and len(sample_of(cells)) == 0:
        return Role.EMPTY
    return Role.ID if is_named_id(name) else Role.TEXT


def _may_be_date(name: str, roles: dict[str, Role]) -> bool:
    return roles[name] is Role.DATE or (
        roles[name] in (Role.TIME, Role.UNORDERED_TIME) and is_named_date(name)
    )


def _likely_time(roles: dict[str, Role], numbers: dict[str, Numbers]) -> str | None:
    numbered_dates = [name for name in roles if name in numbers and _may_be_date(name, roles)]
    for role in (
        Role.DATE,
        Role.CLOCK,
        Role.TIME,
        Role.CALENDAR,
        Role.UNORDERED_TIME,
        Role.UNORDERED_CLOCK,
    ):
        names = [name for name in roles if roles[name] is role]
        if (
            role is Role.CLOCK
            and numbered_dates
            and np.nanmin(numbers[numbered_dates[0]].values) > 1e7
        ):
            return numbered_dates[0]
        if role is Role.CALENDAR:  # the hour of the day goes round, and is no time axis alone
            steps = {name: np.diff(numbers[name].values) for name in names if name in numbers}
            names = [name for name in steps if steps[name].any()]
            names = [
                n
                for n in names
                if words_of(n) == "year" or not (steps[n] < 0).any() or not (steps[n] > 0).any()
            ]
        if names:
            return next(filter(is_named_time, names), names[0])
    return next((name for name in roles if roles[name] is Role.TEXT and is_named_time(name)), None)


def value_columns(columns: Columns, each_column: bool) -> list[str]:
    """The signals. A constant column is one only if it is a series of its own, or all there is."""
    for name in columns.asked:
        if name not in columns.numbers or columns.roles[name] is Role.EMPTY:
            raise Unsettled(f"column '{name}' holds no numbers. Pass another --column.")
    if columns.asked:
        return columns.asked
    free = {n: role for n, role in columns.roles.items() if n not in (columns.time, *columns.ids)}
    signals = [name for name, role in free.items() if role is Role.SIGNAL]
    if each_column or not signals:
        signals = [name for name, role in free.items() if role in (Role.SIGNAL, Role.CONSTANT)]
    if not signals and columns.given:
        raise Unsettled("beside those of --given, it has no column to watch. Leave one out.")
    if not signals:
        seen = listed((f"{name} ({role.value})" for name, role in columns.roles.items()), 12)
        raise Unsettled(
            f"it has no column to analyse, only: {seen}. Name one with --column. If the columns "
            "were split wrongly, pass --delimiter."
        )
    return signals
