"""The hidden layer of the online networks: the product units of `kernel.units`, over cells.

There may be thousands of units, so only the few whose means move most are handed on.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxcpd.kernel.units import legendre, wiring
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
    for first, outputs in unit_outputs(shapes, history, count, gaps):
        both = np.concatenate([merit, _variation(outputs)])
        best = np.argsort(-both, axis=0, kind="stable")[:KEPT_UNITS]
        new, old = best >= KEPT_UNITS, best.clip(0, KEPT_UNITS - 1)
        merit, kept, which = both[best, each], kept[old, each], which[old, each]
        which[new] = first + best[new] - KEPT_UNITS
        kept[new] = outputs[which[new] - first, new.nonzero()[1]]
    wires = wiring(channels, history, count)[which.T]
    return list(map(Units, kept.swapaxes(0, 1).clip(-6, 6), wires))


def unit_outputs(
    shapes: np.ndarray, history: int, count: int, gaps: bool
) -> Iterator[tuple[int, np.ndarray]]:
    """Some units at a time: the first one's number, and their sums as `(units, series, cells)`.

    The sums are centred, and scaled by their noise.
    """
    table, (series, channels, rows) = _phases(shapes), shapes.shape
    cells, count = rows // CELL, len(wiring(channels, history, count))
    step = max(_SUMS_AT_ONCE // (series * cells), 1)
    for first in range(0, count, step):
        stop = min(first + step, count)
        sums = np.empty((stop - first, series, cells), np.float32)
        for places, factors in _bands(channels, history, count, first, stop):
            sums[places] = _products([table[factor] for factor in factors], gaps)
        if not gaps:
            sums -= np.vecdot(sums, np.full(cells, 1 / cells, np.float32))[..., None]
        moves = sums[..., 1:] - sums[..., :-1]
        filled = np.count_nonzero(sums, axis=2).astype(np.float32) + 1 if gaps else cells
        sums *= 1 / np.sqrt(np.vecdot(moves, moves) / (2 * filled) + 1e-3)[..., None]
        yield first, sums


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


def _phases(shapes: np.ndarray) -> np.ndarray:
    """The waves as `(orders from 1, channels, 2 * CELL, series, cells)`.

    The third axis holds the rows of the cell before and of the cell, so a delay is an offset.
    """
    series, channels, rows = shapes.shape
    whole = shapes[..., : rows // CELL * CELL].reshape(series, channels, -1, CELL)
    lines = whole.swapaxes(2, 3).reshape(series, channels, -1)
    present = (lines != 0).astype(np.float32)
    waves, counts = legendre(np.tanh(0.85 * lines))[1:], present.sum(axis=2, keepdims=True) + 1e-9
    table = np.empty((len(waves), channels, 2 * CELL, series, rows // CELL), np.float32)
    for order, (wave, own) in enumerate(zip(waves, table, strict=True), 1):
        # Centred, so that a product says how its factors go together and nothing else.
        wave -= np.vecdot(wave, present)[..., None] / counts
        wave *= present
        by_phase = wave.reshape(series, channels, CELL, -1).transpose(1, 2, 0, 3)
        np.multiply(by_phase, (2 * order + 1) ** 0.5, out=own[:, CELL:])
        own[:, :CELL, :, 0], own[:, :CELL, :, 1:] = 0, own[:, CELL:, :, :-1]
    return table


def _variation(outputs: np.ndarray) -> np.ndarray:
    """Positive, and greater the further the sums over long blocks stray from 0."""
    sums, merit, scale = outputs, np.ones(outputs.shape[:-1]), 1.0
    while sums.shape[-1] >= 12:
        blocks, scale = sums.shape[-1] // 4, scale / 4
        pairs = sums[..., : 4 * blocks : 2] + sums[..., 1 : 4 * blocks : 2]
        sums = pairs[..., ::2] + pairs[..., 1::2]
        merit += np.vecdot(sums, sums) * (scale / blocks**0.5)
    return merit
