"""Chooses a table's time, id and value columns."""

import difflib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from jaxcpd.io.cells.roles import (
    Role,
    is_named_date,
    is_named_id,
    is_named_time,
    role_of_durations,
    role_of_numbers,
    words_of,
)
from jaxcpd.io.cells.table import Table, is_text, unique_names
from jaxcpd.io.columns.calendar import find_parts
from jaxcpd.io.columns.codes import CodeFilter, missing_words, without_words
from jaxcpd.io.columns.dates import holds_clock_times, holds_dates, read_clock_times
from jaxcpd.io.columns.keys import FEWEST_ROWS, group_rows, likely_ids
from jaxcpd.io.columns.numbers import NumberReader, Numbers, holds_numbers, sample_of
from jaxcpd.io.request import FileError, Request, Unsettled
from jaxcpd.text import listed

_NONE = "none"  # turns off the search for a time or id column
_INFLUX = {"result", "table", "_time"}  # the first two are InfluxDB's own bookkeeping
_FIRST_CLOCKS = 2000  # cells that tell times of day from durations
_TIMES = (Role.DATE, Role.CLOCK, Role.TIME, Role.CALENDAR)
_TIMES += (Role.UNORDERED_TIME, Role.UNORDERED_CLOCK)  # type: ignore[assignment]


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


