"""Running filters and sums, along the last axis of arrays that wrap around."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

HostOrDevice = Any  # an array of NumPy's on the host, and of JAX's inside a program


def running_median(values: Array, strides: Sequence[int] | Array, reach: int = 27) -> Array:
    """Medians of medians of three. Strides 1, 3 and 9 span 27 rows, and keep a step sharp."""

    def median(left: Array, middle: Array, right: Array) -> Array:
        return lax.clamp(lax.min(left, right), middle, lax.max(left, right))

    return _in_threes(median, values, strides, reach)


def running_mean(values: Array, strides: Sequence[int]) -> Array:
    """Strides 1, 3 and 9 give the mean of 27 rows."""
    return _in_threes(lambda *three: sum(three) / 3, values, strides, max(strides))


def running_most(values: Array, strides: Sequence[int]) -> Array:
    return _in_threes(
        lambda left, middle, right: lax.max(lax.max(left, right), middle),
        values,
        strides,
        max(strides),
    )


def _in_threes(
    combine: Callable, values: Array, strides: Sequence[int] | Array, reach: int
) -> Array:
    rows = values.shape[-1]

    def layer(values: Array, stride: Array) -> tuple[Array, None]:
        wide = jnp.concatenate([values[..., -reach:], values, values[..., :reach]], axis=-1)
        left, right = (window(wide, reach + side, rows) for side in (-stride, stride))
        return combine(left, values, right), None

    return lax.scan(layer, values, jnp.asarray(strides))[0]


def window(values: Array, start: Array | int, size: int, axis: int = -1) -> Array:
    """`size` entries from `start`, which is pulled in if they would not fit."""
    return lax.dynamic_slice_in_dim(values, start, size, axis, allow_negative_indices=False)


def pick(values: Array, index: Array) -> Array:
    """`values[index]`, with no code to wrap or fill an index that is out of range."""
    numbers = lax.GatherDimensionNumbers(
        tuple(range(index.ndim, index.ndim + values.ndim - 1)), (0,), (0,)
    )
    return lax.gather(
        values, computed(index)[..., None], numbers, (1, *values.shape[1:]), mode="clip"
    )


def running_totals(values: Array) -> Array:
    """Sums of the first 0, 1, 2... entries of the first axis. On a CPU `cumsum` is far slower."""
    zero = jnp.zeros_like(values[0])
    last, totals = lax.scan(lambda total, row: (total + row, total), zero, values)
    return jnp.concatenate([totals, last[None]])


def positions(mask: Array, size: int) -> tuple[Array, Array]:
    """Where `mask` is true, padded to `size` with its length, and how many there are."""
    ranks = running_totals(mask.astype(np.int32))
    places = jnp.where(mask, ranks[:-1], size)
    found = jnp.full(size, len(mask), np.int32).at[places].set(count_up(len(mask)), mode="drop")
    return found, jnp.minimum(ranks[-1], size)


def computed(values: Any) -> Any:
    """Have XLA store these arrays. Fused into a gather or a sum, their code would not vectorise."""
    return lax.optimization_barrier(values)


def count_up(size: int) -> Array:
    return lax.iota(np.int32, size)


def product(left: Array, right: Array) -> Array:
    """A matrix product in full precision, which accelerators do not give unless asked."""
    return jnp.matmul(left, right, precision=jax.lax.Precision.HIGHEST)


def inverse(matrix: Array) -> Array:
    """Of a positive definite matrix, by Gauss and Jordan: plain arithmetic on every device."""
    places = count_up(len(matrix))

    def eliminate(pivot: Array, matrix: Array) -> Array:
        own = places == pivot
        line = window(matrix, pivot, 1, 0)[0]
        height = line[pivot]
        line -= own
        return matrix - line[:, None] * line / height - 2 * (own[:, None] & own)

    return -lax.fori_loop(0, len(matrix), eliminate, matrix)
