"""Causal standardisation for `score`, done in float64 so that `1e9 + noise` keeps its noise."""

from typing import Literal, NamedTuple, get_args

import numpy as np

Scaling = Literal["start", "window", "none"]


def check_scaling(scaling: object) -> None:
    if scaling not in get_args(Scaling):
        raise ValueError(f"scaling is {scaling!r}. Pass 'start', 'window' or 'none'.")


def start_scaling(rows: np.ndarray, scaling: Scaling) -> tuple[np.ndarray, np.ndarray]:
    """From the rows before the first step: what to subtract from every row, and then a factor."""
    mean, spread = mean_and_spread(rows)
    if scaling == "start":
        return mean, 1 / spread
    if scaling == "none":
        return np.zeros_like(mean), np.ones_like(mean)
    # A power of two changes no digit, and brings any unit into the range where squares are safe.
    return np.zeros_like(mean), np.ldexp(1.0, -np.frexp(spread)[1])


def mean_and_spread(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Per lane and channel of `(lanes, rows, channels)`. A constant channel has spread 1."""
    origin = rows[:, :1]
    centred = np.ascontiguousarray((rows - origin).swapaxes(1, 2))
    reach = abs(centred).max(axis=2, keepdims=True)
    # In units of the reach, no square overflows or vanishes.
    spread = (centred / np.where(reach > 0, reach, 1)).std(axis=2) * reach[..., 0]
    return origin + centred.mean(axis=2)[:, None], np.where(spread > 0, spread, 1)[:, None]


def moving_sum(values: np.ndarray, terms: int) -> np.ndarray:
    """Sums of `terms` neighbours along axis 1, in float64. That axis shrinks by `terms - 1`."""
    totals = np.cumsum(values, axis=1, dtype=np.float64)
    sums = totals[:, terms - 1 :].copy()
    sums[:, 1:] -= totals[:, :-terms]
    return sums


class _Windows(NamedTuple):
    """Windows of `blocks` blocks of rows, one starting at each block along axis 1."""

    blocks: int
    mean: np.ndarray
    variance: np.ndarray

    def then(self, later: "_Windows") -> "_Windows":
        """Each window joined to the one of `later` that starts where it ends."""
        mean, variance = later.mean[:, self.blocks :], later.variance[:, self.blocks :]
        share, own = later.blocks / (self.blocks + later.blocks), np.s_[:, : mean.shape[1]]
        gap = mean - self.mean[own]
        variance = share * variance + (1 - share) * (self.variance[own] + share * gap**2)
        return _Windows(self.blocks + later.blocks, self.mean[own] + share * gap, variance)


def window_mean_and_spread(
    rows: np.ndarray, span: int, every: int
) -> tuple[np.ndarray, np.ndarray]:
    """Like `mean_and_spread`, for the windows of `span` rows that start every `every` rows."""
    lanes, length, channels = rows.shape
    # Joining blocks, by doubling, keeps a wild value from costing the windows after it their
    # precision, as differences of running sums would.
    blocks = np.moveaxis(rows.reshape(lanes, length // every, every, channels), 2, 0)
    centred = np.subtract(blocks, blocks[0], order="C")
    windows = one = _Windows(1, blocks[0] + centred.mean(axis=0), centred.var(axis=0))
    for digit in f"{span // every:b}"[1:]:
        windows = windows.then(windows)
        if digit == "1":
            windows = windows.then(one)
    return windows.mean, np.sqrt(np.where(windows.variance > 0, windows.variance, 1.0))
