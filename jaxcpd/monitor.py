"""`Monitor`: alarms on an endless stream, or on a fleet of streams, in constant memory."""

import dataclasses
import functools
import os
import threading
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from jaxcpd import __version__, migrations
from jaxcpd.io.frames.chunks import Layout, Stamps, read_chunk
from jaxcpd.io.frames.given import as_names, find_given
from jaxcpd.kernel.checks import whole_number
from jaxcpd.named_streams import advance_named
from jaxcpd.results.alarm import Alarm
from jaxcpd.segmenter.weights import Weights
from jaxcpd.stream_settings import (
    as_distinct_names,
    as_setting,
    longest_silence,
    rows_and_durations,
)
from jaxcpd.watcher.calibration import stream_weights
from jaxcpd.watcher.clock import StreamClock, Times, blanks
from jaxcpd.watcher.fleet import Fleet
from jaxcpd.watcher.locking import InUse, locked
from jaxcpd.watcher.resent import Resent, Watched
from jaxcpd.watcher.silence import Silence, init_silence, update_silence
from jaxcpd.watcher.state_file import FORMAT, by_folder, damaged, in_folder, read_state, write_state
from jaxcpd.watcher.timing import Feed, Timed, suggested_periods
from jaxcpd.watcher.watcher import Watcher, each_season

__all__ = ["InUse", "Monitor", "locked"]  # the others are for `watch`

_FIRST_ROWS, _MOST_CHANNELS = 32, 5000
_SETTINGS = (
    *("channels", "streams", "lag", "rows_between_false_alarms", "seed"),
    *("season", "min_shift", "direction", "given", "silent_after"),
)


