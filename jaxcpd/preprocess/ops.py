"""The few operations that differ between NumPy and JAX, so that each statistic is written once.

NumPy can look at its data, skip work and keep to a core's cache. A compiled program has fixed
shapes and does all the work at once. Either way, a line's result does not depend on its neighbours.
Lines run along the last axis, and a reduction keeps that axis.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcpd.preprocess.batches import places_by_key

Array = Any  # of NumPy or of JAX


def namespace(*arrays: Array) -> Any:
    return jnp if any(isinstance(one, jax.Array) for one in arrays) else np


def maybe(condition: Array) -> bool:
    """False only if it is known to hold nowhere, so that work can be skipped."""
    return isinstance(condition, jax.Array) or bool(condition.any())


def at_most(counts: Array, bound: int) -> int:
    """The greatest of them if that is known, or else the bound."""
    return bound if isinstance(counts, jax.Array) else min(int(counts.max()), bound)


def collapsed(array: Array) -> Array:
    """One line for all, if they are known to be equal. What follows from it is then less work."""
    first = array[(slice(1),) * (array.ndim - 1)]
    return array if maybe(array != first) else first


def single(array: Array) -> Array:
    """As float32. NumPy would make float64 of a float32 times a whole number."""
    return array.astype(np.float32, copy=False)


def precise(array: Array) -> Array:
    """As float64 in NumPy. An accelerator may have none."""
    return single(array) if isinstance(array, jax.Array) else array.astype(np.float64, copy=False)


def total(values: Array) -> Array:
    return values.sum(axis=-1, keepdims=True)


def dot(values: Array, others: Array) -> Array:
    if namespace(values, others) is jnp:
        return total(values * others)
    return np.vecdot(values, others)[..., None]


def block_sums(values: Array, size: int) -> Array:
    """Of each `size` neighbours. Any that are left over at the end are dropped."""
    count = values.shape[-1] // size
    blocks = values[..., : count * size].reshape(*values.shape[:-1], count, size)
    if isinstance(values, jax.Array):
        return blocks.sum(axis=-1)
    return blocks @ np.ones(size, values.dtype)  # several times faster than `sum`


def pad(values: Array, before: int, after: int, filler: float = 0) -> Array:
    if isinstance(values, jax.Array):
        widths = [(0, 0)] * (values.ndim - 1) + [(before, after)]
        return jnp.pad(values, widths, constant_values=filler)
    length = values.shape[-1]
    wide = np.empty((*values.shape[:-1], before + length + after), values.dtype)
    wide[..., :before] = wide[..., before + length :] = filler
    wide[..., before : before + length] = values
    return wide


def moves_of(values: Array) -> Array:
    """Each value less the one before it, and 0 at the first."""
    return pad(values[..., 1:] - values[..., :-1], 1, 0)


def stack(arrays: Sequence[Array], shape: tuple[int, ...] | None = None) -> Array:
    """As float32 along a new first axis, after broadcasting."""
    shape = shape or np.broadcast_shapes(*map(np.shape, arrays))
    if namespace(*arrays) is jnp:
        return jnp.stack([jnp.broadcast_to(jnp.asarray(one, "float32"), shape) for one in arrays])
    stacked = np.empty((len(arrays), *shape), np.float32)
    for place, one in enumerate(arrays):
        stacked[place] = one
    return stacked


def take(values: Array, places: Array) -> Array:
    """Of each line, at its own places. The lines broadcast, and places past an end stop there."""
    if namespace(values, places) is jnp:
        rank = max(values.ndim, places.ndim)
        values, places = (one[(None,) * (rank - one.ndim)] for one in (values, places.clip(0)))
        return jnp.take_along_axis(values, places, axis=-1, mode="clip")
    if places.size == places.shape[-1]:
        return values.take(places.ravel(), axis=-1, mode="clip")
    places = np.minimum(np.maximum(places, 0), values.shape[-1] - 1)
    return values.take(places + _starts(values.shape))


def unsorted(values: Array, order: Array) -> Array:
    """The inverse of `take`, where `order` is a permutation."""
    if isinstance(order, jax.Array):
        flat = jnp.broadcast_to(values, order.shape).ravel()
        places = (order + _starts(order.shape)).ravel()
        return flat.at[places].set(flat, unique_indices=True).reshape(order.shape)
    found = np.empty(order.shape, values.dtype)
    found.ravel()[order + _starts(order.shape)] = values
    return found


def pick(lines: Array, chosen: Array) -> Array:
    """From `(series, lines, ...)`, each series' `(series, chosen)` ones."""
    return lines[np.arange(len(chosen))[:, None] % len(lines), chosen]


