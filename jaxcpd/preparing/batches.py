"""Works on many lines of one length at once.

A NumPy call on one short line is mostly Python's overhead, which threads cannot share. Every
function that is batched here must give a line the same result, to the bit, whatever is beside it.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

import numpy as np

Result = TypeVar("Result")

VALUES_AT_ONCE = 2**16  # so that a few arrays stay in a core's cache


def places_by_key(keys: Iterable[Hashable]) -> list[list[int]]:
    """For each distinct key, the places at which it stands."""
    places: dict[Hashable, list[int]] = {}
    for place, key in enumerate(keys):
        places.setdefault(key, []).append(place)
    return list(places.values())


def in_batches(
    function: Callable[[np.ndarray], Iterable[Result]], lines: Sequence[np.ndarray]
) -> list[Result]:
    """`function` takes `(lines, length)`, and gives a result for each line."""
    results: dict[int, Result] = {}
    for places in places_by_key(map(len, lines)):
        step = max(VALUES_AT_ONCE // len(lines[places[0]]), 1)
        for some in (places[first : first + step] for first in range(0, len(places), step)):
            results.update(zip(some, function(np.array([lines[i] for i in some])), strict=True))
    return [results[place] for place in range(len(lines))]