class Monitor:
    """Watches a stream for changes of level, slope, spread, correlation and shape.

    It wraps a `Watcher`, and keeps the clock, the names and the files. Several threads may
    share one monitor: their calls take turns.

    Args:
        channels: how many numbers make a row, or their names.
        lag: how far back the online network looks for its reference, 10 rows or more. No alarm
            comes in the first `lag` rows.
        rows_between_false_alarms: the mean, for each stream, when nothing changes.
        streams: the size of a fleet of independent streams, whose rows arrive together. Or the
            names of streams that keep their own times, and may join and leave.
        season: the rows in one cycle, or a duration such as "1D" if the rows carry times, or a
            list of up to three. Rows are then compared with those whole cycles before.
        min_shift: report only a level or a deviation that moves this far, in the channel's
            units or as a share such as "5%".
        direction: report only one that moves "up" or "down".
        given: the names or positions of channels that explain the others, and are not watched.
        seed: draws the online network's random units.
        model: a `Model` from `fit`, or the path of its file.
        silent_after: a duration. A stream with no value for longer raises an alarm.
    """

    def __init__(
        self,
        channels: int | Iterable[str] = 1,
        *,
        lag: int = 100,
        rows_between_false_alarms: float = 100_000,
        streams: int | Iterable[str] | None = None,
        season: Any = None,
        min_shift: float | str | None = None,
        direction: str = "both",
        given: Any = None,
        seed: int = 0,
        model: Any = None,
        silent_after: Any = None,
    ) -> None:
        self._names = as_distinct_names("channels", channels) or ()
        columns = len(self._names) if self._names else whole_number("channels", channels)
        if columns > _MOST_CHANNELS:
            raise ValueError(
                f"channels is {columns:,}, and the limit is {_MOST_CHANNELS:,}. Watch signals that "
                "are unrelated as a fleet, with streams=."
            )
        explaining = find_given(as_names(given), self._names or range(columns))
        # The device and the file have the given channels last.
        self._order = [at for at in range(columns) if at not in explaining] + explaining
        self._seasons = list(map(as_setting, each_season(season)))
        rows, self._durations = rows_and_durations(self._seasons)
        self._silent_after = as_setting(silent_after, "silent_after")
        self._longest_silence = longest_silence(silent_after)
        watcher = Watcher(
            rows_between_false_alarms=rows_between_false_alarms,
            lag=lag,
            season=rows,  # a duration waits for the clock's step
            min_shift=min_shift,
            direction=direction,
            given=range(columns - len(explaining), columns),
            seed=seed,
            model=model,
        )
        names = as_distinct_names("streams", streams, fewest=0)
        streams = None if streams is None or names is not None else whole_number("streams", streams)
        self._layout = Layout(streams, columns, self._names, explaining)
        self._fleet = Fleet(watcher, streams or 1, columns)
        self._clock: StreamClock | None = None  # until rows come with times
        self._first = np.empty((0, columns))  # rows, by which a stream that is sent again is known
        self._turn, self._season_noticed = threading.RLock(), False
        self._silence = init_silence(streams or 1)
        self._latest: Stamps | None = None  # the last time, which is kept only to tell silence
        self._members: dict[str, Monitor] | None = None
        if names is not None:
            self._members = {name: self._new_member() for name in names}

    def _new_member(self) -> "Monitor":
        settings: dict[str, Any] = self._settings | {"streams": None}
        return Monitor(**settings, model=self.model)

    @property
    def _chosen(self) -> Watcher:
        return self._fleet.watcher

    @property
    def channels(self) -> int | tuple[str, ...]:
        """The channels' names, or their number if they have none."""
        return self._names or self._layout.columns

    @property
    def lag(self) -> int:
        """How far back the online network looks for its reference, in rows."""
        return self._chosen.lag

    @property
    def rows_between_false_alarms(self) -> float:
        """The mean number of rows between a stream's false alarms."""
        return self._chosen.rows_between_false_alarms

    @property
    def streams(self) -> int | tuple[str, ...] | None:
        """The size of the fleet or its streams' names, or None for a single stream."""
        return self._layout.streams if self._members is None else tuple(self._members)

    @property
    def seed(self) -> int:
        """Of the online network's random units."""
        return self._chosen.seed

    @property
    def season(self) -> Any:
        """The rows in one cycle, or its duration as text, if that was given. Or several."""
        if not self._durations:
            return self._chosen.season
        return tuple(self._seasons) if len(self._seasons) > 1 else self._seasons[0]

    @property
    def model(self) -> Any:
        """The fitted network, which another monitor can take as its `model`, or None."""
        return self._chosen.model

    @property
    def silent_after(self) -> str | None:
        """The longest silence that raises no alarm, as text."""
        return self._silent_after

    @property
    def given(self) -> tuple[int | str, ...]:
        """The channels that explain the others."""
        return tuple(self._names[at] if self._names else at for at in self._layout.given)

    @property
    def min_shift(self) -> float | str | None:
        """The least shift that is reported."""
        return self._chosen.min_shift

    @property
    def direction(self) -> str:
        """Which way a shift must go to be reported."""
        return self._chosen.direction

    @property
    def rows_seen(self) -> Any:
        """How many rows each stream has had, which is also the number of the next row.

        For streams with names it is a dict.
        """
        if self._members is not None:
            return {name: member.rows_seen for name, member in self._members.items()}
        return (self._clock or self._fleet).rows_seen

    def update(self, chunk: Any, times: Any = None) -> list[Alarm]:
        """Take the next rows and give their alarms, in the order raised.

        `chunk` has shape `(rows, channels)`, or `(streams, rows, channels)` for a fleet. With
        one channel the last axis may be left out. NaN and infinities count as missing. How the
        rows are cut into chunks makes no difference, and a refused chunk changes nothing.

        Rows are placed by their `times`, or else by the chunk's index of times, so that absent
        rows count as missing. `times` holds dates, lengths of time or seconds, one a row.

        Streams with names take a dict of such chunks, or a table with a column for each. A new
        name joins the fleet, and `times` may be a dict too.
        """
        alarms, notices = self._advance(chunk, times, "season={}")
        for notice in notices:
            try:
                warnings.warn(notice, stacklevel=2)
            except UserWarning as warning:  # made an error, it would cost the chunk's alarms
                warnings.showwarning(warning, UserWarning, __file__, 0)
        return alarms

    def remove(self, stream: str) -> None:
        """Forget a stream with a name. If it sends rows again, it starts afresh."""
        with self._turn:
            if str(stream) not in (self._members or {}):
                raise KeyError(f"No stream has the name {stream!r}. Pass one of monitor.streams.")
            self._members = {k: one for k, one in (self._members or {}).items() if k != str(stream)}

    def _advance(self, chunk: Any, times: Any, option: str) -> tuple[list[Alarm], list[str]]:
        """Also gives the notices, in which `option` spells the setting of a season."""
        with self._turn:
            if self._members is not None:
                found = advance_named(self._members, self._new_member, chunk, times, option)
                self._members = found[0]
                return found[1:]
            block, stamps, layout = read_chunk(chunk, times, self._layout)
            if layout.given:
                block = block[..., self._order]
            if not block.shape[1]:
                return [], []
            if self._longest_silence and not stamps:
                raise ValueError("silent_after needs the rows' times. Pass them, or leave it out.")
            events, notices = self._take(block, stamps)
            self._layout = layout
            if (seen := self.rows_seen - block.shape[1]) == len(self._first) < _FIRST_ROWS:
                self._first = np.r_[self._first, block[0, : _FIRST_ROWS - seen]]
            if not self._season_noticed and (season := self._fleet.found_season):
                notices.append(_notice(season, option))
                self._season_noticed = True
            alarms = [self._alarm(one, stamps) for one in events]
            if self._longest_silence and stamps:
                watched = block[..., : layout.columns - len(layout.given)]
                alarms[:0] = self._listen(np.isfinite(watched).any(axis=2), stamps, seen)
                alarms.sort(key=lambda one: (one.raised_at, one.stream))
                self._latest = stamps.latest() or self._latest
        return alarms, notices

    def _wait_until(self, now: Stamps) -> list[Alarm]:
        """Another stream has come this far, and this one has had no row."""
        if not self._longest_silence:
            return []
        return self._listen(np.zeros((1, 1), bool), now, self.rows_seen)

    def _listen(self, present: np.ndarray, stamps: Stamps, first: int) -> list[Alarm]:
        limit = self._longest_silence
        self._silence, found = update_silence(self._silence, present, stamps.instants, first, limit)
        return [
            Alarm(
                raised_at=one.row,
                change_point=one.first_row,
                channels=(),
                stream=one.stream,
                kind="silence",
                raised_time=stamps.as_time(one.heard + limit),
                change_time=stamps.as_time(one.heard),
            )
            for one in found
        ]

    def _take(self, block: np.ndarray, stamps: Stamps | None) -> tuple[list[Timed], list[str]]:
        """Works on drafts, which replace the state only if all goes well."""
        fleet = self._fleet.draft()
        if not stamps and self._durations and (not self._clock or self._clock.lacking):
            raise ValueError(
                f"season is the duration {self.season!r}, but these rows have no times. Give them "
                "times, or pass season as a number of rows."
            )
        if not (stamps or self._clock):
            events, self._fleet = fleet.advance(block), fleet
            return list(map(Timed, events)), []
        feed = Feed(
            fleet, self._clock.draft() if self._clock else self._new_clock(), self._durations
        )
        feed.take(block, Times(*stamps[:2] if stamps else np.full((2, block.shape[1]), np.nan)))
        self._fleet, self._clock = feed.fleet, feed.clock
        return feed.events, feed.notices

    def _mark(self) -> dict[str, Any]:
        """The present state, for `_go_back`. It holds only until rows come after that."""
        return dict(vars(self))

    def _go_back(self, mark: dict[str, Any]) -> None:
        vars(self).update(mark)

    def _resent(self) -> Resent:
        """Follows a single stream's next rows, which may repeat those that were watched."""
        rows, stop = self._fleet.history.latest()[0], self._fleet.rows_seen
        places = numbers = np.arange(stop - len(rows), stop)
        instants, first = np.full(len(rows), np.nan), np.full(len(self._first), np.nan)
        if self._clock:
            places, numbers, instants = self._clock.since(stop - len(rows))
            if len(times := self._clock.first_times.instants[: len(first)]):
                first[: len(times)] = times
        count = min(len(first), numbers.min(initial=len(first)))
        values = np.r_[self._first[:count], rows[places - stop]][:, np.argsort(self._order)]
        watched = Watched(np.r_[:count, numbers], values, np.r_[first[:count], instants])
        return Resent(watched, self.rows_seen)

    def _instants(self, chunk: np.ndarray, times: Any) -> np.ndarray:
        stamps = read_chunk(chunk, times, self._layout)[1]
        return stamps.instants if stamps else np.full(len(chunk), np.nan)

    def _pass_over(self, rows: int, earlier: "Monitor") -> None:
        """Start in place of an `earlier` monitor, of whose rows so many are lost."""
        if rows > 0:
            self._set_seasons(earlier._chosen.season, earlier._fleet.periods)
            for blank in blanks(1, rows, self._layout.columns):
                self._fleet.advance(blank)

    def _set_seasons(self, season: Any, periods: tuple[float, ...]) -> None:
        watcher = dataclasses.replace(self._chosen, season=season)
        self._fleet = Fleet(watcher, self._fleet.streams, self._fleet.columns, periods)

    def _new_clock(self) -> StreamClock:
        season = None if self._durations else max(self._chosen.seasons, default=None)
        return StreamClock(self._fleet.rows_seen, self.lag, season)

    def _alarm(self, timed: Timed, stamps: Stamps | None) -> Alarm:
        row, stream, change_point, strength, (kind, changed, levels, spreads) = timed.event
        names = [self._names[at] if self._names else at for at in self._order]
        sizes = [dict(zip(names, own, strict=False)) for own in np.r_[levels, spreads].tolist()]
        return Alarm(
            raised_at=row,
            change_point=change_point,
            channels=tuple(names[at] for at in changed),
            stream=stream,
            kind=kind,
            strength=strength,
            level_before=sizes[0],
            level_after=sizes[1],
            spread_before=sizes[2],
            spread_after=sizes[3],
            raised_time=stamps.as_time(timed.raised) if stamps else None,
            change_time=stamps.as_time(timed.changed) if stamps else None,
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all that `load` needs. If this is interrupted, the earlier file stays whole."""
        with self._turn:  # to the end, or an older state could replace a newer one
            write_state(Path(path), *self.__getstate__())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """The monitor that `save` wrote, ready for the next row. No code in the file is run."""
        state, monitor = read_state(Path(path)), cls.__new__(cls)
        try:
            monitor.__setstate__(state)
        except KeyError as error:
            raise damaged(Path(path), f"it lacks {error}") from None
        except (TypeError, ValueError, OverflowError, IndexError) as error:
            raise damaged(Path(path), str(error)) from None
        return monitor

    @property
    def _settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _SETTINGS}

    def __getstate__(self) -> tuple:
        """For `copy` and for sending to another process. To keep a monitor, use `save`."""
        with self._turn:
            header, arrays = self._state()
            if self._members is not None:
                header["members"] = []
                for number, member in enumerate(self._members.values()):
                    own, more = member._state()
                    header["members"].append(own)
                    arrays |= in_folder(str(number), more)
            if self.model:
                header["model"] = self.model.settings
                arrays |= in_folder("model", self.model.flat())
            return header, arrays

    def _state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        header = {
            "format": FORMAT,
            "written_by": f"jaxcpd {__version__}",
            "settings": self._settings,
            "rows_seen": (self._clock or self._fleet).rows_seen,
            "season_noticed": self._season_noticed,
            "network": _network(),
            "stream_names": self._layout.stream_names,
        }
        arrays = self._fleet.saved() | {"first_rows": self._first}
        if self._longest_silence:
            arrays |= in_folder("silence", self._silence._asdict())
        if self._clock:
            clock, own = self._clock.saved(self._fleet.reach)
            steps: dict[str, Any] = {
                "steps_seen": self._fleet.rows_seen,
                "season": self._chosen.season,
            }
            steps["periods"] = list(self._fleet.periods)
            header["clock"], arrays = clock | steps, arrays | own
        return header, arrays

    def __setstate__(self, state: tuple) -> None:
        header, arrays = migrations.monitor_state(state)
        folders = by_folder(arrays)
        model = Weights.from_flat(folders["model"], header["model"]) if "model" in header else None
        self._restore(header, arrays, model)
        for number, member in enumerate((self._members or {}).values()):
            member._restore(header["members"][number], folders[str(number)], self.model)

    def _restore(self, header: Any, arrays: Mapping[str, np.ndarray], model: Any) -> None:
        stored = {"silent_after": None} | header["settings"]
        settings = {name: stored[name] for name in _SETTINGS}
        streams = 1 if "members" in header else settings["streams"] or 1
        if arrays["rows"].shape[:1] != (streams,):  # before memory is taken for them
            raise ValueError("its array 'rows' does not fit its settings")
        Monitor.__init__(self, **settings, model=model)
        if self._longest_silence:
            self._silence = Silence(**by_folder(arrays)["silence"])
        self._layout = self._layout._replace(stream_names=tuple(header.get("stream_names", ())))
        self._first = np.r_[self._first, arrays.get("first_rows", self._first)]
        steps_seen = rows_seen = whole_number("rows_seen", header["rows_seen"], 0)
        if clock := header.get("clock"):
            self._clock = self._new_clock()
            self._clock.restore(clock, arrays)
            self._clock.rows_seen = rows_seen
            steps_seen = whole_number("steps_seen", clock["steps_seen"], 0)
            # The times may have come too late to suggest any.
            periods = suggested_periods(self._clock) if clock.get("periods", True) else ()
            self._set_seasons(clock["season"], periods)
        self._fleet.restore(arrays, steps_seen, exactly=header["network"] == _network())
        self._season_noticed = bool(header.get("season_noticed"))

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in self._settings.items())
        settings += ", with a model" * bool(self.model)
        rows = "" if self._members is not None else f" after {self.rows_seen:,} rows"
        return f"<Monitor({settings}){rows}>"


@functools.cache
def _network() -> str:
    """Names the detector whose insides a state holds. Any other replays the state's rows."""
    return f"{__version__}-{stream_weights().digest}"


def _notice(period: float, option: str) -> str:
    return (
        f"A season of {period:g} rows shows in the stream, and is allowed for. To allow for it "
        f"from the start, pass {option.format(f'{period:g}')}."
    )
