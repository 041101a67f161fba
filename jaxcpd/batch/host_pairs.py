"""Feeds a CPU: its memory is the host's, so NumPy cuts the pairs of mini-batches in place."""

from collections.abc import Iterator

import numpy as np

from jaxcpd.batch.driver import Tile, working_dtype
from jaxcpd.batch.lanes import Lanes
from jaxcpd.batch.scaling import Scaling, start_scaling, window_mean_and_spread
from jaxcpd.kernel.window import embed

_BLOCK_VALUES = 2**13  # a lane, so that a tile's block stays near the cache


def dissimilarities(lanes: Lanes, tile: Tile, scaling: Scaling) -> Iterator[np.ndarray]:
    """d(t) as `(lanes still running, steps)`, for one block of steps after another."""
    algorithm = lanes.algorithm
    lag, size, history = algorithm.lag, algorithm.batch_size, algorithm.history
    first_row = algorithm._first_step - 1
    steps = -(-(lanes.lengths[0] - first_row) // size)
    calls = max(_BLOCK_VALUES // (history * lanes.channels), lag) // (size * tile.shape.steps)
    block_steps = max(calls, 1) * tile.shape.steps
    standard = start_scaling(lanes.read(0, first_row), scaling)
    dtype = np.float64 if scaling == "window" else working_dtype()
    for step in range(0, steps, block_steps):
        # The paper's first mini-batch starts at its X(k + 1), whose oldest row is row 1. Reading
        # on to the next step checks a series' last rows, which may complete no mini-batch.
        needed = history - 1 + lag + min(block_steps, steps - step) * size
        running = lanes.beyond(first_row + step * size)
        rows = running.read_scaled(1 + step * size, needed + size, *standard, dtype)[:, :needed]
        inputs = embed(rows, history)
        sides = [inputs[:, :-lag], inputs[:, lag:]]
        if scaling == "window":
            mean, spread = (
                np.tile(moment, history).repeat(size, axis=1)
                for moment in window_mean_and_spread(rows[:, history - 1 :], lag + size, size)
            )
            sides = [(side - mean) / spread for side in sides]
        yield tile.advance(*sides)
