"""The one compiled program: a `scan` over mini-batches inside a `vmap` over series.

The program sees pairs of mini-batches in a buffer of one size, and is told how much of it is
filled. So it depends on neither the length of a series nor the lag, and a new one compiles nothing.
"""

import functools
import math
import threading
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcpd.kernel.algorithm import Algorithm, Learners
from jaxcpd.running.backends import (
    Tiling,
    as_one_function,
    compiler_options,
    is_plain,
    program_structure,
    tiling,
)


def scan_pairs(algorithm: Algorithm, learners: Learners, pairs: Array) -> tuple[Learners, Array]:
    """Run `(lanes, 2, steps, batch_size, features)` pairs. Give d(t) as `(lanes, steps)`."""

    def lane(algorithm: Algorithm, learners: Learners, pairs: Array) -> tuple[Learners, Array]:
        return lax.scan(
            lambda learners, pair: algorithm._learn(learners, *pair), learners, pairs.swapaxes(0, 1)
        )

    axes = _lane_axes(algorithm, learners)
    return jax.vmap(lane, (0, axes, 0), (axes, 0))(algorithm, learners, pairs)


def init_lanes(algorithm: Algorithm, seed: Array, features: int) -> Learners:
    """Every lane starts from the same weights, so its place in a batch does not matter."""
    key = jax.random.key(seed)
    lanes = jax.vmap(lambda algorithm: algorithm._init_learners(key, features))(algorithm)
    return jax.tree.map(lambda leaf: leaf[0] if _is_shared(algorithm, leaf) else leaf, lanes)


def _lane_axes(algorithm: Algorithm, learners: Learners) -> Any:
    return jax.tree.map(lambda leaf: None if _is_shared(algorithm, leaf) else 0, learners)


def _is_shared(algorithm: Algorithm, leaf: Array) -> bool:
    # Adam's step count is the same in all lanes, and sharing it saves two powers a lane.
    return is_plain(algorithm) and leaf.dtype == jnp.int32


def _scan_used(
    algorithm: Algorithm, learners: Learners, pairs: Array, used: Array, chunk: int
) -> tuple[Learners, Array]:
    """`scan_pairs` for each group along a new first axis, as far as `used = (groups, chunks)`."""
    groups, lanes, sides, steps, *batch_shape = pairs.shape
    zero = jnp.zeros((), used.dtype)

    def run_group(group: Array, carry: tuple[Learners, Array]) -> tuple[Learners, Array]:
        def run_chunk(index: Array, carry: tuple[Learners, Array]) -> tuple[Learners, Array]:
            corner = (group, zero, zero, index * chunk, zero, zero)
            part = lax.dynamic_slice(pairs, corner, (1, lanes, sides, chunk, *batch_shape))
            learners, values = scan_pairs(settings, carry[0], part[0])
            return learners, lax.dynamic_update_slice(
                carry[1], values[None], (group, zero, index * chunk)
            )

        settings, start = jax.tree.map(lambda leaf: leaf[group], (algorithm, carry[0]))
        end, values = lax.fori_loop(0, used[1], run_chunk, (start, carry[1]))
        put = functools.partial(lax.dynamic_update_index_in_dim, index=group, axis=0)
        return jax.tree.map(put, carry[0], end), values

    values = jnp.zeros((groups, lanes, steps), pairs.dtype)
    return lax.fori_loop(0, used[0], run_group, (learners, values))


def working_dtype() -> np.dtype:
    """float32, or float64 where the caller has turned on JAX's 64-bit mode."""
    return np.dtype(jax.dtypes.canonicalize_dtype(np.float64))


