"""Binseg, Pelt and Window from ruptures with the rbf cost, over the paper's grids."""

import functools

import numpy as np
import ruptures
from ruptures.costs import CostRbf

COUNTS = range(1, 41)
PENALTIES = np.arange(0, 10.5, 0.5).tolist()
# The C solver's kernel has exp(-0.01) on its diagonal where the Python cost has 1, which makes
# each segment dearer by the difference.
_C_SURCHARGE = 1 - np.exp(-0.01)

Grid = dict[str, np.ndarray]  # the change points that each setting gives


class SummedRbf(CostRbf):
    """The rbf cost from running sums of its Gram matrix: the same number, in constant time."""

    def fit(self, signal: np.ndarray) -> "SummedRbf":
        super().fit(signal)
        self._sums = np.pad(self.gram, (1, 0))
        for axis in (0, 1):
            self._sums.cumsum(axis, out=self._sums)
        return self

    def error(self, start: int, end: int) -> float:
        sums = self._sums
        block = sums[end, end] - sums[start, end] - sums[end, start] + sums[start, start]
        return end - start - block / (end - start)  # the Gram matrix has ones on its diagonal


def binseg(values: np.ndarray, width: int) -> Grid:
    fitted = ruptures.Binseg(custom_cost=SummedRbf()).fit(values)
    grid = _by_count(fitted)
    fitted.single_bkp.cache_clear()  # the class keeps it, and with it the Gram matrix
    return grid


def window(values: np.ndarray, width: int) -> Grid:
    return _by_count(ruptures.Window(width, custom_cost=SummedRbf()).fit(values))


def pelt(values: np.ndarray, width: int) -> Grid:
    """By ruptures' C solver, which gives the answer of `Pelt(model="rbf", jump=1)` far sooner."""
    fitted = ruptures.KernelCPD("rbf", min_size=2).fit(values)

    @functools.cache
    def solve(index: int) -> list[int]:
        return fitted.predict(pen=max(PENALTIES[index] - _C_SURCHARGE, 1e-9))  # it refuses 0

    def between(low: int, high: int) -> list[list[int]]:
        """The answers from `low` up to `high`. One that is best at two penalties is between."""
        if high - low == 1 or solve(low) == solve(high):
            return [solve(low)] * (high - low)
        return between(low, (low + high) // 2) + between((low + high) // 2, high)

    last = len(PENALTIES) - 1
    answers = zip(PENALTIES, [*between(0, last), solve(last)], strict=True)
    return {f"pen={penalty:g}": _points(ends) for penalty, ends in answers}


def _by_count(fitted: ruptures.Binseg | ruptures.Window) -> Grid:
    return {f"n_bkps={count}": _points(fitted.predict(n_bkps=count)) for count in COUNTS}


def _points(ends: list[int]) -> np.ndarray:
    return np.array(ends[:-1], int)
