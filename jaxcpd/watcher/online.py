"""The paper's online network, as the stream's eye for changes of correlation and shape.

It is ONNC with `detect`'s hidden units and optimiser, and with some random units that the seed
draws. Each step scores the new mini-batch against the reference, and then trains on that pair
(Algorithm 1, lines 5 to 8). The readout is linear, so a mini-batch enters as the mean of its
units. The reference is a mean too, over older rows, in which those about `lag` rows back weigh
most. That has half the noise of a single older mini-batch.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcpd.batch.vectors import slices
from jaxcpd.kernel.configuration import Learners
from jaxcpd.kernel.onnc import ONNC
from jaxcpd.kernel.product_units import waves, wiring
from jaxcpd.kernel.sparse import Readout, Sparse
from jaxcpd.watcher.common import BATCH, counted, ones_where, share, squash

_MEMORIES = np.array([4, 12, 40], np.float32)  # mini-batches, of each network's optimiser
_ALLOWANCES = np.array([[0.25], [0.6], [1.2]], np.float32)  # of the CUSUMs of each score
_LEARNING_RATE = 0.05  # small, so that the logistic loss is nearly linear
_RANDOM_UNITS = 9  # for each channel


class OnlineState(NamedTuple):
    learners: Learners  # with a leading axis of memories
    directions: Float[Array, "4 channels random"]  # the random units' weights and bias
    ranks: Float[Array, "channels batch"]  # of the last mini-batch
    recent: Float[Array, "units"]  # a running mean of the units
    reference: Float[Array, "units"]  # a running mean of `recent`
    variances: Float[Array, "units"]
    counts: Float[Array, "units"]
    cusums: Float[Array, "allowances memories"]
    ages: Float[Array, "allowances memories"]
    usual: Float[Array, "3 memories"]  # means of the score, its square, and the peak
    batches: Float[Array, ""]
    lag: Float[Array, ""]


@functools.cache
def stream_units(channels: int) -> np.ndarray:
    """Every row pays for every unit, so their number is capped."""
    return wiring(channels, BATCH + 1, min(96 * channels, 1200 + 12 * channels))


def is_correlation(channels: int) -> np.ndarray:
    """Which units are the plain product of two channels in one row."""
    _, delay, order = np.moveaxis(stream_units(channels), -1, 0)
    plain = (order == [1, 1, 0]).all(axis=1) & ~delay.any(axis=1)
    return np.pad(plain, (0, _RANDOM_UNITS * channels))


def unit_channels(channels: int, unit: int) -> list[int]:
    """Those that a unit reads."""
    wired = stream_units(channels)
    if unit < len(wired):
        return list(dict.fromkeys(channel for channel, _, order in wired[unit].tolist() if order))
    own = (unit - len(wired)) // _RANDOM_UNITS
    return list(dict.fromkeys([own, (own - 1) % channels]))


def init_online(key: Array, channels: int, lag: Float[Array, ""]) -> OnlineState:
    units, sums = jnp.zeros(len(is_correlation(channels))), jnp.zeros((3, len(_MEMORIES)))
    learners = jax.vmap(lambda memory: _onnc(memory)._init_learners(key, len(units)))(_MEMORIES)
    directions = 0.45 * jax.random.normal(key, (4, channels, _RANDOM_UNITS))
    ranks = jnp.full((channels, BATCH), jnp.nan)
    return OnlineState(
        learners, directions, ranks, units, units, units, units, sums, sums, sums, 0 * lag, lag
    )


def update_online(
    state: OnlineState, ranks: Float[Array, "channels batch"]
) -> tuple[OnlineState, Float[Array, "inputs"]]:
    """`ranks` lie between -1 and 1, and are NaN where missing."""
    units = _hidden_units(jnp.hstack([state.ranks, ranks]), state.directions)
    rows = ones_where(~jnp.isnan(units)).sum(axis=1)
    mean, weight = jnp.nansum(units, axis=1) / jnp.maximum(rows, 1), rows / BATCH
    gap, counts = (mean - state.reference) * jnp.sqrt(rows), counted(state.counts, weight)
    # Plain correlations are the commonest change here, so they count a little more.
    favour = (1 + 0.25 * is_correlation(len(ranks))) * jnp.minimum(state.counts / 8, 1)
    standard = jnp.clip(gap * favour * jax.lax.rsqrt(state.variances + 0.02), -5, 5)

    def learn(memory: Float[Array, ""], learners: Learners) -> tuple[Learners, Array]:
        # The readout has no bias, so the pair is centred on its midpoint.
        return _onnc(memory)._learn(learners, -standard[None] / 2, standard[None] / 2)

    learners, scores = jax.vmap(learn)(jnp.asarray(_MEMORIES), state.learners)
    scores = scores / _LEARNING_RATE
    peaks = _unit_z(learners).max(axis=1)
    cusums = jnp.clip(state.cusums + scores - _ALLOWANCES, 0, 60)
    ages = jnp.where(cusums > 0, jnp.minimum(state.ages + 1, 200), 0)

    rate, any_rows = share(weight, counts, 0.7 * state.lag / BATCH), weight.max()
    recent, batches = state.recent + rate * (mean - state.recent), counted(state.batches, any_rows)
    square = jnp.minimum(gap**2, 1 + 16 * state.variances)
    latest = jnp.stack([scores, scores**2, peaks])
    after = OnlineState(
        learners,
        state.directions,
        ranks,
        recent,
        state.reference + rate * (recent - state.reference),
        state.variances + share(weight, counts, 128) * (square - state.variances),
        counts,
        cusums,
        ages,
        state.usual + share(any_rows, batches, 600) * (latest - state.usual),
        batches,
        state.lag,
    )
    inputs = [scores / 3, peaks / 2 - 1, (peaks - state.usual[2]) / 2, state.usual[0]]
    inputs += [squash(state.usual[1] - 1), squash(cusums / 2), squash(ages / 4)]
    inputs += [jnp.log(state.lag.clip(10, 1000) / 100), np.log(len(mean) / 200) / 2]
    return after, jnp.concatenate([jnp.ravel(one) for one in inputs])


def leading_unit(learners: Learners) -> Float[Array, "2"]:
    """The unit that has lately moved most, and its z statistic."""
    z = _unit_z(learners).max(axis=0)
    return jnp.stack([z.argmax().astype(z.dtype), z.max()])


def _unit_z(learners: Learners) -> Float[Array, "memories units"]:
    """The optimisers' decaying sums of gradients, scaled to a deviation near 1."""
    return (
        jnp.abs(learners[0].optimizer_state.gradients["weights"]) * (8 / _MEMORIES[:, None]) ** 0.5
    )


