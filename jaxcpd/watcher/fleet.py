"""Streams that advance in step: their held rows on the host, and their states on the devices."""

import dataclasses
import functools
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcpd.batch.backends import is_wide
from jaxcpd.batch.devices import local_devices, outside_mesh, spread
from jaxcpd.watcher import calibration
from jaxcpd.watcher.calls import Layout, Raised, layout_of, pack, run_tile, tile_width
from jaxcpd.watcher.common import BATCH
from jaxcpd.watcher.describing import Description, describe
from jaxcpd.watcher.drafts import Draftable
from jaxcpd.watcher.history import History, in_device_units, unit_for
from jaxcpd.watcher.seasons import plain_season
from jaxcpd.watcher.step import after_alarm
from jaxcpd.watcher.watcher import Watcher, init_state

_SLAB = 2**21  # values between two chances to interrupt
_WORTH_THREADS = 128  # values in a chunk
_DESCRIBED = 1024  # rows
_SEASON_CHECKS = (256, 1024, 4096)  # rows seen


class Event(NamedTuple):
    """A change to report."""

    row: int
    stream: int
    change_point: int
    strength: float
    description: Description


class Fleet(Draftable):
    """Its arrays are replaced and never written to, so a shallow copy is a draft.

    `periods` are the seasons that the times suggest, for a watcher that was given none.
    """

    def __init__(
        self, watcher: Watcher, streams: int, columns: int, periods: tuple[float, ...] = ()
    ) -> None:
        self.watcher, self.streams, self.columns = watcher, streams, columns
        self.periods = watcher.seasons or periods
        self.found_season = 0.0
        self._described = _DESCRIBED + 3 * math.ceil(max(self.periods, default=0))
        # Spare rows show long seasons, and make a better replay for later weights.
        spare = min(2**18 // (columns * streams), 4096)
        self.history = History(streams, columns, max(self._described, spare))
        self._states: list[Any] = []  # by tile; none until the warm-up's rows have been taken
        self._pending = np.empty((streams, 0, columns))  # the rows that the states have not taken
        self._last_alarms = np.zeros(streams, np.int64)
        self._units, self._scaled = np.full((streams, 1, columns), np.nan), watcher
        if isinstance(least := watcher.min_shift, float) and least:  # it tells of the units
            self._units[:] = unit = float(unit_for(np.array(least), 1e-9, 1e9))
            self._units[..., list(watcher.given)] = np.nan
            self._scaled = dataclasses.replace(watcher, min_shift=least / unit)

    @property
    def rows_seen(self) -> int:
        """The number of the next row."""
        return self.history.stop

    @property
    def reach(self) -> int:
        """How many rows before its alarm a change may be placed."""
        return self.history.size

    def draft(self) -> "Fleet":
        fleet = super().draft()
        fleet.history = self.history.draft()
        return fleet

    def advance(self, chunk: np.ndarray) -> list[Event]:
        """Take `(streams, rows, columns)` numbers."""
        events = list[Event]()
        for slab in _slabs(chunk):
            told = self.rows_seen
            events += map(self._event, sorted(self._take(slab)))
            if not (self.found_season or self.watcher.season) and told < _SEASON_CHECKS[-1]:
                self._seek_season(told)
        return events

    def replay(self, rows: np.ndarray, rows_seen: int, since_alarm: np.ndarray) -> None:
        """Start from the held rows of another monitor, which had seen so many."""
        self.history = self.history.emptied(rows_seen - rows.shape[1])
        for slab in _slabs(rows):
            self._take(slab)
        self._last_alarms = rows_seen - 1 - since_alarm
        if self._states:
            layout, taken = self._start()[1], since_alarm - self._pending.shape[1]
            each = zip(self._packed(), taken.astype(np.float32), strict=True)
            self._spread_out([pack(after_alarm(layout.unpack(own), at), np) for own, at in each])

    def saved(self) -> dict[str, np.ndarray]:
        """The first two are enough for `replay`, and the others make `restore` exact."""
        since = self.rows_seen - 1 - self._last_alarms
        arrays = {"rows": self.history.latest().copy(), "rows_since_alarm": since}
        arrays |= {"pending": self._pending, "units": self._units}
        return arrays | ({"states": self._packed()} if self._states else {})

    def restore(self, arrays: Mapping[str, np.ndarray], rows_seen: int, *, exactly: bool) -> None:
        """Continue from what `saved` gave. `exactly` needs the same network and inputs."""
        wanted: dict[str, tuple] = {"rows": (self.streams, None, self.columns)}
        wanted["rows_since_alarm"] = (self.streams,)
        if exactly:
            wanted |= {"pending": wanted["rows"], "units": self._units.shape}
            wanted |= (
                {"states": (self.streams, len(self._start()[0]))} if "states" in arrays else {}
            )
        for name, shape in wanted.items():
            found = arrays.get(name, np.array(""))
            fits = all(size in (None, own) for size, own in zip(shape, found.shape, strict=False))
            if not (fits and found.ndim == len(shape) and found.dtype.kind in "fi"):
                raise ValueError(f"its array {name!r} is missing or does not fit its settings")
        rows, since = arrays["rows"], arrays["rows_since_alarm"].astype(np.int64)
        rows = rows[:, max(rows.shape[1] - rows_seen, 0) :]
        if not exactly:
            return self.replay(rows, rows_seen, since)
        self.history = self.history.emptied(rows_seen - rows.shape[1])
        self.history.append(rows)
        self._pending, self._units = arrays["pending"], arrays["units"]
        self._last_alarms = rows_seen - 1 - since
        if "states" in arrays:
            self._spread_out(arrays["states"])

    def _take(self, chunk: np.ndarray) -> list[Raised]:
        told = self.rows_seen
        self.history.append(chunk)
        scaled, self._units = in_device_units(
            self.history.latest(count=chunk.shape[1]), self._units
        )
        self._pending = rows = np.concatenate([self._pending, scaled], axis=1)
        if not self._states:
            # Until an alarm can come, the clock may still change the seasons.
            if rows.shape[1] <= min(self.watcher.warm_up, self.history.size):
                return []
            self._spread_out(self._start()[0][None])
        layout, width, first = (
            self._start()[1],
            len(self._states[0]),
            self.rows_seen - rows.shape[1],
        )

        def run(tiles: range, _: Any) -> list[tuple[Any, list[Raised]]]:
            own = ((self._states[tile], rows[tile * width : (tile + 1) * width]) for tile in tiles)
            return [run_tile(one.device, one, some, layout, self.watcher) for one, some in own]

        tiles = range(len(self._states))
        if len(tiles) == 1 or rows.size < _WORTH_THREADS:
            with outside_mesh():
                done = run(tiles, None)
        else:
            each = max(2**13 // rows[:width].size, 1) if len(tiles) > 16 else 1
            each = min(each, len(tiles) // 8 + 1)
            pieces = [tiles[place : place + each] for place in tiles[::each]]
            done = [one for some in spread(run, pieces, spare_threads=1) for one in some]
        self._states = [states for states, _ in done]
        self._pending = rows[:, rows.shape[1] - rows.shape[1] % BATCH :].copy()
        return [
            one._replace(row=first + one.row, stream=tile * width + one.stream)
            for tile, (_, raised) in enumerate(done)
            for one in raised
            if first + one.row >= told  # the others were given before their mini-batch was whole
        ]

    def _event(self, raised: Raised) -> Event:
        row, stream = raised.row, raised.stream
        rows = self.history.latest(row + 1, self._described)[stream]
        age = min(raised.age, self.reach - 1, row)
        segment = row - int(self._last_alarms[stream])
        self._last_alarms = np.where(np.arange(self.streams) == stream, row, self._last_alarms)
        found = describe(rows, age + 1, segment, raised, self.watcher, self.periods)
        score = raised.score - self.watcher.weights.settings.get("rise", 0)
        strength = calibration.strength(score, len(raised.wanted))
        return Event(row, stream, row - age, strength, found)

    def _seek_season(self, told: int) -> None:
        for stop in (stop for stop in _SEASON_CHECKS if told < stop <= self.rows_seen):
            rows = np.delete(self.history.latest(stop)[:8], self.watcher.given, axis=2)
            lines = rows.swapaxes(0, 1).reshape(rows.shape[1], -1)
            self.found_season = self.found_season or plain_season(lines, self.periods)

    def _start(self) -> tuple[np.ndarray, Layout]:
        return _start(self._scaled, self.columns, self.periods)

    def _packed(self) -> np.ndarray:
        return np.concatenate([np.asarray(one) for one in self._states])[: self.streams]

    def _spread_out(self, states: Any) -> None:
        """One state for each stream, or one for all. On an accelerator a tile keeps to a device."""
        devices, states = local_devices(), np.asarray(states, np.float32)
        width = tile_width(self.streams, states.shape[1], devices)
        shape = -(-self.streams // width), width, states.shape[1]
        tiles = np.resize(states, shape) if len(states) > 1 else np.broadcast_to(states, shape)
        devices = devices if is_wide(devices[0]) else devices[: len(tiles)]
        with outside_mesh():
            self._states = [
                jax.device_put(own, devices[tile % len(devices)]) for tile, own in enumerate(tiles)
            ]


@functools.lru_cache(16)
def _start(watcher: Watcher, columns: int, periods: tuple[float, ...]) -> tuple[np.ndarray, Layout]:
    """A stream's first state, packed."""
    with outside_mesh():
        state = init_state(watcher, jax.random.key(0), columns, list(periods))
    return pack(jax.device_get(state), np), layout_of(state)


def _slabs(chunk: np.ndarray) -> Iterator[np.ndarray]:
    size = max(_SLAB // chunk[:, :1].size, 64 * BATCH) if chunk.size else 1
    return (chunk[:, first : first + size] for first in range(0, chunk.shape[1], size))
