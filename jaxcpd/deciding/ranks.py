"""Normal scores: ranks, spread out like a Gaussian sample.

They do not depend on units, offset or tails, and a wild value is merely the largest.
"""

import functools

import numpy as np
from scipy.special import ndtri


def normal_scores(values: np.ndarray, *, ties: bool = True) -> np.ndarray:
    """For each channel of `(channels, rows)`. Equal values share a score, and NaN gets zero.

    `ties=False` promises that there are neither, which saves most of the time.
    """
    channels, rows = values.shape
    order = values.argsort(axis=1)
    lanes = np.arange(channels)[:, None]
    scores = np.empty(values.shape)
    if not ties:
        scores[lanes, order] = _quantiles(rows)
        return scores
    ascending = values[lanes, order]
    present = ~np.isnan(ascending)
    if present.all():
        quantiles = np.tile(_quantiles(rows), channels)
    else:
        shares = np.arange(0.5, rows) / np.maximum(present.sum(axis=1, keepdims=True), 1)
        quantiles = ndtri(np.where(present, shares, 0.5)).ravel()
    differs = np.ones(values.shape, bool)
    np.not_equal(ascending[:, 1:], ascending[:, :-1], out=differs[:, 1:])
    starts = np.flatnonzero(differs)
    counts = np.diff(starts, append=values.size)
    shared = np.add.reduceat(quantiles, starts) / counts
    scores[lanes, order] = shared.repeat(counts).reshape(values.shape)
    return scores


def _quantiles(rows: int) -> np.ndarray:
    return (_remembered_quantiles if rows <= 2048 else _remembered_quantiles.__wrapped__)(rows)


@functools.cache
def _remembered_quantiles(rows: int) -> np.ndarray:
    return ndtri(np.arange(0.5, rows) / rows)
