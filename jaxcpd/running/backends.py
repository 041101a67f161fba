"""What each backend wants: how wide a tile, how long a call, which compiler options."""

import functools
import math
from typing import Any

import jax
import numpy as np

from jaxcpd.kernel.algorithm import Algorithm

_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,
    # Each core has a tile of its own, so splitting one small product across cores only costs.
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
    # Lets the scan update the weights in place.
    "xla_cpu_copy_insertion_use_region_analysis": True,
}
_CPU_CACHE_FLOATS = 2**19
_ACCELERATOR_FLOATS = 2**27


@functools.cache
def compiler_options(device: Any) -> dict[str, Any]:
    """The tuning options that this device's XLA knows. They come and go between releases."""
    if device.platform != "cpu":
        return {}
    probe = jax.ShapeDtypeStruct((), np.float32, sharding=jax.sharding.SingleDeviceSharding(device))

    def accepted(options: dict[str, Any]) -> bool:
        try:
            jax.jit(lambda value: value).lower(probe).compile(options)
        except jax.errors.JaxRuntimeError:
            return False
        return True

    if accepted(_CPU_OPTIONS):
        return _CPU_OPTIONS
    return {name: value for name, value in _CPU_OPTIONS.items() if accepted({name: value})}


def steps_per_call(platform: str, batch_size: int) -> int:
    """Long enough to hide the cost of a call, short enough to pad a short series little."""
    if platform != "cpu":
        return 256
    return 64 if batch_size >= 4 else 128


def tile_width(platform: str, algorithm: Algorithm, features: int, lanes: int) -> int:
    """How many of `lanes` series run in one `vmap`.

    A CPU is fastest with a tile that stays in a core's cache. An accelerator wants all it can
    hold. Widths are powers of two, so that few programs get compiled.
    """
    floats = _floats_per_lane(jax.tree.structure(algorithm), features)
    if platform == "cpu":
        # Never one lane: XLA would drop the axis and round differently.
        return 2 if lanes <= 4 else _power_of_two(_CPU_CACHE_FLOATS / floats, 2, 32)
    floats += 2 * steps_per_call(platform, algorithm.batch_size) * algorithm.batch_size * features
    return _power_of_two(min(_ACCELERATOR_FLOATS / floats, 2 * lanes - 1), 2, 4096)


def _power_of_two(at_most: float, low: int, high: int) -> int:
    return 2 ** int(math.log2(min(max(at_most, low), high)))


@functools.lru_cache(maxsize=128)
def _floats_per_lane(structure: Any, features: int) -> int:
    algorithm = jax.tree.unflatten(structure, [0.01] * structure.num_leaves)
    learners = jax.eval_shape(lambda: algorithm._init_learners(jax.random.key(0), features))
    activations = 4 * algorithm.batch_size * sum(algorithm.hidden) * len(learners)
    return max(1, sum(leaf.size for leaf in jax.tree.leaves(learners)) + activations)
