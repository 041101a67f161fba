"""What a `Monitor` holds for one stream, or for a fleet whose rows arrive together."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxcpd import __version__
from jaxcpd.io.frames.chunks import Layout, Stamps, read_chunk
from jaxcpd.kernel.checks import whole_number
from jaxcpd.results.alarm import Alarm
from jaxcpd.watcher.calibration import stream_weights
from jaxcpd.watcher.clock import StreamClock, Times, blanks
from jaxcpd.watcher.drafts import Draftable
from jaxcpd.watcher.fleet import Fleet
from jaxcpd.watcher.resent import Resent, Watched
from jaxcpd.watcher.silence import Silence, init_silence, update_silence
from jaxcpd.watcher.state_file import by_folder, in_folder
from jaxcpd.watcher.timing import Feed, Timed, suggested_periods
from jaxcpd.watcher.watcher import Watcher

_FIRST_ROWS = 32


class Stream(Draftable):
    """Its parts are replaced and never written to, so a draft can be kept or dropped as a whole.

    Args:
        watcher: has the given channels last, as the device and the file do.
        layout: of the caller's chunks.
        durations: the seasons that were given so, in seconds.
        longest_silence: in seconds, or 0 if a silence raises no alarm.
    """

    def __init__(
        self, watcher: Watcher, layout: Layout, durations: list[float], longest_silence: float
    ) -> None:
        self.layout, self.durations, self._longest_silence = layout, durations, longest_silence
        self.fleet = Fleet(watcher, layout.streams or 1, layout.columns)
        self.latest: Stamps | None = None  # the last time, which is kept only to tell silence
        watched = (at for at in range(layout.columns) if at not in layout.given)
        self._order = [*watched, *layout.given]
        self._clock: StreamClock | None = None  # until rows come with times
        self._first = np.empty((0, layout.columns))  # by which a stream that is sent again is known
        self._silence, self._season_noticed = init_silence(layout.streams or 1), False

    @property
    def rows_seen(self) -> int:
        return (self._clock or self.fleet).rows_seen

    def advance(self, chunk: Any, times: Any, option: str) -> tuple[list[Alarm], list[str]]:
        """Also gives the notices, in which `option` spells the setting of a season."""
        block, stamps, layout = read_chunk(chunk, times, self.layout)
        if layout.given:
            block = block[..., self._order]
        if not block.shape[1]:
            return [], []
        if self._longest_silence and not stamps:
            raise ValueError("silent_after needs the rows' times. Pass them, or leave it out.")
        events, notices = self._take(block, stamps)
        self.layout = layout
        if (seen := self.rows_seen - block.shape[1]) == len(self._first) < _FIRST_ROWS:
            self._first = np.r_[self._first, block[0, : _FIRST_ROWS - seen]]
        if not self._season_noticed and (season := self.fleet.found_season):
            notices.append(_notice(season, option))
            self._season_noticed = True
        alarms = [self._alarm(one, stamps) for one in events]
        if self._longest_silence and stamps:
            watched = block[..., : layout.columns - len(layout.given)]
            alarms[:0] = self._listen(np.isfinite(watched).any(axis=2), stamps, seen)
            alarms.sort(key=lambda one: (one.raised_at, one.stream))
            self.latest = stamps.latest() or self.latest
        return alarms, notices

    def wait_until(self, now: Stamps) -> list[Alarm]:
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
        fleet = self.fleet.draft()
        if not stamps and self.durations and (not self._clock or self._clock.lacking):
            raise ValueError(
                "season is a duration, but these rows have no times. Give them times, or pass "
                "season as a number of rows."
            )
        if not (stamps or self._clock):
            events, self.fleet = fleet.advance(block), fleet
            return list(map(Timed, events)), []
        feed = Feed(
            fleet, self._clock.draft() if self._clock else self._new_clock(), self.durations
        )
        feed.take(block, Times(*stamps[:2] if stamps else np.full((2, block.shape[1]), np.nan)))
        self.fleet, self._clock = feed.fleet, feed.clock
        return feed.events, feed.notices

    def resent(self) -> Resent:
        """Follows a single stream's next rows, which may repeat those that were watched."""
        rows, stop = self.fleet.history.latest()[0], self.fleet.rows_seen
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

    def instants(self, chunk: np.ndarray, times: Any) -> np.ndarray:
        stamps = read_chunk(chunk, times, self.layout)[1]
        return stamps.instants if stamps else np.full(len(chunk), np.nan)

    def pass_over(self, rows: int, earlier: "Stream") -> None:
        """Start in place of an `earlier` stream, of whose rows so many are lost."""
        if rows > 0:
            self._set_seasons(earlier.fleet.watcher.season, earlier.fleet.periods)
            for blank in blanks(1, rows, self.layout.columns):
                self.fleet.advance(blank)

    def _set_seasons(self, season: Any, periods: tuple[float, ...]) -> None:
        watcher = dataclasses.replace(self.fleet.watcher, season=season)
        self.fleet = Fleet(watcher, self.fleet.streams, self.fleet.columns, periods)

    def _new_clock(self) -> StreamClock:
        season = None if self.durations else max(self.fleet.watcher.seasons, default=None)
        return StreamClock(self.fleet.rows_seen, self.fleet.watcher.lag, season)

    def _alarm(self, timed: Timed, stamps: Stamps | None) -> Alarm:
        row, stream, change_point, strength, (kind, changed, levels, spreads) = timed.event
        names = [self.layout.names[at] if self.layout.names else at for at in self._order]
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

    def saved(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Its part of a file's header, and its arrays."""
        header = {
            "rows_seen": self.rows_seen,
            "season_noticed": self._season_noticed,
            "network": _network(),
            "stream_names": self.layout.stream_names,
        }
        arrays = self.fleet.saved() | {"first_rows": self._first}
        if self._longest_silence:
            arrays |= in_folder("silence", self._silence._asdict())
        if self._clock:
            clock, own = self._clock.saved(self.fleet.reach)
            clock |= {"steps_seen": self.fleet.rows_seen, "season": self.fleet.watcher.season}
            header["clock"], arrays = clock | {"periods": list(self.fleet.periods)}, arrays | own
        return header, arrays

    def restored(self, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> "Stream":
        """A stream with the settings of this new one, which goes on from what `saved` gave."""
        new = self.draft()
        new.fleet = self.fleet.draft()
        if self._longest_silence:
            new._silence = Silence(**by_folder(arrays)["silence"])
        new.layout = self.layout._replace(stream_names=tuple(header.get("stream_names", ())))
        new._first = np.r_[self._first, arrays.get("first_rows", self._first)]
        new._season_noticed = bool(header.get("season_noticed"))
        steps_seen = rows_seen = whole_number("rows_seen", header["rows_seen"], 0)
        if clock := header.get("clock"):
            new._clock = self._new_clock()
            new._clock.restore(clock, arrays)
            new._clock.rows_seen = rows_seen
            steps_seen = whole_number("steps_seen", clock["steps_seen"], 0)
            # The times may have come too late to suggest any.
            periods = suggested_periods(new._clock) if clock.get("periods", True) else ()
            new._set_seasons(clock["season"], periods)
        new.fleet.restore(arrays, steps_seen, exactly=header["network"] == _network())
        return new


@functools.cache
def _network() -> str:
    """Names the detector whose insides a state holds. Any other replays the state's rows."""
    return f"{__version__}-{stream_weights().digest}"


def _notice(period: float, option: str) -> str:
    return (
        f"A season of {period:g} rows shows in the stream, and is allowed for. To allow for it "
        f"from the start, pass {option.format(f'{period:g}')}."
    )
