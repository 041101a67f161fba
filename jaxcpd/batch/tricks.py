"""The one switch for all that makes XLA's CPU code faster, and changes nothing but rounding.

`JAXCPD_CPU_TRICKS=off` turns every trick off, and a list such as `adam,barriers` keeps those alone.
`python -m experiments tricks` measures each. They lean on XLA's internals, so the switch is also
the way out if a new release of JAX breaks one.
"""

import functools
import os
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Device
from jax.experimental.xla_metadata import set_xla_metadata

from jaxcpd.batch.devices import jit_is_off, outside_mesh
from jaxcpd.batch.vectors import for_cpu

SWITCH = "JAXCPD_CPU_TRICKS"
TRICKS = {
    "options": "Compiler options, and with them one native function",
    "one-function": "A whole loop compiled as one native function",
    "gradient": "The ReLU network's gradient, written by hand",
    "adam": "Adam with one root and one division a weight",
    "barriers": "Barriers to fusion, and products as loops, in a stream's step",
}
_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,
    # Each core has a tile of its own, so splitting one small product across cores only costs.
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
    # The second pass would cut the sum over a layer's units into pieces that do not vectorise.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,tree_reduction_rewriter",
    "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
    # Lets the scan update the weights in place.
    "xla_cpu_copy_insertion_use_region_analysis": True,
}
# The older emitters compile a gradient's many small kernels in half the time.
_QUICK_OPTIONS: dict[str, Any] = {
    "xla_backend_optimization_level": 1,
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
}
# Timing trial kernels takes most of a GPU's compilation, and its choice differs from run to run.
_GPU_OPTIONS: dict[str, Any] = {"xla_gpu_autotune_level": 0, "xla_gpu_enable_triton_gemm": False}


def is_on(trick: str) -> bool:
    """None is while `jax.disable_jit` holds, since there is then nothing to compile."""
    return trick in _chosen() and not jit_is_off()


@functools.cache
def _chosen() -> frozenset[str]:
    text = os.environ.get(SWITCH, "").strip().lower() or "on"
    names = (
        TRICKS.keys() if text in ("on", "1") else () if text in ("off", "0") else text.split(",")
    )
    if not set(names) <= TRICKS.keys():
        raise ValueError(f"{SWITCH} is {text!r}. Set it to on, off, or some of {','.join(TRICKS)}.")
    # XLA cannot link one native function unless the options keep it to one thread.
    return frozenset(names) - ({"one-function"} if "options" not in names else set())


def compiler_options(device: Device, *, quickly: bool = False) -> dict[str, Any]:
    """The tuning options that this device's XLA knows. They come and go between releases."""
    if device.platform != "gpu" and (device.platform != "cpu" or "options" not in _chosen()):
        return {}
    return _known_options(device, quickly)


@functools.cache
def _known_options(device: Device, quickly: bool) -> dict[str, Any]:
    sharding = jax.sharding.make_single_device_sharding(device)
    probe = jax.ShapeDtypeStruct((), np.float32, sharding=sharding)

    def accepted(options: dict[str, Any]) -> bool:
        try:
            with outside_mesh():
                lowered = jax.jit(lambda value: jax.lax.optimization_barrier(value)).lower(probe)
                lowered.compile(options)
        except jax.errors.JaxRuntimeError:
            return False
        return True

    wanted = _GPU_OPTIONS if device.platform == "gpu" else _QUICK_OPTIONS if quickly else _OPTIONS
    if accepted(wanted):
        return wanted
    return {name: value for name, value in wanted.items() if accepted({name: value})}


def as_one_function(function: Callable[..., Any]) -> Callable[..., Any]:
    """Have XLA compile `function`, loops and all, into one native function on a CPU.

    Otherwise its runtime launches some thirty kernels a step, a cost that only a `vmap` too wide
    for the cache can hide. XLA puts the same mark on small loops itself.
    """

    def marked(*arguments: Any) -> Any:
        (first, *others), layout = jax.tree.flatten(jax.jit(function)(*arguments))
        first = set_xla_metadata(first, xla_cpu_small_call="true", inlineable="false")
        return jax.tree.unflatten(layout, [first, *others])

    return marked


def for_one_core(function: Callable[..., Any]) -> Callable[..., Any]:
    """A stream's loop, with the tricks that are on. Use it only in a `Program` for a CPU."""
    function = for_cpu(function) if is_on("barriers") else function
    return as_one_function(function) if is_on("one-function") else function
