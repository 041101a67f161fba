"""Spreads independent pieces of work over this host's devices and cores.

Each piece runs whole on one device. No program spans two devices, so nothing can be summed
across them and one series cannot affect another.
"""

import os
import queue
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import jax

Work = TypeVar("Work")
Result = TypeVar("Result")


def local_devices() -> list[Any]:
    """All of this host's devices, or those the caller chose with `jax.default_device`."""
    chosen = jax.default_device.value
    if chosen is None or isinstance(chosen, str):
        return list(jax.local_devices(backend=chosen))
    return [chosen]


def usable_cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def worker_count(devices: Sequence[Any]) -> int:
    """A thread a core, or two an accelerator: one prepares rows while the other's tile runs."""
    return max(usable_cores(), len(devices)) if devices[0].platform == "cpu" else 2 * len(devices)


def spread(run: Callable[[Work, Any], Result], pieces: Sequence[Work]) -> Iterator[Result]:
    """Yield `run(piece, device)` for each piece, in order."""
    devices = local_devices()
    workers = min(worker_count(devices), len(pieces))
    if workers <= 1:
        yield from (run(piece, devices[0]) for piece in pieces)
        return

    free: queue.SimpleQueue[Any] = queue.SimpleQueue()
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

    pool = ThreadPoolExecutor(workers, thread_name_prefix="jaxcpd")
    try:
        yield from pool.map(on_free_device, pieces)
    finally:
        pool.shutdown(cancel_futures=True)
