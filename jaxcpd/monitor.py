"""`Monitor`: alarms on an endless stream, or on a fleet of streams, in constant memory."""

import numbers
import os
import threading
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from jaxcpd import __version__
from jaxcpd.arrays import as_rows
from jaxcpd.kernel.checks import whole_number
from jaxcpd.reading.frames import as_chunk
from jaxcpd.results.alarm import Alarm
from jaxcpd.streaming.locking import InUse, locked
from jaxcpd.streaming.migration import from_format_1
from jaxcpd.streaming.settings import Settings
from jaxcpd.streaming.state_file import FORMAT, damaged, read_state, write_state
from jaxcpd.streaming.streams import Streams

__all__ = ["InUse", "Monitor", "check_settings", "locked"]  # the others are for `watch`

_FIRST_SETTINGS = ("channels", "streams", "lag", "rows_between_false_alarms", "seed")
_SETTINGS = {1: _FIRST_SETTINGS, 2: (*_FIRST_SETTINGS, "season", "min_shift", "direction")}


class Monitor:
    """Watches a stream for changes of level, slope, spread, correlation and shape.

    Several threads may share one monitor: their calls take turns.

    Args:
        channels: how many numbers make a row, or their names.
        lag: the distance in rows between the rows compared, 10 or more. A longer lag finds
            fainter changes. No alarm comes within `lag` rows of the start or of another alarm.
        rows_between_false_alarms: the mean, for each stream, when nothing changes.
        streams: the size of a fleet of independent streams, whose rows arrive together.
        season: the rows in one cycle. Rows are then compared with those whole cycles before.
        min_shift: report only a level or a deviation that moves this far, in the channel's
            units or as a share such as "5%".
        direction: report only one that moves "up" or "down".
        seed: has no effect, since nothing here is random.
    """

    def __init__(
        self,
        channels: int | Iterable[str] = 1,
        *,
        lag: int = 100,
        rows_between_false_alarms: float = 100_000,
        streams: int | None = None,
        season: float | None = None,
        min_shift: float | str | None = None,
        direction: str = "both",
        seed: int = 0,
    ) -> None:
        self._names = _channel_names(channels)
        self._width = len(self._names) if self._names else whole_number("channels", channels)
        self._chosen = Settings(
            self._width, streams, lag, rows_between_false_alarms, seed, season, min_shift, direction
        )
        self._streams, self._running = self._chosen.streams, Streams(self._chosen)
        self._turn, self._season_noticed = threading.RLock(), False

    @property
    def channels(self) -> int | tuple[str, ...]:
        """The channels' names, or their number if they have none."""
        return self._names or self._width

    @property
    def lag(self) -> int:
        """The distance in rows between the rows compared."""
        return self._chosen.lag

    @property
    def rows_between_false_alarms(self) -> float:
        """The mean number of rows between a stream's false alarms."""
        return self._chosen.rows_between_false_alarms

    @property
    def streams(self) -> int | None:
        """The size of the fleet, or None for a single stream."""
        return self._streams

    @property
    def seed(self) -> int:
        """As it was given."""
        return self._chosen.seed

    @property
    def season(self) -> float | None:
        """The rows in one cycle, if that was given."""
        return self._chosen.season

    @property
    def min_shift(self) -> float | str | None:
        """The least shift that is reported."""
        return self._chosen.min_shift

    @property
    def direction(self) -> str:
        """Which way a shift must go to be reported."""
        return self._chosen.direction

    @property
    def rows_seen(self) -> int:
        """How many rows each stream has had, which is also the number of the next row."""
        return self._running.rows_seen

    @property
    def _reach(self) -> int:
        """How many rows before its alarm a change may be placed."""
        return self._chosen.history

    def update(self, chunk: Any) -> list[Alarm]:
        """Take the next rows and give their alarms, in the order raised.

        `chunk` has shape `(rows, channels)`, or `(streams, rows, channels)` for a fleet. With
        one channel the last axis may be left out. NaN and infinities count as missing. How the
        rows are cut into chunks makes no difference, and a refused chunk changes nothing.
        """
        alarms, notice = self._advance(chunk, "season={}")
        if notice:
            try:
                warnings.warn(notice, stacklevel=2)
            except UserWarning as warning:  # made an error, it would cost the chunk's alarms
                warnings.showwarning(warning, UserWarning, __file__, 0)
        return alarms

    def _advance(self, chunk: Any, option: str) -> tuple[list[Alarm], str | None]:
        """Also gives the one notice of a season, in which `option` spells the setting."""
        block = self._as_block(chunk)
        with self._turn:
            events = self._running.advance(block)
            season = None if self._season_noticed else self._running.season
            self._season_noticed |= season is not None
        alarms = [
            Alarm(
                raised_at=row,
                change_point=change_point,
                channels=tuple(self._names[at] if self._names else at for at in kinds),
                stream=stream,
                kind=next(iter(kinds.values())),
            )
            for row, stream, (change_point, kinds) in events
        ]
        return alarms, _notice(*season, option) if season else None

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
        except (TypeError, ValueError, OverflowError) as error:
            raise damaged(Path(path), str(error)) from None
        return monitor

    @property
    def _settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _SETTINGS[FORMAT]}

    def __getstate__(self) -> tuple:
        """For `copy` and for sending to another process. To keep a monitor, use `save`."""
        with self._turn:
            header = {
                "format": FORMAT,
                "written_by": f"jaxcpd {__version__}",
                "settings": self._settings,
                "rows_seen": self.rows_seen,
                "season_noticed": self._season_noticed,
            }
            return header, self._running.arrays()

    def __setstate__(self, state: tuple) -> None:
        header, arrays = state[:2]
        if len(state) == 3:  # a pickle of release 0.1.0
            header = {"format": 1, "settings": header, "rows_seen": state[2]}
        names = _SETTINGS[header["format"]]
        Monitor.__init__(self, **{name: header["settings"][name] for name in names})
        rows_seen = whole_number("rows_seen", header["rows_seen"], 0)
        if header["format"] == 1:
            arrays = from_format_1(self._chosen, arrays, rows_seen, self._running.arrays())
        self._running.restore(arrays, rows_seen)
        self._season_noticed = bool(header.get("season_noticed"))

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in self._settings.items())
        return f"<Monitor({settings}) after {self.rows_seen:,} rows>"

    def _as_block(self, chunk: Any) -> np.ndarray:
        """The chunk as `(streams, rows, channels)`."""
        if type(chunk) not in (np.ndarray, np.float64, float, int):
            chunk = as_chunk(chunk, fleet=self._streams is not None, channels=self._names)
        if self._names and hasattr(chunk, "columns") and self._streams is None:
            if set(chunk.columns) != set(self._names):
                raise ValueError(
                    f"The chunk has the columns {list(chunk.columns)}. Pass the monitor's "
                    f"channels, {list(self._names)}, in any order."
                )
            chunk = chunk[list(self._names)]
        elif self._streams is not None and hasattr(chunk, "columns") and self._width == 1:
            chunk = chunk.T  # as in `detect_many`, a table's columns are its series
        lead = () if self._streams is None else (self._streams,)
        wanted = f"({', '.join(map(str, (*lead, 'rows', self._width)))})"
        try:
            shape = np.shape(chunk)
            values = np.empty(0) if 0 in shape else _as_numbers(chunk, len(shape))
        except ValueError:
            raise ValueError(
                f"The chunk is not a table of real numbers. Pass numbers of shape {wanted}, "
                "with NaN for those that are missing."
            ) from None
        if not lead and shape == (0,):
            shape = (0, self._width)
        elif self._width == 1 and len(shape) <= len(lead) + 1:
            shape = (*(shape or (1,)), 1)
        if len(shape) != len(lead) + 2 or shape[:-2] != lead or shape[-1] != self._width:
            raise ValueError(
                f"The chunk has shape {np.shape(chunk)}, but this monitor takes {wanted}. "
                "A single row needs that shape too, with rows = 1."
            )
        return values.reshape(self._streams or 1, *shape[-2:])


def check_settings(**settings: Any) -> Settings:
    """Raise what `Monitor` would for these, before the channels are known."""
    return Settings(**settings)


def _notice(period: float, followed: bool, option: str) -> str:
    effect = "is allowed for from now on" if followed else "may be raising alarms"
    return (
        f"A season of {period:g} rows shows in the stream, and {effect}. To allow for it from the "
        f"start, pass {option.format(f'{period:g}')}."
    )


def _as_numbers(chunk: Any, axes: int) -> np.ndarray:
    if type(chunk) in (np.ndarray, np.memmap) and chunk.dtype.kind in "biuf":
        return chunk  # flattening a slice of it would copy it whole
    return as_rows(chunk if axes in (1, 2) else np.asanyarray(chunk).reshape(-1))


def _channel_names(channels: Any) -> tuple[str, ...]:
    if isinstance(channels, numbers.Number | str | Mapping) or not np.iterable(channels):
        return ()
    names = tuple(channels)
    if not all(isinstance(name, str) for name in names) or len(set(names)) < max(len(names), 1):
        raise ValueError(f"channels is {channels!r}. Pass their number, or distinct strings.")
    return tuple(map(str, names))
