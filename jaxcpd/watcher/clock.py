"""Places a stream's rows by their times, on a grid of even steps, and numbers them back again."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxcpd.preprocess.clock import usual_step
from jaxcpd.watcher.drafts import Draftable

LEARNING, PLACING, COUNTING = "learning", "placing", "counting"
_ARRAYS = ("clock_places", "clock_rows", "clock_instants", "first_local", "first_instants")
_DAY = 86_400.0
_FEWEST_TIMES = 32  # that settle the step, or fewer if the lag is less
_MOST_OUT_OF_STEP = 32  # rows in a run, after which the clock is given up
LONGEST_GAP = 256  # steps; the network has seen few longer ones
_PIECE = 2**15  # steps, so that gaps do not multiply a chunk's memory
_BACKWARD = (
    "A time repeats or runs backwards, first at row {}. A row in the same step as the last is left "
    "out. After a step back the rows are watched on, in their place in the season."
)
_UNEVEN = "From row {} the times keep no even step, so rows are counted as they come."


class Times(NamedTuple):
    """In seconds, and NaN where unknown."""

    local: np.ndarray  # on the wall clock, which is what daily habits follow
    instants: np.ndarray

    def part(self, rows: slice) -> "Times":
        return Times(self.local[rows], self.instants[rows])


class Piece(NamedTuple):
    """Rows of a chunk, after a gap."""

    gap: int  # steps from the last row to the first of these
    rows: np.ndarray  # their positions in the chunk
    places: np.ndarray  # their steps, from 0


class _Rows(NamedTuple):
    places: np.ndarray  # on the grid
    numbers: np.ndarray  # the caller's
    instants: np.ndarray


_NONE_YET = _Rows(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


class StreamClock(Draftable):
    """Its arrays are replaced and never written to, so a shallow copy is a draft."""

    def __init__(self, rows_seen: int, lag: int, season: float | None) -> None:
        self.rows_seen = rows_seen
        # Two cycles show whether the stream rests by rule, and no alarm can come that soon.
        self._needed = max(min(lag, _FEWEST_TIMES), math.floor(2 * (season or 0)))
        self.mode, self.step, self._origin, self._last, self._out_of_step = LEARNING, 0.0, 0.0, 0, 0
        self._noticed = False
        self.first_times = Times(np.zeros(0), np.zeros(0))
        self._latest = _NONE_YET

    @property
    def lacking(self) -> int:
        """The rows that must still come before the step is known."""
        return self._needed - len(self.first_times.local) if self.mode == LEARNING else 0

    def learn(self, times: Times, season: float | None, by_duration: bool) -> str | None:
        """Take up to `lacking` times. Gives any notice."""
        self.first_times = Times(*map(np.concatenate, zip(self.first_times, times, strict=True)))
        if self.lacking:
            return None
        local = self.first_times.local
        known = np.flatnonzero(np.isfinite(local))
        self.step, even = usual_step(local[known])
        if not self.step or not (even or by_duration):
            self.mode = COUNTING
            return _UNEVEN.format(0) if season else None
        turns = np.exp(2j * np.pi * (local[known] - local[known[-1]]) / self.step).mean()
        self._origin = local[known[-1]] + self.step * float(np.angle(turns)) / (2 * np.pi)
        self._last = len(local) - 1 - int(known[-1])
        rests = not by_duration and _rests_by_rule(local[known], self.step, season)
        self.mode = COUNTING if rests else PLACING
        return None

    def rewind(self) -> None:
        """Forget that the first rows came, so that they can be placed."""
        local = self.first_times.local
        if self.mode == PLACING:
            first = int(np.isfinite(local).argmax())
            self._last = round((local[first] - self._origin) / self.step) - first - 1
        self.rows_seen, self._latest = 0, _NONE_YET

    def pieces(self, times: Times) -> tuple[list[Piece], list[str]]:
        """The chunk's rows, cut at long gaps and at steps back, and any notices."""
        moves, notices = np.ones(len(times.local), int), list[str]()
        if self.mode == PLACING:
            moves = self._moves(times, notices)
        rows = np.flatnonzero(moves)
        odd = (moves[rows] < 0) | (moves[rows] > LONGEST_GAP)
        places = np.where(odd, 1, moves[rows]).cumsum()
        cuts = np.flatnonzero(odd | (np.diff(places // _PIECE, prepend=-1) > 0)).tolist()
        found = [
            Piece(int(moves[rows[first]]), rows[first:stop], places[first:stop] - places[first])
            for first, stop in zip(cuts, [*cuts[1:], len(rows)], strict=False)
        ]
        return found, notices

    def note(self, places: np.ndarray, rows: np.ndarray, times: Times, reach: int) -> None:
        """These rows of the chunk went to these places. The last `reach` before them are kept."""
        new = places, self.rows_seen + rows, times.instants[rows]
        both = zip(self._latest, new, strict=True)
        self._latest = _Rows(*(np.concatenate([old[-reach:], more]) for old, more in both))

    def since(self, place: int) -> _Rows:
        """The rows that are remembered, from this place on."""
        return _Rows(*(one[self._latest.places >= place] for one in self._latest))

    def row_at(self, place: int) -> tuple[int, float]:
        """The number and the instant of the first row from this place on."""
        if place < self._latest.places[0]:  # from before the stream had times
            return int(self._latest.numbers[0] - (self._latest.places[0] - place)), math.nan
        entry = self._latest.places.searchsorted(place)
        return int(self._latest.numbers[entry]), float(self._latest.instants[entry])

    def _moves(self, times: Times, notices: list[str]) -> np.ndarray:
        """The steps from each row's forerunner. A row with no time takes the next step."""
        rows, known = np.arange(len(times.local)), np.isfinite(times.local)
        places = np.round((np.where(known, times.local, 0) - self._origin) / self.step)
        latest = np.maximum.accumulate(np.where(known, rows, -1))
        places = np.where(latest < 0, self._last, places[latest].clip(-(2**60), 2**60).astype(int))
        places += rows - latest
        moves = np.diff(places, prepend=self._last)
        last_in_step = np.maximum.accumulate(np.where(moves == 1, rows, -1 - self._out_of_step))
        if len(lost := np.flatnonzero(rows - last_in_step >= _MOST_OUT_OF_STEP)):
            moves[lost[0] :], self.mode = 1, COUNTING
        last = lost[0] if len(lost) else -1
        self._last, self._out_of_step = int(places[last]), int(rows[last] - last_in_step[last])
        # The end of summer time is no fault of the stream's.
        passed = np.diff(
            times.instants,
            prepend=self._latest.instants[-1] if len(self._latest.instants) else np.nan,
        )
        faults = np.flatnonzero((moves < 1) & ~(passed > self.step / 2))
        if len(faults) and not self._noticed:
            notices.append(_BACKWARD.format(self.rows_seen + faults[0]))
            self._noticed = True
        if len(lost):
            notices.append(_UNEVEN.format(self.rows_seen + lost[0]))
        return moves

    def saved(self, reach: int) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """For the header, and the arrays."""
        header = {"mode": self.mode, "step": self.step, "origin": self._origin, "last": self._last}
        header |= {"out_of_step": self._out_of_step, "noticed": self._noticed}
        latest = (one[-reach:] for one in self._latest)
        return header, dict(zip(_ARRAYS, (*latest, *self.first_times), strict=True))

    def restore(self, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
        self.mode, self.step, self._origin = (
            header["mode"],
            float(header["step"]),
            float(header["origin"]),
        )
        self._last, self._out_of_step = int(header["last"]), int(header["out_of_step"])
        self._noticed = bool(header["noticed"])
        found = [arrays[name] for name in _ARRAYS]
        self._latest, self.first_times = _Rows(*found[:3]), Times(*found[3:])
        parts = self._latest, self.first_times
        fits = all(one.shape == (part[0].size,) for part in parts for one in part)
        steady = {LEARNING: self.lacking > 0, PLACING: 0 < self.step < math.inf, COUNTING: True}
        if not (fits and math.isfinite(self._origin) and steady.get(self.mode)):
            raise ValueError("its clock does not fit its settings")


def shortened(gap: int, season: float) -> int:
    """A long gap or a step back, less whole cycles, so that it costs no more than a short gap."""
    if 0 < gap <= LONGEST_GAP:
        return gap
    least = LONGEST_GAP if gap > 0 else 1
    if not season:
        return least
    # Of the last few numbers of cycles, the one that is nearest to a whole number of steps.
    most = math.floor((gap - least) / season)
    spans = season * np.arange(most, most - 4 if most < 0 else max(most - 4, -1), -1)
    return max(gap - round(spans[np.abs(spans - spans.round()).argmin()]), 1)


def blanks(streams: int, steps: int, columns: int) -> Iterator[np.ndarray]:
    """Missing rows, in no memory."""
    for first in range(0, steps, _PIECE):
        yield np.broadcast_to(np.nan, (streams, min(_PIECE, steps - first), columns))


def _rests_by_rule(local: np.ndarray, step: float, season: float | None) -> bool:
    """Whether the stream skips nights or weekends, so that its rows count better than its hours."""
    if season and len(local) > (rows := round(season)):
        spans = np.round((local[rows:] - local[:-rows]) / step)
        span = np.median(spans)
        whole_days = abs(span * step / _DAY - round(span * step / _DAY)) < 1e-6
        return bool(span > 1.1 * rows and whole_days and np.mean(spans == span) >= 0.6)
    apart = np.diff(np.flatnonzero(np.diff(local) > 1.5 * step))
    return len(apart) >= 2 and bool((apart == apart[0]).all())
