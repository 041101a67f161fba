"""The level and spread of a stretch of rows, unmoved by missing and wild values."""

import numpy as np

_FENCE = 5.0  # widths of the bulk beyond which a value is wild


def level_and_spread(values: np.ndarray) -> tuple[float, float]:
    """The mean and standard deviation of one channel's ordinary values; NaN if it has none.

    A median and its deviation would be robust too, but are both zero for sparse counts.
    """
    values = np.asarray(values, np.float64)
    values = values[np.isfinite(values)]
    if len(values) == 0:
        return np.nan, np.nan
    low, high = ordinary_range(values)
    values = values[(values >= low) & (values <= high)]
    # Centre and scale first, so that neither a large offset nor extreme units lose digits.
    deviations = values - values[0]
    unit = np.abs(deviations).max()
    if unit == 0:
        return float(values[0]), 0.0
    deviations /= unit
    return float(values[0] + unit * deviations.mean()), float(unit * deviations.std(ddof=1))


def ordinary_range(values: np.ndarray) -> tuple[float, float]:
    """The bounds outside which one of these finite values is wild."""
    if len(values) < 5:
        return -np.inf, np.inf
    tail = 1 + len(values) // 100
    low, high = map(float, np.partition(values, (tail, -1 - tail))[[tail, -1 - tail]])
    width = high - low
    if width == 0 and len(rare := values[values != low]) >= 3:  # rare events, not one accident
        width = float(np.median(abs(rare - low)))
    return low - _FENCE * width, high + _FENCE * width


def contrast(levels: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    """How far each channel moved between two segments, given as `(2, channels)`, free of units."""
    moved = np.hypot(levels[1] - levels[0], spreads[1] - spreads[0])
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.nan_to_num(moved / np.hypot(*spreads))
