"""`Monitor`: alarms on an endless stream, or on a fleet of streams, in constant memory."""

import numbers
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from jaxcpd import __version__
from jaxcpd.arrays import as_rows
from jaxcpd.kernel.checks import number_between, random_seed, whole_number
from jaxcpd.reading.frames import as_chunk
from jaxcpd.results.alarm import Alarm
from jaxcpd.streaming.alarm import alarm_rule, locate
from jaxcpd.streaming.state_file import damaged, read_state, write_state
from jaxcpd.streaming.step import REFERENCES
from jaxcpd.streaming.streams import Streams

_SETTINGS = ("channels", "streams", "lag", "rows_between_false_alarms", "seed")


class Monitor:
    """Watches a stream for changes of level, spread and correlation.

    Args:
        channels: how many numbers make a row, or their names.
        lag: the distance in rows between the rows compared, 10 or more. A longer lag finds
            fainter changes. No alarm comes within `lag` rows of the start or of another alarm.
        rows_between_false_alarms: the mean, for each stream, when nothing changes.
        streams: the size of a fleet of independent streams, whose rows arrive together.
        seed: draws the first weights.
    """

    def __init__(
        self,
        channels: int | Iterable[str] = 1,
        *,
        lag: int = 100,
        rows_between_false_alarms: float = 100_000,
        streams: int | None = None,
        seed: int = 0,
    ) -> None:
        self._names = _channel_names(channels)
        self._width = len(self._names) if self._names else whole_number("channels", channels)
        self._lag, self._rows_between_false_alarms, self._streams, self._seed = checked_settings(
            lag, rows_between_false_alarms, streams, seed
        )
        rule = alarm_rule(self._lag, self._rows_between_false_alarms)
        self._running = Streams(rule, self._streams or 1, self._width, self._seed)

    @property
    def channels(self) -> int | tuple[str, ...]:
        """The channels' names, or their number if they have none."""
        return self._names or self._width

    @property
    def lag(self) -> int:
        """The distance in rows between the rows compared."""
        return self._lag

    @property
    def rows_between_false_alarms(self) -> float:
        """The mean number of rows between a stream's false alarms."""
        return self._rows_between_false_alarms

    @property
    def streams(self) -> int | None:
        """The size of the fleet, or None for a single stream."""
        return self._streams

    @property
    def seed(self) -> int:
        """What drew the first weights."""
        return self._seed

    @property
    def rows_seen(self) -> int:
        """How many rows each stream has had, which is also the number of the next row."""
        return self._running.rows_seen

    @property
    def _reach(self) -> int:
        """How many rows before its alarm a change may be placed."""
        return (REFERENCES + 1) * self._lag

    def update(self, chunk: Any) -> list[Alarm]:
        """Take the next rows and give their alarms, in the order raised.

        `chunk` has shape `(rows, channels)`, or `(streams, rows, channels)` for a fleet. With
        one channel the last axis may be left out. NaN and infinities count as missing. How the
        rows are cut into chunks makes no difference, and a refused chunk changes nothing.
        """
        alarms = []
        for crossing in self._running.advance(self._as_block(chunk)):
            split, channels = locate(crossing.rows, crossing.coefficient, crossing.wander)
            alarms.append(
                Alarm(
                    raised_at=crossing.row,
                    change_point=crossing.row + 1 - len(crossing.rows) + split,
                    channels=tuple(self._names[at] if self._names else at for at in channels),
                    stream=crossing.stream,
                )
            )
        return alarms

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all that `load` needs. If this is interrupted, the earlier file stays whole."""
        header = {
            "written_by": f"jaxcpd {__version__}",
            "settings": self._settings,
            "rows_seen": self.rows_seen,
        }
        write_state(Path(path), header, self._running.arrays())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """The monitor that `save` wrote, ready for the next row. No code in the file is run."""
        header, arrays = read_state(Path(path))
        try:
            monitor = cls(**{name: header["settings"][name] for name in _SETTINGS})
            monitor._running.restore(arrays, whole_number("rows_seen", header["rows_seen"], 0))
        except KeyError as error:
            raise damaged(Path(path), f"it lacks {error}") from None
        except (TypeError, ValueError) as error:
            raise damaged(Path(path), str(error)) from None
        return monitor

    @property
    def _settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _SETTINGS}

    def __getstate__(self) -> tuple:
        """For `copy` and for sending to another process. To keep a monitor, use `save`."""
        return self._settings, self._running.arrays(), self.rows_seen

    def __setstate__(self, state: tuple) -> None:
        Monitor.__init__(self, **state[0])
        self._running.restore(*state[1:])

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in self._settings.items())
        return f"<Monitor({settings}) after {self.rows_seen:,} rows>"

    def _as_block(self, chunk: Any) -> np.ndarray:
        """The chunk as `(streams, rows, channels)`."""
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


def checked_settings(
    lag: int, rows_between_false_alarms: float, streams: int | None, seed: int
) -> tuple[int, float, int | None, int]:
    """The same values as plain numbers, or an error that says what to pass."""
    lag = whole_number("lag", lag, least=10)
    rows = number_between("rows_between_false_alarms", rows_between_false_alarms, 0)
    if rows < 2 * lag:
        raise ValueError(
            f"rows_between_false_alarms is {rows:g}, but no alarm comes within a lag of another. "
            f"Pass {2 * lag} or more, or a shorter lag."
        )
    fleet = None if streams is None else whole_number("streams", streams)
    return lag, rows, fleet, random_seed(seed)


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
