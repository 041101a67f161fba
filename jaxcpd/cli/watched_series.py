"""One series of `jaxcpd watch`: resumes its monitor, prints its alarms, and saves its state."""

import json
import math
from pathlib import Path
from typing import Any

from jaxcpd.io.frames.lengths_of_time import duration_seconds
from jaxcpd.io.streams.head import Channels
from jaxcpd.io.streams.rows import Block
from jaxcpd.monitor import Monitor
from jaxcpd.results.alarm import Alarm
from jaxcpd.stream_settings import check_settings
from jaxcpd.text import counted, listed, say

_TIMES_KEPT = 1024  # as they were written; an older change has its time from the clock
_SIZES = ("level_before", "level_after", "spread_before", "spread_after")


class WatchedSeries:
    """Its state is never saved past an alarm that could not be written."""

    def __init__(self, series: str | None, state: Path | None, settings: dict[str, Any]) -> None:
        self._series, self._state, self._settings = series, state, settings
        self._monitor: Monitor | None = None
        self.started = False
        self._times: list[str | None] = []  # of the latest rows, where a change may be placed
        self._resent: Any = None  # until a resumed series has a new row
        self._doubtful: list[Block] = []  # rows that may yet prove to have been watched
        self._skipped = 0
        if state is not None and state.exists():
            self._monitor = self._resume(state)
            self._resent = self._monitor._stream.resent()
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
    def silent_after(self) -> str | None:
        return None if self._monitor is None else self._monitor.silent_after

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
            if _meaning(name, value) != _meaning(name, saved):
                how = f"without {_flag(name)}" if saved is None else f"with {_shown(name, saved)}"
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
        monitor._stream.pass_over(self._rows_seen - block.again, earlier._stream)
        self._times.clear()
        return monitor

    def take(self, block: Block) -> None:
        if self._monitor is None or not self.started:
            self._monitor = self._start(block)
        if self._resent is None:
            return self._watch(self._monitor, block)
        self._resent.take(block.values, self._monitor._stream.instants(block.values, block.index))
        self._doubtful.append(block)
        while (watched := self._resent.count - self._skipped) > 0:
            first = self._doubtful.pop(0)
            self._skipped += min(watched, len(first.values))
            if watched < len(first.values):
                self._doubtful.insert(0, _part(first, slice(watched, None)))
        if self._resent.done:
            self.finish()

    def finish(self) -> None:
        """Watch the rows that are still in doubt."""
        if self._skipped:
            self._say(f"skipped {counted(self._skipped, 'row')} that had been watched already")
        blocks, self._doubtful, self._resent, self._skipped = self._doubtful, [], None, 0
        for block in blocks:
            self.take(block)

    def _watch(self, monitor: Monitor, block: Block) -> None:
        told, known = self._rows_seen, self.channels
        if _count(block.channels) != _count(monitor.channels):
            self._monitor = monitor = self._widened(block, monitor)
        first, before = monitor.rows_seen, monitor._stream.draft()
        self._times += block.times
        if block.index is None and monitor._stream.durations and not first:
            raise ValueError(
                f"{_shown('season', monitor.season)} is a duration, but no dates were read. Pass "
                "--time with their column, --dates with their order, or --season in rows."
            )
        if block.index is None and monitor.silent_after:
            raise ValueError(
                "--silent-after needs dates, but none were read. Pass --time with their column, "
                "or --dates with their order."
            )
        alarms, notices = monitor._stream.advance(block.values, block.index, "--season {}")
        for notice in notices:
            self._say(notice)
        for alarm in alarms:
            # Of rows that are read again, only what the added channels show is news.
            news = isinstance(known, tuple) and set(alarm.channels).isdisjoint(known)
            try:
                if alarm.raised_at >= told or (news and alarm.channels):
                    print(json.dumps(self._record(alarm, block, first)), flush=True)
            except BaseException:
                # The next run must raise it again.
                monitor._stream = before
                delivered = _part(block, slice(alarm.raised_at - first))
                before.advance(delivered.values, delivered.index, "{}")
                raise
        del self._times[:-_TIMES_KEPT]

    @property
    def latest(self) -> Any:
        """The time of the last row, if silence is watched for."""
        return self._monitor and self._monitor._stream.latest

    def wait_until(self, now: Any) -> None:
        """Another series has come this far."""
        if self._monitor is None or self._doubtful:
            return
        before = self._monitor._stream.draft()
        for alarm in self._monitor._stream.wait_until(now):
            try:
                print(json.dumps(self._record(alarm, None, 0)), flush=True)
            except BaseException:
                self._monitor._stream = before
                raise
            self._saved = (-1, self.channels)

    def _record(self, alarm: Alarm, block: Block | None, first: int) -> dict[str, Any]:
        raised, back = alarm.raised_at - first, self._rows_seen - alarm.change_point
        times = [one if one is None else str(one) for one in (alarm.raised_time, alarm.change_time)]
        if block and alarm.kind != "silence":  # as they were written, unless in an earlier run
            times[0] = block.times[raised]
            times[1] = self._times[-back] if back <= len(self._times) else times[1]
        record = {
            "raised_at": alarm.raised_at,
            "change_point": alarm.change_point,
            "channels": alarm.channels,
            "kind": alarm.kind,
            "raised_line": block.lines[raised] if block else None,
            "raised_time": times[0],
            "change_time": times[1],
            "strength": round(alarm.strength, 2) if math.isfinite(alarm.strength) else None,
        }
        for field in _SIZES:
            sizes = (getattr(alarm, field) or {}).items()
            record[field] = {name: size if math.isfinite(size) else None for name, size in sizes}
        return record | ({} if self._series is None else {"series": self._series})

    def _say(self, notice: str) -> None:
        say(notice if self._series is None else f"{self._series}: {notice}")

    def save(self) -> None:
        if self._state and self._monitor and (self._rows_seen, self.channels) != self._saved:
            self._monitor.save(self._state)
            self._saved = (self._rows_seen, self.channels)


def _part(block: Block, rows: slice) -> Block:
    index = None if block.index is None else block.index[rows]
    values, lines, times = block.values[rows], block.lines[rows], block.times[rows]
    return block._replace(values=values, lines=lines, times=times, index=index)


def _checked(settings: dict[str, Any]) -> Any:
    try:
        return check_settings(**settings)
    except ValueError as error:
        name, _, rest = str(error).partition(" ")
        raise ValueError(f"{_flag(name)} {rest}") from None


def _meaning(name: str, value: Any) -> Any:
    """Equal for settings that are only spelled differently, such as "24h" and "1D"."""
    if name in ("season", "silent_after"):
        each = value if isinstance(value, tuple) else [value]
        return {(isinstance(one, str), duration_seconds(name, one) or one) for one in each}
    return _checked({name: value}).min_shift if name == "min_shift" else value


def _shown(name: str, saved: Any) -> str:
    if name == "model":
        return "another --model"
    each = saved if isinstance(saved, tuple) else [saved]
    texts = (f"{one:.15g}" if isinstance(one, float) else str(one) for one in each)
    return f"{_flag(name)} {','.join(texts)}"


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _count(channels: Channels) -> int:
    return len(channels) if isinstance(channels, tuple) else channels


def _describe(channels: Channels) -> str:
    count = counted(_count(channels), "channel")
    return f"{count} ({', '.join(channels)})" if isinstance(channels, tuple) else count
