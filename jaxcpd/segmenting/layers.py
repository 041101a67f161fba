"""The layers of one level of the U-Net. Each reads a tape: the cells of many series, end to end.

Blank cells stand between two series, and `on` is 0 there. No layer reads further than `GAP`
cells, so one series cannot affect another.
"""

import functools
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
from jax import Array

from jaxcpd.segmenting.pyramid import CELL

GAP = 2
OUTPUTS = 2  # a change that is worth a report, and a change of any size
_MOST_INPUT = 1e4
_IMPOSSIBLE, _SURE = -60.0, 5.0

# Accelerators would round float32 products to fewer bits, which would shift the calibration.
_Dense = functools.partial(nn.Dense, precision="highest")
_SMALL = nn.initializers.variance_scaling(0.1, "fan_in", "normal")


def compressed(statistics: Any) -> Array:
    """Near the identity for small values, and logarithmic for large ones."""
    return jnp.sign(statistics) * jnp.log(1 + jnp.minimum(jnp.abs(statistics), _MOST_INPUT))


def as_halves(rows: Any, width: int) -> Array:
    """At the lowest level, the rows' inputs take the place of a cell's two halves."""
    return jnp.pad(compressed(rows), ((0, 0), (0, 2 * width - rows.shape[1])))


class Block(nn.Module):
    """A residual convolution over `reach` cells to each side, then a soft normalisation."""

    reach: int

    @nn.compact
    def __call__(self, cells: Array, on: Array) -> Array:
        count, width = cells.shape
        cells *= on
        padded = jnp.pad(cells, ((self.reach, self.reach), (0, 0)))
        near = jnp.hstack([padded[first : first + count] for first in range(2 * self.reach + 1)])
        cells += _Dense(width, kernel_init=_SMALL)(nn.relu(_Dense(width)(near)))
        # Only partly normalised, so that strong evidence stays larger than weak evidence.
        return cells * (on * jax.lax.rsqrt(0.8 + 0.2 * (cells**2).mean(axis=1, keepdims=True)))


class Encoder(nn.Module):
    """Joins a cell's statistics to what is known already: its two halves, and any tracks."""

    width: int

    @nn.compact
    def __call__(self, known: Array, statistics: Any, on: Any) -> Array:
        return Block(1)(_Dense(self.width)(jnp.hstack([known, compressed(statistics)])), on)


class Decoder(nn.Module):
    """Gives a cell's state, a message for each of its halves, and the logits of its window.

    The window is this cell and the one before it. Windows overlap, so every row is well inside one.
    """

    @nn.compact
    def __call__(self, encoded: Array, above: Array, on: Array) -> tuple[Array, Array, Array]:
        cells = Block(GAP)(encoded + above, on)
        logits = 2 * _Dense(OUTPUTS, kernel_init=_SMALL)(cells) - 2
        logits *= 1 + jnp.abs(logits) / 6  # so that a plain change can stand far above a faint one
        return cells, _Dense(2 * cells.shape[1])(cells) * on, logits


class Head(nn.Module):
    """The logits of a change at each row of the lowest cells, `(cells, OUTPUTS * CELL)`."""

    @nn.compact
    def __call__(self, cells: Array, tracks: Array, rows: Any, window: Array) -> Array:
        hidden = nn.relu(_Dense(cells.shape[1])(jnp.hstack([cells, tracks, compressed(rows)])))
        possible, signs = (
            rows[:, None, :CELL],
            compressed(rows[:, CELL:]).reshape(len(rows), -1, CELL),
        )
        logits = _Dense(OUTPUTS * CELL, kernel_init=_SMALL)(hidden).reshape(-1, OUTPUTS, CELL)
        # The cell chooses how far to trust each contrast, and the contrasts then pick the row.
        gates = _Dense(signs.shape[1], kernel_init=_SMALL)(hidden)
        window = jnp.minimum(window, _SURE)  # past that it tells of size, and not of chance
        logits += (gates[:, :, None] * signs).sum(axis=1, keepdims=True) + window[:, :, None] - 3
        return jnp.where(possible > 0, logits, _IMPOSSIBLE).reshape(len(rows), -1)
