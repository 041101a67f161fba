"""The ReLU network, with its last layer's gradient written by hand."""

import flax.linen as nn
import jax
import jax.numpy as jnp
from jax import Array

from jaxcpd.kernel.networks import MLP


class HandGradientMLP(MLP):
    @staticmethod
    def last_layer(rows: Array, weights: Array, bias: Array, readout: Array) -> Array:
        return _relu_readout(rows, weights, bias, readout)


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
