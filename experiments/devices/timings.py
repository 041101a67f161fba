"""The kinds of work that are timed, each at a small and a large size."""

import functools
import statistics
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

import jaxcpd
import theory
from experiments.devices.agreement import ROWS, SEED
from experiments.training import learning, stream_examples, stream_learning
from jaxcpd.batch.devices import local_devices
from jaxcpd.batch.programs import Program
from jaxcpd.batch.tricks import compiler_options
from jaxcpd.watcher.calibration import stream_weights

_REPEATED_FOR, _MOST_REPEATS = 2.0, 7  # seconds and calls
_ONNC = jaxcpd.ONNC(hidden=(100,))  # as in the comparison with the authors' library
_STEP = Program(learning.train_step)
Work = tuple[Callable[[], Any], int]  # a call, and the rows that it goes through, if that applies


class Job(NamedTuple):
    prepare: Callable[[int], Work]  # takes a size
    sizes: tuple[int, int]
    unit: str = "series"
    on_cpu: bool = True  # also, beside an accelerator
    repeated: bool = True  # or else users make one call, and wait for its compiling


def timed(job: Job, size: int, device: Any) -> list:
    """The size, the device, the first call, which compiles, the median later one, and its rate."""
    with jax.default_device(device):
        call, rows = job.prepare(size)
        first, later = _seconds(call), list[float]()
        while job.repeated and sum(later) < _REPEATED_FOR and len(later) < _MOST_REPEATS:
            later.append(_seconds(call))
    figures = [usual := statistics.median(later), rows / usual / 1e6] if later else []
    shown: list = [f"{float(f'{one:.3g}'):,g}" for one in figures]
    return [f"{size:,} {job.unit}", device.device_kind, f"{first:.1f}", *(shown or [None] * 2)]


def stepped(series: int) -> np.ndarray:
    """Unit noise in one channel, with a step of 3 in the middle of every eighth series."""
    batch = np.random.default_rng(SEED).standard_normal((series, ROWS), np.float32)
    batch[::8, ROWS // 2 :] += 3
    return batch


def _seconds(call: Callable[[], Any]) -> float:
    start = time.perf_counter()
    jax.block_until_ready(call())
    return time.perf_counter() - start


def _from_host(function: Callable[[np.ndarray], Any], series: int) -> Work:
    return functools.partial(function, stepped(series)), series * ROWS


def _on_device(function: Callable[[jax.Array], Any], series: int) -> Work:
    """A pure function of one series, under the caller's own `jit` and `vmap`."""
    batch = jax.device_put(stepped(series), device := local_devices()[0])
    options = compiler_options(device) if device.platform == "gpu" else None
    return functools.partial(
        jax.jit(jax.vmap(function), compiler_options=options), batch
    ), batch.size


def _run(rows: jax.Array) -> jax.Array:
    return jaxcpd.run(_ONNC, rows, jax.random.key(0))[1]


def _watch(rows: jax.Array) -> Any:
    watcher = jaxcpd.Watcher()
    state = watcher.init(jax.random.key(0), 1)
    return jax.lax.scan(watcher.step, state, rows.reshape(-1, watcher.batch_size))[1]


def _fleet(batch: np.ndarray) -> Any:
    return jaxcpd.Monitor(1, streams=len(batch)).update(batch)


def _change_points(batch: np.ndarray) -> Any:
    return jaxcpd.change_points(_ONNC, list(batch))


def _labels(batch: np.ndarray) -> list[list[int]]:
    return [[] if place % 8 else [ROWS // 2] for place in range(len(batch))]


def _sweep(batch: np.ndarray) -> Any:
    grid: Any = {"learning_rate": [0.003, 0.01, 0.03, 0.1], "seed": range(4)}
    return jaxcpd.sweep(_ONNC, list(batch), _labels(batch), progress=False, **grid)


def _fit(series: int) -> Work:
    batch = stepped(series)
    return functools.partial(
        jaxcpd.fit, list(batch), _labels(batch), streams=False, progress=False
    ), 0


def _training_step(cells: int) -> Work:
    device, batch = local_devices()[0], stream_examples.make_batch(SEED, 0, cells)
    arrays = jax.device_put((learning.start(stream_weights().params), batch), device)
    step = functools.partial(_STEP, device, *arrays, np.float32(1e-3), loss=stream_learning.loss)
    return step, sum(group.ages.size for group in batch.groups)


def _theory(checks: int) -> Work:
    chosen = list(theory.CHECKS.values())[:checks]
    return lambda: [check(theory.Options(quick=True)) for check in chosen], 0


def _job(way: Callable[..., Work], function: Callable, large: int = 4096) -> Job:
    # A CPU is given tiles by the calls from the host, and would take minutes over one wide `vmap`.
    return Job(functools.partial(way, function), (16, large), on_cpu=way is _from_host)


JOBS = {
    "score_many": _job(_from_host, functools.partial(jaxcpd.score_many, _ONNC)),
    "run": _job(_on_device, _run),
    "detect_many": _job(_from_host, jaxcpd.detect_many),
    "change_probabilities": _job(_on_device, jaxcpd.change_probabilities),
    "Monitor": _job(_from_host, _fleet),
    "Watcher": _job(_on_device, _watch),
    "change_points": _job(_from_host, _change_points, 256),
    "sweep": _job(_from_host, _sweep, 256),
    "fit": Job(_fit, (2, 32), repeated=False),
    "train": Job(_training_step, (500, stream_examples.CELLS), "mini-batches"),
    "theory": Job(_theory, (1, len(theory.CHECKS)), "checks", repeated=False),
}
