"""Causal standardisation for `score`, done in float64 so that `1e9 + noise` keeps its noise."""

import numpy as np


def mean_and_spread(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Per lane and channel of `(lanes, rows, channels)`. A constant channel has spread 1."""
    channels_first = np.ascontiguousarray(rows.swapaxes(1, 2))
    varies = np.ptp(channels_first, axis=2) > 0
    spread = np.where(varies, channels_first.std(axis=2), 1.0)
    return channels_first.mean(axis=2)[:, None], spread[:, None]


def moving_sum(values: np.ndarray, terms: int) -> np.ndarray:
    """Sums of `terms` neighbours along axis 1, in float64. That axis shrinks by `terms - 1`."""
    totals = np.cumsum(values, axis=1, dtype=np.float64)
    sums = totals[:, terms - 1 :].copy()
    sums[:, 1:] -= totals[:, :-terms]
    return sums


def window_mean_and_spread(
    rows: np.ndarray, span: int, every: int
) -> tuple[np.ndarray, np.ndarray]:
    """Like `mean_and_spread`, for the windows of `span` rows that start every `every` rows."""
    lanes, length, channels = rows.shape
    # Merging short blocks, each centred on itself, keeps a wild value from costing the
    # windows after it their precision, as differences of running sums would.
    blocks = rows.reshape(lanes, length // every, every, channels)
    origins = blocks[:, :, 0]
    centred = blocks - origins[:, :, None]
    sums, squares = centred.sum(axis=2), (centred**2).sum(axis=2)
    windows = origins.shape[1] - span // every + 1
    total, total_squares = np.zeros((2, lanes, windows, channels))
    for start in range(span // every):
        part = np.s_[:, start : start + windows]
        shift = origins[part] - origins[:, :windows]
        total += sums[part] + every * shift
        total_squares += squares[part] + shift * (2 * sums[part] + every * shift)
    variance = total_squares / span - (total / span) ** 2
    return origins[:, :windows] + total / span, np.sqrt(np.where(variance > 0, variance, 1.0))
