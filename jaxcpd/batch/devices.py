"""Spreads independent pieces of work over this host's devices and cores.

Each piece runs whole on one device. No program spans two devices, so nothing can be summed
across them and one series cannot affect another.
"""

import contextlib
import functools
import os
import queue
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import jax
import joblib
from jax import Device

Work = TypeVar("Work")
Result = TypeVar("Result")

_MOST_HOST_THREADS = 4
_first_process = functools.cache(os.getpid)  # a fork inherits the answer
_idle_pools: list[tuple[int, ThreadPoolExecutor]] = []  # and the size of each


def local_devices() -> list[Device]:
    """All of this host's devices, or those the caller chose with `jax.default_device`."""
    if _first_process() != os.getpid():
        raise RuntimeError(
            "This process was forked after JAX had started, so it would wait for ever for JAX's "
            "threads. Start workers with multiprocessing.get_context('spawn'), or pass all the "
            "series to one call of detect_many or score_many, which use every core."
        )
    chosen = jax.default_device.value
    if chosen is None or isinstance(chosen, str):
        return list(jax.local_devices(backend=chosen))
    return [chosen]


def host_device() -> Device:
    """Where a small program runs between steps in NumPy: a CPU, unless JAX was told to use none."""
    device = local_devices()[0]
    with contextlib.suppress(RuntimeError):
        return device if device.platform == "cpu" else jax.local_devices(backend="cpu")[0]
    return device


def jit_is_off() -> bool:
    """Whether the caller is debugging under `jax.disable_jit`."""
    return jax.config.jax_disable_jit  # type: ignore[attr-defined]


def outside_mesh() -> contextlib.AbstractContextManager:
    """Sets aside a caller's `jax.set_mesh`, under which JAX refuses a program for one device."""
    if jax.sharding.get_abstract_mesh().empty:
        return contextlib.nullcontext()
    return jax.set_mesh(None)


def usable_cores() -> int:
    """The cores that this process may run on, or fewer if its container's CPU quota is less."""
    return joblib.cpu_count()


def worker_count(devices: Sequence[Device]) -> int:
    """A thread a core, or two an accelerator: one prepares rows while the other's tile runs."""
    return max(usable_cores(), len(devices)) if devices[0].platform == "cpu" else 2 * len(devices)


def host_workers() -> int:
    """Threads for work that is mostly NumPy's. Past a few, they only wait for Python's lock."""
    return max(min(usable_cores(), _MOST_HOST_THREADS), len(local_devices()))


def spread(
    run: Callable[[Work, Device], Result],
    pieces: Sequence[Work],
    *,
    spare_threads: int = 0,
    threads: int | None = None,
) -> Iterator[Result]:
    """Yield `run(piece, device)` for each piece, in order.

    With short calls a core idles each time a thread hands over to XLA or waits for Python's
    lock. Spare threads fill those gaps. `threads` replaces the usual number.
    """
    devices = local_devices()
    workers = (threads or worker_count(devices)) if len(pieces) > 1 else 1
    workers = min(workers + spare_threads * (len(devices) == 1 and workers > 1), len(pieces))
    if workers <= 1 or jit_is_off():  # a debugger stays in its own thread
        for piece in pieces:
            with outside_mesh():  # as in a new thread
                result = run(piece, devices[0])
            yield result
        return

    free: queue.SimpleQueue[Device] = queue.SimpleQueue()
    for worker in range(workers):
        free.put(devices[worker % len(devices)])
    wide = jax.enable_x64.value

    def on_free_device(piece: Work) -> Result:
        device = free.get()
        try:
            with jax.enable_x64(wide):  # the caller's setting may be local to its thread
                return run(piece, device)
        finally:
            free.put(device)

    with _threads(workers) as pool:
        yield from pool.map(on_free_device, pieces)


@contextlib.contextmanager
def _threads(count: int) -> Iterator[ThreadPoolExecutor]:
    """A pool for one caller, which is then kept for the next.

    glibc gives each new thread another of its heaps, so new threads would touch fresh memory in
    every call, and the process would keep it all.
    """
    try:
        size, pool = _idle_pools.pop()
    except IndexError:
        size = 0
    if size != count:  # a pool that is dropped ends its threads
        pool = ThreadPoolExecutor(count, thread_name_prefix="jaxcpd")
    try:
        yield pool
    except BaseException:
        pool.shutdown(cancel_futures=True)
        raise
    _idle_pools.append((count, pool))
