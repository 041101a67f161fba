"""Known changes, laid out as the network's logits are when packed, and the loss against them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import optax
from jax import Array

from jaxcpd.segmenter.layers import OUTPUTS
from jaxcpd.segmenter.network import Logits
from jaxcpd.segmenter.packing import Places
from jaxcpd.segmenter.pyramid import CELL

_WINDOW_WEIGHT = 0.25  # of each level's windows against the rows


class Targets(NamedTuple):
    rows: np.ndarray
    windows: list[np.ndarray]
    weights: list[np.ndarray]  # for each level, of its cells; 0 at blank ones


def make_targets(
    places: Places, counts: Sequence[int], changes: Sequence[Sequence[np.ndarray]]
) -> Targets:
    """Each level's joint sequence has `counts` cells.

    `changes` holds each series' grid points for each of the outputs.
    """
    rows = np.zeros((OUTPUTS, 1, counts[0] * CELL), np.float32)
    windows = [np.zeros((OUTPUTS, 1, count), np.float32) for count in counts]
    weights = [np.zeros(count, np.float32) for count in counts]
    for level, own in enumerate(places):
        for series, place in own.items():
            # A series with many changes would otherwise drown the rest.
            weights[level][place] = 2 / np.sqrt(3 + len(changes[series][0]))
            for output, points in enumerate(changes[series]):
                cells = place.start + points // (CELL << level)
                windows[level][output, 0, np.r_[cells, cells + 1]] = 1
                if level == 0:
                    rows[output, 0, CELL * place.start + points] = 1
    return Targets(rows, windows, weights)


def cross_entropy(logits: Logits, targets: Targets) -> tuple[Array, Array]:
    """For each output, on a change at each row and in each window; and the rows' by cell."""
    entropy = optax.sigmoid_binary_cross_entropy
    rows = entropy(logits.rows, targets.rows).reshape(OUTPUTS, -1, CELL).sum(2) * targets.weights[0]
    levels = zip(logits.windows, targets.windows, targets.weights, strict=True)
    windows = sum((entropy(found, true) * own).sum(axis=(1, 2)) for found, true, own in levels)
    return rows.sum(axis=1) + _WINDOW_WEIGHT * windows, rows
