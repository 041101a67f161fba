"""The ReLU network with one hidden layer, arranged for a CPU's vector registers.

It draws the first weights of `MLP` and gives its outputs and gradients, up to rounding.
"""

import dataclasses
import functools
import operator
from collections.abc import Sequence

import flax.linen as nn
import jax
import jax.numpy as jnp
import optax
from jax import Array

from jaxcpd.batch.backends import PLAIN_OPTIMIZERS
from jaxcpd.batch.cpu_adam import adam
from jaxcpd.batch.cpu_gradient import HandGradientMLP, gradients_from_sums
from jaxcpd.batch.tricks import is_on
from jaxcpd.batch.vectors import computed_once
from jaxcpd.kernel.algorithm import Algorithm
from jaxcpd.kernel.networks import MLP, uniform

_VECTOR = 8  # floats in a register


def with_cpu_tricks(algorithm: Algorithm, fused: bool) -> Algorithm:
    """The same algorithm, up to rounding. `fused` says that it will run as one native function."""
    if algorithm.network is not None or algorithm.hidden is None:
        return algorithm
    # There are spare weights in a `CpuMLP`, so its optimiser must treat each weight alone.
    kind = CpuMLP if fused and algorithm.optimizer in PLAIN_OPTIMIZERS else HandGradientMLP
    if is_on("gradient"):
        network = kind(algorithm.hidden, algorithm._output_without_change)
        algorithm = dataclasses.replace(algorithm, network=network, hidden=type(algorithm).hidden)
    if is_on("adam") and algorithm.optimizer is optax.adam:
        algorithm = dataclasses.replace(algorithm, optimizer=adam)
    return algorithm


class CpuMLP(MLP):
    """Fills the last register with units that are zero, and so never active and never trained."""

    @nn.compact
    def __call__(self, rows: Array) -> Array:
        (width,), dtype = self.hidden, rows.dtype
        spare = -width % _VECTOR

        def draw(key: Array, shape: tuple[int, ...]) -> Array:
            drawn = uniform(rows.shape[-1] ** -0.5)(key, shape, dtype)
            return jnp.concatenate([drawn, jnp.zeros((*shape[:-1], spare), dtype)], axis=-1)

        weights = self.param("weights_0", draw, (rows.shape[-1], width))
        bias = self.param("bias_0", draw, (width,))
        readout = self.param("readout", nn.initializers.zeros, (width + spare,), dtype)
        offset = self.param("offset", nn.initializers.constant(self.start), (), dtype)
        return _relu_readout(rows, weights, bias, readout) + offset


@jax.custom_vjp
def _relu_readout(rows: Array, weights: Array, bias: Array, readout: Array) -> Array:
    return _forward(rows, weights, bias, readout)[0]


def _forward(rows: Array, weights: Array, bias: Array, readout: Array) -> tuple[Array, tuple]:
    # Summing whole registers first leaves one short sum a row to do number by number.
    def by_register(products: Array, weights: Array, bias: Array, readout: Array) -> Array:
        terms = []
        for first in range(0, len(bias), _VECTOR):
            units = slice(first, first + _VECTOR)
            inputs = products * weights[:, units] if one_feature else products[:, units]
            inputs += bias[None, units]
            terms.append(jnp.where(inputs < 0, 0, inputs) * readout[None, units])
        return _sum(terms, 2)

    one_feature = rows.shape[1] == 1
    products = rows if one_feature else rows @ weights
    registers = computed_once(by_register, products, weights, bias, readout)
    outputs = computed_once(lambda registers: _sum(list(registers.T), 4), registers)
    return outputs, (rows, weights, bias, readout, products)


def _backward(saved: tuple, cotangent: Array) -> tuple[Array | None, ...]:
    rows, weights, bias, readout, products = saved
    if rows.shape[1] == 1:
        # Finding the active units twice is less work than storing them once.
        def over_active(factors: Array, rows: Array, weights: Array, bias: Array) -> Array:
            pairs = zip(rows[:, 0], factors, strict=True)
            return _sum([jnp.where(x * weights[0] + bias > 0, f, 0) for x, f in pairs], 4)

        weight_sums = computed_once(over_active, rows[:, 0] * cotangent, rows, weights, bias)[None]
        bias_sums = computed_once(over_active, cotangent, rows, weights, bias)
    else:
        with_ones = jnp.concatenate([rows, jnp.ones_like(rows[:, :1])], axis=1)
        pattern = jnp.where(products + bias[None] > 0, jnp.ones((), rows.dtype), 0)
        sums = (with_ones.T * cotangent[None, :]) @ pattern
        weight_sums, bias_sums = sums[:-1], sums[-1]
    return None, *gradients_from_sums(weight_sums, bias_sums, weights, bias, readout)


_relu_readout.defvjp(_forward, _backward)


def _sum(terms: Sequence[Array], chains: int) -> Array:
    """In several chains, since each addition waits for the one before it in its chain."""
    add = functools.partial(functools.reduce, operator.add)
    return add(add(terms[first::chains]) for first in range(min(chains, len(terms))))
