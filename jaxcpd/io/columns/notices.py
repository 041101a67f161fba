"""What the user is told of a table: the columns used, and the cells that were no values."""

import re
import unicodedata
from typing import Any

import numpy as np

from jaxcpd.io.cells.grid import matches
from jaxcpd.io.cells.patterns import ANY_NUMBER, MISSING
from jaxcpd.io.cells.roles import Role
from jaxcpd.io.cells.table import Table, and_more, is_text
from jaxcpd.io.columns.classifying import Columns
from jaxcpd.io.columns.numbers import sample_of
from jaxcpd.io.request import Notify
from jaxcpd.text import listed, printable

_MOST_STRAYS_SHOWN = 5


def ids_notice(ids: list[str]) -> str:
    keys = " and ".join(f"'{name}'" for name in ids)
    return f"each value of {keys} is taken for a series. If it is not, pass --id none"


def with_units(names: list[str], columns: Columns, most: int) -> str:
    units = {name: numbers.style.unit for name, numbers in columns.numbers.items()}
    return listed(
        (f"{name} (in {units[name]})" if units.get(name) else name for name in names), most
    )


def other_columns(columns: Columns, used: list[str], times: list[str]) -> list[str]:
    """A clause for each kind of column beside those `used`."""
    given = columns.having(Role.GIVEN)
    taken = {*used, *times, *columns.ids, *given}
    left = [f"{name} ({role.value})" for name, role in columns.roles.items() if name not in taken]
    kinds = {"given": given, "time from": times, "a series for each": columns.ids, "left out": left}
    return [f"{kind} {listed(names, 30)}" for kind, names in kinds.items() if names]


def bound_notice(table: Table, name: str, row: int) -> str:
    cell = printable(table.columns[name][row], 30)
    return f"column '{name}': '{cell}' ({table.place(row)}) counts as half of that bound"


def report_cells(columns: Columns, values: list[str], index: Any, notify: Notify) -> None:
    table, gaps = columns.table, []
    for name in values:
        numbers, strays, _, halved = columns.numbers[name]
        if len(halved):
            notify(bound_notice(table, name, halved[0]))
        if len(strays):
            shown = ", ".join(
                f"'{printable(table.columns[name][row], 30)}' on {table.place(row)}"
                for row in strays[:_MOST_STRAYS_SHOWN]
            )
            more = and_more(len(strays) - _MOST_STRAYS_SHOWN)
            notify(f"column '{name}': not a number, so counted as missing: {shown}{more}")
        if missing := np.count_nonzero(np.isnan(numbers)) - len(strays):
            gaps.append(f"{missing:,} in {name}")
    if gaps:
        notify(f"missing values: {listed(gaps)}")
    if index is not None and len(unknown := np.flatnonzero(index.isna())):
        cell = printable(table.columns[index.name][unknown[0]], 30)
        notify(f"no valid time ('{cell}') at {table.places(unknown)}. Such rows are kept in place")
    for name in columns.having(Role.TEXT) if not columns.asked else ():
        cells = table.columns[name]
        is_label = name != columns.time and is_text(cells)
        if is_label and matches(sample_of(cells), ANY_NUMBER).mean() > 0.05:
            row = int(matches(cells, f"{ANY_NUMBER}|{MISSING}").argmin())
            cell = printable(cells[row], 30)
            notify(
                f"column '{name}' has numbers, but mostly words, such as '{cell}' on "
                f"{table.place(row)}. To use it, with the words as missing values, pass --column"
            )
    for name in columns.having(Role.ID) if not columns.ids else ():
        count = len(table.columns[name].unique())
        if name not in values and 1 < count <= table.length / 8:
            notify(f"column '{name}' has {count:,} values. If each is a series, pass --id")


class SimilarIds:
    """A slip in typing an id splits a series in two. The first such pair is reported."""

    def __init__(self, notify: Notify) -> None:
        self._notify = notify
        self._seen: dict[str, str] = {}
        self._told = False

    def add(self, name: str, place: str) -> None:
        letters = re.sub(r"\s|\.+(?=/|$)", "", unicodedata.normalize("NFKC", name).casefold())
        if (other := self._seen.setdefault(letters, name)) != name and not self._told:
            self._told = True
            self._notify(
                f"the ids '{other}' and '{name}' ({place}) look alike, but are kept as two series"
            )
