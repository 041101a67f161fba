"""Whether a shift is more than a channel's own persistent noise would do.

The test is a likelihood ratio in an autoregression that is fitted to both sides. Under no change
the fit may grow more persistent to explain the shift, so the test stays honest on few rows. The
regressors are the means of five spans of earlier rows (Corsi, 2009), which serve for short and long
memory and for measurement noise on top.
"""

from typing import NamedTuple

import numpy as np

_SPANS = np.array([0, 1, 2, 6, 22, 86])  # rows back
_MOST_ROWS = 1500
_FEWEST_ROWS = 16
_LEAST_CORRELATION = 0.2


class Shift(NamedTuple):
    """Chi-squared statistics."""

    jump: float  # of the first two rows from the split
    lasting: float  # of a new level in the rows after those


def is_persistent(scores: np.ndarray) -> bool:
    """By the lag-one autocorrelation of normal scores."""
    scores = scores[~np.isnan(scores)]
    scores = scores - scores.sum() / max(len(scores), 1)
    least = max(_LEAST_CORRELATION, 2.5 / (len(scores) + 1) ** 0.5)
    return bool(scores[1:] @ scores[:-1] > least * (scores @ scores))


def shift_statistics(values: np.ndarray, split: int) -> Shift | None:
    """None if the rows before the split are too few to tell."""
    first = max(split - _MOST_ROWS, 0)
    present = ~np.isnan(values[first:])
    values, split = values[first:][present], int(present[: split - first].sum())
    if split < _FEWEST_ROWS:
        return None
    values = (values - np.median(values)).clip(-1e6, 1e6)
    rows = np.arange(1, len(values))
    terms = np.c_[_regressors(values), rows[:, None] == [split, split + 1], rows >= split]
    table = np.c_[terms, values[1:]]
    products = table.T @ table

    def misfit(count: int) -> float:
        fitted = np.linalg.lstsq(products[:count, :count], products[:count, -1], 1e-12)[0]
        return np.log(products[-1, -1] * (1 + 1e-9) - fitted @ products[:count, -1] + 1e-300)

    none, pulses, step = (misfit(terms.shape[1] - fewer) for fewer in (3, 1, 0))
    return Shift((len(rows) - 10) * (none - pulses), (len(rows) - 10) * (pulses - step))


def innovations(values: np.ndarray) -> np.ndarray:
    """What one autoregression leaves of the latest values. Other rows are NaN."""
    rows, left = np.flatnonzero(~np.isnan(values))[-_MOST_ROWS:], np.full(len(values), np.nan)
    if len(rows) > _FEWEST_ROWS:
        known = (values[rows] - np.median(values[rows])).clip(-1e6, 1e6)
        terms = _regressors(known)
        fitted = np.linalg.lstsq(terms.T @ terms, terms.T @ known[1:], 1e-12)[0]
        left[rows[1:]] = known[1:] - terms @ fitted
    return left


def _regressors(values: np.ndarray) -> np.ndarray:
    """A constant and the spans' means, for each row but the first."""
    totals = np.r_[np.full(_SPANS[-1], values[:4].mean()), values].cumsum()
    ends = np.arange(len(values) - 1)[:, None] + _SPANS[-1] - _SPANS
    return np.c_[np.ones(len(ends)), -np.diff(totals[ends]) / np.diff(_SPANS)]
