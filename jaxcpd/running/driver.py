"""The one compiled program: a `scan` over mini-batches inside a `vmap` over series.

The program sees pairs of mini-batches, a fixed number at a time. So it depends on neither the
length of a series nor the lag, and a new length or lag compiles nothing.
"""

import dataclasses
import functools
import math
import threading
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from jaxcpd.kernel.algorithm import Algorithm, Learners
from jaxcpd.running.backends import compiler_options, steps_per_call


def scan_pairs(algorithm: Algorithm, learners: Learners, pairs: Array) -> tuple[Learners, Array]:
    """Run `(lanes, 2, steps, batch_size, features)` pairs. Give d(t) as `(lanes, steps)`."""

    def lane(algorithm: Algorithm, learners: Learners, pairs: Array) -> tuple[Learners, Array]:
        return jax.lax.scan(
            lambda learners, pair: algorithm._learn(learners, *pair), learners, pairs.swapaxes(0, 1)
        )

    axes = _lane_axes(algorithm, learners)
    return jax.vmap(lane, (0, axes, 0), (axes, 0))(algorithm, learners, pairs)


def init_lanes(algorithm: Algorithm, seed: Array, features: int) -> Learners:
    """Every lane starts from the same weights, so its place in a batch does not matter."""

    def lane(algorithm: Algorithm) -> Learners:
        return algorithm._init_learners(jax.random.key(seed), features)

    one = jax.eval_shape(lane, jax.tree.map(lambda leaf: leaf[0], algorithm))
    return jax.vmap(lane, out_axes=_lane_axes(algorithm, one))(algorithm)


def _lane_axes(algorithm: Algorithm, learners: Learners) -> Any:
    # Adam's step count is the same in all lanes, and sharing it saves two powers a lane.
    # Another optimiser's counts may depend on the data.
    if algorithm.optimizer is not optax.adam or algorithm.network is not None:
        return 0
    return jax.tree.map(lambda leaf: None if leaf.dtype == jnp.int32 else 0, learners)


def program_structure(algorithm: Algorithm) -> Any:
    """What the compiled program depends on: all settings but the lag and the float ones."""
    return jax.tree.structure(dataclasses.replace(algorithm, lag=algorithm.batch_size))


def working_dtype() -> np.dtype:
    """float32, or float64 where the caller has turned on JAX's 64-bit mode."""
    return np.dtype(jax.dtypes.canonicalize_dtype(np.float64))


@functools.lru_cache(maxsize=128)
def compile_programs(
    structure: Any, dtype: np.dtype, width: int, features: int, device: Any
) -> tuple:
    """`init_lanes` and `scan_pairs` for one tile shape, over flat lists, which are cheap to pass."""
    sharding = jax.sharding.SingleDeviceSharding(device)

    def spec(shape: tuple[int, ...], dtype: Any = dtype) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct(shape, dtype, sharding=sharding)

    def init(settings: Array, seed: Array) -> Learners:
        return init_lanes(jax.tree.unflatten(structure, settings), seed, features)

    settings, seed = spec((structure.num_leaves, width)), spec((), np.uint32)
    lowered_init = jax.jit(init, out_shardings=sharding).lower(settings, seed)
    leaves, layout = jax.tree.flatten(lowered_init.out_info)

    def scan(settings: Array, leaves: list[Array], pairs: Array) -> tuple[list[Array], Array]:
        algorithm = jax.tree.unflatten(structure, settings)
        learners, values = scan_pairs(algorithm, jax.tree.unflatten(layout, leaves), pairs)
        return jax.tree.leaves(learners), values

    size = jax.tree.unflatten(structure, [0] * structure.num_leaves).batch_size
    pairs = spec((width, 2, steps_per_call(device.platform, size), size, features))
    state = [spec(leaf.shape, leaf.dtype) for leaf in leaves]
    lowered_scan = jax.jit(scan, donate_argnums=1).lower(settings, state, pairs)
    return lowered_init.compile(), lowered_scan.compile(compiler_options(device)), pairs.shape


_compiling = threading.Lock()


class Tile:
    """Up to `width` lanes that advance together on one device, each with its own networks.

    The lanes' algorithms may differ in the lag and in the float settings.
    """

    def __init__(
        self, algorithms: Sequence[Algorithm], width: int, features: int, seed: int, device: Any
    ) -> None:
        dtype, first = working_dtype(), algorithms[0]
        with _compiling:  # or each thread would compile its own copy
            init, self._scan, shape = compile_programs(
                program_structure(first), dtype, width, features, device
            )
        self.steps_per_call: int = shape[2]
        self._size = first.batch_size
        filled = [*algorithms, *[first] * (width - len(algorithms))]
        self._settings = np.array(
            [[getattr(algorithm, name) for algorithm in filled] for name in first._traced], dtype
        )
        self._state = jax.tree.leaves(init(self._settings, np.uint32(seed)))
        self._pairs = _aligned_zeros(shape, dtype)

    def advance(self, reference: np.ndarray, recent: np.ndarray) -> np.ndarray:
        """Take `(lanes, steps * batch_size, features)` rows and give d(t) as `(lanes, steps)`.

        Every call but the last must bring a multiple of `steps_per_call` steps.
        """
        lanes, steps = len(recent), recent.shape[1] // self._size
        sides = [side.reshape(lanes, steps, self._size, -1) for side in (reference, recent)]
        values = np.empty((lanes, steps), self._pairs.dtype)
        for start in range(0, steps, self.steps_per_call):
            count = min(self.steps_per_call, steps - start)
            for index, side in enumerate(sides):
                self._pairs[:lanes, index, :count] = side[:, start : start + count]
            self._state, part = self._scan(self._settings, self._state, self._pairs)
            # This waits for the device, which must be done with the buffer before its next use.
            values[:, start : start + count] = np.asarray(part)[:lanes, :count]
        return values


def _aligned_zeros(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """XLA reads an array that starts on a 64-byte boundary in place, and copies any other."""
    size = math.prod(shape) * dtype.itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)
