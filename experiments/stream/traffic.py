"""The calls and the bytes that a fleet sends to an accelerator. The CPU stands in for one."""

from collections.abc import Callable
from typing import Any, NamedTuple
from unittest import mock

import jax
import numpy as np

from experiments.devices import as_accelerator
from experiments.reporting import Table
from jaxcpd import Monitor
from jaxcpd.running.programs import Program

_ROWS = 1024


class Traffic(NamedTuple):
    calls: int
    ratio: float  # of the bytes sent to the input's, as float32
    alarms: int


def measure_traffic(streams: int, seed: int) -> dict[str, Traffic]:
    """Of three chunks in turn. Each stream changes once in the first and once in the last."""
    random, sent = np.random.default_rng(seed), list[int]()
    compiled, device_put = Program.compiled, jax.device_put

    def counted(call: Callable) -> Callable:
        def counting(*arrays: Any) -> Any:
            leaves = jax.tree.leaves(arrays)
            sent.append(sum(one.nbytes for one in leaves if isinstance(one, np.ndarray)))
            return call(*arrays)

        return counting

    rows = random.standard_normal((streams, 3 * _ROWS), np.float32)
    for first in (0, 2 * _ROWS):
        rows += 3 * (np.arange(3 * _ROWS) >= first + random.integers(200, 900, (streams, 1)))
    names = "The first chunk, a change in each", "No change", "A change in each"
    with (
        as_accelerator(),
        mock.patch.object(Program, "compiled", lambda *all, **own: counted(compiled(*all, **own))),
        mock.patch.object(jax, "device_put", counted(device_put)),
    ):
        monitor, found = Monitor(streams=streams), {}
        for name, chunk in zip(names, np.split(rows, 3, axis=1), strict=True):
            sent.clear()
            alarms = monitor.update(chunk)
            found[name] = Traffic(len(sent), sum(sent) / chunk.nbytes, len(alarms))
    return found


def traffic_table(found: dict[str, Traffic]) -> Table:
    rows = [[name, one.alarms, one.calls, f"{one.ratio:.1f}"] for name, one in found.items()]
    return Table("Sent to a device", ["Chunk", "Alarms", "Calls", "Bytes sent ÷ input's"], rows)
