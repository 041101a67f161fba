"""A stream's channels. A column that was left out for its first rows alone may join them later."""

import collections
import contextlib

import numpy as np

from jaxcpd.arrays import category_code
from jaxcpd.reading.cells.grid import has_any
from jaxcpd.reading.cells.roles import Role
from jaxcpd.reading.cells.table import Table
from jaxcpd.reading.columns.classifying import Judge
from jaxcpd.reading.columns.codes import CodeFilter
from jaxcpd.reading.columns.keys import group_rows
from jaxcpd.reading.columns.notices import bounds_notice
from jaxcpd.reading.columns.numbers import NumberReader, Style, numbers_of, sample_of
from jaxcpd.reading.request import Notify, Request, Unsettled
from jaxcpd.reading.streams.head import Head
from jaxcpd.text import printable

_MOST_STRAYS_SHOWN = 10  # for each column
# These rest on a column's name, on the request, or on cells that are dates.
_FINAL_ROLES = (Role.SIGNAL, Role.DATE, Role.UNORDERED_CLOCK, Role.CALENDAR, Role.ID, Role.IGNORED)


class StreamColumns:
    """Turns cells into numbers, by the styles and the judgement that files get."""

    def __init__(self, head: Head, request: Request, notify: Notify) -> None:
        self._head, self._request, self._notify = head, request, notify
        self.watched = list(head.watched)
        self._styles = {name: one.style for name, one in head.columns.numbers.items()}
        self._categories = [
            name
            for name in head.columns.having(Role.GIVEN)
            if name not in self._styles and len(sample_of(head.table.columns[name]))
        ]
        self._codes: dict[str, CodeFilter] = {}
        self._told: collections.Counter[tuple[str, object]] = collections.Counter()
        self._judged = {*head.watched, *head.columns.having(*_FINAL_ROLES)}
        self._judged |= set(head.times) if request.time or len(head.times) > 1 else set()

    def open(self, table: Table) -> list[str]:
        """The columns that may yet turn out to be signals."""
        return (
            []
            if self._request.columns
            else [one for one in table.columns if one not in self._judged]
        )

    def woken(self, table: Table) -> list[str]:
        """The open columns that these rows show to be signals."""
        judge, woken, columns = Judge(table, self._request), [], self._head.columns
        judge.arrange(group_rows(table, columns.ids).values())
        for name in self.open(table):
            with contextlib.suppress(Unsettled):
                if judge.role(name, is_first=name == columns.time) is Role.SIGNAL:
                    woken.append(name)
                    self._styles[name] = judge.numbers(name).style
        self._judged.update(woken)
        return woken

    def values(self, table: Table, first_new: int) -> np.ndarray:
        """The rows before `first_new` were reported on already."""
        return np.array([self._column(table, name, first_new) for name in self.watched]).T

    def _column(self, table: Table, name: str, first_new: int) -> np.ndarray:
        cells = table.columns[name]
        if name in self._categories:
            return np.array([category_code(one) if one else np.nan for one in cells.to_pylist()])
        style = self._styles.get(name)
        if style is None or (style.decimal is None and has_any(cells, ".,")):
            style = self._learn(table, name)
        values, strays, _ = numbers_of(table, name, style)
        for row in strays[strays >= first_new][:_MOST_STRAYS_SHOWN]:
            cell = printable(cells[row], 40)
            doubt = " If it is one, pass --decimal" if style.decimal is None and "," in cell else ""
            text = f"{table.place(row)}: '{cell}' in column '{name}' is not a number, so it counts"
            self._tell(name, "strays", f"{text} as missing.{doubt}", _MOST_STRAYS_SHOWN)
        if name not in self._codes:
            self._codes[name] = CodeFilter(name, self._request)
        values = self._codes[name].clean(values)
        for kind, notice in (*self._codes[name].notices.items(), ("<", bounds_notice(table, name))):
            if notice:
                self._tell(name, kind, notice, 1)
        return values

    def _learn(self, table: Table, name: str) -> Style:
        """For a column whose first rows showed no decimal mark, or no number at all."""
        known = self._styles.get(name)
        try:
            style = NumberReader(table, self._request.decimal).style(name)
        except Unsettled:
            return known or Style()
        if known is not None:
            style = known._replace(decimal=style.decimal)
        if known is not None or np.isfinite(numbers_of(table, name, style).values).any():
            self._styles[name] = style
        return style

    def _tell(self, name: str, kind: object, text: str, most: int) -> None:
        self._told[name, kind] += 1
        if self._told[name, kind] <= most:
            last = " Later ones are not reported" if self._told[name, kind] == most > 1 else ""
            self._notify(text + last)
