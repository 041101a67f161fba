"""A stream's lines as rows of numbers, by the rules and the code that read files."""

import json
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc

from jaxcpd.reading.cells.delimited import Line
from jaxcpd.reading.cells.dialect import check_width
from jaxcpd.reading.cells.json_records import document_rows, is_json_document, is_json_lines
from jaxcpd.reading.cells.roles import Role
from jaxcpd.reading.cells.table import Table
from jaxcpd.reading.columns.notices import other_columns, with_units
from jaxcpd.reading.request import FileError, Notify, Request, Unsettled, check_channels
from jaxcpd.reading.streams.channels import StreamColumns
from jaxcpd.reading.streams.head import SAMPLE, Channels, Head, read_head
from jaxcpd.reading.streams.keys import SeriesKeys
from jaxcpd.reading.streams.lines import LONGEST_LINE, TOO_LONG
from jaxcpd.reading.streams.records import RecordFilter
from jaxcpd.reading.streams.times import StreamTimes
from jaxcpd.text import counted, listed

_FEWEST = 10  # rows that will do when the writer pauses
_MOST_HELD = 5000  # lines of any kind
_MOST_HELD_CHARACTERS = 2**24
_KEPT_CELLS = 1_000_000
_MOST_KEPT = 5000  # rows that are given again when a channel is added
_DIGIT = re.compile(r"(?!#)\D*\d")  # a line with one counts as a row


class Block(NamedTuple):
    """Consecutive rows of one series."""

    series: str | None  # its key, in a long table
    channels: Channels
    values: np.ndarray  # (rows, channels)
    lines: list[int]
    times: list[str | None]  # as they were written
    again: int  # how many of the first rows were given before, with fewer channels
    given: tuple[int | str, ...]  # the channels that explain the others
    index: Any  # the times as dates, or None


class RowReader:
    """Holds the first lines back until they settle the layout. `saved` channels are final."""

    def __init__(self, request: Request, saved: Channels | None, notify: Notify) -> None:
        self._request, self._saved, self._notify = request, saved, notify
        self._held: list[Line] = []
        self._held_rows = self._held_characters = self._tried = 0
        self._is_document = False  # of JSON, which is whole only at its end
        self._body: _Body | None = None

    @property
    def bad_lines(self) -> int:
        return 0 if self._body is None else self._body.filter.bad_lines

    def feed(self, lines: Sequence[Line]) -> list[Block]:
        """The rows that these lines complete, in one block a series.

        No lines mean that the writer is pausing.
        """
        if self._body is not None:
            return self._body.blocks(lines) if lines else []
        for place, (number, text) in enumerate(lines):
            is_long = len(text) > LONGEST_LINE
            if is_long and self._held_rows < 2:
                raise FileError(f"line {number}: {TOO_LONG}. Pass one row a line.")
            if self._held_rows < 2 and not is_json_document([text]):
                check_width(text)
            self._held.append((number, text))
            self._held_rows += bool(_DIGIT.match(text))
            self._held_characters += len(text)
            if self._held_characters > _MOST_HELD_CHARACTERS and self._is_document:
                raise FileError("it is too long a JSON document to hold. Pass one record a line.")
            full = len(self._held) >= _MOST_HELD or self._held_characters > _MOST_HELD_CHARACTERS
            is_due = full or is_long or self._held_rows >= max(SAMPLE, 2 * self._tried)
            if is_due and not self._is_document:
                at_hand = len(lines) - place > self._held_rows
                if body := self._settle(last=full, paused=is_long, at_hand=at_hand):
                    return self._release(body, lines[place + 1 :])
        # A resumed monitor may be about to raise an alarm. A new one is a lag from its first.
        if lines or self._held_rows < max(self._tried + 1, 1 if self._saved else _FEWEST):
            return []
        return self._release(self._settle(last=False, paused=True))

    def flush(self) -> list[Block]:
        """At the end of the input: settle on what has come, and give the rows that were held."""
        if self._body is not None:
            return self._body.blocks([], last=True)
        if not any(text.strip() for _, text in self._held):
            return []
        if self._holds_document():
            rows = document_rows("\n".join(text for _, text in self._held))
            self._held = list(enumerate(map(json.dumps, rows or [[]]), 1))
        return self._release(self._settle(last=True, paused=True), last=True)

    def _holds_document(self) -> bool:
        """A lone line is a row, unless it lists rows, or far more numbers than the channels."""
        texts = [text for _, text in self._held[:SAMPLE] if text.strip()]
        if len(texts) == 1 and is_json_lines(texts) and not re.search(r"\[\s*[\[{]", texts[0]):
            width = len(self._saved) if isinstance(self._saved, tuple) else self._saved or 0
            return "[" in texts[0] and texts[0].count(",") >= _FEWEST + 2 * width
        return is_json_document(texts)

    def _settle(self, last: bool, paused: bool, at_hand: bool = False) -> "_Body | None":
        """`at_hand` says that more lines have come, so that waiting for them costs nothing."""
        self._tried = self._held_rows
        if not (last and paused) and self._holds_document():
            if not self._is_document and (last or self._held_rows >= _FEWEST):
                self._is_document = True
                self._notify("a JSON document is read at its end. For a live feed, pass JSON lines")
            return None
        notices: list[str] = []
        lines = [(number, "" if len(text) > LONGEST_LINE else text) for number, text in self._held]
        try:
            head = read_head(lines, self._request, self._saved, last, notices.append)
        except Unsettled:
            if last or (paused and self._held_rows >= SAMPLE):
                raise
            return None
        waits = head.awaits_keys or (head.may_have_keys and at_hand)
        if not last and (waits or not (paused or head.is_series)):
            return None
        for notice in notices:
            self._notify(notice)
        return _Body(head, self._request, self._saved is not None, self._notify)

    def _release(
        self, body: "_Body | None", more: Sequence[Line] = (), last: bool = False
    ) -> list[Block]:
        if body is None:
            return []
        self._body, held, self._held = body, self._held, []
        return body.blocks([*held, *more], last)


