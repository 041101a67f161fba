"""The layers of one level of the U-Net. Each reads a tape: the cells of many series, end to end.

Blank cells stand between two series, and `on` is 0 there. No layer reads further than `GAP`
cells, so one series cannot affect another.
"""

from collections.abc import Sequence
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

_USUAL = nn.initializers.lecun_normal()
_SMALL = nn.initializers.variance_scaling(0.1, "fan_in", "normal")


def compressed(statistics: Any) -> Array:
    """Near the identity for small values, and logarithmic for large ones."""
    return jnp.sign(statistics) * jnp.log(1 + jnp.minimum(jnp.abs(statistics), _MOST_INPUT))


def run(layer: nn.Module, params: Any, *inputs: Any) -> Any:
    return layer.apply({"params": params}, *inputs)


def encoder_for(params: Any) -> "Encoder":
    """As wide as its weights, since a saved model need not be as wide as the shipped one."""
    hidden, width = params["Block_0"]["Dense_0"]["kernel"].shape
    return Encoder(width, hidden)


def decoder_for(params: Any) -> "Decoder":
    hidden = len(params["Block_0"]["Dense_0"]["kernel"])
    return Decoder(hidden, len(params["Dense_1"]["bias"]) // 2 if "Dense_1" in params else 0)


def _product(inputs: Any, kernel: Array) -> Array:
    # Accelerators would round float32 products to fewer bits, which would shift the calibration.
    return jnp.matmul(inputs, kernel, precision="highest")


class Dense(nn.Module):
    """`nn.Dense` of several parts side by side, without the copy that would join them."""

    features: int
    kernel_init: Any = _USUAL

    @nn.compact
    def __call__(self, first: Any, *others: Any) -> Array:
        start = first.shape[1]
        inputs = start + sum(part.shape[1] for part in others)
        kernel = self.param("kernel", self.kernel_init, (inputs, self.features), jnp.float32)
        bias = self.param("bias", nn.initializers.zeros, (self.features,), jnp.float32)
        total = _product(first, kernel[:start]) + bias[None]
        for part in others:
            total += _product(part, kernel[start : (start := start + part.shape[1])])
        return total


class Convolution(nn.Module):
    """`Dense` of each cell and its neighbours, `reach` to a side."""

    reach: int
    features: int

    @nn.compact
    def __call__(self, cells: Array) -> Array:
        (count, inputs), taps, width = cells.shape, 2 * self.reach + 1, self.features
        kernel = self.param("kernel", _USUAL, (taps * inputs, width), jnp.float32)
        bias = self.param("bias", nn.initializers.zeros, (width,), jnp.float32)
        # One product for all taps, whose results are shifted. Shifting the inputs copies them.
        beside = kernel.reshape(taps, inputs, width).swapaxes(0, 1).reshape(inputs, -1)
        terms = jnp.pad(_product(cells, beside), ((self.reach, self.reach), (0, 0)))
        shifted = (terms[tap : tap + count, tap * width : (tap + 1) * width] for tap in range(taps))
        return sum(shifted, bias[None])


class Block(nn.Module):
    """A residual convolution over `reach` cells to each side, then a soft normalisation."""

    reach: int
    hidden: int

    @nn.compact
    def __call__(self, cells: Array, on: Array) -> Array:
        cells *= on
        hidden = Convolution(self.reach, self.hidden, name="Dense_1")(cells)  # as files name it
        cells += Dense(cells.shape[1], kernel_init=_SMALL)(nn.relu(hidden))
        # Only partly normalised, so that strong evidence stays larger than weak evidence.
        return cells * (on * jax.lax.rsqrt(0.8 + 0.2 * (cells**2).mean(axis=1, keepdims=True)))


class Encoder(nn.Module):
    """Joins a cell's statistics to what is known already: its two halves, and any tracks."""

    width: int
    hidden: int

    @nn.compact
    def __call__(self, halves: Array, tracks: Sequence[Array], statistics: Array, on: Any) -> Array:
        """The inputs are `compressed`. At the lowest level, `halves` holds those of the rows."""
        return Block(1, self.hidden)(Dense(self.width)(halves, *tracks, statistics), on)


class Decoder(nn.Module):
    """Gives a cell's state, a message for each of its halves, and the logits of its window.

    The window is this cell and the one before it. Windows overlap, so every row is well inside one.
    """

    hidden: int
    message: int  # the width of the level below; 0 at the lowest, which sends none

    @nn.compact
    def __call__(self, encoded: Array, above: Array, on: Array) -> tuple[Array, Any, Array]:
        cells = Block(GAP, self.hidden)(encoded + above, on)
        logits = 2 * Dense(OUTPUTS, kernel_init=_SMALL)(cells) - 2
        logits *= 1 + jnp.abs(logits) / 6  # so that a plain change can stand far above a faint one
        return cells, Dense(2 * self.message)(cells) * on if self.message else None, logits


class Head(nn.Module):
    """The logits of a change at each row of the lowest cells, `(cells, OUTPUTS * CELL)`."""

    @nn.compact
    def __call__(self, cells: Array, tracks: Sequence[Array], rows: Array, window: Array) -> Array:
        """`rows` holds the rows' inputs, `compressed`."""
        hidden = nn.relu(Dense(cells.shape[1])(cells, *tracks, rows))
        possible, signs = rows[:, None, :CELL], rows[:, CELL:].reshape(len(rows), -1, CELL)
        logits = Dense(OUTPUTS * CELL, kernel_init=_SMALL)(hidden).reshape(-1, OUTPUTS, CELL)
        # The cell chooses how far to trust each contrast, and the contrasts then pick the row.
        gates = Dense(signs.shape[1], kernel_init=_SMALL)(hidden)
        window = jnp.minimum(window, _SURE)  # past that it tells of size, and not of chance
        logits += (gates[:, :, None] * signs).sum(axis=1, keepdims=True) + window[:, :, None] - 3
        return jnp.where(possible > 0, logits, _IMPOSSIBLE).reshape(len(rows), -1)
