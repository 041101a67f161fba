"""One run of `jaxcpd watch`: resume, print alarms, save."""

import contextlib
import dataclasses
import json
import os
import threading
import time
import urllib.parse
from pathlib import Path
from typing import Any

from jaxcpd.monitor import InUse, Monitor, check_settings, locked
from jaxcpd.reading.frames.lengths_of_time import duration_seconds
from jaxcpd.reading.request import Request
from jaxcpd.reading.streams.head import Channels
from jaxcpd.reading.streams.lines import read_lines
from jaxcpd.reading.streams.rows import Block, RowReader
from jaxcpd.text import listed, say

_MOST_SERIES = 1000
_MOST_LOCKS = 128  # each is an open file, and macOS allows 256


class Session:
    """Checks all it can before it reads a line, so that a mistake costs no rows.

    Its state files are locked until `locks` is closed.
    """

    def __init__(
        self,
        state: Path | None,
        save_every: float,
        settings: dict[str, Any],
        locks: contextlib.ExitStack,
    ) -> None:
        self._state, self._save_every, self._settings = state, save_every, settings
        self._locks, self._locking = locks, True
        if state is not None and not os.access(state.resolve().parent, os.W_OK | os.X_OK):
            raise ValueError(
                f"the folder of {state} is missing or read-only. Pass another --state."
            )
        self._watchers: dict[str | None, Watcher] = {}
        self._add(None, state)
        self._saved_at = time.monotonic()

    def _add(self, series: str | None, state: Path | None) -> None:
        if state is not None and self._locking and len(self._watchers) < _MOST_LOCKS:
            try:
                self._locks.enter_context(locked(state))
            except InUse:
                raise ValueError(
                    f"{state} is in use by another jaxcpd watch. Stop that one, or pass another "
                    "--state."
                ) from None
            except OSError as error:  # some network drives have no locks
                say(f"could not lock {state}: {error.strerror}. Start no second watch on it.")
                self._locking = False
        self._watchers[series] = Watcher(series, state, self._settings)

    def run(self, request: Request, stop: threading.Event) -> None:
        """Watch until the input ends or `stop` is set."""
        request = dataclasses.replace(request, given=request.given or self._watchers[None].given)
        reader = RowReader(request, self._watchers[None].channels, say)
        try:
            for lines in read_lines(request.encoding, stop):
                self._take(reader.feed(lines))
                if time.monotonic() - self._saved_at >= self._save_every:
                    try:
                        self._save()
                    except OSError as error:  # alarms matter more than the file
                        say(f"could not save {self._state}: {error.strerror}. Watching goes on.")
            self._take(reader.flush())
        finally:
            self._save()
        if reader.bad_lines and not any(one.started for one in self._watchers.values()):
            raise ValueError("no line held a row of numbers. Pass one row a line, such as 1.5,20")

    def _take(self, blocks: list[Block]) -> None:
        for block in blocks:
            if block.series not in self._watchers:
                if len(self._watchers) > _MOST_SERIES:
                    raise ValueError(
                        f"the input has over {_MOST_SERIES:,} series, which is the limit. Pass "
                        "another --id, or use a fleet of Monitor in Python."
                    )
                # Each series of a long table has a state file of its own, beside the one named.
                ending = urllib.parse.quote(str(block.series), safe="")
                state = self._state and Path(f"{self._state}.{ending}")
                self._add(block.series, state)
            self._watchers[block.series].take(block)

    def _save(self) -> None:
        self._saved_at = time.monotonic()
        for watcher in self._watchers.values():
            watcher.save()


