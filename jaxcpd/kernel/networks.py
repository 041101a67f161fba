"""The default network, of ReLU layers, and the recommended one."""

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
        return _relu_readout(rows, weights, bias, readout) + offset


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


@jax.custom_vjp
def _relu_readout(rows: Array, weights: Array, bias: Array, readout: Array) -> Array:
    return nn.relu(rows @ weights + bias[None, :]) @ readout


def _forward(rows: Array, weights: Array, bias: Array, readout: Array) -> tuple[Array, tuple]:
    inputs = rows @ weights + bias[None, :]
    # On a CPU this `where` is one instruction, and a maximum, which must mind NaN, is three.
    outputs = (jnp.where(inputs < 0, 0, inputs) * readout[None, :]).sum(axis=1)
    return outputs, (rows, weights, bias, readout, inputs > 0)


def _backward(saved: tuple, cotangent: Array) -> tuple[Array, ...]:
    # A ReLU is linear where it is active, so one product with the 0/1 pattern gives all three
    # parameter gradients. Autodiff makes three passes over the rows × units array instead.
    rows, weights, bias, readout, active = saved
    with_ones = jnp.concatenate([rows, jnp.ones_like(rows[:, :1])], axis=1)
    factors = with_ones.T * cotangent[None, :]
    pattern = jnp.where(active, jnp.ones((), rows.dtype), 0)
    sums = factors @ pattern
    through_rows = cotangent[:, None] * (pattern @ (weights * readout[None, :]).T)
    return through_rows, *gradients_from_sums(sums[:-1], sums[-1], weights, bias, readout)


def gradients_from_sums(
    weight_sums: Array, bias_sums: Array, weights: Array, bias: Array, readout: Array
) -> tuple[Array, Array, Array]:
    """From each unit's sums, over its active rows, of cotangent × row and of the cotangent."""
    products = weight_sums * weights
    # Written out, a short sum fuses with the optimiser's update; a reduction does not.
    through_weights = sum(products) if len(products) <= 16 else products.sum(axis=0)
    return weight_sums * readout[None, :], bias_sums * readout, through_weights + bias_sums * bias


_relu_readout.defvjp(_forward, _backward)
