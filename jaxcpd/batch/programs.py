"""Compiles a pure function once for each device and set of shapes."""

import functools
import threading
from collections.abc import Callable, Hashable
from typing import Any

import jax
import numpy as np
from jax import Device

from jaxcpd.batch.devices import jit_is_off, outside_mesh
from jaxcpd.batch.tricks import compiler_options

_KEPT = 256  # executables of one program


class Program:
    """A `jax.jit` that runs on the device it is told, with that device's compiler options.

    Call it as `program(device, *arrays, **settings)`. The arrays may be pytrees, on the host or
    on that device. The settings are hashable, and select the executable as shapes do. Threads
    that need the same executable wait for one compilation; others compile side by side.

    Args:
        function: takes the arrays by position and the settings by keyword.
        donate: the positions of arrays whose memory the results may take over.
        quickly: optimise little, for a function that is less work to run than to compile.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        *,
        donate: tuple[int, ...] = (),
        quickly: bool = False,
    ) -> None:
        self._donate, self._quickly, self._finding = donate, quickly, threading.Lock()
        self._slot: Callable[[Hashable], tuple[Any, list]]
        self._slot = functools.lru_cache(_KEPT)(lambda key: (threading.Lock(), []))

        @functools.lru_cache(_KEPT)
        def bind(**settings: Hashable) -> Any:
            bound = functools.update_wrapper(functools.partial(function, **settings), function)
            del bound.__wrapped__  # or JAX would read the signature with the settings in it
            return bound

        self._bind = bind  # JAX traces one function once, for however many devices

    def __call__(self, device: Device, *arrays: Any, **settings: Hashable) -> Any:
        with outside_mesh():
            return self.compiled(device, *arrays, **settings)(*arrays)

    def compiled(self, device: Device, *arrays: Any, **settings: Hashable) -> Any:
        """The executable for arrays like these, which may be `jax.ShapeDtypeStruct`s."""
        if jit_is_off():  # for debugging, so the function runs as plain Python
            plain = self._bind(**settings)
            return lambda *arrays: plain(*jax.device_put(arrays, device))
        leaves, layout = jax.tree.flatten(arrays)
        kinds = tuple((np.shape(leaf), _dtype(leaf)) for leaf in leaves)
        key = device, layout, kinds, tuple(settings.items()), jax.enable_x64.value
        with self._finding:
            (compiling, found), bound = self._slot(key), self._bind(**settings)
        with compiling:
            if not found:
                sharding = jax.sharding.make_single_device_sharding(device)
                specs = [jax.ShapeDtypeStruct(*kind, sharding=sharding) for kind in kinds]
                # With `keep_unused`, XLA aborts on `as_one_function` of an unused argument.
                jitted = jax.jit(bound, donate_argnums=self._donate, out_shardings=sharding)
                with outside_mesh():
                    traced = jitted.trace(*jax.tree.unflatten(layout, specs))
                    found.append(compile_traced(traced, device, self._quickly))
        return found[0]


def compile_traced(traced: jax.stages.Traced, device: Device, quickly: bool) -> jax.stages.Compiled:
    """Every program passes through here, so a test that watches this sees all that ship."""
    return traced.lower().compile(compiler_options(device, quickly=quickly))


def _dtype(leaf: Any) -> Any:
    dtype = leaf.dtype if hasattr(leaf, "dtype") else np.result_type(leaf)
    return jax.dtypes.canonicalize_dtype(dtype, allow_extended_dtype=True)
