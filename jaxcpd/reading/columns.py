"""Chooses a table's time, id and value columns, and says what was left out."""

import difflib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxcpd.reading.dates import holds_clock_times, holds_dates
from jaxcpd.reading.numbers import NumberReader, Numbers, holds_numbers, is_text, sample_of
from jaxcpd.reading.request import FileError, Request
from jaxcpd.reading.roles import Role, is_named_id, is_named_time, role_of_numbers, words_of
from jaxcpd.reading.table import Table, unique_names
from jaxcpd.text import listed

_NONE = "none"  # turns off the search for a time or id column


class Columns(NamedTuple):
    roles: dict[str, Role]
    numbers: dict[str, Numbers]
    time: str | None
    ids: list[str]
    asked: list[str]  # the value columns that the user named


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
        keys = {name: table.columns[name].cast("string").fill_null("").to_pandas() for name in ids}
    except NotImplementedError:
        raise FileError(f"{listed(ids)} cannot name a series. Pass another --id.") from None
    keys = {name: cells.str.normalize("NFC") for name, cells in keys.items()}
    groups = pd.DataFrame(keys).groupby(list(ids), sort=False).indices
    in_order = sorted(groups.items(), key=lambda group: group[1][0])
    parts = [key if isinstance(key, tuple) else (key,) for key, _ in in_order]
    names = ["/".join(part or "(blank)" for part in key) for key in parts]
    if len(set(names)) < len(names):
        names = [repr(key) for key in parts]
    return {name: rows for name, (_, rows) in zip(names, in_order, strict=True)}


def classify(table: Table, request: Request) -> Columns:
    ids = [] if declines(table, *request.ids) else find_names(table, request.ids, "--id")
    asked = find_names(table, request.columns, "--column")
    ignored = find_names(table, request.ignore, "--ignore")
    no_time = declines(table, request.time)
    times = find_names(table, [request.time], "--time") if request.time and not no_time else []
    if len(times) > 1:
        raise FileError("--time names several columns. Pass one.")
    if both := [name for name in asked if name in (*times, *ids, *ignored)]:
        raise FileError(f"--column names '{both[0]}', and so does --time, --id or --ignore.")
    # A column's shape shows only once each series' rows are together.
    order = np.concatenate(list(group_rows(table, ids).values())) if ids else slice(None)
    reader = NumberReader(table, request.decimal)
    roles: dict[str, Role] = {}
    numbers: dict[str, Numbers] = {}
    for name, cells in table.columns.items():
        if name in ids or (name in ignored and name not in times):
            roles[name] = Role.ID if name in ids else Role.IGNORED
        elif holds_numbers(cells) or (name in asked and is_text(cells)):
            try:
                numbers[name] = reader.read(name)
            except FileError:
                if not asked or name in (*asked, *times):
                    raise
                roles[name] = Role.SIGNAL  # doubt about a column that is not used stops nothing
                continue
            is_first = len(numbers) == 1 and Role.DATE not in roles.values()
            roles[name] = role_of_numbers(name, numbers[name].values[order], is_first)
        else:
            roles[name] = _role_of_others(name, cells)
    if Role.SIGNAL not in roles.values():
        # With nothing else to analyse, a "time" that goes up and down is a measured duration.
        for name, role in roles.items():
            alone = len(roles) == 1 and not (is_named_time(name) or role is Role.EMPTY)
            if name in numbers and (role is Role.UNORDERED_TIME or (alone and role is not Role.ID)):
                roles[name] = Role.SIGNAL
    free = {name: role for name, role in roles.items() if name not in asked}
    time = times[0] if times else None if no_time else _likely_time(free, numbers)
    return Columns(roles, numbers, time, ids, asked)


def _role_of_others(name: str, cells: object) -> Role:
    if holds_dates(cells):
        return Role.DATE
    if holds_clock_times(cells):
        return Role.CLOCK
    if is_text(cells) and len(sample_of(cells)) == 0:
        return Role.EMPTY
    return Role.ID if is_named_id(name) else Role.TEXT


def _likely_time(roles: dict[str, Role], numbers: dict[str, Numbers]) -> str | None:
    for role in (Role.DATE, Role.CLOCK, Role.TIME, Role.CALENDAR, Role.UNORDERED_TIME):
        names = [name for name in roles if roles[name] is role]
        if role is Role.CALENDAR:  # the hour of the day goes round, and is no time axis alone
            parts = {words_of(name): name for name in names}
            if "year" in parts and "month" in parts:
                return parts["year"]
            steps = {name: np.diff(numbers[name].values) for name in names}
            names = [name for name in names if steps[name].any()]
            names = [n for n in names if n == parts.get("year") or not (steps[n] < 0).any()]
        if names:
            return next(filter(is_named_time, names), names[0])
    return next((name for name in roles if roles[name] is Role.TEXT and is_named_time(name)), None)


def value_columns(columns: Columns, each_column: bool) -> list[str]:
    """The signals. A constant column is one only if it is a series of its own, or all there is."""
    for name in columns.asked:
        if name not in columns.numbers or columns.roles[name] is Role.EMPTY:
            raise FileError(f"column '{name}' holds no numbers. Pass another --column.")
    if columns.asked:
        return columns.asked
    free = {n: role for n, role in columns.roles.items() if n not in (columns.time, *columns.ids)}
    signals = [name for name, role in free.items() if role is Role.SIGNAL]
    if each_column or not signals:
        signals = [name for name, role in free.items() if role in (Role.SIGNAL, Role.CONSTANT)]
    if not signals:
        seen = listed((f"{name} ({role.value})" for name, role in columns.roles.items()), 12)
        raise FileError(
            f"it has no column to analyse, only: {seen}. Name one with --column. If the columns "
            "were split wrongly, pass --delimiter."
        )
    return signals