class Columns:
    """Gives the columns of one table their roles. It reads each as numbers at most once."""

    def __init__(self, table: Table, request: Request) -> None:
        words = missing_words(request)
        table.columns = {name: without_words(one, words) for name, one in table.columns.items()}
        self.table, self.request = table, request
        self._reader = NumberReader(table, request.decimal)
        self._groups: list[np.ndarray] = []
        self._order: np.ndarray | slice = slice(None)
        self.ids = find_names(table, request.ids, "--id")
        self.asked: list[str] = []  # the value columns that the user named
        self.roles: dict[str, Role] = {}
        self.numbers: dict[str, Numbers] = {}
        self.notices: dict[str, list[str]] = {}  # of each column's missing codes
        self.time: str | None = None
        self.parts: dict[str, str] = {}  # of a time that is spread over several columns

    def having(self, *roles: Role) -> list[str]:
        return [name for name, role in self.roles.items() if role in roles]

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

    def arrange(self, groups: Iterable[np.ndarray] = ()) -> None:
        """A column's shape shows only once each series' rows are together, and in order."""
        self._groups = list(groups or group_rows(self.table, self.ids).values())
        self._order = np.concatenate(self._groups)

    def find_ids(self, index: Any, fewest_rows: int = FEWEST_ROWS) -> list[str]:
        taken = {self.time, *self.asked, *self.having(Role.GIVEN, Role.IGNORED)}
        roles = {name: role for name, role in self.roles.items() if name not in taken}
        values = {name: numbers.values for name, numbers in self.numbers.items()}
        return likely_ids(self.table, roles, values, index, fewest_rows)

    def classify(self) -> "Columns":
        """Again once the ids are found or the rows arranged. The time column then stays."""
        table, is_first_time = self.table, not self.roles
        asked, given, ignored, times = self._named_columns()
        if self.ids and not self._groups:
            self.arrange()
        if table.columns.keys() >= _INFLUX:
            ignored += [name for name in ("result", "table") if name not in (*asked, *given)]
        self.asked, self.roles = asked, {}
        roles, numbers, is_first = self.roles, self.numbers, True
        for name in table.columns:
            if name in self.ids or (name in ignored and name not in times):
                roles[name] = Role.ID if name in self.ids else Role.IGNORED
                numbers.pop(name, None)
            elif name in given:
                roles[name] = Role.GIVEN
                self.role(name, False, wanted=holds_numbers(table, name))
            else:
                try:
                    roles[name] = self.role(name, is_first, wanted=name in asked)
                except FileError:
                    if not asked or name in (*asked, *times):
                        raise
                    roles[name] = Role.SIGNAL  # doubt about a column that is not used stops nothing
            is_first &= name not in numbers and roles[name] is not Role.DATE
        taken = {*asked, *self.ids, *ignored, *given}
        free = [name for name in roles if name not in taken]
        dates = {name: roles[name] for name in free if _may_be_date(name, roles[name])}
        self.parts = find_parts(table, numbers, free, _likely_time(dates, numbers))
        roles |= dict.fromkeys(self.parts.values(), Role.CALENDAR)
        if Role.SIGNAL not in roles.values():
            self._take_durations()
        if self.request.time:
            self.time = times[0] if times else None
        elif is_first_time:
            year = None if Role.DATE in map(roles.get, free) else self.parts.get("year")
            self.time = year or _likely_time({name: roles[name] for name in free}, numbers)
        return self

    def _named_columns(self) -> tuple[list[str], ...]:
        """Those of --column, --given, --ignore and --time."""
        table, request = self.table, self.request
        given = find_names(table, request.given, "--given")
        asked = [one for one in find_names(table, request.columns, "--column") if one not in given]
        if request.columns and not asked:
            raise FileError("--given names every column of --column, so none is left to watch.")
        ignored = find_names(table, request.ignore, "--ignore")
        times = find_names(table, [request.time] if request.time else [], "--time")
        if len(times) > 1:
            raise FileError("--time names several columns. Pass one.")
        for option, names in ("--column", asked), ("--given", given):
            if both := [name for name in names if name in (*times, *self.ids, *ignored)]:
                raise FileError(
                    f"{option} names '{both[0]}', and so does --time, --id or --ignore."
                )
        return asked, given, ignored, times

    def _take_durations(self) -> None:
        """With nothing else to analyse, a "time" that goes up and down is a measured duration."""
        for name, role in self.roles.items():
            alone = len(self.roles) == 1 and not is_named_time(name)
            alone &= role not in (Role.EMPTY, Role.GIVEN, Role.ID)
            measured = role is Role.UNORDERED_TIME and not is_named_date(name)
            if role is Role.UNORDERED_CLOCK:
                self.roles[name] = self.role(name, False, wanted=True)
            elif name in self.numbers and (measured or alone):
                self.roles[name] = Role.SIGNAL

    def _read(self, name: str) -> np.ndarray:
        if name not in self.numbers:
            found = self._reader.read(name)
            codes = CodeFilter([name], self.request, self.notices.setdefault(name, []).append)
            self.numbers[name] = Numbers(codes.clean(found.values[None])[0], *found[1:])
        return self.numbers[name].values

    def role(self, name: str, is_first: bool, wanted: bool = False) -> Role:
        """A column that is `wanted` is read as numbers if that is at all possible."""
        cells, order = self.table.typed(name), self._order
        if not holds_numbers(self.table, name):
            if not (wanted and is_text(cells)):
                return _role_of_others(name, cells)
        elif holds_clock_times(cells):
            first = cells.take(np.arange(len(cells))[order][:_FIRST_CLOCKS])
            seconds = read_clock_times(first).total_seconds().to_numpy()
            role = Role.SIGNAL if wanted else role_of_durations(name, seconds)
            if role is Role.SIGNAL:
                self._read(name)
            return role
        values = self._read(name)
        if (role := role_of_numbers(name, values[order], is_first)) is not Role.SIGNAL:
            return role
        if self._groups and role_of_numbers(name, values, False) is Role.COUNTER:
            return Role.COUNTER  # of the file's own rows
        if len(self._groups) > 1:
            steady = all((values[rows] == values[rows[0]]).all() for rows in self._groups)
            return Role.CONSTANT if steady else role  # such as each station's height
        return Role.UNORDERED_TIME if self.request.sort and words_of(name) == "time" else role


def _role_of_others(name: str, cells: Any) -> Role:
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
