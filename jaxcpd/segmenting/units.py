"""The hidden layer of the online networks: the product units of `kernel.units`, over cells.

There may be thousands of units, so only the few whose means move most are handed on.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxcpd.kernel.units import ORDERS, wiring
from jaxcpd.preparing.batches import by_key
from jaxcpd.preparing.smoothing import running_mean
from jaxcpd.segmenting.pyramid import CELL

KEPT_UNITS = 24
LONGEST_HISTORY = 9
_LOCAL_ROWS = 129
_SUMS_AT_ONCE = 2**20


class Units(NamedTuple):
    outputs: np.ndarray  # `(KEPT_UNITS, cells)`
    wires: np.ndarray


class Sums(NamedTuple):
    """Of some units' products over each cell. A unit's output is `(sums - mean) * scale`."""

    first: int  # the number of the first unit
    sums: np.ndarray  # `(units, series, cells)`
    means: np.ndarray  # `(units, series)`
    scales: np.ndarray  # one over their noise


class _Band(NamedTuple):
    """Units that differ only by a shift along the channels, so that one product gives them all."""

    places: list[int]
    factors: list[tuple[int, slice, slice]]  # each one's order, channels and phases


def standardised(scores: np.ndarray) -> np.ndarray:
    """Less the running mean and over the running deviation, so that only shape is left."""
    rest = scores - running_mean(scores, _LOCAL_ROWS)
    return rest / np.sqrt(running_mean(rest**2, _LOCAL_ROWS) + 1e-4)


def liveliest_units(shapes: np.ndarray, history: int) -> list[Units]:
    """For each series, the units whose long means vary most.

    `shapes` is `(series, channels, rows)`, with 0 where a value is missing.
    """
    history = min(history, LONGEST_HISTORY)
    gaps = [np.count_nonzero(own) < 0.99 * own.size for own in shapes != 0]
    return by_key(lambda places: _liveliest(shapes[places], history, gaps[places[0]]), gaps)


def _liveliest(shapes: np.ndarray, history: int, gaps: bool) -> list[Units]:
    series, channels, rows = shapes.shape
    count = min(96 * channels, max(4 * channels**2 + 128, 384), 2048)
    kept, each = np.zeros((KEPT_UNITS, series, rows // CELL), np.float32), np.arange(series)
    merit, which = np.zeros((KEPT_UNITS, series)), np.zeros((KEPT_UNITS, series), int)
    for first, sums, means, scales in unit_sums(shapes, history, count, gaps):
        both = np.concatenate([merit, _variation(sums, means, scales)])
        best = np.argsort(-both, axis=0, kind="stable")[:KEPT_UNITS]
        new, old = best >= KEPT_UNITS, best.clip(0, KEPT_UNITS - 1)
        merit, kept, which = both[best, each], kept[old, each], which[old, each]
        which[new] = first + best[new] - KEPT_UNITS
        chosen = which[new] - first, new.nonzero()[1]
        kept[new] = (sums[chosen] - means[chosen][:, None]) * scales[chosen][:, None]
    wires = wiring(channels, history, count)[which.T]
    return list(map(Units, kept.swapaxes(0, 1).clip(-6, 6), wires))


def unit_sums(shapes: np.ndarray, history: int, count: int, gaps: bool) -> Iterator[Sums]:
    """Some units at a time."""
    series, channels, rows = shapes.shape
    _, delays, orders = wiring(channels, history, count).T
    table = _phases(shapes, [delays[orders == 1 + i].max(initial=0) for i in range(ORDERS)])
    cells, count = rows // CELL, orders.shape[1]
    step = max(_SUMS_AT_ONCE // (series * cells), 1)
    for first in range(0, count, step):
        stop = min(first + step, count)
        sums = np.empty((stop - first, series, cells), np.float32)
        for places, factors in _bands(channels, history, count, first, stop):
            sums[places] = _products([table[factor] for factor in factors], gaps)
        means = np.vecdot(sums, np.full(cells, (not gaps) / cells, np.float32))
        moves = sums[..., 1:] - sums[..., :-1]
        filled = np.count_nonzero(sums, axis=2).astype(np.float32) + 1 if gaps else cells
        yield Sums(first, sums, means, 1 / np.sqrt(np.vecdot(moves, moves) / (2 * filled) + 1e-3))


def _products(factors: list[np.ndarray], gaps: bool) -> np.ndarray:
    """From `(units, CELL, series, cells)` each, summed over the rows of each cell."""
    *others, last = factors
    if not gaps:
        if not others:
            return last.sum(axis=1)
        return np.einsum("upsc,upsc->usc", functools.reduce(np.multiply, others), last)
    products = functools.reduce(np.multiply, factors)
    sums, counts = products.sum(axis=1), (products != 0).sum(axis=1, dtype=np.float32)
    # An empty cell stays 0, whatever the unit's mean.
    return sums - counts * (sums.sum(axis=2) / np.maximum(counts.sum(axis=2), 1))[..., None]


@functools.lru_cache(256)
def _bands(channels: int, history: int, count: int, first: int, stop: int) -> list[_Band]:
    members: dict[tuple, list[int]] = {}
    wires = wiring(channels, history, count)[first:stop].tolist()
    for place, wire in enumerate(wires):
        form = tuple((own - wire[0][0], delay, order) for own, delay, order in wire if order)
        members.setdefault(form, []).append(place)
    bands = []
    for form, places in members.items():  # `wiring` gives a form's channels one after another
        low = wires[places[0]][0][0]
        factors = [
            (order - 1, _span(low + shift, len(places)), _span(CELL - delay, CELL))
            for shift, delay, order in form
        ]
        bands.append(_Band(places, factors))
    return bands


def _span(first: int, count: int) -> slice:
    return slice(first, first + count)


def _phases(shapes: np.ndarray, delays: list[int]) -> np.ndarray:
    """The waves as `(orders from 1, channels, 2 * CELL, series, cells)`.

    The third axis holds the rows of the cell before and of the cell, so a delay is an offset. Each
    order is filled in as far back as its entry of `delays`.
    """
    series, channels, rows = shapes.shape
    cells = rows // CELL
    whole = shapes[..., : cells * CELL].reshape(series, channels, -1, CELL)
    table = np.empty((ORDERS, channels, 2 * CELL, series, cells), np.float32)
    waves = _waves(whole.mT.reshape(series * channels, -1))
    table[:, :, CELL:] = waves.reshape(series, channels, -1, CELL, cells).transpose(2, 1, 3, 0, 4)
    for own, delay in zip(table, delays, strict=True):
        before = own[:, CELL - delay : CELL]
        before[..., 0], before[..., 1:] = 0, own[:, 2 * CELL - delay :, :, :-1]
    return table


def _waves(lines: np.ndarray) -> np.ndarray:
    """`(lines, orders from 1, rows)`, as one matrix product with the powers; 0 where a line is."""
    powers = np.empty((ORDERS + 1, *lines.shape), np.float32)
    powers[0], powers[1] = lines != 0, np.tanh(0.85 * lines)
    for order in range(1, ORDERS):
        np.multiply(powers[order], powers[1], out=powers[order + 1])
    # Centred, so that a product says how its factors go together and nothing else.
    totals = np.vecdot(powers, powers[0]).T
    weights = np.array([_coefficients()] * len(lines))
    weights[..., 0] -= np.vecdot(weights, totals[:, None]) / (totals[:, :1] + 1e-9)
    return weights @ powers.swapaxes(0, 1)


@functools.cache
def _coefficients() -> np.ndarray:
    """Of each power, in the Legendre polynomials with variance 1."""
    found = np.zeros((ORDERS, ORDERS + 1), np.float32)
    for order, own in enumerate(found, 1):
        own[: order + 1] = np.polynomial.legendre.leg2poly([0] * order + [(2 * order + 1) ** 0.5])
    return found


def _variation(sums: np.ndarray, means: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """Positive, and greater the further the outputs' sums over long blocks stray from 0."""
    merit, size, ones = np.zeros(means.shape), 1, np.ones(4, np.float32)
    while sums.shape[-1] >= 12:
        blocks = sums.shape[-1] // 4
        sums = sums[..., : 4 * blocks].reshape(*means.shape, blocks, 4) @ ones
        if (size := 4 * size) == 4:  # centred only now that there are fewer
            sums -= 4 * means[..., None]
        merit += np.vecdot(sums, sums) / (size * blocks**0.5)
    return 1 + merit * scales**2
