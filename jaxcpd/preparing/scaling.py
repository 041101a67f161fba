"""Each channel of a caller's table as scaled values and normal scores, whatever its units."""

import functools
import statistics
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxcpd.preparing.batches import in_batches
from jaxcpd.preparing.spectrum import Spectrum, spectra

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
    tied: bool  # whether any two values are equal
    spectrum: Spectrum | None = None  # of the scores, as if no row were missing

    @property
    def zero(self) -> float:
        """Where 0 lies among the scaled values, if they could be a product; otherwise NaN."""
        zero = -self.centre / self.scale
        return zero if zero > -_MOST_OFFSET and self.values.min() >= 0 else np.nan


def live_channels(table: np.ndarray) -> list[Channel]:
    """From `(rows, channels)`, without the channels that are constant or empty."""
    return live_channels_of([table])[0]


def live_channels_of(tables: Sequence[np.ndarray]) -> list[list[Channel]]:
    """Of each table."""
    lines, origins = [], []
    for number, table in enumerate(tables):
        columns = np.array(table.T, np.float64, order="C")
        present = np.isfinite(columns)
        for column, whole in enumerate(np.all(present, axis=1)):
            values, rows = columns[column], None if whole else np.flatnonzero(present[column])
            if len(values := values if rows is None else values[rows]) > 1:
                lines.append(values)
                origins.append((number, column, rows))
    found: list[list[Channel]] = [[] for _ in tables]
    for (number, column, rows), one in zip(origins, in_batches(_live, lines), strict=True):
        if one:
            found[number].append(one._replace(column=column, rows=rows))
    return found


def make_channel(column: int, rows: np.ndarray | None, values: np.ndarray) -> Channel:
    return make_channels(values[None])[0]._replace(column=column, rows=rows)


def make_channels(lines: np.ndarray) -> list[Channel]:
    """Centred on the median, and scaled by the range without its outer hundredths."""
    count, quarters = lines.shape[1], 0.25 * lines  # so that no difference overflows
    order = lines.argsort(axis=1)
    order += count * np.arange(len(lines))[:, None]
    ascending, tail = quarters.take(order), min(1 + count // 100, count // 4)
    centres, wholes = ascending[:, count // 2], ascending[:, -1] - ascending[:, 0]
    scales = ascending[:, -1 - tail] - ascending[:, tail]
    scales = np.where(scales > 0, scales, np.where(wholes > 0, wholes, 1))
    with np.errstate(over="ignore"):
        scaled = quarters - centres[:, None]
        scaled /= scales[:, None]
    for place in np.flatnonzero(wholes / _LINEAR_RANGES > scales):
        far = np.abs(line := scaled[place]) > _LINEAR_RANGES
        sizes = np.log(np.abs(line[far]).clip(0, 1e30) / _LINEAR_RANGES) + _LINEAR_RANGES
        line[far] = np.copysign(sizes, line[far])
    scores, rises = np.empty(lines.shape, np.float32), ascending[:, 1:] > ascending[:, :-1]
    quantiles, tied = _quantiles(count), ~rises.all(axis=1)
    scores.ravel()[order.ravel()] = np.tile(quantiles.astype(np.float32), len(lines))
    for place in np.flatnonzero(tied):  # equal values share their mean quantile
        edges = np.concatenate([[0], rises[place].nonzero()[0] + 1, [count]])
        sizes = edges[1:] - edges[:-1]
        shared = np.add.reduceat(quantiles, edges[:-1]) / sizes
        scores.ravel()[order[place]] = shared.repeat(sizes)
    quadrupled = ([4 * one for one in each.tolist()] for each in (centres, scales))
    parts = zip(lines, scaled, scores, *quadrupled, tied.tolist(), strict=True)
    return [Channel(0, None, *one) for one in parts]


def untied_scores(channel: Channel) -> np.ndarray:
    """The scores, with equal values ranked in a random order that is the same in every call.

    Independent values of any law then have the scores of Gaussian noise. This is the randomised
    probability integral transform.
    """
    if not channel.tied:
        return channel.scores
    scores = channel.scores
    sign = -1 if scores[(scores != 0).argmax()] < 0 else 1  # so that a negative is the mirror image
    shuffled = np.random.default_rng(0).permutation(len(scores))
    untied = np.empty_like(scores)
    untied[shuffled[(sign * scores[shuffled]).argsort(kind="stable")]] = _quantiles(len(scores))
    return sign * untied


def _live(lines: np.ndarray) -> list[Channel | None]:
    """None for a constant line."""
    halves = 0.5 * lines
    spans = halves.max(axis=1) - halves.min(axis=1)
    leaps = np.abs(halves[:, 1:] - halves[:, :-1]).max(axis=1)
    for place in np.flatnonzero((leaps >= 0.9 * spans) & (spans > 0)):
        lines[place] = _unwrapped(lines[place])
    channels = make_channels(lines)
    found = zip(channels, spectra(np.array([one.scores for one in channels])), spans, strict=True)
    return [one._replace(spectrum=spectrum) if span else None for one, spectrum, span in found]


def _unwrapped(values: np.ndarray) -> np.ndarray:
    """An angle or a counter leaves by one edge of its range and comes back by the other.

    Real steps also span most of the range, but not from its very edge to its very edge.
    """
    span = values.max() / 2 - values.min() / 2
    moves = np.diff(values / 2) / span
    sizes = np.abs(moves)
    if not 2 <= (wraps := sizes > 0.5).sum() < len(moves) / 2:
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
