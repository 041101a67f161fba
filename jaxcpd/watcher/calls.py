"""Runs `Watcher`'s step over a tile of streams and many mini-batches, in one call to a device."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Device
from jaxtyping import Array, Float, Int

from jaxcpd.batch.backends import is_wide
from jaxcpd.batch.devices import jit_is_off
from jaxcpd.batch.programs import Program
from jaxcpd.batch.tricks import for_one_core
from jaxcpd.segmenter.weights import Weights
from jaxcpd.watcher.common import BATCH, split_floats
from jaxcpd.watcher.step import State, advance
from jaxcpd.watcher.watcher import Watcher

_CPU_TILE, _WIDE_FLOATS = 8, 2**26  # streams; and floats of state, on an accelerator
_STEPS = 128  # in a call, for one channel


class Layout(NamedTuple):
    """How a state lies in one flat array, which is far cheaper to pass than its many parts."""

    tree: Any
    shapes: tuple[tuple[int, ...], ...]

    def unpack(self, flat: Any) -> State:
        ends = np.cumsum([math.prod(shape) for shape in self.shapes])
        parts = zip(flat.__array_namespace__().split(flat, ends[:-1]), self.shapes, strict=True)
        return jax.tree.unflatten(self.tree, [part.reshape(shape) for part, shape in parts])


class Raised(NamedTuple):
    """An alarm, as the device gave it."""

    row: int
    stream: int
    score: float
    age: int
    unit: int
    z: float
    wanted: np.ndarray


def pack(state: State, arrays: Any = jnp) -> Any:
    return arrays.concatenate([arrays.ravel(leaf) for leaf in jax.tree.leaves(state)])


def layout_of(state: State) -> Layout:
    leaves, tree = jax.tree.flatten(state)
    return Layout(tree, tuple(leaf.shape for leaf in leaves))


def tile_width(streams: int, floats: int, devices: list[Device]) -> int:
    """A CPU takes a tile's streams one after another, and an accelerator all at once."""
    if not is_wide(devices[0]):
        return 1 if streams == 1 else _CPU_TILE
    return max(min(-(-streams // len(devices)), _WIDE_FLOATS // floats), 1)


def run_tile(
    device: Device, states: Any, rows: np.ndarray, layout: Layout, watcher: Watcher
) -> tuple[Any, list[Raised]]:
    """Take `(streams, rows, columns)`, and give the states after its last whole mini-batch.

    The rows after that are judged too, as if the rest of their mini-batch were missing. No row
    rests on a later one, so they get the verdicts that they will get again when it is whole.
    """
    (streams, count, columns), found, first = rows.shape, [], 0
    modes = is_wide(device), jit_is_off(), jax.enable_x64.value
    run, shape = _executable(
        device, states.shape, columns, layout, watcher.given, watcher.weights, modes
    )
    while first < count:
        whole = (count - first) // BATCH
        batches = min(whole or 1, shape[1])
        some = rows[:, first : first + batches * BATCH]
        if not whole:
            some, last = np.full((streams, BATCH, columns), np.nan), some
            some[:, : last.shape[1]] = last
        parts = np.zeros(shape, np.float32)
        own = parts[:streams, :batches]
        own[:, :, 0], own[:, :, 1] = split_floats(some.reshape(streams, batches, BATCH, -1).mT)
        after, reports = run(states, parts, np.array([streams, batches], np.int32))
        found.append((first, reports))
        states, first = after if whole else states, first + batches * BATCH
    return states, [one for first, reports in found for one in _raised(first, np.asarray(reports))]


def _raised(first: int, reports: np.ndarray) -> list[Raised]:
    found = []
    for stream, batch in zip(*np.nonzero(reports[..., 0]), strict=True):
        row, score, age, unit, z = reports[stream, batch, :5].tolist()
        row, wanted = first + int(batch * BATCH + row - 1), reports[stream, batch, 5:] > 0
        found.append(Raised(row, int(stream), score, int(age), int(unit), z, wanted))
    return found


@functools.lru_cache(64)
def _executable(
    device: Device,
    shape: tuple,
    columns: int,
    layout: Layout,
    given: tuple[int, ...],
    weights: Weights,
    modes: tuple,
) -> tuple[Callable[..., Any], tuple[int, ...]]:
    """Also gives the shape of the rows that it takes. `modes` only keeps the cache true."""
    parts = shape[0], max(_STEPS // columns, 8), 2, columns, BATCH
    arrays = [jax.ShapeDtypeStruct(*one) for one in ((shape, "f4"), (parts, "f4"), ((2,), "i4"))]
    settings = {"layout": layout, "given": given, "weights": weights, "wide": is_wide(device)}
    return _RUN.compiled(device, *arrays, **settings), parts


def _run(
    states: Float[Array, "streams floats"],
    parts: Float[Array, "streams steps 2 columns batch"],
    counts: Int[Array, "2"],
    *,
    layout: Layout,
    given: tuple[int, ...],
    weights: Weights,
    wide: bool,
) -> tuple[Float[Array, "streams floats"], Float[Array, "streams steps fields"]]:
    """`counts` are the streams and the steps in use, so that one program serves any chunk."""
    empty = jnp.zeros((*parts.shape[:2], 5 + parts.shape[3] - len(given)), jnp.float32)

    def stream(flat: Array, own: Array, reports: Array, steps: Array) -> tuple[Array, Array]:
        def step(number: Array, carry: tuple[State, Array]) -> tuple[State, Array]:
            state, _, found = advance(weights.params, carry[0], own[number], given)
            report = jnp.hstack([*found.verdict, found.unit, found.wanted])
            return state, jax.lax.dynamic_update_index_in_dim(carry[1], report, number, 0)

        state, reports = jax.lax.fori_loop(0, steps, step, (layout.unpack(flat), reports))
        return pack(state), reports

    def in_turn(states: Array, parts: Array, reports: Array, counts: Array) -> tuple[Array, Array]:
        def one(number: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            found = stream(states[number], parts[number], reports[number], counts[1])
            put = functools.partial(jax.lax.dynamic_update_index_in_dim, index=number, axis=0)
            return put(carry[0], found[0]), put(carry[1], found[1])

        return jax.lax.fori_loop(0, counts[0], one, (states, reports))

    with jax.numpy_dtype_promotion("standard"):
        if wide:
            return jax.vmap(stream, (0, 0, 0, None))(states, parts, empty, counts[1])
        return for_one_core(in_turn)(states, parts, empty, counts)


_RUN = Program(_run)
