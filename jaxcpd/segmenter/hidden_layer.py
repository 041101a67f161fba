"""The hidden layer of the online networks: the product units of `kernel.product_units`, over cells.

There may be thousands of units, so only the few whose means move most are handed on.
"""

import functools
import operator
from typing import NamedTuple

import numpy as np

from jaxcpd.kernel.product_units import ORDERS, evenly, wiring
from jaxcpd.preprocess import ops
from jaxcpd.preprocess.masks import Mask, first_of, kept, mean_of
from jaxcpd.preprocess.ops import Array
from jaxcpd.preprocess.smoothing import running_mean
from jaxcpd.segmenter.pyramid import CELL, by_cell

KEPT_UNITS = 24
LONGEST_HISTORY = 9
_LOCAL_ROWS = 129
_VALUES_AT_ONCE, _PRODUCTS_AT_ONCE = 2**18, 2**15
_SUMS_AT_ONCE = 2**20  # of one series' units


class Units(NamedTuple):
    """Of each series. Only a series' whole cells have outputs."""

    outputs: Array  # `(series, KEPT_UNITS, cells)`
    wires: Array  # `(series, KEPT_UNITS, factors, (channel, delay, order))`


def shapes_of(scores: Array, present: Array, used: Mask) -> Array:
    """What level and spread leave of each channel, packed as the used rows; 0 if it is missing."""
    mask = Mask(present)
    scores, count = mask.pack(scores), mask.count
    rest = first_of(scores - running_mean(scores, _LOCAL_ROWS, count), count)
    rest /= ops.namespace(rest).sqrt(running_mean(rest**2, _LOCAL_ROWS, count) + 1e-4)
    return used.pack(mask.unpack(rest))


