"""What a stream's networks see: rows freed of serial correlation, then ranked.

A *group* is a new row with the rows 1, 2, 3 and 4 lags before it. Every function here treats a
group's members alike, so without a change nothing tells the new row from the others.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

_ALL_PAIRS_UP_TO = 12  # channels; with more, the products would drown each other
_SERIAL_MEMORY = 5000  # pairs of neighbouring rows
_LARGEST_COEFFICIENT = 0.9  # near 1, a step of any height would look like one wild value


class Serial(NamedTuple):
    """Each channel's AR(1) coefficient, as `(2, channels)`: overall, and since the last alarm."""

    estimate: Array
    pairs: Array  # how many pairs of neighbouring rows stand behind each estimate


def serial_coefficient(serial: Serial, size: int) -> Array:
    """The share of the previous row to subtract from each row."""
    estimate, error = serial.estimate[0], _standard_error(serial.pairs[0], size)
    # Too much costs a little delay and too little costs false alarms, so lean upwards.
    leaning = jnp.clip(estimate + error / 2, -_LARGEST_COEFFICIENT, _LARGEST_COEFFICIENT)
    # Exactly zero unless needed: any other value breaks ties in counts by the previous row.
    return jnp.where(jnp.abs(estimate) > 2.5 * error, leaning, 0.0)


def learn_serial(serial: Serial, applied: Array, scores: Array, present: Array) -> Serial:
    """Correct the estimates by the serial correlation left in one `(size, channels)` batch.

    It is measured about the batch's own mean, so a change of level does not pass for it.
    """
    size, count = len(scores), jnp.maximum(present.sum(axis=0), 2)
    centred = jnp.where(present, scores - scores.sum(axis=0) / count, 0.0)
    squares = (centred**2).sum(axis=0)
    pairs = jnp.where(squares > 1e-6, (present[1:] & present[:-1]).sum(axis=0), 0)
    products = (centred[1:] * centred[:-1]).sum(axis=0)
    # The second term makes the mean exactly zero for rows in random order.
    left = count * products / jnp.maximum(squares * pairs, 1e-6) + 1 / (count - 1)
    total = jnp.minimum(serial.pairs + pairs[None], _SERIAL_MEMORY)
    seen = (applied + left / _response(size))[None]
    estimate = serial.estimate + pairs[None] / jnp.maximum(total, 1) * (seen - serial.estimate)
    # An alarm may have been for a change in the serial correlation itself.
    outdated = jnp.abs(estimate[0] - estimate[1]) > 3 * _standard_error(total[1], size)
    return Serial(*(jnp.where(outdated[None], both[1:], both) for both in (estimate, total)))


def _response(size: int) -> float:
    """Roughly the share of a weak serial correlation that shows within one batch."""
    return (size - 1) * (size - 2) / (size * (size + 1))


def _standard_error(pairs: Array, size: int) -> Array:
    return jax.lax.rsqrt(_response(size) * jnp.maximum(pairs, 1))


def normal_scores(values: Array) -> Array:
    """Each column's ranks on a float32 normal scale. Ties share a rank, and NaN gives zero.

    Ranks need no running mean or spread, so no unit, offset or wild value leaves a trace.
    """
    # Computed twice, `values` may round in two ways, and a row would then differ from itself.
    values = jax.lax.optimization_barrier(values)
    columns = values.T

    # For so few rows, comparing all pairs is quicker than a sort. As one broadcast, XLA would
    # compute `values` afresh for each pair.
    def compare(balance: Array, row: Array) -> tuple[Array, None]:
        above, below = columns > row[:, None], columns < row[:, None]
        return balance + above.astype(jnp.float32) - below.astype(jnp.float32), None

    balance, _ = jax.lax.scan(compare, jnp.zeros(columns.shape, jnp.float32), values, unroll=10)
    count = (~jnp.isnan(columns)).sum(axis=1, keepdims=True).astype(jnp.float32)
    uniform = (balance / jnp.maximum(count, 1)).T
    # Close to the normal quantile, and far cheaper. Any rising function would be fair.
    return 1.2 * uniform * jax.lax.rsqrt(1 - 0.76 * uniform**2)


def views(scores: Array) -> tuple[Array, ...]:
    """Each network's inputs: one for levels and spreads, one for how channels move together."""
    channels = scores.shape[-1]
    alone = jnp.concatenate([scores, (scores**2 - 1) * 0.5**0.5], axis=-1)
    if channels == 1:
        return (alone,)
    if channels > _ALL_PAIRS_UP_TO:
        others = (scores.sum(axis=-1, keepdims=True) - scores) * (channels - 1) ** -0.5
        return alone, scores * others
    # Products with 0/1 matrices pick the pairs' channels faster than a gather does.
    first, second = (
        jnp.matmul(scores, np.eye(channels, dtype=np.float32)[:, picked], precision="highest")
        for picked in np.triu_indices(channels, 1)
    )
    return alone, first * second
