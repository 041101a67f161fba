"""One run of `jaxcpd watch`: resume, print alarms, save."""

import json
import os
import threading
import time
from pathlib import Path
from typing import Any

from jaxcpd.command.console import say
from jaxcpd.monitor import Monitor, checked_settings
from jaxcpd.reading.stream_layout import Channels, Layout
from jaxcpd.reading.stream_lines import read_lines
from jaxcpd.reading.stream_rows import Row, RowReader


class Session:
    """Checks all it can before it reads a line, so that a mistake costs no rows."""

    def __init__(self, state: Path | None, save_every: float, settings: dict[str, Any]) -> None:
        self._state, self._save_every, self._settings = state, save_every, settings
        self._monitor: Monitor | None = None
        self._started = False
        self._times: list[str | None] = []  # of the latest rows, where a change may be placed
        if state is not None and not os.access(state.resolve().parent, os.W_OK | os.X_OK):
            raise ValueError(
                f"the folder of {state} is missing or read-only. Pass another --state."
            )
        if state is not None and state.exists():
            self._monitor = self._resume(state)
        else:
            try:
                checked_settings(**{**(Monitor.__init__.__kwdefaults__ or {}), **settings})
            except ValueError as error:
                name, _, rest = str(error).partition(" ")
                raise ValueError(f"{_flag(name)} {rest}") from None
        self._saved_at, self._saved_rows = time.monotonic(), self._rows_seen

    @property
    def channels(self) -> Channels | None:
        """Those of the resumed monitor."""
        return None if self._monitor is None else self._monitor.channels

    @property
    def _rows_seen(self) -> int:
        return 0 if self._monitor is None else self._monitor.rows_seen

    def run(self, reader: RowReader, encoding: str | None, stop: threading.Event) -> None:
        """Watch until the input ends or `stop` is set."""
        try:
            for lines in read_lines(encoding, stop):
                self._take(reader.feed(lines), reader.layout)
                if time.monotonic() - self._saved_at >= self._save_every:
                    try:
                        self._save()
                    except OSError as error:  # alarms matter more than the file
                        say(f"could not save {self._state}: {error.strerror}. Watching goes on.")
            self._take(reader.flush(), reader.layout)
        finally:
            self._save()
        if reader.bad_lines and not self._started:
            raise ValueError("no line held a row of numbers. Pass one row a line, such as 1.5,20")

    def _resume(self, state: Path) -> Monitor:
        monitor = Monitor.load(state)
        if monitor.streams is not None:
            raise ValueError(
                f"{state} holds a fleet, and watch reads one stream. Use Monitor.load."
            )
        for name, value in self._settings.items():
            if value != getattr(monitor, name):
                raise ValueError(
                    f"{state} was saved with {_flag(name)} {getattr(monitor, name):.15g}. Leave "
                    "the option out to resume, or pass another --state to start afresh."
                )
        say(f"resuming {state} at row {monitor.rows_seen}")
        return monitor

    def _start(self, layout: Layout) -> Monitor:
        found, saved = layout.channels, self.channels or layout.channels
        both_named = isinstance(found, tuple) and isinstance(saved, tuple)
        if found != saved and (both_named or _count(found) != _count(saved)):
            raise ValueError(
                f"the input has {_describe(found)}, but {self._state} was saved with "
                f"{_describe(saved)}. Pick those with --column, or pass another --state."
            )
        if len(layout.watched) < layout.width and isinstance(found, int):
            places = ", ".join(str(place + 1) for place in layout.watched)
            say(f"watching {_describe(found)}, from columns {places} of {layout.width}")
        elif layout.header:
            say(f"watching {_describe(found)}")
        self._started = True
        return self._monitor or Monitor(found, **self._settings)

    def _take(self, rows: list[Row], layout: Layout | None) -> None:
        if not rows or layout is None:
            return
        if self._monitor is None or not self._started:
            self._monitor = self._start(layout)
        first = self._monitor.rows_seen
        self._times += [row.time for row in rows]
        for alarm in self._monitor.update([row.values for row in rows]):
            raised, back = rows[alarm.raised_at - first], self._rows_seen - alarm.change_point
            record = {
                "raised_at": alarm.raised_at,
                "change_point": alarm.change_point,
                "channels": alarm.channels,
                "raised_line": raised.line,
                "raised_time": raised.time,
                "change_time": self._times[-back] if back <= len(self._times) else None,
            }
            print(json.dumps(record), flush=True)
        del self._times[: -self._monitor._reach]

    def _save(self) -> None:
        self._saved_at = time.monotonic()
        if self._state and self._monitor and self._rows_seen != self._saved_rows:
            self._monitor.save(self._state)
            self._saved_rows = self._rows_seen


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _count(channels: Channels) -> int:
    return len(channels) if isinstance(channels, tuple) else channels


def _describe(channels: Channels) -> str:
    counted = f"{_count(channels)} channel{'s' * (_count(channels) != 1)}"
    return f"{counted} ({', '.join(channels)})" if isinstance(channels, tuple) else counted
