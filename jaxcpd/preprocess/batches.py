"""Works on many lines of one length at once.

A NumPy call on one short line is mostly Python's overhead, which threads cannot share. Every
function that is batched here must give a line the same result, to the bit, whatever is beside it.
"""

import sys
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import TypeVar

import numpy as np

Result = TypeVar("Result")

VALUES_AT_ONCE = 2**18  # more than a core's cache holds, but fewer calls wait for Python's lock


def places_by_key(keys: Iterable[Hashable], most: int = sys.maxsize) -> list[list[int]]:
    """For each distinct key, the places at which it stands, in lists of up to `most`."""
    places: dict[Hashable, list[int]] = {}
    for place, key in enumerate(keys):
        places.setdefault(key, []).append(place)
    return [some for own in places.values() for some in in_parts(own, most)]


def by_key(
    function: Callable[[list[int]], Iterable[Result]], keys: Sequence[Hashable]
) -> list[Result]:
    """In the order of `keys`. `function` takes the places of one key, and gives each a result."""
    results: dict[int, Result] = {}
    for places in places_by_key(keys):
        results.update(zip(places, function(places), strict=True))
    return [results[place] for place in range(len(keys))]


def in_batches(
    function: Callable[[np.ndarray], Iterable[Result]], lines: Sequence[np.ndarray]
) -> list[Result]:
    """`function` takes `(lines, length)`, and gives a result for each line."""

    def of_one_length(places: list[int]) -> Iterator[Result]:
        for some in in_parts(places, VALUES_AT_ONCE // len(lines[places[0]])):
            yield from function(np.array([lines[place] for place in some]))

    return by_key(of_one_length, list(map(len, lines)))


def in_parts(places: list[int], most: int) -> list[list[int]]:
    """Of up to `most` places each, and at least one."""
    size = max(most, 1)
    return [places[first : first + size] for first in range(0, len(places), size)]
