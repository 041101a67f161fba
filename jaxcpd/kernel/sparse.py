"""A readout that learns quickly which few of many hidden units have moved, and soon forgets."""

import dataclasses
from typing import NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import optax
from jax import Array
from jaxtyping import PyTree


class Readout(nn.Module):
    """A weighted sum of the units. Untrained, it gives `start` for every row."""

    start: float = 0.0

    @nn.compact
    def __call__(self, units: Array) -> Array:
        weights = self.param("weights", nn.initializers.zeros, units.shape[-1:], units.dtype)
        return self.start + (units * weights[None, :]).sum(axis=-1)


class SparseState(NamedTuple):
    """A decaying sum of the gradients."""

    gradients: optax.Updates


@dataclasses.dataclass(frozen=True)
class Sparse:
    """For `optimizer=`: mirror descent in an 8-norm, over the last `memory` steps or so.

    Plain descent spreads its weight over the noise of every unit. Here a weight goes with the
    seventh power of its summed gradient, so the clearest units take nearly all. The weights keep
    the length `learning_rate`, so that every step's score counts alike.
    """

    memory: float | Array

    def __call__(self, learning_rate: float | Array) -> optax.GradientTransformation:
        def weights(total: Array) -> Array:
            share = total / (jnp.abs(total).max() + 1e-20)
            # Subnormal numbers are slow, and such units have no say anyway.
            share = jnp.where(jnp.abs(share) < 0.01, 0, share)
            steep = share * (share * share) ** 3
            return steep * (-learning_rate * jax.lax.rsqrt((steep * steep).sum() + 1e-20))

        def update(
            gradients: PyTree, state: PyTree, params: PyTree = None
        ) -> tuple[PyTree, SparseState]:
            decay = 1 - 1 / self.memory
            sums = jax.tree.map(lambda old, new: decay * old + new, state.gradients, gradients)
            steps = jax.tree.map(lambda total, now: weights(total) - now, sums, params)
            return steps, SparseState(sums)

        return optax.GradientTransformation(
            lambda params: SparseState(jax.tree.map(jnp.zeros_like, params)), update
        )
