"""Runs networks that forget over sequences of any length, cut into pieces of one length.

Such a network depends only on its last few steps. So each piece can be a lane of its own that
starts a little early, and one long series fills a `vmap` as well as many short ones do.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxcpd.kernel.algorithm import Algorithm
from jaxcpd.running.backends import is_wide, tile_width
from jaxcpd.running.devices import local_devices, spread
from jaxcpd.running.driver import Tile, working_dtype

_PIECE_STEPS = 128
_LEAD_IN_STEPS = 8


def dissimilarities(
    algorithm: Algorithm, pairs: Sequence[np.ndarray], features: int, seed: int
) -> list[np.ndarray]:
    """d(t) for each `(2, steps, at most features)` array of reference and recent inputs."""
    wide = is_wide(local_devices()[0])
    # One width whatever the batch, so that one program serves all.
    width = tile_width(wide, algorithm, features, 512 if wide else 32)
    values = [np.empty(pair.shape[1]) for pair in pairs]
    pieces = [
        (pair[:, start : start + _PIECE_STEPS], out[start : start + _PIECE_STEPS], start > 0)
        for pair, out in zip(pairs, values, strict=True)
        for start in range(0, max(len(out) - _LEAD_IN_STEPS, 1), _PIECE_STEPS - _LEAD_IN_STEPS)
    ]

    def run(lanes: list[tuple], device: Any) -> None:
        inputs = np.zeros((2, len(lanes), _PIECE_STEPS, features), working_dtype())
        for lane, (pair, _, _) in enumerate(lanes):
            inputs[:, lane, : pair.shape[1], : pair.shape[2]] = pair
        tile = Tile([algorithm] * len(lanes), width, features, seed, device)
        for (_, out, continues), result in zip(lanes, tile.advance(*inputs), strict=True):
            skip = _LEAD_IN_STEPS * continues
            out[skip:] = result[skip : len(out)]

    list(spread(run, [pieces[first : first + width] for first in range(0, len(pieces), width)]))
    return values
