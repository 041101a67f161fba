"""Learns how much a stream wanders by itself, so that a change has to exceed that.

Cycles, bursts of volatility and long memory outlast the AR(1) filter. They show as batches a
little apart that differ more than rows in random order would. This is measured a lag back and
never across an alarm, so reported changes do not count. On independent rows it has no effect.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

_MEMORY = 2000  # steps
_LARGEST_ALLOWANCE = 1.1  # ranks put even a huge change only about 2 deviations away


class Wander(NamedTuple):
    """For each input of a network."""

    share: Array  # of its variance that lies between batches, beyond chance
    steps: Array  # how many steps stand behind that


def learn_wander(wander: Wander, inputs: Array, whole: Array) -> Wander:
    """Take `(batches, size, features)` inputs, of which only the `whole` batches count."""
    size, count = inputs.shape[1], whole.sum().astype(inputs.dtype)
    kept = whole[:, None].astype(inputs.dtype)
    means = inputs.mean(axis=1) * kept
    mean_squared = (means.sum(axis=0) / jnp.maximum(count, 1)) ** 2
    between = (means**2).sum(axis=0) - count * mean_squared
    total = ((inputs**2).mean(axis=1) * kept).sum(axis=0) - count * mean_squared
    # For rows in random order this ratio has mean 1 exactly.
    ratio = between * (count * size - 1) / jnp.maximum(total * (count - 1), 1e-6)
    weight = jnp.where(total > 1e-4, jnp.maximum(count - 1, 0) / (len(inputs) - 1), 0.0)
    steps = jnp.minimum(wander.steps + weight, _MEMORY)
    seen = (ratio - 1) / (size - 1)
    return Wander(wander.share + weight / jnp.maximum(steps, 0.1) * (seen - wander.share), steps)


def proven_share(wander: Wander, size: int) -> Array:
    """The share where chance does not explain it, and zero elsewhere."""
    error = 2**0.5 / (size - 1) * jax.lax.rsqrt(wander.steps + 1)
    return jnp.where(wander.share > 3.5 * error, wander.share, 0.0)


def allowance(wander: Wander, inputs: Array, outputs: Array, reach: ArrayLike) -> Array:
    """How far the standardised `outputs` may move by wander alone, at `reach` deviations."""
    share = proven_share(wander, outputs.shape[1])
    # Each input counts as far as the network leans on it, so one restless channel does not
    # dull the watch on the others.
    leaning = (inputs * outputs[..., None]).sum(axis=(0, 1)) ** 2
    mixed = (leaning**2 * share).sum() / jnp.maximum((leaning**2).sum(), 1e-9)
    return jnp.minimum(jnp.sqrt(mixed) * reach, _LARGEST_ALLOWANCE)
