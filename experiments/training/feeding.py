"""Batches for each step of training, made ahead of time by other processes."""

import pickle
import tempfile
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import jax

from experiments.training.workers import worker_pool


class Reuse(NamedTuple):
    """Making a batch takes longer than learning from it, so each may serve several times."""

    uses: int
    apart: int  # the batches that are made between two uses of one

    def batch_number(self, step: int) -> int:
        newest, turn = divmod(step, self.uses)
        return newest - turn * min(self.apart, newest // self.uses)


def batches(
    make: Callable[[int], Any], steps: range, reuse: Reuse, workers: int, device: Any
) -> Iterator[Any]:
    """On the device. A step's batch depends on the step alone, so a resumed run is the same run."""
    numbers = list(map(reuse.batch_number, steps))
    last_use = {number: place for place, number in enumerate(numbers)}
    wanted, held, seen = deque(last_use), dict[int, Future](), set[int]()
    with (
        tempfile.TemporaryDirectory(prefix="jaxcpd-batches-") as folder,
        ThreadPoolExecutor(2 * workers) as threads,
        worker_pool(workers) as pool,
    ):

        def fetch(number: int) -> Any:
            path = pool.submit(_write, make, number, Path(folder)).result()
            with path.open("rb") as file:
                batch = pickle.load(file)
            path.unlink()
            return jax.device_put(batch, device)

        for place, number in enumerate(numbers):
            while wanted and len(last_use) - len(wanted) < len(seen) + 2 * workers:
                held[wanted[0]] = threads.submit(fetch, wanted[0])
                wanted.popleft()
            seen.add(number)
            yield (held.pop(number) if last_use[number] == place else held[number]).result()


def _write(make: Callable[[int], Any], number: int, folder: Path) -> Path:
    """One pipe for all workers could not keep an accelerator fed."""
    path = folder / str(number)
    with path.open("wb") as file:
        pickle.dump(make(number), file, pickle.HIGHEST_PROTOCOL)
    return path
