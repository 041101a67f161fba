"""The standardisations of `scaling.py` for a device that has no float64.

Each subtracts a nearby row before anything else, which is exact for close numbers, and squares
nothing that could overflow.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxcpd.kernel.window import embed


def scale_by_start(rows: Array, count: int, earlier: Array, first: Array) -> tuple[Array, Array]:
    """Standardise `(lanes, rows, channels)`, and give the moments for the next call's `earlier`.

    They are those of the first `count` rows if this call is the `first`.
    """
    mean, spread = _mean_and_spread(rows[:, :count] - rows[:, :1], axis=1)
    own = jnp.stack([rows[:, 0], mean, jnp.where(spread > 0, spread, 1)])[:, :, None]
    origin, mean, spread = moments = jnp.where(first, own, earlier)
    return (rows - origin - mean) / spread, moments


class _Windows(NamedTuple):
    """Windows of `blocks` blocks of rows, one starting at each block along axis 1."""

    blocks: int
    origin: Array  # the first row
    mean: Array  # less the origin
    spread: Array

    def then(self, later: "_Windows") -> "_Windows":
        """Each window joined to the one of `later` that starts where it ends."""
        later_origin, later_mean, later_spread = (part[:, self.blocks :] for part in later[1:])
        origin, mean, spread = (part[:, : later_mean.shape[1]] for part in self[1:])
        share = later.blocks / (self.blocks + later.blocks)
        gap = (later_origin - origin) + (later_mean - mean)
        own = (1 - share) ** 0.5 * jnp.hypot(spread, share**0.5 * gap)
        spread = jnp.hypot(own, share**0.5 * later_spread)
        return _Windows(self.blocks + later.blocks, origin, mean + share * gap, spread)


def scale_by_window(high: Array, low: Array, lag: int, size: int, history: int) -> list[Array]:
    """The reference and the recent inputs of the rows `high + low`, each step by its window."""
    shape = (len(high), -1, size, high.shape[2])
    blocks, remainders = (part[:, history - 1 :].reshape(shape) for part in (high, low))
    centred = (blocks - blocks[:, :, :1]) + (remainders - remainders[:, :, :1])
    mean, spread = _mean_and_spread(centred, axis=2)
    windows = one = _Windows(1, blocks[:, :, 0], mean + remainders[:, :, 0], spread)
    for digit in f"{lag // size + 1:b}"[1:]:
        windows = windows.then(windows)
        if digit == "1":
            windows = windows.then(one)
    origin, mean, spread = (
        jnp.tile(moment, (1, 1, history)).repeat(size, axis=1) for moment in windows[1:]
    )
    high, low, spread = embed(high, history), embed(low, history), jnp.where(spread > 0, spread, 1)
    sides = slice(None, -lag), slice(lag, None)
    return [((high[:, side] - origin) + (low[:, side] - mean)) / spread for side in sides]


def _mean_and_spread(centred: Array, axis: int) -> tuple[Array, Array]:
    reach = abs(centred).max(axis=axis, keepdims=True)
    shares, reach = centred / jnp.where(reach > 0, reach, 1), reach.squeeze(axis)
    return shares.mean(axis=axis) * reach, shares.std(axis=axis) * reach
