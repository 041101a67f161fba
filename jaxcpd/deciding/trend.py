"""A steady trend in noise is no change, but tests of the level would trace it as a staircase."""

from collections.abc import Sequence

import numpy as np

from jaxcpd.deciding.segments import segment_means, within_segments
from jaxcpd.deciding.series import Series, tamed, usable_part

_FEWEST_STAIRS = 4  # with fewer, a trend and real steps cannot be told apart
_STANDARD_ERRORS = 2.0
# The steps were chosen to make the segments look flat, so only part of a slope is left in them.
_SHARE_OF_THE_SLOPE = 0.2
_SHARE_OF_THE_CHANGES = 0.75  # that the line must explain
_REAL_STEP = 4.0  # standard errors beyond what the slope explains


def without_trend(series: Series, changes: Sequence[int]) -> Series | None:
    """The series less the straight line in each channel, if these changes only trace one."""
    if len(changes) < _FEWEST_STAIRS:
        return None
    starts, times = np.array([0, *changes]), series.rows.astype(float)
    values = tamed(series.values)
    slopes = np.array([_slope(line, times, starts) for line in values])
    if not slopes.any():
        return None
    values[np.isnan(series.values)] = np.nan
    flat = usable_part((values - slopes[:, None] * times).T)
    if len(flat.channels) < len(series.channels):
        return None
    return flat._replace(rows=series.rows, channels=series.channels)


def _slope(line: np.ndarray, times: np.ndarray, starts: np.ndarray) -> float:
    """The rise from segment to segment, if it goes on within them too. Otherwise zero."""
    lengths = np.diff(starts, append=len(line))
    rises, runs = (np.diff(segment_means(one, starts)) for one in (line, times))
    between = float(np.median(rises / runs))
    if (rises * between > 0).mean() < _SHARE_OF_THE_CHANGES:
        return 0.0
    within, energy, noise = _within(line, times, starts)
    clear = abs(within) > _STANDARD_ERRORS * (noise / energy) ** 0.5 and noise > 1e-8
    if not clear or within * between <= _SHARE_OF_THE_SLOPE * between**2:
        return 0.0
    errors = np.sqrt(noise * (1 / lengths[1:] + 1 / lengths[:-1]))
    real = np.abs(rises - between * runs) > _REAL_STEP * errors
    stairs = ~real & (rises * np.sign(between) > _STANDARD_ERRORS * errors)
    if stairs.mean() < _SHARE_OF_THE_CHANGES:
        return 0.0
    return _within(line, times, starts[np.r_[True, real]])[0]


def _within(line: np.ndarray, times: np.ndarray, starts: np.ndarray) -> tuple[float, float, float]:
    """One slope for all segments, the energy of the times it rests on, and the variance left."""
    rest, run = within_segments(line, starts), within_segments(times, starts)
    slope = float(run @ rest / (run @ run))
    return slope, float(run @ run), float(np.var(rest - slope * run))
