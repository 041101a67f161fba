"""Array steps written so that XLA's CPU code for them is vectorised.

Fused with a gather, a transpose or a broadcast along an inner axis, plain arithmetic is compiled
to scalar code that is up to fifteen times as slow. Nothing here changes a result.
"""

import contextvars
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.experimental.xla_metadata import set_xla_metadata

_TERMS = 8  # of a product, in one turn of its loop
_on_cpu = contextvars.ContextVar("on_cpu", default=False)


def for_cpu(function: Callable[..., Any]) -> Callable[..., Any]:
    """`apart` acts only inside this. An accelerator is best left to fuse what it likes."""

    def marked(*arguments: Any) -> Any:
        context = contextvars.copy_context()
        context.run(_on_cpu.set, True)
        return context.run(function, *arguments)

    return marked


def computed_once(function: Callable[..., Any], *arguments: Any) -> Array:
    """XLA would otherwise fuse the function into each loop that reads its result."""
    return set_xla_metadata(jax.jit(function)(*arguments), inlineable="false")


def apart(array: Any) -> Array:
    """Keep XLA from fusing across this value. On a CPU it drops a plain barrier too early."""
    return computed_once(jax.lax.optimization_barrier, array) if _on_cpu.get() else array


def slices(array: Array, firsts: Any, size: int) -> Array:
    """`size` neighbouring values of the flat array from each of `firsts`, along a new last axis."""
    numbers = jax.lax.GatherDimensionNumbers((1,), (), (0,))
    firsts, shape = firsts.reshape(-1, 1).astype("int32"), (*firsts.shape, size)
    found = jax.lax.gather(array.ravel(), firsts, numbers, (size,), mode="promise_in_bounds")
    return found.reshape(shape)


def product(rows: Array, matrix: Any, *_: Any, **__: Any) -> Array:
    """`rows @ matrix`, also as flax's `dot_general`.

    Inside one native function XLA's own products are scalar code: large ones in JAX 0.10, and all
    of them in 0.12. A loop that adds up multiples of the matrix's rows is vectorised.
    """
    if not _on_cpu.get():
        return rows @ matrix
    flat, (turns, left) = rows.reshape(-1, len(matrix)), divmod(len(matrix), _TERMS)

    def add(turn: Any, total: Array, terms: int = _TERMS) -> Array:
        factors = apart(jax.lax.dynamic_slice_in_dim(flat, turn * _TERMS, terms, axis=1))
        some = jax.lax.dynamic_slice_in_dim(matrix, turn * _TERMS, terms)
        return total + sum(factors[:, term, None] * some[term] for term in range(terms))

    total = jax.lax.fori_loop(0, turns, add, jnp.zeros((len(flat), matrix.shape[1]), flat.dtype))
    return (add(turns, total, left) if left else total).reshape(*rows.shape[:-1], -1)
