"""A stream's lines as rows of numbers, by the rules and the code that read files."""

import collections
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcpd.reading.cells.delimited import check_width
from jaxcpd.reading.cells.grid import PADDING, Record
from jaxcpd.reading.cells.table import unique_names
from jaxcpd.reading.columns.notices import left_out, with_unit
from jaxcpd.reading.request import FileError, Notify, Request, Unsettled, check_channels
from jaxcpd.reading.streams.channels import StreamColumns
from jaxcpd.reading.streams.head import Channels, Head, read_head
from jaxcpd.reading.streams.keys import SeriesKeys
from jaxcpd.reading.streams.lines import LONGEST_LINE, TOO_LONG, Line
from jaxcpd.reading.streams.records import RecordFilter
from jaxcpd.reading.streams.times import StreamTimes
from jaxcpd.text import counted, listed

# Lines with a digit in them. By default no alarm comes in the first hundred rows anyway.
_SAMPLE = 100
_FEWEST = 10  # that will do when the writer pauses
_MOST_HELD = 5000  # lines of any kind
_MOST_HELD_CHARACTERS = 2**24
_KEPT_CELLS = 1_000_000
_MOST_KEPT = 5000  # rows that are given again when a channel is added
_DIGIT = re.compile(r"(?!#)\D*\d")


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
        self._body: _Body | None = None

    @property
    def bad_lines(self) -> int:
        return 0 if self._body is None else self._body.filter.bad_lines

    def feed(self, lines: Sequence[Line]) -> list[Block]:
        """The rows that these lines complete. No lines mean that the writer is pausing."""
        if self._body is not None:
            return self._body.blocks(lines)
        for place, (number, text) in enumerate(lines):
            if len(text) > LONGEST_LINE and self._held_rows < 2:
                raise FileError(f"line {number}: {TOO_LONG}. Pass one row a line.")
            if self._held_rows < 2:
                check_width(text)
            is_long = len(text) > LONGEST_LINE
            self._held.append((number, text))
            self._held_rows += bool(_DIGIT.match(text))
            self._held_characters += len(text)
            full = len(self._held) >= _MOST_HELD or self._held_characters > _MOST_HELD_CHARACTERS
            if full or is_long or self._held_rows >= max(_SAMPLE, 2 * self._tried):
                blocks = self._settle(last=full, paused=is_long)
                if self._body is not None:
                    return blocks + self._body.blocks(lines[place + 1 :])
        # A resumed monitor may be about to raise an alarm. A new one is a lag from its first.
        if not lines and self._held_rows >= max(self._tried + 1, 1 if self._saved else _FEWEST):
            return self._settle(last=False, paused=True)
        return []

    def flush(self) -> list[Block]:
        """At the end of the input: settle on what has come, and give the rows that were held."""
        if self._body is not None or not any(text.strip() for _, text in self._held):
            return []
        return self._settle(last=True, paused=True)

    def _settle(self, last: bool, paused: bool) -> list[Block]:
        self._tried = self._held_rows
        notices: list[str] = []
        lines = [(number, "" if len(text) > LONGEST_LINE else text) for number, text in self._held]
        try:
            head = read_head(lines, self._request, self._saved, notices.append)
        except Unsettled:
            if last or (paused and self._held_rows >= _SAMPLE):
                raise
            return []
        if not last and (head.awaits_keys or not (paused or head.is_series)):
            return []
        for notice in notices:
            self._notify(notice)
        self._body = _Body(head, self._request, self._saved is not None, self._notify)
        held, self._held = self._held, []
        return self._body.blocks(held)


class _Body:
    """Reads lines once the layout is settled."""

    def __init__(self, head: Head, request: Request, resumed: bool, notify: Notify) -> None:
        self._resumed, self._notify = resumed, notify
        self.filter = RecordFilter(head, request, notify)
        names = unique_names(head.layout.names)
        self._columns = StreamColumns(head, names, request, notify)
        self._series = SeriesKeys(head, names, request, notify)
        self._dates, self._given = StreamTimes(head, names, request), head.columns.given
        self._named = any(head.layout.names)
        self._times = {name: names.index(name) for name in head.times}
        kept = min(_MOST_KEPT, _KEPT_CELLS // len(names))
        self._kept: collections.deque[tuple[Record, str | None]] = collections.deque(maxlen=kept)
        numbers = head.columns.numbers
        shown = [
            with_unit(n, numbers[n].style) if n in numbers else n
            for n in head.watched
            if n not in self._given
        ]
        left = left_out(head.columns, {*head.watched, *head.times})
        if self._named or len(shown) < len(names):
            watching = f"watching {counted(len(shown), 'channel')} ({listed(shown, 30)})"
            given = [f"given {listed(self._given)}"] * bool(self._given)
            notify("; ".join([watching, *given, *left]))

    def blocks(self, lines: Sequence[Line]) -> list[Block]:
        records = self.filter.records(lines) if lines else []
        if not records:
            return []
        keys = self._series.keys(records, list(self._times.values()))
        woken = self._columns.woken(records, self.filter.names)
        earlier = list(self._kept) if self._add(woken, records[-1][0]) else []
        self._kept.extend(zip(records, keys, strict=True))
        records, keys = [one for one, _ in earlier] + records, [key for _, key in earlier] + keys
        values = self._columns.values(records, len(earlier))
        watched = self._columns.watched
        channels = tuple(watched) if self._named else len(watched)
        numbers, times = [line for line, _ in records], self._written_times(records)
        given = tuple(name if self._named else watched.index(name) for name in self._given)
        index = self._dates.read(records)
        if keys.count(keys[0]) == len(keys):
            return [Block(keys[0], channels, values, numbers, times, len(earlier), given, index)]
        groups = collections.defaultdict(list)
        for row, key in enumerate(keys):
            groups[key].append(row)
        return [
            Block(
                series=key,
                channels=channels,
                values=values[rows],
                lines=[numbers[row] for row in rows],
                times=[times[row] for row in rows],
                again=int(np.searchsorted(rows, len(earlier))),
                given=given,
                index=None if index is None else index[rows],
            )
            for key, rows in groups.items()
        ]

    def _written_times(self, records: Sequence[Record]) -> list[str | None]:
        parts = [[row[at].strip(PADDING) for _, row in records] for at in self._times.values()]
        if not parts:
            return [None] * len(records)
        return [time.strip() or None for time in map(" ".join, zip(*parts, strict=True))]

    def _add(self, woken: list[str], line: int) -> bool:
        if not woken:
            return False
        found = f"by line {line}, {listed(woken)} turned out to hold measurements"
        if self._resumed:
            self._notify(f"{found}, but the state was saved without. Pass another --state")
            return False
        self._columns.watch(woken)
        self._dates.drop(woken)
        check_channels(len(self._columns.watched), "")
        self._times = {name: at for name, at in self._times.items() if name not in woken}
        self._notify(f"{found}. Now watching {listed(self._columns.watched, 30)}")
        return True
