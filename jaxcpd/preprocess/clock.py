"""What a time index says of a series: an even grid for its rows, and the calendar's periods."""

import math
from typing import NamedTuple

import numpy as np

from jaxcpd.preprocess import ops
from jaxcpd.preprocess.masks import first_of, ranked_at
from jaxcpd.preprocess.ops import Array

_DAY = 86_400.0
_YEAR = 365.25 * _DAY
CALENDAR = (_DAY, 7 * _DAY, _YEAR)
TIMERS = (60, 600, 3600, 7200, _DAY / 4, _DAY / 2)  # most jobs' periods divide one, or a day
_ROUND_STEPS = (_DAY, 3600, 900, 300, 60, 10, 5, 1, 0.1, 0.01, 0.001)
_LONGEST_PERIOD = 2**14  # steps
_MOST_EMPTY = 4  # grid points for each row
_MOST_SPACED = 8  # the same, where gaps can be shortened


class Clock(NamedTuple):
    step: float  # seconds from one grid point to the next
    places: np.ndarray  # each row's grid point
    seconds: np.ndarray  # and its time, since the start of a Monday

    def steps_in(self, seconds: float) -> float:
        return steps_in(seconds, self.step)

    @property
    def rows_a_step(self) -> float:
        """Less than 1 where stamps are left out by rule, as weekends are."""
        share = len(self.places) / (self.places[-1] + 1)
        return share if share < 0.9 or share > 1.1 else 1.0


def read_clock(seconds: np.ndarray | None) -> Clock | None:
    """None unless the times rise, at a usual step."""
    if seconds is None or len(seconds) < 2 or not np.isfinite(seconds).all():
        return None
    gaps = np.diff(seconds)
    # Local time goes back an hour once a year.
    if (gaps > 0).mean() < 0.5 or gaps.min() < -3600 or (gaps < 0).mean() > 0.01:
        return None
    step = _in_months(float(np.median(gaps[gaps > 0])))
    places = np.round((seconds - seconds.min()) / step).astype(np.int64)
    if places.max() >= _MOST_EMPTY * len(seconds):
        return Clock(step, np.arange(len(seconds)), seconds)
    return Clock(step, places, seconds)


def steps_in(seconds: float, step: float) -> float:
    steps = seconds / step
    # A year of weeks or months is meant whole, whatever "365D" and "30D" come to.
    slack = 1e-6 if step < 20 * _DAY else 0.02
    return float(round(steps)) if abs(steps - round(steps)) < slack * steps else steps


def calendar_periods(step: float) -> list[float]:
    """The shortest two of a day, a week and a year that a stream can hold, in steps."""
    periods = [steps_in(seconds, step) for seconds in CALENDAR] if step else []
    return [period for period in periods if 4 <= period <= _LONGEST_PERIOD][:2]


def usual_step(seconds: np.ndarray) -> tuple[float, bool]:
    """From a stream's first few times: its step, or 0, and whether the rows keep to it.

    The step must hold for ever, so it is taken to be a round length of time if it is near one.
    """
    gaps = np.diff(seconds)
    if not len(gaps) or (gaps > 0).mean() < 0.4:
        return 0.0, False
    gaps = gaps[gaps > 0]
    single = gaps[gaps < 1.5 * np.quantile(gaps, 0.3, method="lower")]
    step, error = float(single.mean()), float(2 * single.std() / len(single) ** 0.5)
    rounded = (unit * round(step / unit) for unit in _ROUND_STEPS)
    step = _in_months(next((one for one in rounded if abs(one - step) <= error + 1e-6), step))
    multiples = gaps / step
    return step, bool(np.mean(np.abs(multiples - multiples.round().clip(1)) < 0.25) >= 0.8)


def _in_months(step: float) -> float:
    """Months differ in length, so a step of about some months is their mean."""
    months = step / (_YEAR / 12)
    near = 27 * _DAY < step < 370 * _DAY and abs(months - round(months)) < 0.1
    return round(months) * _YEAR / 12 if near and step != 28 * _DAY else step


def spaced(times: Array, count: Array = None) -> Array:
    """A grid point of its own for each of the first `count` times, from 0, with gaps left empty.

    The grid's step is that of the series' densely sampled part. If gaps would take up nearly all
    of the grid, the longest are shortened.
    """
    xp, length = ops.namespace(times), times.shape[-1]
    count = np.array([length]) if count is None else count
    gaps = first_of(times[..., 1:] - times[..., :-1], count - 1)
    if not ops.maybe(gaps != gaps[..., :1]):
        return np.arange(length) + np.zeros(times.shape, int)
    highest = ops.total(gaps > 0) - 1
    quantiles = ranked_at(gaps, gaps > 0, xp.concatenate([highest // 5, highest // 2], axis=-1))
    dense, usual = quantiles[..., :1], quantiles[..., 1:]
    step = xp.where(dense > 0.6 * usual, usual, xp.maximum(dense, usual / _MOST_SPACED))
    room = _MOST_SPACED * count

    def shortened(steps: Array) -> Array:
        longest = 3 * steps.max(axis=-1, keepdims=True) // 4
        return xp.where(ops.total(steps) > room, xp.minimum(steps, longest), steps)

    steps = first_of(xp.minimum(xp.round(gaps / step).clip(1), room).astype(int), count - 1)
    steps = ops.repeated(shortened, steps, math.ceil(math.log(length, 4 / 3)))
    return ops.pad(steps, 1, 0).cumsum(axis=-1)
