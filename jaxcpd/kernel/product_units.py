"""A hidden layer that sees shape: each unit multiplies waves of one, two or three inputs.

An input is one channel at one delay, spread evenly over -1 to 1. A wave is a Legendre polynomial
of it: order 1 follows the sign, order 2 the size, and higher orders count humps. On independent
inputs the units are uncorrelated, with mean 0 and variance 1. So a change of law moves the mean of
a few units and leaves the rest alone, which a sparse readout learns within some dozens of rows.
"""

import functools
import itertools
from collections.abc import Iterator
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

ORDERS = 6
Factor = tuple[int, int, int]  # channel, delay, order
_ONE: Factor = (0, 0, 0)


def evenly(scores: Any) -> Any:
    """From about standard normal to about uniform on -1 to 1."""
    return scores.__array_namespace__().tanh(0.85 * scores)


def legendre(inputs: Any) -> list[Any]:
    """The polynomials of orders 0 to `ORDERS`, of a JAX or a NumPy array."""
    found = [inputs.__array_namespace__().ones_like(inputs), inputs]
    for order in range(1, ORDERS):
        found.append(((2 * order + 1) * inputs * found[-1] - order * found[-2]) / (order + 1))
    return found


def waves(inputs: Array) -> Array:
    """The polynomials with variance 1, along a new first axis."""
    return jnp.stack([(2 * order + 1) ** 0.5 * wave for order, wave in enumerate(legendre(inputs))])


@functools.cache
def wiring(channels: int, history: int, count: int) -> np.ndarray:
    """Up to `count` units as `(units, 3 factors, (channel, delay, order))`, the simplest first.

    Delays are less than `history`. A factor of order 0 is the number one.
    """
    units = itertools.islice(_by_priority(channels, history), count)
    return np.array([[*unit, _ONE, _ONE][:3] for unit in units], np.int32)


def _by_priority(channels: int, history: int) -> Iterator[tuple[Factor, ...]]:
    own = [(channel, channel) for channel in range(channels)]

    def neighbours_first() -> Iterator[tuple[int, int]]:
        return ((one, one + gap) for gap in range(1, channels) for one in range(channels - gap))

    def alone(*orders: int) -> Iterator[tuple[Factor, ...]]:
        return (((channel, 0, order),) for order in orders for channel in range(channels))

    def pairs(which: str, delays: range, *orders: tuple[int, int]) -> Iterator[tuple[Factor, ...]]:
        for delay, (first, second) in itertools.product(delays, orders):
            for one, other in (
                () if delay >= history else own if which == "own" else neighbours_first()
            ):
                yield (one, 0, first), (other, delay, second)
                if delay and one != other:
                    yield (other, 0, first), (one, delay, second)

    bent = (1, 2), (2, 1), (2, 2)
    yield from alone(3, 4, 2)
    yield from pairs("own", range(1, 3), (1, 1))
    yield from pairs("across", range(1), (1, 1))
    yield from pairs("own", range(1, 3), *bent)
    yield from alone(5, 6, 1)
    yield from pairs("across", range(1), *bent[::-1])
    yield from pairs("own", range(3, history), (1, 1))
    yield from pairs("across", range(1, 4), (1, 1))
    if channels <= 6:
        for three in itertools.combinations(range(channels), 3):
            yield tuple((channel, 0, 1) for channel in three)
    yield from pairs("across", range(4, history), (1, 1))
    yield from pairs("own", range(3, 6), *bent)
    finer = (1, 3), (3, 1), (3, 3), (1, 4), (4, 1), (2, 4), (4, 2)
    yield from pairs("across", range(1), *finer)
    for channel, delays in itertools.product(range(channels), ((1, 2), (1, 3), (2, 3))):
        if delays[1] < history:
            yield (channel, 0, 1), (channel, delays[0], 1), (channel, delays[1], 1)
    yield from pairs("across", range(1, 4), *bent)
    yield from pairs("own", range(1, 2), *finer)
    yield from pairs("across", range(4, 6), *bent)
