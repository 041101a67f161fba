"""The level and spread of a stretch of rows, unmoved by missing and wild values."""

import math

import numpy as np

_FENCE = 5.0  # widths of the bulk beyond which a value is wild


def level_and_spread(values: np.ndarray) -> tuple[float, float]:
    """The mean and standard deviation of one channel's ordinary values; NaN if it has none.

    A median and its deviation would be robust too, but are both zero for sparse counts.
    """
    values = np.sort(values[np.isfinite(values)]).astype(np.float64, copy=False)
    if len(values) == 0:
        return np.nan, np.nan
    low, high = _fences(values)
    values = values[values.searchsorted(low) : values.searchsorted(high, "right")]
    # Centre and scale first, so that neither a large offset nor extreme units lose digits.
    centre, unit = float(values[len(values) // 2]), float(values[-1] - values[0])
    if unit == 0:
        return centre, 0.0
    deviations = (values - centre) / unit
    mean = float(deviations.sum()) / len(values)
    deviations -= mean
    return centre + unit * mean, unit * math.sqrt(deviations @ deviations / (len(values) - 1))


def ordinary_range(values: np.ndarray) -> tuple[float, float]:
    """The bounds outside which one of these finite values is wild."""
    return _fences(np.sort(values))


def _fences(ordered: np.ndarray) -> tuple[float, float]:
    if len(ordered) < 5:
        return -np.inf, np.inf
    tail = 1 + len(ordered) // 100
    low, high = float(ordered[tail]), float(ordered[-1 - tail])
    width = high - low
    if width == 0 and len(rare := ordered[ordered != low]) >= 3:  # rare events, not one accident
        width = float(np.median(abs(rare - low)))
    return low - _FENCE * width, high + _FENCE * width


def contrast(levels: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    """How far each channel moved between two segments, given as `(2, ...)`, free of units."""
    moved = np.hypot(levels[1] - levels[0], spreads[1] - spreads[0])
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.nan_to_num(moved / np.hypot(*spreads))
