"""The causal network that gives the probability of each age of the latest change.

That is the run-length posterior of Bayesian online change-point detection (Adams and MacKay,
2007), learned from simulated streams. All channels share their layers, and are pooled by their
mean and maximum. A gated linear recurrence carries a memory from one mini-batch to the next.

The whole network judges a mini-batch's last row. For each earlier row a small head corrects the
last verdict by the rows that have come since, so that a plain change need not wait.
"""

import functools
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcpd.batch.vectors import product
from jaxcpd.watcher.common import BATCH
from jaxcpd.watcher.inputs import ROW_INPUTS, Inputs

# Bin i holds the ages over AGES[i - 1] and up to AGES[i]. One more bin is for no change so young.
AGES = np.array([*range(1, 11), *(round(12 * 2 ** (0.3 * step)) for step in range(21))])
_OWN, _JOINT, _MEMORY, _QUICK = 64, 96, 48, 32  # units


class Encoded(NamedTuple):
    pooled: Float[Array, "joint"]
    kept: Float[Array, "memory"]  # the recurrence is memory = kept * memory + added
    added: Float[Array, "memory"]
    by_channel: Float[Array, "channels quick"]


class Context(NamedTuple):
    """What a mini-batch leaves for the rows of the next."""

    logits: Float[Array, "bins"]
    joint: Float[Array, "quick"]
    by_channel: Float[Array, "channels quick"]
    by_row: Float[Array, "channels inputs batch"]


class Carry(NamedTuple):
    memory: Float[Array, "memory"]
    context: Context


class AgeNetwork(nn.Module):
    """Each method takes any leading axes, so training runs a whole stream through it at once."""

    def setup(self) -> None:
        dense = functools.partial(nn.Dense, dot_general=product)
        self.width, self.widths = dense(32, use_bias=False), dense(_JOINT)
        self.rows, self.summary = (dense(_JOINT, use_bias=False) for _ in range(2))
        self.channel, self.pool = dense(_OWN), dense(_JOINT)
        self.gates, self.hidden = dense(2 * _MEMORY), dense(_JOINT)
        self.ages = dense(len(AGES) + 1)
        self.own_context, self.joint_context = dense(_QUICK), dense(_QUICK)
        self.quick_rows, self.quick_pool = (dense(_QUICK, use_bias=False) for _ in range(2))
        self.quick_ages = dense(len(AGES) + 1, kernel_init=nn.initializers.zeros)
        self.row_bias = self.param("row_bias", nn.initializers.zeros, (BATCH - 1, _QUICK))

    def encode(self, inputs: Inputs) -> Encoded:
        widths = nn.relu(self.width(inputs.by_width))
        own = self.widths(_flat(widths)) + self.rows(_flat(inputs.by_row))
        own = nn.relu(self.channel(nn.relu(own + self.summary(inputs.by_channel))))
        own *= inputs.live[..., None]
        count = jnp.maximum(inputs.live.sum(axis=-1, keepdims=True), 1)
        parts = [own.sum(axis=-2) / count, own.max(axis=-2), inputs.joint, jnp.log(count)]
        pooled = nn.relu(self.pool(_joined(parts)))
        gate, added = jnp.split(self.gates(pooled), 2, axis=-1)
        # The least rate keeps an endless stream like the streams of training.
        slowness = np.linspace(0, 5, _MEMORY, dtype=np.float32)
        rate = 0.002 + 0.998 * nn.sigmoid(gate - slowness)
        return Encoded(pooled, 1 - rate, rate * added, self.own_context(own))

    def decode(self, inputs: Inputs, encoded: Encoded, memory: Float[Array, "memory"]) -> Context:
        hidden = nn.relu(self.hidden(_joined([encoded.pooled, memory])))
        joint = self.joint_context(hidden)
        return Context(self.ages(hidden), joint, encoded.by_channel, inputs.by_row)

    def between(self, last: Context, inputs: Inputs, rows: Any) -> Float[Array, "rows bins"]:
        """The logits at these rows of a mini-batch, each from the `BATCH` rows that end there."""
        both = _joined([last.by_row, inputs.by_row])
        windows = [jax.lax.dynamic_slice_in_dim(both, row + 1, BATCH, axis=-1) for row in rows]
        own = (
            self.quick_rows(
                _joined([_flat(one) for one in windows]).reshape(*both.shape[:-2], len(rows), -1)
            )
            + last.by_channel[..., None, :]
        )
        own = nn.relu(own + self.row_bias[rows])
        own = (own * inputs.live[..., None, None]).max(axis=-3)
        hidden = nn.relu(self.quick_pool(own) + last.joint[..., None, :])
        return last.logits[..., None, :] + self.quick_ages(hidden)

    def __call__(self, carry: Carry, inputs: Inputs) -> tuple[Carry, Float[Array, "batch bins"]]:
        """The logits at each row of one mini-batch."""
        encoded = self.encode(inputs)
        memory = encoded.kept * carry.memory + encoded.added
        context = self.decode(inputs, encoded, memory)
        logits = self.between(carry.context, inputs, np.arange(BATCH - 1))
        return Carry(memory, context), jnp.concatenate([logits, context.logits[None]])


def init_network(channels: int) -> Carry:
    """Before a stream's first row, where no change is young."""
    logits, own = jnp.zeros(len(AGES) + 1).at[-1].set(30), jnp.zeros((channels, _QUICK))
    by_row = jnp.zeros((channels, ROW_INPUTS, BATCH))
    return Carry(jnp.zeros(_MEMORY), Context(logits, own[0], own, by_row))


def _joined(parts: list[Array]) -> Array:
    return jnp.concatenate(parts, axis=-1)


def _flat(array: Array) -> Array:
    return array.reshape(*array.shape[:-2], -1)