def running_most(values: Array) -> Array:
    if isinstance(values, jax.Array):
        return jax.lax.cummax(values, values.ndim - 1)
    return np.maximum.accumulate(values, axis=-1)


def each_series(function: Callable[..., Any], *arrays: Array) -> Any:
    """One of the `linalg` or `fft` functions, along the first axis.

    On a CPU, JAX shares such a batch among its threads and waits for them in one of those. Two
    calls at once can then wait for ever, so there it gets one series at a time.
    """
    if namespace(*arrays) is np:
        return function(*arrays)
    in_turn = jax.vmap(jax.custom_batching.sequential_vmap(lambda *own: function(*own)))
    return jax.lax.platform_dependent(*arrays, cpu=in_turn, default=function)


def only_where(needed: Array, function: Callable[..., Array], usual: Array, *lines: Array) -> Array:
    """`function(*lines)` for the lines that need it, and `usual` for the others."""
    if isinstance(needed, jax.Array):
        return jnp.where(needed, function(*lines), usual)
    if not needed.any():
        return usual
    found = np.array(np.broadcast_to(usual, (*needed.shape[:-1], usual.shape[-1])))
    chosen = needed[..., 0]
    wide = (np.broadcast_to(one, (*chosen.shape, one.shape[-1])) for one in lines)
    found[chosen] = function(*(one[chosen] for one in wide))
    return found


def repeated(step: Callable[[Array], Array], start: Array, most: int) -> Array:
    """`step` until it changes nothing, which takes at most so many turns."""
    if isinstance(start, jax.Array):
        return jax.lax.fori_loop(0, most, lambda _, now: step(now), start)
    while ((after := step(start)) != start).any():
        start = after
    return start


def piece_size(array: Array, wanted: float, whole: int) -> int:
    """How much of `whole` to work on at once."""
    return whole if isinstance(array, jax.Array) else int(min(max(wanted, 1), whole))


def by_series(
    function: Callable[..., Any], arrays: Any, *, most: float, keys: Sequence[Array] = ()
) -> Any:
    """`function(*arrays)`, whose arguments and results have the series along their first axis.

    NumPy takes up to `most` series at a time, which are equal in each of `keys`.
    """
    leaves, layout = jax.tree.flatten(arrays)
    if namespace(*leaves) is jnp:
        return function(*arrays)
    count = max(map(len, leaves))
    columns = (np.broadcast_to(one.ravel(), count).tolist() for one in keys)
    groups = places_by_key(zip([0] * count, *columns, strict=True), int(most))
    if len(groups) == 1:
        return function(*arrays)
    results: list[np.ndarray] = []
    for places in groups:
        together = places[-1] - places[0] < len(places)
        some: Any = slice(places[0], places[-1] + 1) if together else places
        own = [one[some] if len(one) > 1 else one for one in leaves]
        found, found_layout = jax.tree.flatten(function(*jax.tree.unflatten(layout, own)))
        results = results or [np.empty((count, *one.shape[1:]), one.dtype) for one in found]
        for result, one in zip(results, found, strict=True):
            result[some] = one
    return jax.tree.unflatten(found_layout, results)


@functools.lru_cache(64)
def _starts(shape: tuple[int, ...]) -> np.ndarray:
    """Of each line, in the flat array."""
    return np.arange(0, math.prod(shape), shape[-1]).reshape(*shape[:-1], 1)
