"""A few streams that advance together: their held rows, and the calls to the device."""

import copy
import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcpd.running.backends import as_one_function, is_wide
from jaxcpd.running.programs import Program
from jaxcpd.running.vectors import for_cpu
from jaxcpd.streaming.features import normal_scores
from jaxcpd.streaming.judging import Finding, Stream
from jaxcpd.streaming.network import STEP
from jaxcpd.streaming.notes import FIRST_REVIEW, deseasoned, fresh_notes, standardised
from jaxcpd.streaming.scaling import rescale, sample_size
from jaxcpd.streaming.seasons import has_rhythm, plain_season
from jaxcpd.streaming.settings import Settings
from jaxcpd.streaming.step import BLANK, Carry, Plan, fresh_carry, run_streams

BLOCK = 1024  # the most rows in one call
_LONGEST_REVIEW = 32_768  # rows of age; a review comes each time that the age has grown by half
_WIDE, _NARROW = Program(run_streams), Program(for_cpu(run_streams))
# One native function saves launching kernels, but its loops are half as fast.
_TINY = Program(as_one_function(for_cpu(run_streams)))


class Event(NamedTuple):
    """A change to report."""

    row: int
    stream: int
    finding: Finding


class Season(NamedTuple):
    """One that a stream plainly has, though none was given."""

    period: float
    followed: bool


