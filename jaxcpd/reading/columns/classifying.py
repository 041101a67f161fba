"""Chooses a table's time, id and value columns."""

import difflib
from collections.abc import Iterable, Sequence
from typing import NamedTuple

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
from jaxcpd.reading.cells.table import Table, is_text, unique_names
from jaxcpd.reading.columns.calendar import find_parts
from jaxcpd.reading.columns.codes import CodeFilter, missing_words, without_words
from jaxcpd.reading.columns.dates import holds_clock_times, holds_dates
from jaxcpd.reading.columns.keys import FEWEST_ROWS, group_rows, likely_ids
from jaxcpd.reading.columns.numbers import (
    NumberReader,
    Numbers,
    Style,
    holds_numbers,
    read_numbers,
    sample_of,
)
from jaxcpd.reading.request import FileError, Request, Unsettled
from jaxcpd.text import listed

_NONE = "none"  # turns off the search for a time or id column
_INFLUX = {"result", "table", "_time"}  # the first two are InfluxDB's own bookkeeping
_FIRST_CLOCKS = 2000  # cells that tell times of day from durations
_TIMES = (Role.DATE, Role.CLOCK, Role.TIME, Role.CALENDAR)
_TIMES += (Role.UNORDERED_TIME, Role.UNORDERED_CLOCK)  # type: ignore[assignment]


class Columns(NamedTuple):
    roles: dict[str, Role]
    numbers: dict[str, Numbers]
    time: str | None
    ids: list[str]
    asked: list[str]  # the value columns that the user named
    parts: dict[str, str]  # the columns of a time that is spread over several columns

    def having(self, *roles: Role) -> list[str]:
        return [name for name, role in self.roles.items() if role in roles]

    def likely_ids(
        self, table: Table, index: pd.Index | None, fewest: int = FEWEST_ROWS
    ) -> list[str]:
        taken = {self.time, *self.asked, *self.having(Role.GIVEN, Role.IGNORED)}
        roles = {name: role for name, role in self.roles.items() if name not in taken}
        values = {name: numbers.values for name, numbers in self.numbers.items()}
        return likely_ids(table, roles, values, index, fewest)

    def values(self, each_column: bool) -> list[str]:
        """The signals. A constant column is one only if it is a series, or all that there is."""
        for name in self.asked:
            if name not in self.numbers or self.roles[name] is Role.EMPTY:
                raise Unsettled(f"column '{name}' holds no numbers. Pass another --column.")
        for roles in [(Role.SIGNAL,), (Role.SIGNAL, Role.CONSTANT)][each_column:]:
            if found := self.asked or [name for name in self.having(*roles) if name != self.time]:
                return found
        if self.having(Role.GIVEN):
            raise Unsettled("beside those of --given, it has no column to watch. Leave one out.")
        seen = listed((f"{name} ({role.value})" for name, role in self.roles.items()), 12)
        raise Unsettled(
            f"it has no column to analyse, only: {seen}. Name one with --column. If the columns "
            "were split wrongly, pass --delimiter."
        )


def find_names(table: Table, wanted: Sequence[str], option: str) -> list[str]:
    """Each of `wanted` is a name in any case, a position from 1, or several with commas."""
    names, found = list(table.columns), []
    if option in ("--time", "--id") and tuple(wanted) == (_NONE,) and _NONE not in names:
        return []
    for text in wanted:
        (name,) = unique_names([text]) if text.strip() else [text]
        alike = [one for one in names if one.casefold() in (name.casefold(), f"column {name}")]
        if alike:
            found.append(min(alike, key=lambda one: (one != name, len(one))))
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


