"""Which peaks are significant, judged against the peaks of shuffled copies of the series."""

import math
from collections.abc import Sequence

import numpy as np

from jaxcpd.kernel.peaks import Peaks


def copies_needed(false_alarm: float) -> int:
    """Enough that the series may rank second among them and still pass: 49 at 0.05."""
    return math.ceil(2.5 / false_alarm) - 1


def shuffled(rows: np.ndarray, block: int, generator: np.random.Generator) -> np.ndarray:
    """The rows in a random order, with each run of `block` rows kept together.

    The runs start at a random row and go round, so that no two rows are always neighbours.
    """
    order = generator.permutation(-(-len(rows) // block))[:, None] * block + np.arange(block)
    return rows[(order[order < len(rows)] + generator.integers(block)) % len(rows)]


def p_values(heights: np.ndarray, null: Sequence[Peaks]) -> np.ndarray:
    """The least `false_alarm` at which each peak passes. `null` has the peaks of each of B copies.

    First, is there any change? The highest peak has the permutation p-value
    (1 + copies with a peak as high) / (1 + B), which is exact for exchangeable rows.

    If so, how many? The k highest peaks pass, for the largest k at which a copy has on average
    at most `false_alarm` × k peaks as high as the k-th. This is Benjamini and Hochberg's step-up
    rule for the false discovery rate, with the copies as the null distribution.
    """
    if not len(heights):
        return np.zeros(0)
    order = np.argsort(-heights, kind="stable")
    as_high = sum(copy.heights.max(initial=0) >= heights.max() for copy in null)
    pooled = np.sort(np.concatenate([copy.heights for copy in null]))
    expected = (len(pooled) - np.searchsorted(pooled, heights[order])) / len(null)
    rates = expected / np.arange(1, len(heights) + 1)
    rates[0] = 0
    rates = np.minimum.accumulate(rates[::-1])[::-1].clip((1 + as_high) / (1 + len(null)), 1)
    return rates[np.argsort(order)]