@functools.lru_cache(maxsize=128)
def compile_programs(
    structure: Any, dtype: np.dtype, shape: Tiling, features: int, device: Any
) -> tuple:
    """The first state and the scan for one tile shape, over flat lists, which are cheap to pass."""
    sharding = jax.sharding.make_single_device_sharding(device)
    lanes = (shape.width // shape.group, shape.group)

    def spec(shape: tuple[int, ...], dtype: Any = dtype) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct(shape, dtype, sharding=sharding)

    def init(settings: Array, seed: Array) -> Learners:
        init_groups = jax.vmap(lambda algorithm: init_lanes(algorithm, seed, features))
        return init_groups(jax.tree.unflatten(structure, settings))

    settings, seed = spec((structure.num_leaves, *lanes)), spec((), np.uint32)
    wrap = as_one_function if shape.fused else lambda function: function
    lowered_init = jax.jit(wrap(init), out_shardings=sharding).lower(settings, seed)
    leaves, layout = jax.tree.flatten(lowered_init.out_info)

    def scan(settings: Array, leaves: list[Array], pairs: Array, used: Array) -> tuple[list, Array]:
        algorithm = jax.tree.unflatten(structure, settings)
        learners = jax.tree.unflatten(layout, leaves)
        learners, values = _scan_used(algorithm, learners, pairs, used, shape.chunk)
        return jax.tree.leaves(learners), values

    size = jax.tree.unflatten(structure, [0] * structure.num_leaves).batch_size
    lowered_scan = jax.jit(wrap(scan), donate_argnums=1).lower(
        settings,
        [spec(leaf.shape, leaf.dtype) for leaf in leaves],
        spec((*lanes, 2, shape.steps, size, features)),
        spec((2,), np.int32),
    )
    # Drawing the first weights is little work, and takes long to optimise.
    quickly: dict[str, Any] = (
        {"xla_backend_optimization_level": 1} if device.platform == "cpu" else {}
    )
    return lowered_init.compile(quickly), lowered_scan.compile(compiler_options(device))


_compiling = threading.Lock()


class Tile:
    """Up to `width` lanes that advance together on one device, each with its own networks.

    The lanes' algorithms may differ in the lag and in the float settings.
    """

    def __init__(
        self, algorithms: Sequence[Algorithm], width: int, features: int, seed: int, device: Any
    ) -> None:
        dtype, first = working_dtype(), algorithms[0]
        self._shape = shape = tiling(device.platform, first, features, width)
        with _compiling:  # or each thread would compile its own copy
            init, self._scan = compile_programs(
                program_structure(first), dtype, shape, features, device
            )
        self.steps_per_call: int = shape.steps
        filled = [*algorithms, *[first] * (width - len(algorithms))]
        settings = [[getattr(algorithm, name) for algorithm in filled] for name in first._traced]
        self._settings = np.array(settings, dtype).reshape(len(settings), -1, shape.group)
        self._state = jax.tree.leaves(init(self._settings, np.uint32(seed)))
        self._pairs = _aligned_empty((width, 2, shape.steps, first.batch_size, features), dtype)

    def advance(self, reference: np.ndarray, recent: np.ndarray) -> np.ndarray:
        """Take `(lanes, steps * batch_size, features)` rows and give d(t) as `(lanes, steps)`.

        Every call but the last must bring a multiple of `steps_per_call` steps. Finished lanes
        at the end may be left out.
        """
        shape, size = self._shape, self._pairs.shape[3]
        lanes, steps = len(recent), recent.shape[1] // size
        sides = [side.reshape(lanes, steps, *self._pairs.shape[3:]) for side in (reference, recent)]
        groups = self._pairs.reshape(-1, shape.group, *self._pairs.shape[1:])
        values = np.empty((lanes, steps), self._pairs.dtype)
        for start in range(0, steps, shape.steps):
            count = min(shape.steps, steps - start)
            used = np.array([-(-lanes // shape.group), -(-count // shape.chunk)], np.int32)
            filled = self._pairs[: used[0] * shape.group, :, : used[1] * shape.chunk]
            filled[lanes:] = filled[:, :, count:] = 0
            for index, side in enumerate(sides):
                filled[:lanes, index, :count] = side[:, start : start + count]
            self._state, part = self._scan(self._settings, self._state, groups, used)
            # This waits for the device, which must be done with the buffer before its next use.
            part = np.asarray(part).reshape(shape.width, shape.steps)
            values[:, start : start + count] = part[:lanes, :count]
        return values


def _aligned_empty(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """XLA reads an array that starts on a 64-byte boundary in place, and copies any other."""
    size = math.prod(shape) * dtype.itemsize
    raw = np.empty(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)
