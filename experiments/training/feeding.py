"""Batches for each step of training, made ahead of time by other processes."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import TypeVar

from experiments.training.workers import worker_pool

Batch = TypeVar("Batch")
_APART = 100  # batches that are made between two uses of one


def batch_number(step: int, uses: int) -> int:
    """Making a batch takes longer than learning from it, so each may serve `uses` times."""
    newest, turn = divmod(step, uses)
    return newest - turn * min(_APART, newest // uses)


def batches(make: Callable[[int], Batch], steps: range, uses: int, workers: int) -> Iterator[Batch]:
    """A step's batch depends on the step alone, so a resumed run is the same run."""
    numbers = [batch_number(step, uses) for step in steps]
    last_use = {number: place for place, number in enumerate(numbers)}
    wanted, held, seen = deque(last_use), dict[int, Future[Batch]](), set[int]()
    with worker_pool(workers) as pool:
        for place, number in enumerate(numbers):
            while wanted and len(last_use) - len(wanted) < len(seen) + 4 * workers:
                held[wanted[0]] = pool.submit(make, wanted[0])
                wanted.popleft()
            seen.add(number)
            yield (held.pop(number) if last_use[number] == place else held[number]).result()