class Watcher:
    """One series: its monitor, its alarms and its state file."""

    def __init__(self, series: str | None, state: Path | None, settings: dict[str, Any]) -> None:
        self._series, self._state, self._settings = series, state, settings
        self._monitor: Monitor | None = None
        self.started = False
        self._times: list[str | None] = []  # of the latest rows, where a change may be placed
        if state is not None and state.exists():
            self._monitor = self._resume(state)
        else:
            _checked(settings)
        self._saved = (self._rows_seen, self.channels)

    @property
    def channels(self) -> Channels | None:
        return None if self._monitor is None else self._monitor.channels

    @property
    def given(self) -> tuple[str, ...]:
        """Those of a resumed monitor, as --given spells them."""
        given = () if self._monitor is None else self._monitor.given
        return tuple(one for one in given if isinstance(one, str))

    @property
    def _rows_seen(self) -> int:
        return 0 if self._monitor is None else self._monitor.rows_seen

    def _resume(self, state: Path) -> Monitor:
        monitor = Monitor.load(state)
        if monitor.streams is not None:
            raise ValueError(
                f"{state} holds a fleet, and watch reads one stream. Use Monitor.load."
            )
        for name, value in self._settings.items():
            saved = getattr(monitor, name)
            if name == "min_shift":  # "4" and 4.0 are the same
                value = _checked({name: value}).min_shift
            if name == "season" and isinstance(value, str) and isinstance(saved, str):
                value = (
                    saved
                    if duration_seconds(name, value) == duration_seconds(name, saved)
                    else value
                )
            if value != saved:
                shown = f"{saved:.15g}" if isinstance(saved, float) else saved
                how = f"without {_flag(name)}" if saved is None else f"with {_flag(name)} {shown}"
                raise ValueError(
                    f"{state} was saved {how}. Leave the option out to resume, or pass another "
                    "--state to start afresh."
                )
        say(f"resuming {state} at row {monitor.rows_seen}")
        return monitor

    def _start(self, block: Block) -> Monitor:
        found = block.channels
        saved = self.channels or found
        both_named = isinstance(found, tuple) and isinstance(saved, tuple)
        if found != saved and (both_named or _count(found) != _count(saved)):
            raise ValueError(
                f"the input has {_describe(found)}, but {self._state} was saved with "
                f"{_describe(saved)}. Pick those with --column, or pass another --state."
            )
        if self._monitor and block.given and set(block.given) != set(self._monitor.given):
            how = (
                f"with --given {listed(self.given)}" if self.given else "with other channels given"
            )
            raise ValueError(
                f"{self._state} was saved {how if self._monitor.given else 'without --given'}. "
                "Leave the option out to resume, or pass another --state to start afresh."
            )
        self.started = True
        return self._monitor or Monitor(found, given=block.given, **self._settings)

    def _widened(self, block: Block, earlier: Monitor) -> Monitor:
        """A new monitor for more channels. Rows that the reader no longer has count as missing."""
        monitor = Monitor(block.channels, given=block.given, **self._settings)
        monitor._pass_over(self._rows_seen - block.again, earlier)
        self._times.clear()
        return monitor

    def take(self, block: Block) -> None:
        told, known = self._rows_seen, self.channels
        if self._monitor is None or not self.started:
            self._monitor = self._start(block)
        elif _count(block.channels) != _count(self._monitor.channels):
            self._monitor = self._widened(block, self._monitor)
        first = self._monitor.rows_seen
        self._times += block.times
        if block.index is None and isinstance(self._monitor.season, str) and not first:
            raise ValueError(
                f"--season {self._monitor.season} is a duration, but no dates were read. Pass "
                "--time with their column, --dates with their order, or --season in rows."
            )
        alarms, notices = self._monitor._advance(block.values, block.index, "--season {}")
        for notice in notices:
            say(notice if self._series is None else f"{self._series}: {notice}")
        for alarm in alarms:
            # Of rows that are read again, only what the added channels show is news.
            if alarm.raised_at < told and not (
                isinstance(known, tuple) and set(alarm.channels).isdisjoint(known)
            ):
                continue
            raised, back = alarm.raised_at - first, self._rows_seen - alarm.change_point
            # A change may lie among the rows of an earlier run.
            before = None if alarm.change_time is None else str(alarm.change_time)
            record = {
                "raised_at": alarm.raised_at,
                "change_point": alarm.change_point,
                "channels": alarm.channels,
                "kind": alarm.kind,
                "raised_line": block.lines[raised],
                "raised_time": block.times[raised],
                "change_time": self._times[-back] if back <= len(self._times) else before,
            }
            named = {} if self._series is None else {"series": self._series}
            print(json.dumps(record | named), flush=True)
        del self._times[: -self._monitor._reach]

    def save(self) -> None:
        if self._state and self._monitor and (self._rows_seen, self.channels) != self._saved:
            self._monitor.save(self._state)
            self._saved = (self._rows_seen, self.channels)


def _checked(settings: dict[str, Any]) -> Any:
    try:
        return check_settings(**settings)
    except ValueError as error:
        name, _, rest = str(error).partition(" ")
        raise ValueError(f"{_flag(name)} {rest}") from None


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _count(channels: Channels) -> int:
    return len(channels) if isinstance(channels, tuple) else channels


def _describe(channels: Channels) -> str:
    counted = f"{_count(channels)} channel{'s' * (_count(channels) != 1)}"
    return f"{counted} ({', '.join(channels)})" if isinstance(channels, tuple) else counted
