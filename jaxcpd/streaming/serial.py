"""Learns each channel's AR(1) coefficient, so that only its innovations are tested."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcpd.running.vectors import total
from jaxcpd.streaming.network import STEP

_MEMORY = 10_000  # pairs of neighbouring rows
_LARGEST = 0.9  # near 1, a step of any height would look like one wild value
# Roughly the share of a weak serial correlation that shows within one step.
_RESPONSE = (STEP - 1) * (STEP - 2) / (STEP * (STEP + 1))


class Serial(NamedTuple):
    """As `(2, channels, streams)`: overall, and since the last alarm."""

    estimate: Array
    pairs: Array  # how many pairs of neighbouring rows stand behind each estimate


def coefficient(serial: Serial) -> Array:
    """The share of the previous row to subtract from each row."""
    estimate, error = serial.estimate[0], _standard_error(serial.pairs[0])
    # Too much costs a little delay and too little costs false alarms, so lean upwards.
    leaning = jnp.clip(estimate + error / 2, -_LARGEST, _LARGEST)
    # Exactly zero unless needed: any other value breaks ties in counts by the previous row.
    return jnp.where(jnp.abs(estimate) > 3 * error, leaning, np.float32(0))


def learn_serial(serial: Serial, applied: Array, ranks: Array) -> Serial:
    """Correct the estimates by the serial correlation left in `(STEP, channels, streams)` ranks.

    It is measured about the step's own mean, so a change of level does not pass for it.
    """
    present = ~jnp.isnan(ranks)
    count = jnp.maximum(total(present), 2)
    centred = jnp.where(present, ranks - total(jnp.where(present, ranks, 0)) / count, 0)
    squares, products = total(centred**2), total(centred[1:] * centred[:-1])
    pairs = jnp.where(squares > 1e-6, total(present[1:] & present[:-1]), 0)
    # The second term makes the mean exactly zero for rows in random order.
    left = count * products / jnp.maximum(squares * pairs, 1e-6) + 1 / (count - 1)
    behind = jnp.minimum(serial.pairs + pairs, _MEMORY)
    seen = applied + left / _RESPONSE
    estimate = serial.estimate + pairs / jnp.maximum(behind, 1) * (seen - serial.estimate)
    # An alarm may have been for a change in the serial correlation itself.
    outdated = jnp.abs(estimate[0] - estimate[1]) > 3 * _standard_error(behind[1])
    return Serial(*(jnp.where(outdated, both[1:], both) for both in (estimate, behind)))


def _standard_error(pairs: Array) -> Array:
    return jax.lax.rsqrt(_RESPONSE * jnp.maximum(pairs, 1))
