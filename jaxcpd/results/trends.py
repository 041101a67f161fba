"""The smooth line through one segment, for a picture."""

import numpy as np
from numpy.polynomial import Legendre

from jaxcpd.results.levels import level_and_spread, ordinary_range

_HIGHEST_DEGREE = 3
_GAIN = 12.0  # in chi-squared, that each degree must bring


def fitted_trend(values: np.ndarray) -> np.ndarray:
    """The level, or a polynomial if the values clearly follow one."""
    best = np.full(len(values), level_and_spread(values)[0])
    rows = np.flatnonzero(np.isfinite(values))
    low, high = ordinary_range(values[rows])
    rows = rows[(values[rows] >= low) & (values[rows] <= high)]
    if len(rows) < 4 * _HIGHEST_DEGREE or not (unit := np.ptp(values[rows])):
        return best
    level, rows = best[0], rows[:: 1 + len(rows) // 5000]
    sample = (values[rows] - level) / unit
    curves = [Legendre.fit(rows, sample, degree) for degree in range(_HIGHEST_DEGREE + 1)]
    rests = [sample - curve(rows) for curve in curves]
    squares = np.array([rest @ rest for rest in rests]) + 1e-12
    # Rows that follow each other count for fewer.
    inflation = max(4 * squares[-1] / (np.diff(rests[-1]) @ np.diff(rests[-1]) + 4e-12) - 1, 1)
    degree = (len(rows) / inflation * np.log(squares) + _GAIN * np.arange(len(curves))).argmin()
    return level + unit * curves[degree](np.arange(len(values))) if degree else best
