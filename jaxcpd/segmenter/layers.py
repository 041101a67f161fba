"""The layers of the U-Net, as functions of their weights, in NumPy or in JAX.

Arrays are `(features, series, ..., cells)`, and `on` is 0 at blank cells. No layer reads further
than `GAP` cells, so series that lie end to end with that many blanks between do not meet. Weights
keep the names that model files know them by.
"""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

from jaxcpd.preprocess import ops
from jaxcpd.preprocess.ops import Array
from jaxcpd.segmenter.pyramid import CELL

GAP = 2
OUTPUTS = 2  # a change that is worth a report, and a change of any size
_MOST_INPUT, _SIGN_BIT = 1e4, np.uint32(2**31)
_CACHED = 2**16  # values
_IMPOSSIBLE, _SURE = -60.0, 5.0


def compressed(statistics: Array) -> Array:
    """Near the identity for small values, and logarithmic for large ones."""
    if not isinstance(statistics, np.ndarray):
        return jnp.sign(statistics) * jnp.log(1 + jnp.minimum(abs(statistics), _MOST_INPUT))
    # These are the largest arrays of all, so NumPy works in place and within a core's cache.
    found, step = np.empty(statistics.shape, np.float32), max(_CACHED // statistics[0].size, 1)
    for some in (slice(first, first + step) for first in range(0, len(found), step)):
        own = statistics[some].clip(-_MOST_INPUT, _MOST_INPUT, out=found[some])
        signs = own.view(np.uint32) & _SIGN_BIT  # `copysign` is not vectorised
        np.log(np.add(np.abs(own, out=own), 1, out=own), out=own)
        np.bitwise_or(own.view(np.uint32), signs, out=own.view(np.uint32))
    return found


def dense(params: PyTree, *parts: Array) -> Array:
    """A linear layer on all the parts' features."""
    kernel, bias = params["kernel"], params["bias"].reshape(-1, *[1] * (parts[0].ndim - 1))
    if ops.namespace(kernel, *parts) is jnp:
        # Accelerators would round float32 products to fewer bits, and so shift the calibration.
        return jnp.tensordot(kernel, jnp.concatenate(parts), (0, 0), precision="highest") + bias
    total, start = bias, 0
    for part in parts:
        found = np.empty((len(bias), *part.shape[1:]), np.float32)
        own = part if part.strides[-1] == part.itemsize else part.copy()
        # Each series is a product of its own, and so rounds alike whatever stands beside it.
        weights = kernel[start : (start := start + len(part))].T
        np.matmul(weights, own, out=found, axes=[(0, 1), (0, -1), (0, -1)])
        total = np.add(found, total, out=found)
    return total


def block(params: PyTree, cells: Array, on: Array, reach: int) -> Array:
    """A residual convolution over `reach` cells to each side, then a soft normalisation."""
    xp, count = ops.namespace(cells), cells.shape[-1]
    cells *= on
    wide = ops.pad(cells, reach, reach)
    taps = (wide[..., tap : tap + count] for tap in range(2 * reach + 1))
    cells += dense(params["Dense_0"], _relu(dense(params["Dense_1"], *taps)))
    # Only partly normalised, so that strong evidence stays larger than weak evidence.
    cells *= on / xp.sqrt(0.8 + (0.2 / len(cells)) * (cells * cells).sum(axis=0))
    return cells


def encode(params: PyTree, known: Sequence[Array], statistics: Array, on: Array) -> Array:
    """Joins a cell's statistics to what is known already: its two halves, and any tracks."""
    return block(params["Block_0"], dense(params["Dense_0"], *known, compressed(statistics)), on, 1)


def decode(params: PyTree, cells: Array, on: Array) -> tuple[Array, Array, Array]:
    """Gives a cell's state, a message for each of its halves, and the logits of its window.

    The window is this cell and the one before it. Windows overlap, so every row is well inside one.
    """
    cells = block(params["Block_0"], cells, on, GAP)
    logits = 2 * dense(params["Dense_0"], cells) - 2
    logits *= 1 + abs(logits) / 6  # so that a plain change can stand far above a faint one
    return cells, dense(params["Dense_1"], cells) * on if "Dense_1" in params else None, logits


def head(params: PyTree, known: Sequence[Array], rows: Array, window: Array) -> Array:
    """The logits of a change at each row of the lowest cells, `(OUTPUTS, CELL, series, cells)`.

    `rows` holds the inputs of a cell's rows, `compressed`.
    """
    xp, shape = ops.namespace(window), (-1, CELL, *window.shape[1:])
    hidden = _relu(dense(params["Dense_0"], *known, rows))
    logits, signs = dense(params["Dense_1"], hidden).reshape(shape), rows.reshape(shape)
    # The cell chooses how far to trust each contrast, and the contrasts then pick the row.
    logits += (dense(params["Dense_2"], hidden)[:, None] * signs[1:]).sum(axis=0)
    logits += xp.minimum(window, _SURE)[:, None] - 3  # past that it tells of size, not of chance
    return xp.where(signs[0] > 0, logits, _IMPOSSIBLE)


def _relu(values: Array) -> Array:
    if isinstance(values, np.ndarray):
        return values.clip(0, np.inf, out=values)  # three times as fast as `maximum`
    return jax.nn.relu(values)