def _onnc(memory: Array) -> ONNC:
    return ONNC(network=Readout(), optimizer=Sparse(memory), learning_rate=_LEARNING_RATE)


def _hidden_units(
    ranks: Float[Array, "channels rows"],
    directions: Float[Array, "4 channels random"],
) -> Float[Array, "units batch"]:
    """At the last `BATCH` of these rows. A unit is NaN where one of its inputs is."""
    channels, rows = ranks.shape
    table = waves(ranks).ravel()
    channel, delay, order = np.moveaxis(stream_units(channels), -1, 0)
    firsts = (order * channels + channel) * rows + BATCH - delay
    one, two, three = (slices(table, own, BATCH) for own in firsts.T)
    # A random unit is a triangle wave along a direction of three neighbouring values.
    now, last, weights = (
        ranks[:, None, BATCH:],
        ranks[:, None, BATCH - 1 : -1],
        directions[..., None],
    )
    other = jnp.roll(now, 1, axis=0) if channels > 1 else ranks[:, None, BATCH - 2 : -2]
    turns = weights[0] * now + weights[1] * last + weights[2] * other + weights[3]
    folded = 48**0.5 * (jnp.abs(turns - jnp.floor(turns) - 0.5) - 0.25)
    return jnp.concatenate([(one * two * three), folded.reshape(-1, BATCH)])