class _Body:
    """Reads lines once the layout is settled."""

    def __init__(self, head: Head, request: Request, resumed: bool, notify: Notify) -> None:
        self._head, self._resumed, self._notify = head, resumed, notify
        self.filter = RecordFilter(head, request, notify)
        self._columns = StreamColumns(head, request, notify)
        self._series = SeriesKeys(head, request, notify)
        self._dates, self._times = StreamTimes(head, request), head.times
        self._given, self._named = head.columns.having(Role.GIVEN), any(head.layout.names)
        # The latest rows and their series, for as long as a column may yet join the channels.
        self._kept, self._kept_series = head.table.take(slice(0)), np.zeros(0, int)
        shown = [name for name in head.watched if name not in self._given]
        if self._named or len(shown) < len(head.layout.names):
            channels = f"{counted(len(shown), 'channel')} ({with_units(shown, head.columns, 30)})"
            others = other_columns(head.columns, shown, head.times)
            notify("; ".join([f"watching {channels}", *others]))

    def blocks(self, lines: Sequence[Line], last: bool = False) -> list[Block]:
        table, again = self.filter.table(lines, last), 0
        if not table.columns or table.length == 0:
            return []
        series = self._series.numbers(table)
        if self._head.dialect is None or self._columns.open(table):
            both, numbers = table.below(self._kept), np.r_[self._kept_series, series]
            if self._adds_channels(both.take(slice(-table.length - SAMPLE, None))):
                table, series, again = both, numbers, self._kept.length
            latest = slice(-min(_MOST_KEPT, _KEPT_CELLS // len(both.columns)), None)
            self._kept, self._kept_series = both.take(latest), numbers[latest]
        watched, names = self._columns.watched, self._series.names
        channels = tuple(watched) if self._named else len(watched)
        given = tuple(name if self._named else watched.index(name) for name in self._given)
        values, times = self._columns.values(table, again), self._written_times(table)
        index = self._dates.read(table) if self._times else None
        order = np.argsort(series.astype(np.min_scalar_type(len(names))), kind="stable")
        return [
            Block(
                series=names[series[rows[0]]],
                channels=channels,
                values=values[rows],
                lines=table.lines[rows].tolist(),
                times=times[rows].tolist(),
                again=int(np.searchsorted(rows, again)),
                given=given,
                index=None if index is None else index.take(rows),
            )
            for rows in np.split(order, np.flatnonzero(np.diff(series[order])) + 1)
        ]

    def _written_times(self, table: Table) -> np.ndarray:
        if not self._times:
            return np.full(table.length, None)
        parts = (table.columns[name] for name in self._times)
        texts = pc.utf8_trim_whitespace(pc.binary_join_element_wise(*parts, " "))
        return pc.if_else(pc.equal(texts, ""), None, texts).to_numpy(zero_copy_only=False)

    def _adds_channels(self, table: Table) -> bool:
        is_news = table.length > min(self._head.table.length, SAMPLE - 1)
        if not (is_news and self._columns.open(table) and (woken := self._columns.woken(table))):
            return False
        found = f"by {table.place(-1)}, {listed(woken)} turned out to hold measurements"
        if self._resumed:
            self._notify(f"{found}, but the state was saved without. Pass another --state")
            return False
        watched = {*self._columns.watched, *woken}
        check_channels(len(watched), "")
        self._columns.watched = [name for name in table.columns if name in watched]
        self._times = [name for name in self._times if name not in woken]
        self._notify(f"{found}. Now watching {listed(self._columns.watched, 30)}")
        return True
