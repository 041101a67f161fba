"""Batches for each step of training, made ahead of time by other processes."""

import multiprocessing
import os
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ProcessPoolExecutor

from experiments.training.examples import Batch, make_batch

_APART = 100  # batches that are made between two uses of one


def batch_number(step: int, uses: int) -> int:
    """Making a batch takes longer than learning from it, so each may serve `uses` times."""
    newest, turn = divmod(step, uses)
    return newest - turn * min(_APART, newest // uses)


def batches(seed: int, steps: range, uses: int, workers: int) -> Iterator[Batch]:
    """A step's batch depends on the seed and the step alone, so a resumed run is the same run."""
    numbers = [batch_number(step, uses) for step in steps]
    last_use = {number: place for place, number in enumerate(numbers)}
    wanted, held = deque(last_use), dict[int, Future[Batch]]()
    # The workers inherit these: a core each, and the accelerator left to the training.
    threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    before = dict(os.environ)
    os.environ.update(threads, JAX_PLATFORMS="cpu")
    pool, ahead = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")), 0
    try:
        seen = set()
        for place, number in enumerate(numbers):
            while wanted and ahead < 4 * workers:
                held[wanted[0]] = pool.submit(make_batch, seed, wanted[0])
                wanted.popleft()
                ahead += 1
            ahead -= number not in seen
            seen.add(number)
            yield (held.pop(number) if last_use[number] == place else held[number]).result()
    finally:
        pool.shutdown(cancel_futures=True)
        os.environ.clear()
        os.environ.update(before)
