"""`Monitor`: alarms on an endless stream, or on a fleet of streams, in constant memory."""

import os
import threading
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self

from jaxcpd import __version__, migrations
from jaxcpd.io.frames.chunks import Layout
from jaxcpd.io.frames.given import as_names, find_given
from jaxcpd.kernel.checks import whole_number
from jaxcpd.named_streams import advance_named
from jaxcpd.results.alarm import Alarm
from jaxcpd.segmenter.weights import Weights
from jaxcpd.stream import Stream
from jaxcpd.stream_settings import (
    as_distinct_names,
    as_setting,
    longest_silence,
    rows_and_durations,
)
from jaxcpd.watcher.locking import InUse, locked
from jaxcpd.watcher.state_file import FORMAT, by_folder, damaged, in_folder, read_state, write_state
from jaxcpd.watcher.watcher import Watcher, each_season

__all__ = ["InUse", "Monitor", "locked"]  # the others are for `watch`

_MOST_CHANNELS = 5000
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
        self._seasons = list(map(as_setting, each_season(season)))
        rows, durations = rows_and_durations(self._seasons)
        self._silent_after = as_setting(silent_after, "silent_after")
        silence = longest_silence(silent_after)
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
        layout = Layout(streams, columns, self._names, explaining)
        # Streams with names each start as a draft of this one, which then takes no rows itself.
        self._stream = Stream(watcher, layout, durations, silence)
        self._members = None if names is None else {one: self._stream.draft() for one in names}
        self._turn = threading.RLock()

    @property
    def _chosen(self) -> Watcher:
        return self._stream.fleet.watcher

    @property
    def channels(self) -> int | tuple[str, ...]:
        """The channels' names, or their number if they have none."""
        return self._names or self._stream.layout.columns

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
        return self._stream.layout.streams if self._members is None else tuple(self._members)

    @property
    def seed(self) -> int:
        """Of the online network's random units."""
        return self._chosen.seed

    @property
    def season(self) -> Any:
        """The rows in one cycle, or its duration as text, if that was given. Or several."""
        if not self._stream.durations:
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
        return tuple(self._names[at] if self._names else at for at in self._stream.layout.given)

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
            with self._turn:
                return {name: member.rows_seen for name, member in self._members.items()}
        return self._stream.rows_seen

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
        with self._turn:
            if self._members is None:
                alarms, notices = self._stream.advance(chunk, times, "season={}")
            else:
                alarms, notices = advance_named(self._members, self._stream, chunk, times)
        for notice in notices:
            try:
                warnings.warn(notice, stacklevel=2)
            except UserWarning as warning:  # made an error, it would cost the chunk's alarms
                warnings.showwarning(warning, UserWarning, __file__, 0)
        return alarms

    def remove(self, stream: str) -> None:
        """Forget a stream with a name. If it sends rows again, it starts afresh."""
        with self._turn:
            if self._members is None or str(stream) not in self._members:
                raise KeyError(f"No stream has the name {stream!r}. Pass one of monitor.streams.")
            del self._members[str(stream)]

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
            header, arrays = self._stream.saved()
            header |= {"format": FORMAT, "written_by": f"jaxcpd {__version__}"}
            header["settings"] = self._settings
            if self._members is not None:
                saved = [member.saved() for member in self._members.values()]
                header["members"] = [own for own, _ in saved]
                for number, (_, own) in enumerate(saved):
                    arrays |= in_folder(str(number), own)
            if self.model:
                header["model"] = self.model.settings
                arrays |= in_folder("model", self.model.flat())
            return header, arrays

    def __setstate__(self, state: tuple) -> None:
        header, arrays = migrations.monitor_state(state)
        folders, stored = by_folder(arrays), {"silent_after": None} | header["settings"]
        settings = {name: stored[name] for name in _SETTINGS}
        streams = 1 if "members" in header else settings["streams"] or 1
        if arrays["rows"].shape[:1] != (streams,):  # before memory is taken for them
            raise ValueError("its array 'rows' does not fit its settings")
        model = Weights.from_flat(folders["model"], header["model"]) if "model" in header else None
        Monitor.__init__(self, **settings, model=model)
        if self._members is None:
            self._stream = self._stream.restored(header, arrays)
            return
        for number, name in enumerate(self._members):
            own = header["members"][number], folders[str(number)]
            self._members[name] = self._stream.restored(*own)

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in self._settings.items())
        settings += ", with a model" * bool(self.model)
        rows = "" if self._members is not None else f" after {self.rows_seen:,} rows"
        return f"<Monitor({settings}){rows}>"
