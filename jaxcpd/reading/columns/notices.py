"""What the user is told of a table: the columns used, and the cells that were no values."""

import re
import unicodedata

import numpy as np
import pandas as pd

from jaxcpd.reading.cells.grid import matches
from jaxcpd.reading.cells.patterns import COMMA_NUMBER, MISSING, POINT_NUMBER
from jaxcpd.reading.cells.roles import Role
from jaxcpd.reading.cells.table import Table
from jaxcpd.reading.columns.classifying import Columns
from jaxcpd.reading.columns.codes import code_notice
from jaxcpd.reading.columns.numbers import Style, is_text, sample_of
from jaxcpd.reading.request import Notify
from jaxcpd.text import counted, listed, printable

_MOST_STRAYS_SHOWN = 5


def with_unit(name: str, style: Style) -> str:
    return f"{name} (in {style.unit})" if style.unit else name


def ids_notice(ids: list[str]) -> str:
    keys = " and ".join(f"'{name}'" for name in ids)
    return f"times repeat, so each value of {keys} is a series. If not, pass --id none"


def summary_notice(
    table: Table, columns: Columns, values: list[str], time_columns: list[str]
) -> str:
    shown = (with_unit(name, columns.numbers[name].style) for name in values)
    parts = [f"{counted(table.length, 'row')}", f"using {listed(shown, 12)}"]
    if columns.given:
        parts.append(f"given {listed(columns.given)}")
    if time_columns:
        parts.append(f"time from {listed(time_columns)}")
    if columns.ids:
        parts.append(f"a series for each {listed(columns.ids)}")
    return "; ".join([*parts, *left_out(columns, {*values, *time_columns})])


def left_out(columns: Columns, used: set[str]) -> list[str]:
    """A clause that names the other columns, if there are any."""
    used = used | {*columns.ids, *columns.given}
    left = [f"{name} ({role.value})" for name, role in columns.roles.items() if name not in used]
    return [f"left out {listed(left, 30)}"] if left else []


def report_cells(
    table: Table, columns: Columns, values: list[str], index: pd.Index | None, notify: Notify
) -> None:
    gaps = []
    for name in values:
        numbers, strays, _ = columns.numbers[name]
        if name in columns.codes:
            notify(code_notice(name, columns.codes[name]))
        if len(strays):
            cells = table.columns[name]
            shown = [
                f"'{printable(cells[row], 30)}' on {table.place(row)}"
                for row in strays[:_MOST_STRAYS_SHOWN]
            ]
            more = f" and {len(strays) - len(shown):,} more" if len(strays) > len(shown) else ""
            notify(
                f"column '{name}': not a number, so counted as missing: {', '.join(shown)}{more}"
            )
        if missing := int((~np.isfinite(numbers)).sum()) - len(strays):
            gaps.append(f"{missing:,} in {name}")
    if gaps:
        notify(f"missing values: {listed(gaps)}")
    if index is not None and len(unknown := np.flatnonzero(index.isna())):
        cell = printable(table.columns[index.name][unknown[0]], 30)
        notify(f"no valid time ('{cell}') at {table.places(unknown)}. Such rows are kept in place")
    for name, role in columns.roles.items():
        if role is Role.TEXT and not columns.asked and name not in (columns.time, *columns.ids):
            _report_numbers_among_words(table, name, notify)
        if role is Role.ID and not columns.ids and name not in values:
            count = len(table.columns[name].unique())
            if 1 < count <= table.length / 8:
                notify(f"column '{name}' has {count:,} values. If each is a series, pass --id")


def _report_numbers_among_words(table: Table, name: str, notify: Notify) -> None:
    cells, number = table.columns[name], f"{POINT_NUMBER}|{COMMA_NUMBER}"
    if is_text(cells) and matches(sample_of(cells), number).mean() > 0.05:
        row = int(matches(cells, f"{number}|{MISSING}").argmin())
        notify(
            f"column '{name}' has numbers, but mostly words, such as '{printable(cells[row], 30)}' "
            f"on {table.place(row)}. To use it, with the words as missing values, pass --column"
        )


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