class Tile:
    """The host acts only at rows that the data alone decide, so chunking makes no difference.

    The tile has room for `width` streams, and the first `count` are real.
    """

    def __init__(self, settings: Settings, width: int, count: int) -> None:
        self._settings, self.count = settings, count
        self.notes, self.carry = fresh_notes(settings, count), fresh_carry(width, settings.width)
        self.rows_seen = 0
        self.season: Season | None = None
        self._rows = np.full((settings.history + BLOCK, settings.width, count), np.nan)
        self._values = np.full((*self._rows.shape[:2], width), np.nan, np.float32)
        self._coefficients = np.zeros((settings.width, width), np.float32)
        self._wander = np.ones((self.notes["wander"].shape[1], width), np.float32)
        self._programs: dict[Any, Callable] = {}
        self._on_device: dict[Any, Carry] = {}  # the carry, until the host writes to its own

    @property
    def _base(self) -> int:
        """The number of the buffers' first row."""
        return self.rows_seen - self.rows_seen % BLOCK - self._settings.history

    def held(self) -> np.ndarray:
        """The `(rows, channels, streams)` that may still be looked back on."""
        stop = self.rows_seen - self._base
        return self._rows[stop - self._settings.history : stop]

    def resume(self, held: np.ndarray, rows_seen: int) -> None:
        """Go on after these rows, with the notes and the carry as they stand."""
        self.rows_seen, self._rows = rows_seen, np.full_like(self._rows, np.nan)
        self.held()[-len(held) :] = held[-self._settings.history :]
        self._values, self._on_device = np.full_like(self._values, np.nan), {}
        self._refresh(np.arange(self.count))

    def draft(self) -> "Tile":
        """A copy to advance. It shares the buffers, but leaves this tile's held rows alone."""
        tile = copy.copy(self)
        tile.notes = self.notes.copy()
        return tile

    def advance(self, chunk: np.ndarray, device: Any) -> list[Event]:
        """Take `(streams, rows, channels)` numbers."""
        events: list[Event] = []
        while chunk.shape[1]:
            first, count = self.rows_seen, min(chunk.shape[1], BLOCK - self.rows_seen % BLOCK)
            new = slice(first - self._base, first - self._base + count)
            rows = self._rows[new]
            rows[:], chunk = chunk[:, :count].transpose(1, 2, 0), chunk[:, count:]
            rows[np.isinf(rows)] = np.nan
            self._values[new, :, : self.count] = standardised(
                self.notes, deseasoned(self.notes, rows, first), first
            )
            events += self._run(first + count, device)
            self.rows_seen += count
            if self.rows_seen % BLOCK == 0:
                self._rows, self._values = (
                    np.concatenate([old[BLOCK:], old[:BLOCK]]) for old in (self._rows, self._values)
                )
                self._values[:BLANK] = np.nan
        return events

    def _run(self, stop: int, device: Any) -> Iterator[Event]:
        """Streams with the same season share their offsets, and so run in the same calls."""
        cursors, seasons = np.full(self.count, self.rows_seen // STEP * STEP), self.notes["season"]
        behind = np.ones(self.count, bool)
        while behind.any():
            lead = behind.argmax()
            active = behind & (seasons == seasons[lead]) & (cursors == cursors[lead])
            until = min(stop, int(self.notes["due"][active].min()))
            cursors[active], crossings = self._call(int(cursors[lead]), until, active, device)
            crossed = np.flatnonzero(crossings < until).tolist()
            for stream in crossed:
                row = int(crossings[stream])
                if finding := self._stream(stream, row + 1).judge():
                    yield Event(row, stream, finding)
            if crossed:
                self._refresh(np.array(crossed))
                continue
            if len(due := np.flatnonzero(active & (self.notes["due"] == until))):
                self._keep_up(due, until)
            behind &= ~active | (until < stop)

    def _call(
        self, first: int, stop: int, active: np.ndarray, device: Any
    ) -> tuple[int, np.ndarray]:
        """Gives the cursor, and each stream's row of crossing or else `stop`."""
        base, season = self._base, float(self.notes["season"][active.argmax()])
        marks = np.zeros((3, self._values.shape[-1]), np.int32)
        rows = np.stack([self.notes["betting"], self.notes["armed"]]) - base
        marks[:, : self.count] = active, *rows.clip(0, len(self._values))
        span = np.array([first - base, stop - base, season > 0], np.int32)
        plan = Plan(span, self._settings.offsets(season), marks, self._wander)
        if device not in self._programs:
            rule = jax.device_put(self._settings.rule, device)
            tiny = self._settings.width == 1 and self._values.shape[-1] <= 4
            program = _WIDE if is_wide(device) else _TINY if tiny else _NARROW
            compiled = program.compiled(device, rule, plan, self._values, self.carry)
            self._programs[device] = functools.partial(compiled, rule)
        carry, reached, coefficients = self._programs[device](
            plan, self._values, self._on_device.get(device, self.carry)
        )
        self._on_device = {device: carry}
        reached = np.asarray(reached).astype(np.int64) + base
        if reached[0] > first or reached[1:].min() < stop:
            self.carry, self._coefficients = jax.tree.map(np.array, (carry, coefficients))
        return int(reached[0]), reached[1 : 1 + self.count]

    def _keep_up(self, streams: np.ndarray, row: int) -> None:
        """Check these streams' centres and scales, and review those whose turn it is."""
        self._rescale(streams, row)
        reviewed = streams[self.notes["review"][streams] <= row]
        if len(reviewed):
            self._review(reviewed, row)
        age, betting = row - self.notes["start"][streams], self.notes["betting"][streams]
        due = np.minimum(row + 2 * np.maximum(age, STEP), row - row % BLOCK + BLOCK)
        due = np.where(betting >= row + STEP, np.minimum(due, betting), due)
        self.notes["due"][streams] = due - due % STEP

    def _rescale(self, streams: np.ndarray, row: int) -> None:
        for season in np.unique(self.notes["season"][streams]).tolist():
            alike = streams[self.notes["season"][streams] == season]
            notes, stop = self.notes[alike], row - self._base
            moved = rescale(
                notes, self._rows[stop - sample_size(season) : stop, :, alike], row, season
            )
            self.notes[alike] = notes
            self._refresh(alike[moved])

    def _review(self, streams: np.ndarray, row: int) -> None:
        notes, stop = self.notes[streams], row - self._base
        age, length = row - notes["start"], min(row, self._settings.history - BLANK)
        self.notes["review"][streams] = row + age.clip(FIRST_REVIEW, _LONGEST_REVIEW) // 2
        wanted = (notes["wander"] > 1).any(axis=1)
        seeking = self._settings.season is None
        if seeking:
            latest = self._values[stop - length : stop, :, streams].reshape(length, -1)
            wanted |= has_rhythm(latest).reshape(-1, len(streams)).any(axis=0) | (
                notes["season"] > 0
            )
        for stream in streams[wanted].tolist():
            self._stream(stream, row).review()
        self._rescale(streams[wanted], row)
        self._refresh(streams[wanted])
        if seeking and self.season is None:
            # A season that raises alarms never shows in the rows since the last one.
            for stream in streams[age < length].tolist():
                note = self.notes[[stream]]
                note["start"] = 0
                rows = standardised(
                    note, self._rows[stop - length : stop, :, [stream]], row - length
                )
                if period := plain_season(normal_scores(rows[..., 0])):
                    self.season = Season(period, followed=False)

    def _stream(self, stream: int, stop: int) -> Stream:
        one, end = slice(stream, stream + 1), stop - self._base
        carry, self._on_device = jax.tree.map(lambda leaf: leaf[..., one], self.carry), {}
        rows = self._rows[end - self._settings.history : end, :, one]
        coefficient = self._coefficients[:, stream]
        return Stream(self._settings, self.notes[one], carry, rows, stop, coefficient)

    def _refresh(self, streams: np.ndarray) -> None:
        """Bring what the device is sent into line with these streams' notes."""
        if len(streams):
            notes, first = self.notes[streams], self._base + BLANK
            rows = deseasoned(notes, self._rows[BLANK:, :, streams], first)
            self._values[BLANK:, :, streams] = standardised(notes, rows, first)
            self._wander[:, streams] = self.notes["wander"][streams].T
            if self._settings.season is None and (found := self.notes["season"][streams]).any():
                self.season = self.season or Season(float(found.max()), followed=True)
