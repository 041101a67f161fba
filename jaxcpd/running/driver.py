"""The one compiled program: a `scan` over mini-batches inside a `vmap` over series.

The program sees pairs of mini-batches, a fixed number at a time. So it depends on neither the
length of a series nor the lag, and a new length or lag compiles nothing.
"""

import dataclasses
import functools
import threading
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from jaxcpd.kernel.algorithm import Algorithm, Learners
from jaxcpd.running.backends import compiler_options, steps_per_call


def scan_pairs(
    algorithm: Algorithm, learners: Learners, reference: Array, recent: Array
) -> tuple[Learners, Array]:
    """Run lanes of `(lanes, steps * batch_size, features)` rows. Give d(t) as `(lanes, steps)`."""

    def lane(algorithm: Algorithm, learners: Learners, *rows: Array) -> tuple[Learners, Array]:
        pairs = [side.reshape(-1, algorithm.batch_size, side.shape[-1]) for side in rows]
        return jax.lax.scan(lambda now, pair: algorithm._learn(now, *pair), learners, pairs)

    axes = _lane_axes(algorithm, learners)
    return jax.vmap(lane, (0, axes, 0, 0), (axes, 0))(algorithm, learners, reference, recent)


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


def stack_settings(algorithms: Sequence[Algorithm], width: int) -> Algorithm:
    """One configuration whose float settings have a value for each of `width` lanes."""
    leaves = np.array([jax.tree.leaves(algorithm) for algorithm in algorithms], working_dtype())
    padded = np.pad(leaves, ((0, width - len(leaves)), (0, 0)), mode="edge")
    without_lag = dataclasses.replace(algorithms[0], lag=algorithms[0].batch_size)
    return jax.tree.unflatten(jax.tree.structure(without_lag), padded.T)


def working_dtype() -> np.dtype:
    """float32, or float64 where the caller has turned on JAX's 64-bit mode."""
    return np.dtype(jax.dtypes.canonicalize_dtype(np.float64))


_compiling = threading.Lock()


@functools.lru_cache(maxsize=128)
def _programs(structure: Any, dtype: np.dtype, width: int, features: int, device: Any) -> tuple:
    sharding = jax.sharding.SingleDeviceSharding(device)

    def spec(shape: tuple[int, ...], dtype: Any = dtype) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct(shape, dtype, sharding=sharding)

    algorithm = jax.tree.unflatten(structure, [spec((width,))] * structure.num_leaves)
    init = jax.jit(init_lanes, static_argnums=2, out_shardings=sharding).lower(
        algorithm, spec((), np.uint32), features
    )
    learners = jax.tree.map(lambda leaf: spec(leaf.shape, leaf.dtype), init.out_info)
    steps = steps_per_call(device.platform, algorithm.batch_size)
    rows = spec((width, steps * algorithm.batch_size, features))
    scan = jax.jit(scan_pairs, donate_argnums=1).lower(algorithm, learners, rows, rows)
    return init.compile(), scan.compile(compiler_options(device)), steps


class Tile:
    """Lanes that advance together on one device, each with its own networks."""

    def __init__(self, settings: Algorithm, features: int, seed: int, device: Any) -> None:
        self.width = len(jax.tree.leaves(settings)[0])
        with _compiling:  # or each thread would compile its own copy
            init, scan, self.steps_per_call = _programs(
                jax.tree.structure(settings), working_dtype(), self.width, features, device
            )
        self._scan: Callable = scan
        self._settings = jax.device_put(settings, device)
        self._learners = init(self._settings, np.uint32(seed))

    def advance(self, reference: np.ndarray, recent: np.ndarray) -> np.ndarray:
        """Take `(lanes, steps * batch_size, features)` rows and give d(t) as `(lanes, steps)`.

        Every call but the last must bring a multiple of `steps_per_call` steps.
        """
        lanes, rows, features = recent.shape
        size = self.steps_per_call * self._settings.batch_size

        def chunk(side: np.ndarray, start: int) -> np.ndarray:
            part = side[:, start : start + size]
            padded = np.zeros((self.width, size, features), working_dtype())
            padded[:lanes, : part.shape[1]] = part
            return padded

        parts = []
        for start in range(0, rows, size):
            self._learners, part = self._scan(
                self._settings, self._learners, chunk(reference, start), chunk(recent, start)
            )
            parts.append(part)
        return np.concatenate(parts, axis=1)[:lanes, : rows // self._settings.batch_size]
