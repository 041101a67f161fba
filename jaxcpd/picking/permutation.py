"""Which peaks are significant, judged against the peaks of shuffled copies of the series."""

import math
from collections.abc import Sequence

import numpy as np

from jaxcpd.picking.peaks import Peaks


def copies_needed(false_alarm: float) -> int:
    """Enough that the series may rank second among them and still pass: 49 at 0.05."""
    return math.ceil(2.5 / false_alarm) - 1


def shuffled(rows: np.ndarray, block: int, generator: np.random.Generator) -> np.ndarray:
    """The rows in a random order, with each run of `block` rows kept together."""
    order = generator.permutation(-(-len(rows) // block))[:, None] * block + np.arange(block)
    return rows[order[order < len(rows)]]


def significant(found: Peaks, null: Sequence[Peaks], false_alarm: float) -> list[int]:
    """The rows of the peaks that pass two tests. `null` has the peaks of each of B copies.

    First, is there any change? The highest peak has the permutation p-value
    (1 + copies with a peak as high) / (1 + B), which is exact for exchangeable rows.

    If so, how many? Keep the k highest peaks, for the largest k at which a copy has on average
    at most `false_alarm` × k peaks as high as the k-th. This is Benjamini and Hochberg's step-up
    rule for the false discovery rate, with the copies as the null distribution.
    """
    if not len(found.rows):
        return []
    heights = np.sort(found.heights)[::-1]
    as_high = sum(copy.heights.max(initial=0) >= heights[0] for copy in null)
    if (1 + as_high) / (1 + len(null)) > false_alarm:
        return []
    pooled = np.sort(np.concatenate([copy.heights for copy in null]))
    expected = (len(pooled) - np.searchsorted(pooled, heights)) / len(null)
    passing = np.flatnonzero(expected <= false_alarm * np.arange(1, len(heights) + 1))
    return found.rows[found.heights >= heights[passing.max(initial=0)]].tolist()


def serial_correlation(rows: np.ndarray) -> float:
    """The largest correlation between neighbouring rows in any channel, or 0 if none is clear.

    For an AR(1) process with correlation ρ, differences two rows apart have 1 + ρ times the mean
    square of those one row apart. Changes of level hardly move that ratio.
    """
    values = rows.astype(np.float64)
    one, two = (values[gap:] - values[:-gap] for gap in (1, 2))
    unit = np.maximum(abs(one).max(axis=0), np.finfo(np.float64).tiny)
    # One huge jump would count twice in one sum and once in the other.
    limit = 3 * np.quantile(abs(two) / unit, 0.9, axis=0)
    near, far = (np.square(np.minimum(abs(gaps) / unit, limit)).mean(axis=0) for gaps in (one, two))
    largest = float(np.max(far / np.where(near > 0, near, 1) - 1))
    return min(largest, 1.0) if largest > max(0.2, 5 / len(rows) ** 0.5) else 0.0
