"""The update of `optax.adam`, with less arithmetic.

On small mini-batches the optimiser is half of a step's work. Here the moments are plain decaying
sums, and every correction moves into two scalars, which leaves one root and one division.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array
from jaxtyping import PyTree

_FIRST_DECAY, _SECOND_DECAY, _EPSILON = 0.9, 0.999, 1e-8  # optax's defaults


class AdamState(NamedTuple):
    """Decaying sums of the gradients and of their squares."""

    steps: Array
    sums: optax.Updates
    squares: optax.Updates


def adam(learning_rate: float | Array) -> optax.GradientTransformation:
    """`optax.adam(learning_rate)`, up to rounding."""

    def init(params: PyTree) -> AdamState:
        zeros = jax.tree.map(jnp.zeros_like, params)
        return AdamState(jnp.zeros((), jnp.int32), zeros, zeros)

    def update(gradients: PyTree, state: PyTree, params: PyTree = None) -> tuple[PyTree, AdamState]:
        steps = optax.safe_increment(state.steps)
        sums = jax.tree.map(lambda old, g: _FIRST_DECAY * old + g, state.sums, gradients)
        squares = jax.tree.map(lambda old, g: _SECOND_DECAY * old + g * g, state.squares, gradients)
        root = jnp.sqrt(_total_weight(_SECOND_DECAY, steps))
        rate = -learning_rate * (root / _total_weight(_FIRST_DECAY, steps))
        updates = jax.tree.map(
            lambda total, square: rate * total / (jnp.sqrt(square) + _EPSILON * root), sums, squares
        )
        return updates, AdamState(steps, sums, squares)

    return optax.GradientTransformation(init, update)


def _total_weight(decay: float, steps: Array) -> Array:
    return (1 - decay**steps) / (1 - decay)
