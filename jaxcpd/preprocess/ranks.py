"""Packed lines as scaled values and normal scores, whatever their units."""

import functools
import statistics
from typing import NamedTuple

import numpy as np

from jaxcpd.preprocess import ops
from jaxcpd.preprocess.masks import first_of, kept, mean_of, median_of
from jaxcpd.preprocess.ops import Array

_LINEAR_RANGES = 10  # values further out are drawn in, so that their squares fit float32
_WIDEST_LOGIT, _ENTRIES = 24, 481  # of the table of quantiles


class Ranked(NamedTuple):
    scaled: Array
    scores: Array  # ranks, spread like a Gaussian sample
    centre: Array  # this and the scale are a quarter of their size, so that neither overflows
    scale: Array
    tied: Array  # whether any two values are equal


def scale_and_rank(lines: Array, count: Array) -> Ranked:
    """Centred on the median, and scaled by the range without its outer hundredths."""
    xp, inside = ops.namespace(lines), np.arange(lines.shape[-1]) < count
    quarters = xp.where(inside, 0.25 * lines, np.inf) if ops.maybe(~inside) else 0.25 * lines
    order = quarters.argsort(axis=-1)
    ascending, tail = ops.take(quarters, order), xp.minimum(1 + count // 100, count // 4)
    ranks = xp.concatenate([0 * count, tail, count // 2, count - 1 - tail, count - 1], axis=-1)
    marks = kept(ops.take(ascending, ranks), count > 0)
    least, low, centre, high, most = (marks[..., place, None] for place in range(5))
    scale = xp.where(high > low, high - low, xp.where(most > least, most - least, 1))
    with np.errstate(over="ignore"):
        scaled = (quarters - centre) / scale
    scaled = ops.only_where((most - least) / _LINEAR_RANGES > scale, _drawn_in, scaled, scaled)
    starts = ops.pad(ascending[..., 1:] > ascending[..., :-1], 1, 0, True) | ~inside
    tied, scores = ~starts.all(axis=-1, keepdims=True), quantiles(count, lines.shape[-1])
    scores = ops.only_where(tied, _shared, scores, scores, starts)
    scaled = kept(scaled, inside) if ops.maybe(~inside) else scaled
    return Ranked(scaled, ops.unsorted(scores, order), centre, scale, tied)


def untied(scores: Array, count: Array) -> Array:
    """The scores, with equal values ranked in a random order that is the same in every call.

    Independent values of any law then have the scores of Gaussian noise. This is the randomised
    probability integral transform.
    """
    xp, length = ops.namespace(scores), scores.shape[-1]
    first = ops.take(scores, (scores != 0).argmax(axis=-1, keepdims=True))
    sign = ops.single(xp.where(first < 0, -1, 1))  # so that a negative is the mirror image
    shuffled = np.random.default_rng(0).permutation(length)
    keys = xp.where(np.arange(length) < count, sign * scores, np.inf)[..., shuffled]
    order = xp.asarray(shuffled)[xp.argsort(keys, axis=-1, stable=True)]
    return sign * ops.unsorted(quantiles(count, length), order)


def unwrapped(lines: Array, count: Array) -> Array:
    """An angle or a counter leaves by one edge of its range and comes back by the other."""
    xp, inside = ops.namespace(lines), np.arange(lines.shape[-1]) < count
    halves = 0.5 * (xp.where(inside, lines, lines[..., :1]) if ops.maybe(~inside) else lines)
    span = halves.max(axis=-1, keepdims=True) - halves.min(axis=-1, keepdims=True)
    moves = halves[..., 1:] - halves[..., :-1]
    moves = kept(moves, inside[..., 1:]) if ops.maybe(~inside) else moves
    leaps = (abs(moves).max(axis=-1, keepdims=True) >= 0.9 * span) & (span > 0)
    leaps &= span < xp.finfo(span.dtype).max / 1e18  # many turns must not overflow
    return ops.only_where(leaps, _unwrapped, lines, lines, moves, span, count)


def quantiles(count: Array, length: int) -> Array:
    """The normal scores of `count` ranks, and then zeros."""
    if isinstance(count, np.ndarray) and count.size == 1 and length <= 2**14:
        return _kept_quantiles(count.item(), length).reshape(*count.shape[:-1], length)
    return _quantiles(count, length)


def _quantiles(count: Array, length: int) -> Array:
    xp, below = ops.namespace(count), np.arange(0.5, length)
    above = (count - below).clip(0.5)
    # From the lower half alone, so that mirrored ranks get mirrored scores in any precision.
    logits = xp.log(xp.minimum(below, above) / xp.maximum(below, above))
    places = (logits + _WIDEST_LOGIT).clip(0) * ((_ENTRIES - 1) / 2 / _WIDEST_LOGIT)
    whole, table = places.astype(int), xp.asarray(_table())
    sizes = table[whole] + (places - whole) * (table[whole + 1] - table[whole])
    return first_of(ops.single(sizes * xp.sign(above - below)), count)


@functools.lru_cache(64)
def _kept_quantiles(count: int, length: int) -> np.ndarray:
    return _quantiles(np.array([count]), length)


@functools.cache
def _table() -> np.ndarray:
    """At even steps of the logit. SciPy takes longer to import than a series takes to decide."""
    shares = 1 / (1 + np.exp(-np.linspace(-_WIDEST_LOGIT, _WIDEST_LOGIT, _ENTRIES)))
    return np.array([statistics.NormalDist().inv_cdf(share) for share in shares])


def _drawn_in(scaled: Array) -> Array:
    xp = ops.namespace(scaled)
    sizes = xp.log(abs(scaled).clip(_LINEAR_RANGES, 1e30) / _LINEAR_RANGES) + _LINEAR_RANGES
    return xp.where(abs(scaled) > _LINEAR_RANGES, xp.copysign(sizes, scaled), scaled)


def _shared(scores: Array, starts: Array) -> Array:
    """Equal values share their mean score. `starts` marks the first of each run of them."""
    xp, places = ops.namespace(scores), np.arange(scores.shape[-1])
    first = ops.running_most(starts * places)
    ends = ops.pad(starts[..., 1:], 0, 1, True)[..., ::-1]
    stop = len(places) - ops.running_most(ends * places)[..., ::-1]
    # Running sums of whole numbers are exact, where those of float32 would drown a short run.
    unit = 2.0 ** (xp.iinfo(first.dtype).bits - 1 - len(places).bit_length())
    totals = ops.pad(xp.round(scores * unit).astype(first.dtype), 1, 0).cumsum(axis=-1)
    means = (ops.take(totals, stop) - ops.take(totals, first)) / (unit * (stop - first))
    return xp.where(stop - first > 1, ops.single(means), scores)


def _unwrapped(lines: Array, moves: Array, span: Array, count: Array) -> Array:
    """Real steps also span most of the range, but not from its very edge to its very edge."""
    xp = ops.namespace(lines)
    sizes = abs(moves) / xp.where(span > 0, span, 1)
    wraps = sizes > 0.5
    turns, calm = ops.total(wraps), kept(sizes, ~wraps)
    others = count - 1 - turns
    usual, across = xp.sqrt(mean_of(calm**2, others)), kept(1 - sizes, wraps)
    still = others - ops.total(calm > 0) > 0.9 * others
    between = ops.total(abs(sizes - 0.5) < 0.15) > turns / 10  # as in loud, clipped noise
    plain = (turns >= 2) & (turns < others) & ~still & ~between & (usual <= 1 / 8)
    plain &= median_of(across, wraps) <= 2 * usual
    # The range that was seen falls a little short of a full turn.
    turn = 2 * span * (1 + (mean_of(calm, others) - mean_of(across, turns)).clip(0))
    passed = ops.pad(xp.sign(moves) * wraps, 1, 0).cumsum(axis=-1)
    return xp.where(plain, lines - turn * passed, lines)
