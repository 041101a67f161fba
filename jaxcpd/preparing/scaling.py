"""Each channel of a caller's table as scaled values and normal scores, whatever its units."""

import functools
import statistics
from typing import NamedTuple

import numpy as np

_MOST_OFFSET = 100  # ranges from zero; further out, multiplying is the same as adding
_LINEAR_RANGES = 10  # values further out are drawn in, so that their squares fit float32


class Channel(NamedTuple):
    """The present values of one channel that varies."""

    column: int  # its place in the caller's table
    rows: np.ndarray | None  # where the values stand; None if in every row
    values: np.ndarray  # in the caller's units
    scaled: np.ndarray  # less `centre`, over `scale`
    scores: np.ndarray  # ranks, spread like a Gaussian sample
    centre: float
    scale: float

    @property
    def zero(self) -> float:
        """Where 0 lies among the scaled values, if they could be a product; otherwise NaN."""
        zero = -self.centre / self.scale
        return zero if zero > -_MOST_OFFSET and self.values.min() >= 0 else np.nan


def live_channels(table: np.ndarray) -> list[Channel]:
    """From `(rows, channels)`, without the channels that are constant or empty."""
    found = []
    for column, values in enumerate(np.array(table.T, np.float64, order="C")):
        present, rows = np.isfinite(values), None
        if not present.all():
            rows, values = np.flatnonzero(present), values[present]
        if len(values) and values.min() < values.max():
            found.append(make_channel(column, rows, _unwrapped(values)))
    return found


def make_channel(column: int, rows: np.ndarray | None, values: np.ndarray) -> Channel:
    """Centred on the median, and scaled by the range without its outer hundredths."""
    order, count = values.argsort(), len(values)
    ascending = values[order] / 4  # so that no difference overflows
    tail = min(1 + count // 100, count // 4)
    centre, whole = ascending[count // 2], ascending[-1] - ascending[0]
    scale = ascending[-1 - tail] - ascending[tail] or whole or 1.0
    with np.errstate(over="ignore"):
        scaled = (values / 4 - centre) / scale
    if whole / _LINEAR_RANGES > scale:
        size = np.abs(scaled).clip(_LINEAR_RANGES, 1e30)
        scaled = np.where(
            size > _LINEAR_RANGES,
            np.sign(scaled) * (_LINEAR_RANGES + np.log(size / _LINEAR_RANGES)),
            scaled,
        )
    quantiles, gaps = _quantiles(count), ascending[1:] - ascending[:-1]
    if not gaps.all():
        starts = np.concatenate([[0], np.flatnonzero(gaps) + 1])
        sizes = np.diff(starts, append=count)
        quantiles = (np.add.reduceat(quantiles, starts) / sizes).repeat(sizes)
    scores = np.empty(count, np.float32)
    scores[order] = quantiles
    return Channel(column, rows, values, scaled, scores, 4 * float(centre), 4 * float(scale))


def _unwrapped(values: np.ndarray) -> np.ndarray:
    """An angle or a counter leaves by one edge of its range and comes back by the other.

    Real steps also span most of the range, but not from its very edge to its very edge.
    """
    span = values.max() / 2 - values.min() / 2
    moves = np.diff(values / 2) / span
    sizes = np.abs(moves)
    if sizes.max() < 0.9 or not 2 <= (wraps := sizes > 0.5).sum() < len(moves) / 2:
        return values
    usual, across = np.sqrt(np.mean(moves[~wraps] ** 2)), 1 - sizes[wraps]
    still = np.mean(moves[~wraps] == 0) > 0.9
    between = np.sum(np.abs(sizes - 0.5) < 0.15) > wraps.sum() / 10  # as in loud, clipped noise
    if still or between or usual > 1 / 8 or np.median(across) > 2 * usual or span > 1e290:
        return values
    # The range that was seen falls a little short of a full turn.
    turn = 2 * span * (1 + max(np.mean(sizes[~wraps]) - np.mean(across), 0))
    return values - turn * np.concatenate([[0], np.cumsum(np.sign(moves) * wraps)])


def _quantiles(count: int) -> np.ndarray:
    return (_kept_quantiles if count <= 2**14 else _kept_quantiles.__wrapped__)(count)


@functools.lru_cache(64)
def _kept_quantiles(count: int) -> np.ndarray:
    shares = np.arange(0.5, count) / count
    return np.interp(np.log(shares / (1 - shares)), *_logits_and_quantiles())


@functools.cache
def _logits_and_quantiles() -> tuple[np.ndarray, np.ndarray]:
    """A table, because SciPy takes longer to import than a series takes to decide."""
    logits = np.linspace(-24, 24, 481)
    shares = 1 / (1 + np.exp(-logits))
    return logits, np.array([statistics.NormalDist().inv_cdf(share) for share in shares])
