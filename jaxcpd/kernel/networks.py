"""The default network, and the one of ReLU layers that the paper's authors use."""

import flax.linen as nn
import jax
import jax.numpy as jnp
from jax import Array


class MLP(nn.Module):
    """Maps `(rows, features)` to `(rows,)`. Untrained, it gives `start` for every row."""

    hidden: tuple[int, ...] = (100,)
    start: float = 0.0

    @nn.compact
    def __call__(self, rows: Array) -> Array:
        dtype = rows.dtype
        for depth, width in enumerate(self.hidden):
            # Random biases spread the kinks out; with one channel they would all sit at zero.
            draw = uniform(rows.shape[-1] ** -0.5)
            weights = self.param(f"weights_{depth}", draw, (rows.shape[-1], width), dtype)
            bias = self.param(f"bias_{depth}", draw, (width,), dtype)
            if depth < len(self.hidden) - 1:
                rows = nn.relu(rows @ weights + bias[None, :])
        width = self.hidden[-1] if self.hidden else rows.shape[-1]
        readout = self.param("readout", nn.initializers.zeros, (width,), dtype)
        offset = self.param("offset", nn.initializers.constant(self.start), (), dtype)
        if not self.hidden:
            return rows @ readout + offset
        return self.last_layer(rows, weights, bias, readout) + offset

    @staticmethod
    def last_layer(rows: Array, weights: Array, bias: Array, readout: Array) -> Array:
        return nn.relu(rows @ weights + bias[None, :]) @ readout


class MixedUnits(nn.Module):
    """32 |·| units, 16 tanh units and the inputs. ReLUs die at the paper's learning rate of 0.1.

    The first see a spread, the second a faint shift in noise, and the inputs a huge shift.
    """

    start: float = 0.0  # the output before any training

    @nn.compact
    def __call__(self, rows: Array) -> Array:
        inner = nn.Dense(48, kernel_init=uniform(1.7 / rows.shape[-1] ** 0.5), bias_init=uniform(1))
        outer = nn.Dense(
            1, kernel_init=nn.initializers.zeros, bias_init=nn.initializers.constant(self.start)
        )
        folded, bent = jnp.split(inner(rows), [32], axis=-1)
        # Adam moves every weight at one pace, so these factors set how fast each part learns.
        return outer(jnp.concatenate([abs(folded) / 8, jnp.tanh(bent) / 2, rows / 2], axis=-1))


def uniform(bound: float) -> nn.initializers.Initializer:
    """Draws weights evenly between `-bound` and `bound`."""
    return lambda key, shape, dtype: jax.random.uniform(key, shape, dtype, -bound, bound)
