"""A stream's channels. A column that was left out for its first rows alone may join them later."""

import collections
import itertools
import operator
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxcpd.arrays import category_code
from jaxcpd.reading.cells.grid import PADDING, Record
from jaxcpd.reading.cells.roles import Role
from jaxcpd.reading.cells.table import Table
from jaxcpd.reading.columns.classifying import Judge
from jaxcpd.reading.columns.codes import CodeFilter, code_notice, without_missing_words
from jaxcpd.reading.columns.numbers import NumberReader, Style, read_numbers, sample_of
from jaxcpd.reading.request import Notify, Request, Unsettled
from jaxcpd.reading.streams.head import Head
from jaxcpd.text import printable

Group = tuple[Style | None, np.ndarray, list[str]]  # a style, and its channels' places and names
_JUDGED = 100  # earlier rows that are judged along with the new ones
_TRIM = pc.TrimOptions(PADDING)
_MOST_STRAYS_SHOWN = 10  # for each column
# Other roles rest on a column's name, or on cells that are dates.
_OPEN_ROLES = (
    Role.TIME,
    Role.UNORDERED_TIME,
    Role.COUNTER,
    Role.CONSTANT,
    Role.EMPTY,
    Role.TEXT,
    Role.CLOCK,
)


class StreamColumns:
    """Turns records into numbers, by the styles and the judgement that files get."""

    def __init__(self, head: Head, names: list[str], request: Request, notify: Notify) -> None:
        self._head, self._request, self._notify = head, request, notify
        self._places = {name: place for place, name in enumerate(names)}
        self.watched = list(head.watched)
        self._styles = {name: one.style for name, one in head.columns.numbers.items()}
        self._categories = [
            name
            for name in head.columns.given
            if name not in self._styles and len(sample_of(head.table.columns[name]))
        ]
        self._groups: list[Group] = []  # emptied when a style or the channels change
        self._codes = CodeFilter(len(self.watched), request)
        self._told: collections.Counter[tuple[str, str]] = collections.Counter()
        roles, taken = head.columns.roles, {*head.watched, *head.columns.ids}
        taken |= set(head.times) if request.time or len(head.times) > 1 else set()
        self._open = [
            name
            for name in names
            if name not in taken
            and not request.columns
            and roles.get(name, Role.EMPTY) in _OPEN_ROLES
        ]
        self._earlier: collections.deque[Record] = collections.deque(maxlen=_JUDGED)

    def woken(self, records: Sequence[Record], names: list[str]) -> list[str]:
        """The columns left out so far that these records show to be signals."""
        for name in names[len(self._places) :]:
            self._places[name] = len(self._places)
            self._open += [] if self._request.columns else [name]
        judged = [*self._earlier, *records]
        self._earlier.extend(records)
        if not self._open or len(judged) <= self._head.table.length < _JUDGED:
            return []
        ids = self._head.columns.ids
        judge = Judge(self._table(judged, [*self._open, *ids]), self._request, ids)
        woken = []
        for name in self._open:
            try:
                if judge.role(name, is_first=name == self._head.columns.time) is Role.SIGNAL:
                    woken.append(name)
                    self._styles[name] = judge.numbers[name].style
            except Unsettled:
                continue
        self._open = [name for name in self._open if name not in woken]
        return woken

    def watch(self, names: list[str]) -> None:
        self.watched = sorted([*self.watched, *names], key=self._places.__getitem__)
        self._codes, self._groups = CodeFilter(len(self.watched), self._request), []

    def values(self, records: Sequence[Record], first_new: int = 0) -> np.ndarray:
        """A row for each record. Those before `first_new` were reported on already."""
        rows = np.empty((len(records), len(self.watched)))
        self._groups = self._groups or self._by_style()
        for name in self._categories:
            cells = self._cells(records, [name]).to_pylist()
            rows[:, self.watched.index(name)] = [
                category_code(one) if one else np.nan for one in cells
            ]
        for style, channels, names in self._groups:
            cells = self._cells(records, names)
            if style is None or (style.decimal is None and _has_marks(cells)):
                for channel, name in zip(channels, names, strict=True):
                    learned = self._learn(name, records)
                    rows[:, [channel]] = self._read(
                        records, [name], self._cells(records, [name]), learned, first_new
                    )
            else:
                rows[:, channels] = self._read(records, names, cells, style, first_new)
        for channel, codes in self._codes.clean(rows).items():
            self._tell(self.watched[channel], "codes", code_notice(self.watched[channel], codes), 1)
        return rows

    def _by_style(self) -> list[Group]:
        """Columns of one style are read as one, or a wide stream would pay a call for each."""
        groups = collections.defaultdict(list)
        for channel, name in enumerate(self.watched):
            if name not in self._categories:
                groups[self._styles.get(name)].append(channel)
        return [
            (style, np.array(channels), [self.watched[channel] for channel in channels])
            for style, channels in groups.items()
        ]

    def _read(
        self,
        records: Sequence[Record],
        names: list[str],
        cells: pa.Array,
        style: Style,
        first_new: int,
    ) -> np.ndarray:
        values, strays, _ = read_numbers(cells, style)
        for stray in strays[strays >= first_new * len(names)].tolist():
            row, column = divmod(stray, len(names))
            cell = printable(cells[stray], 40)
            doubt = " If it is one, pass --decimal" if style.decimal is None and "," in cell else ""
            text = (
                f"line {records[row][0]}: '{cell}' in column '{names[column]}' is not a number, "
                f"so it counts as missing.{doubt}"
            )
            self._tell(names[column], "strays", text, _MOST_STRAYS_SHOWN)
        return values.reshape(len(records), len(names))

    def _learn(self, name: str, records: Sequence[Record]) -> Style:
        """For a column whose first rows showed no decimal mark, or no number at all."""
        known = self._styles.get(name)
        table = self._table([*self._earlier, *records], [name])
        try:
            style = NumberReader(table, self._request.decimal).style(name)
        except Unsettled:
            return known or Style()
        if known is not None:
            style = known._replace(decimal=style.decimal)
        if known is not None or np.isfinite(read_numbers(table.columns[name], style).values).any():
            self._styles[name], self._groups = style, []
        return style

    def _tell(self, name: str, kind: str, text: str, most: int) -> None:
        self._told[name, kind] += 1
        if self._told[name, kind] <= most:
            last = " Later ones are not reported" if self._told[name, kind] == most > 1 else ""
            self._notify(text + last)

    def _cells(self, records: Sequence[Record], names: list[str]) -> pa.Array:
        """The cells of some columns, row after row."""
        places = [self._places[name] for name in names]
        pick, needed = operator.itemgetter(*places), max(places) + 1
        # A JSON record lacks the keys that came after it.
        picked = [pick(row if len(row) >= needed else row + [""] * needed) for _, row in records]
        texts = picked if len(places) == 1 else list(itertools.chain.from_iterable(picked))
        cells = pc.utf8_trim(pa.array(texts, pa.string()), options=_TRIM)
        return without_missing_words(Table({"": cells}), self._request).columns[""]

    def _table(self, records: Sequence[Record], names: list[str]) -> Table:
        columns = {name: self._cells(records, [name]) for name in names}
        return Table(columns, None, self._head.table.delimiter)


def _has_marks(cells: pa.Array) -> bool:
    return bool(pc.any(pc.match_substring_regex(cells, "[.,]")).as_py())