def liveliest_units(shapes: Array, rows: Array, live: Array, history: int) -> Units:
    """The units whose long means vary most. A series has so many `rows` and `live` channels."""
    channels = shapes.shape[1]
    count = min(96 * channels, max(4 * channels**2 + 128, 384), 2048)
    wires = wiring(channels, min(history, LONGEST_HISTORY), count)
    gaps = (shapes != 0).sum(axis=(1, 2), keepdims=True) < 0.99 * rows * live
    choose, most = functools.partial(_liveliest, wires), _VALUES_AT_ONCE / shapes[0].size
    outputs, which = ops.by_series(choose, (shapes, rows // CELL, gaps), most=most, keys=[gaps])
    return Units(outputs, ops.namespace(which).asarray(wires)[which])


def _liveliest(wires: np.ndarray, shapes: Array, cells: Array, gaps: Array) -> tuple[Array, Array]:
    xp, series, size = ops.namespace(shapes), len(shapes), shapes.shape[2] // CELL
    table = _phases(first_of(shapes, CELL * cells))
    outputs = xp.zeros((series, KEPT_UNITS, size), np.float32)
    merit, which = outputs[..., 0], xp.zeros((series, KEPT_UNITS), int)
    step = ops.piece_size(shapes, _SUMS_AT_ONCE / size, len(wires))
    for first in range(0, len(wires), step):
        new = _outputs(table, wires[first : first + step], cells, gaps)
        numbers = xp.broadcast_to(first + np.arange(new.shape[1]), new.shape[:2])
        merit = xp.concatenate([merit, _variation(new, cells)], axis=1)
        best = xp.argsort(-merit, axis=1, stable=True)[:, :KEPT_UNITS]
        merit, which = ops.pick(merit, best), ops.pick(xp.concatenate([which, numbers], 1), best)
        outputs = ops.pick(xp.concatenate([outputs, new], axis=1), best)
    return outputs.clip(-6, 6), which


def _outputs(table: Array, wires: np.ndarray, cells: Array, gaps: Array) -> Array:
    """Each unit's sum over each cell, centred, over its noise: `(series, units, cells)`."""
    xp = ops.namespace(table)
    sums, counts = unit_sums(table, wires, ops.maybe(gaps))
    moves = first_of(sums[..., 1:] - sums[..., :-1], cells - 1)
    outputs, filled = first_of(sums - mean_of(sums, cells), cells), ops.single(cells.clip(1))
    if counts is not None:  # an empty cell stays 0, whatever the unit's mean
        sparse = sums - counts * (ops.total(sums) / ops.total(counts).clip(1))
        moves = xp.where(gaps, first_of(sparse[..., 1:] - sparse[..., :-1], cells - 1), moves)
        outputs = xp.where(gaps, sparse, outputs)
        filled = xp.where(gaps, ops.single(ops.total(sparse != 0) + 1), filled)
    return outputs / xp.sqrt(ops.dot(moves, moves) / (2 * filled) + 1e-3)


def unit_sums(table: Array, wires: np.ndarray, counted: bool) -> tuple[Array, Array]:
    """Each unit's products summed over each cell; and, if they are `counted`, those not 0."""
    xp, sums, counts = ops.namespace(table), [], []
    step = ops.piece_size(table, _PRODUCTS_AT_ONCE / table[0, 0, :CELL].size, len(wires))
    factors = np.count_nonzero(wires[..., 2], axis=1)
    bounds = np.union1d(np.flatnonzero(np.diff(factors, prepend=0)), np.arange(0, len(wires), step))
    for first, some in zip(bounds, np.split(wires, bounds[1:]), strict=True):
        own = [_waves_at(table, one) for one in some[:, : factors[first]].swapaxes(0, 1)]
        if counted or xp is not np or len(own) == 1:
            products = functools.reduce(operator.mul, own)
            sums.append(products.sum(axis=1))
            counts += [(products != 0).sum(axis=1, dtype=np.float32)] if counted else []
        else:  # in one pass
            sums.append(
                np.einsum("upsc,upsc->usc", functools.reduce(operator.mul, own[1:]), own[0])
            )
    found = (xp.concat([one.swapaxes(0, 1) for one in own], axis=1) for own in (sums, counts))
    return next(found), next(found) if counted else None


def _waves_at(table: Array, factors: np.ndarray) -> Array:
    """`(units, CELL, series, cells)`, from one factor of each unit. A lone one is not copied."""
    if len(factors) == 1:
        channel, delay, order = factors[0].tolist()
        return table[None, order - 1, channel, CELL - delay : 2 * CELL - delay]
    channels, delays, orders = factors.T[..., None]
    return table[orders - 1, channels, np.arange(CELL, 2 * CELL) - delays]


def _phases(shapes: Array) -> Array:
    """The waves as `(orders from 1, channels, 2 * CELL, series, cells)`.

    The third axis holds the rows of the cell before and of the cell, so a delay is an offset.
    """
    xp, (series, channels, _) = ops.namespace(shapes), shapes.shape
    waves = _waves(ops.pad(by_cell(shapes).mT, 1, 0).reshape(series, channels, -1))
    waves = waves.reshape(series, channels, ORDERS, CELL, -1).transpose(2, 1, 3, 0, 4)
    return xp.concatenate([waves[..., :-1], waves[..., 1:]], axis=2)


def _waves(lines: Array) -> Array:
    """`(..., orders from 1, rows)`, as one matrix product with the powers; 0 where a line is."""
    xp = ops.namespace(lines)
    powers = [ops.single(lines != 0), evenly(lines)]
    for _ in range(1, ORDERS):
        powers.append(powers[-1] * powers[1])
    stacked = xp.stack(powers, axis=-2)
    # Centred, so that a product says how its factors go together and nothing else.
    totals = ops.dot(stacked, stacked[..., :1, :])
    means = _coefficients() @ totals / (totals[..., :1, :] + 1e-9)
    return (_coefficients() - means * (np.arange(ORDERS + 1) == 0)) @ stacked


@functools.cache
def _coefficients() -> np.ndarray:
    """Of each power, in the Legendre polynomials with variance 1."""
    found = np.zeros((ORDERS, ORDERS + 1), np.float32)
    for order, own in enumerate(found, 1):
        own[: order + 1] = np.polynomial.legendre.leg2poly([0] * order + [(2 * order + 1) ** 0.5])
    return found


def _variation(sums: Array, cells: Array) -> Array:
    """Positive, and greater the further the outputs' sums over long blocks stray from 0."""
    merit, size = ops.namespace(sums).ones_like(sums[..., :1]), 1
    while sums.shape[-1] >= 12:
        blocks, size = cells // 4, 4 * size
        sums = first_of(ops.block_sums(sums, 4), blocks)
        merit += kept(ops.dot(sums, sums) / ops.single(size * blocks.clip(1) ** 0.5), cells >= 12)
        cells = blocks
    return merit[..., 0]