class Judge:
    """Gives the columns of one table their roles. It reads each as numbers at most once."""

    def __init__(self, table: Table, request: Request) -> None:
        words = missing_words(request)
        table.columns = {name: without_words(one, words) for name, one in table.columns.items()}
        self._table, self._request = table, request
        self._reader = NumberReader(table, request.decimal)
        self._read: dict[str, Numbers] = {}
        self._numbers: dict[str, Numbers] = {}  # those that hold numbers, by the latest judgement
        self._groups: list[np.ndarray] = []
        self._order: np.ndarray | slice = slice(None)
        self.notices: dict[str, list[str]] = {}  # of each column's missing codes

    def arrange(self, groups: Iterable[np.ndarray]) -> None:
        """A column's shape shows only once each series' rows are together, and in order."""
        self._groups = list(groups)
        self._order = np.concatenate(self._groups)

    def classify(self, ids: Sequence[str] = ()) -> Columns:
        """`ids` are keys that were found, for a request that names none."""
        table, request = self._table, self._request
        ids = find_names(table, request.ids, "--id") or ids
        asked, given, ignored, times = self._named_columns(ids)
        if ids and not self._groups:
            self.arrange(group_rows(table, ids).values())
        if table.columns.keys() >= _INFLUX:
            ignored += [name for name in ("result", "table") if name not in (*asked, *given)]
        roles: dict[str, Role] = {}
        numbers = self._numbers = {}
        for name in table.columns:
            if name in ids or (name in ignored and name not in times):
                roles[name] = Role.ID if name in ids else Role.IGNORED
            elif name in given:
                roles[name] = Role.GIVEN
                self.role(name, False, wanted=holds_numbers(table, name))
            else:
                is_first = not numbers and Role.DATE not in roles.values()
                try:
                    roles[name] = self.role(name, is_first, wanted=name in asked)
                except FileError:
                    if not asked or name in (*asked, *times):
                        raise
                    roles[name] = Role.SIGNAL  # doubt about a column that is not used stops nothing
        taken = {*asked, *ids, *ignored, *given}
        free = {name: role for name, role in roles.items() if name not in taken}
        dates = {name: role for name, role in free.items() if _may_be_date(name, role)}
        parts = find_parts(table, numbers, list(free), _likely_time(dates, numbers))
        roles |= dict.fromkeys(parts.values(), Role.CALENDAR)
        if Role.SIGNAL not in roles.values():
            self._take_durations(roles)
        if request.time:
            time = times[0] if times else None
        elif "year" in parts and Role.DATE not in map(roles.get, free):
            time = parts["year"]
        else:
            time = _likely_time({name: roles[name] for name in free}, numbers)
        return Columns(roles, numbers, time, list(ids), asked, parts)

    def _named_columns(self, ids: Sequence[str]) -> tuple[list[str], ...]:
        """Those of --column, --given, --ignore and --time."""
        table, request = self._table, self._request
        given = find_names(table, request.given, "--given")
        asked = [one for one in find_names(table, request.columns, "--column") if one not in given]
        if request.columns and not asked:
            raise FileError("--given names every column of --column, so none is left to watch.")
        ignored = find_names(table, request.ignore, "--ignore")
        times = find_names(table, [request.time] if request.time else [], "--time")
        if len(times) > 1:
            raise FileError("--time names several columns. Pass one.")
        for option, names in ("--column", asked), ("--given", given):
            if both := [name for name in names if name in (*times, *ids, *ignored)]:
                raise FileError(
                    f"{option} names '{both[0]}', and so does --time, --id or --ignore."
                )
        return asked, given, ignored, times

    def _take_durations(self, roles: dict[str, Role]) -> None:
        """With nothing else to analyse, a "time" that goes up and down is a measured duration."""
        for name, role in roles.items():
            alone = len(roles) == 1 and not is_named_time(name)
            alone &= role not in (Role.EMPTY, Role.GIVEN, Role.ID)
            measured = role is Role.UNORDERED_TIME and not is_named_date(name)
            if role is Role.UNORDERED_CLOCK:
                roles[name] = self.role(name, False, wanted=True)
            elif name in self._numbers and (measured or alone):
                roles[name] = Role.SIGNAL

    def numbers(self, name: str) -> Numbers:
        if name not in self._read:
            found = self._reader.read(name)
            codes = CodeFilter([name], self._request, self.notices.setdefault(name, []).append)
            self._read[name] = Numbers(codes.clean(found.values[None])[0], *found[1:])
        self._numbers[name] = self._read[name]
        return self._read[name]

    def role(self, name: str, is_first: bool, wanted: bool = False) -> Role:
        """A column that is `wanted` is read as numbers if that is at all possible."""
        cells, order = self._table.typed(name), self._order
        if not holds_numbers(self._table, name):
            if not (wanted and is_text(cells)):
                return self._role_of_others(name)
        elif holds_clock_times(cells):
            first = cells.take(np.arange(len(cells))[order][:_FIRST_CLOCKS])
            seconds = read_numbers(first, Style(".", "s")).values
            # Two parts may be hours and minutes, and a time of day must not pass for a while.
            in_minutes = is_text(first) and not matches(first, ".*:.*:.*").any()
            role = Role.SIGNAL if wanted else role_of_durations(name, seconds * 60**in_minutes)
            if role is Role.SIGNAL:
                self.numbers(name)
            return role
        values = self.numbers(name).values
        role = role_of_numbers(name, values[order], is_first)
        if (
            role is Role.SIGNAL
            and self._groups
            and role_of_numbers(name, values, False) is Role.COUNTER
        ):
            return Role.COUNTER  # of the file's own rows
        if role is Role.SIGNAL and len(self._groups) > 1:
            steady = all((values[rows] == values[rows[0]]).all() for rows in self._groups)
            return Role.CONSTANT if steady else role  # such as each station's height
        is_sorted_by = self._request.sort and words_of(name) == "time"
        return Role.UNORDERED_TIME if role is Role.SIGNAL and is_sorted_by else role

    def _role_of_others(self, name: str) -> Role:
        cells = self._table.typed(name)
        if holds_dates(cells):
            return Role.DATE
        if holds_clock_times(cells):
            return Role.CLOCK
        if is_text(cells) and len(sample_of(cells)) == 0:
            return Role.EMPTY
        return Role.ID if is_named_id(name) else Role.TEXT


def _may_be_date(name: str, role: Role) -> bool:
    return role is Role.DATE or (role in (Role.TIME, Role.UNORDERED_TIME) and is_named_date(name))


def _likely_time(roles: dict[str, Role], numbers: dict[str, Numbers]) -> str | None:
    def is_axis(name: str) -> bool:
        """The hour of the day goes round, and is no time axis alone."""
        values = numbers[name].values if name in numbers else np.zeros(0)
        ways = {-1, 1} & set(np.unique(np.sign(np.diff(values))))
        is_unique = len(np.unique(values)) == len(values) > 24
        return len(ways) == 1 or (bool(ways) and (words_of(name) == "year" or is_unique))

    digits = next(
        (name for name in roles if name in numbers and _may_be_date(name, roles[name])), None
    )
    times = {name: role for name, role in roles.items() if role in _TIMES}
    for role in _TIMES:
        if role is Role.CLOCK and digits and np.nanmin(numbers[digits].values) > 1e7:
            return digits
        names = [name for name in times if times[name] is role]
        if names := list(filter(is_axis, names)) if role is Role.CALENDAR else names:
            return next(filter(is_named_time, names), names[0])
    return next((name for name in roles if roles[name] is Role.TEXT and is_named_time(name)), None)
