"""The hidden layer of the online networks: the product units of `kernel.units`, over cells.

There may be thousands of units, so only the few whose means move most are handed on.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxcpd.kernel.units import legendre, wiring
from jaxcpd.preparing.smoothing import running_mean
from jaxcpd.segmenting.pyramid import CELL

KEPT_UNITS = 24
LONGEST_HISTORY = 9
_LOCAL_ROWS = 129
_VALUES_AT_ONCE = 2**17


class Units(NamedTuple):
    outputs: np.ndarray  # `(KEPT_UNITS, cells)`
    wires: np.ndarray


def standardised(scores: np.ndarray) -> np.ndarray:
    """Less the running mean and over the running deviation, so that only shape is left."""
    rest = scores - running_mean(scores, _LOCAL_ROWS)
    return rest / np.sqrt(running_mean(rest**2, _LOCAL_ROWS).clip(0) + 1e-4)


def liveliest_units(shapes: np.ndarray, history: int) -> Units:
    """The units whose long means vary most.

    `shapes` is `(channels, rows)`, with 0 where a value is missing.
    """
    count = min(96 * len(shapes), max(4 * len(shapes) ** 2 + 128, 384), 2048)
    wires = wiring(len(shapes), min(history, LONGEST_HISTORY), count)
    kept, merit = np.zeros((KEPT_UNITS, shapes.shape[1] // CELL), np.float32), np.zeros(KEPT_UNITS)
    which = np.zeros(KEPT_UNITS, int)
    for first, outputs in unit_outputs(shapes, wires):
        both = np.concatenate([merit, _variation(outputs)])
        best = np.argsort(-both, kind="stable")[:KEPT_UNITS]
        kept, merit = np.concatenate([kept, outputs])[best], both[best]
        which = np.concatenate([which, first + np.arange(len(outputs))])[best]
    return Units(kept.clip(-6, 6), wires[which])


def unit_outputs(shapes: np.ndarray, wires: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Some units at a time: the first one's number, and their sums over each cell.

    The sums are centred, and scaled by their noise.
    """
    channels, cells = len(shapes), shapes.shape[1] // CELL
    padded = np.zeros((channels, (cells + 1) * CELL), np.float32)
    padded[:, CELL:] = shapes[:, : cells * CELL]
    # A line for each row of a cell and of the cell before it, so that a delay is an offset.
    phases = _waves(padded.reshape(channels, cells + 1, CELL).swapaxes(1, 2).copy())
    table = np.concatenate([phases[..., :-1], phases[..., 1:]], axis=2).reshape(-1, cells)
    channel, delay, order = np.moveaxis(wires, -1, 0)
    lines = ((order * channels + channel) * 2 * CELL + CELL - delay)[..., None] + np.arange(CELL)
    step = max(_VALUES_AT_ONCE // (cells * CELL), 1)
    gaps = np.count_nonzero(shapes) < 0.99 * shapes.size
    for first in range(0, len(wires), step):
        some = lines[first : first + step]
        products, triple = table[some[:, 0]], np.flatnonzero(order[first : first + step, 2])
        products[triple] *= table[some[triple, 2]]
        sums = np.einsum("upc,upc->uc", products, table[some[:, 1]])
        if gaps:  # an empty cell stays 0, whatever the unit's mean
            counts = np.count_nonzero(products * table[some[:, 1]], axis=1).astype(np.float32)
            sums -= counts * (sums.sum(axis=1) / np.maximum(counts.sum(axis=1), 1))[:, None]
        else:
            sums -= sums.mean(axis=1, keepdims=True)
        moves = sums[:, 1:] - sums[:, :-1]
        filled = np.count_nonzero(sums, axis=1).astype(np.float32) + 1 if gaps else cells
        noise = np.einsum("uc,uc->u", moves, moves) / (2 * filled)
        yield first, sums / np.sqrt(noise + 1e-3)[:, None]


def _waves(shapes: np.ndarray) -> np.ndarray:
    """The polynomials of orders 0 to `ORDERS`, along a new first axis."""
    inputs, present = np.tanh(0.85 * shapes), shapes != 0  # from normal to about uniform
    found = legendre(inputs)
    counts = present.sum(axis=(1, 2), keepdims=True, dtype=np.float32) + 1e-9
    for wave in found[1:]:
        # Centred, so that a product says how its factors go together and nothing else.
        wave *= present
        wave -= wave.sum(axis=(1, 2), keepdims=True) / counts * present
    return np.stack([(2 * order + 1) ** 0.5 * wave for order, wave in enumerate(found)])


def _variation(outputs: np.ndarray) -> np.ndarray:
    """Positive, and greater the further the sums over long blocks stray from 0."""
    sums, merit = outputs, np.ones(len(outputs))
    while sums.shape[1] >= 12:
        blocks = sums.shape[1] // 4
        sums = sums[:, : 4 * blocks].reshape(len(sums), blocks, 4) @ np.full(4, 0.5, np.float32)
        merit += np.einsum("ub,ub->u", sums, sums) / blocks**0.5
    return merit
