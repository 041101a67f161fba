"""A stream's lines as rows of numbers, by the rules and the code that read files."""

import collections
import itertools
import json
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcpd.io.cells.delimited import Line
from jaxcpd.io.cells.dialect import check_width
from jaxcpd.io.cells.grid import Grid, Row, joined, packed
from jaxcpd.io.cells.json_records import document_rows, is_json_document, is_json_lines
from jaxcpd.io.cells.roles import Role
from jaxcpd.io.columns.keys import rows_by_code
from jaxcpd.io.columns.notices import other_columns, with_units
from jaxcpd.io.request import FileError, Notify, Request, Unsettled, check_channels
from jaxcpd.io.streams.channels import StreamColumns
from jaxcpd.io.streams.head import SAMPLE, Channels, Head
from jaxcpd.io.streams.keys import SeriesKeys
from jaxcpd.io.streams.lines import LONGEST_LINE, TOO_LONG
from jaxcpd.io.streams.records import RecordFilter
from jaxcpd.text import counted, listed

_FEWEST = 10  # rows that will do when the writer pauses
_MOST_HELD = 5000  # lines of any kind
_MOST_HELD_CHARACTERS = 2**24
_KEPT_CELLS = 1_000_000
_MOST_KEPT = 5000  # rows that are given again when a channel is added
_JUDGED_EVERY = 32  # rows, as judging a column costs as much as reading many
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
            head = Head(lines, self._request, self._saved, last, notices.append)
        except Unsettled:
            if last or (paused and self._held_rows >= SAMPLE):
                raise
            return None
        waits = head.awaits_keys or (head.may_have_keys and at_hand)
        if not last and (waits or not (paused or head.is_series)):
            return None
        for notice in notices:
            self._notify(notice)
        return _Body(head, self._saved is not None, self._notify)

    def _release(
        self, body: "_Body | None", more: Sequence[Line] = (), last: bool = False
    ) -> list[Block]:
        if body is None:
            return []
        self._body, held, self._held = body, self._held, []
        return body.blocks([*held, *more], last)


class _Body:
    """Reads lines once the layout is settled."""

    def __init__(self, head: Head, resumed: bool, notify: Notify) -> None:
        self._head, self._resumed, self._notify = head, resumed, notify
        self.filter = RecordFilter(head, notify)
        self._columns = StreamColumns(head, self.filter.places, notify)
        self._series = SeriesKeys(head, self.filter.places, notify)
        self._given, self._named = head.columns.having(Role.GIVEN), any(head.layout.names)
        # The latest rows, each after its line and series, while a column may yet join the channels.
        most = min(_MOST_KEPT, _KEPT_CELLS // len(self.filter.places))
        self._kept: collections.deque[tuple[int, str | None, Row]] = collections.deque(maxlen=most)
        self._unjudged = -head.table.length
        shown = [name for name in head.watched if name not in self._given]
        if self._named or len(shown) < len(head.layout.names):
            channels = f"{counted(len(shown), 'channel')} ({with_units(shown, head.columns, 30)})"
            others = other_columns(head.columns, shown, head.times)
            notify("; ".join([f"watching {channels}", *others]))

    def blocks(self, lines: Sequence[Line], last: bool = False) -> list[Block]:
        grid, again = self.filter.grid(lines, last), 0
        names = self._series.names(grid)
        if self._columns.is_open:
            new = grid, names
            if self._adds_channels(grid, last):
                again, grid = len(self._kept), self._below_kept(grid, len(self._kept))
                names = np.array([*(name for _, name, _ in self._kept), *names], object)
            self._keep(*new)
        return self._by_series(grid, names, again) if grid.length else []

    def _by_series(self, grid: Grid, names: np.ndarray, again: int) -> list[Block]:
        watched = self._columns.watched
        channels = watched if self._named else len(watched)
        given = tuple(name if self._named else watched.index(name) for name in self._given)
        values, (times, index) = self._columns.values(grid, again), self._columns.times(grid)

        groups: Sequence[Any] = [slice(None)]
        if grid.length > 1 and any(names):
            groups = rows_by_code(pd.factorize(names)[0] + 1)  # None has the code -1
        return [
            Block(
                series=names[rows][0],
                channels=channels,
                values=values[rows],
                lines=grid.lines[rows].tolist(),
                times=times[rows].tolist(),
                again=again if len(groups) == 1 else int(rows.searchsorted(again)),
                given=given,
                index=index if index is None or len(groups) == 1 else index.take(rows),
            )
            for rows in groups
        ]

    def _keep(self, grid: Grid, names: np.ndarray) -> None:
        start = max(grid.length - _MOST_KEPT, 0)
        rows = grid.rows(np.arange(start, grid.length) if start else None)
        self._kept += zip(grid.lines[start:].tolist(), names[start:], rows, strict=True)

    def _below_kept(self, grid: Grid, count: int) -> Grid:
        latest = list(itertools.islice(reversed(self._kept), count))[::-1]
        return joined([*packed((line, row) for line, _, row in latest), grid])

    def _adds_channels(self, grid: Grid, last: bool) -> bool:
        self._unjudged += grid.length
        if self._unjudged < (1 if last else _JUDGED_EVERY):
            return False
        recent = self._below_kept(grid, SAMPLE + _JUDGED_EVERY)
        self._unjudged = 0
        if not (woken := self._columns.woken(recent)):
            return False
        found = f"by line {recent.lines[-1]}, {listed(woken)} turned out to hold measurements"
        if self._resumed:
            self._notify(f"{found}, but the state was saved without. Pass another --state")
            return False
        watched = {*self._columns.watched, *woken}
        check_channels(len(watched), "")
        self._columns.watch([name for name in self.filter.places if name in watched])
        self._notify(f"{found}. Now watching {listed(self._columns.watched, 30)}")
        return True
