"""Tells one repeating motion from another, by a bank of dilated filters on each channel.

Each filter is a root or a sign of differences, much as in ROCKET (Dempster, Petitjean and Webb,
2020). Its output is smoothed twice, which leaves little of a cycle's phase in it. A t statistic
then compares that with eight snapshots of its own past.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcpd.batch.vectors import apart
from jaxcpd.watcher.common import BATCH, counted, ones_where, share, squash
from jaxcpd.watcher.signals import Signals

_DILATIONS = np.array([1, 2, 3, 5, 9, 16, 28, 48])
_ROOTS, _SIGNS, _OTHERS = 6 * len(_DILATIONS), 2 * len(_DILATIONS), 8  # filters of each kind
_FILTERS = _ROOTS + _SIGNS + _OTHERS
_SPACINGS = np.array([4, 10, 24, 56], np.float32)  # mini-batches between snapshots
_SNAPSHOTS = 9  # the newest is not used, since it may already hold the change


class WaveformState(NamedTuple):
    once: Float[Array, "spacings filters"]
    twice: Float[Array, "spacings filters"]
    snapshots: Float[Array, "snapshots spacings filters"]  # of `twice`, in turn
    waited: Float[Array, "spacings"]  # since the last snapshot
    newest: Float[Array, "spacings"]  # the last snapshot's place
    usual: Float[Array, "spacings"]  # the running mean of the pooled statistic
    batches: Float[Array, ""]


def init_waveform() -> WaveformState:
    each, means = jnp.zeros(len(_SPACINGS)), jnp.zeros((len(_SPACINGS), _FILTERS))
    snapshots = jnp.zeros((_SNAPSHOTS, *means.shape))
    return WaveformState(means, means, snapshots, each, each - 1, each, jnp.zeros(()))


def update_waveform(
    state: WaveformState,
    values: Float[Array, "held"],
    signals: Signals,
    others: Float[Array, "8"],
) -> tuple[WaveformState, Float[Array, "inputs"]]:
    """`values` ends with this mini-batch. `others` are further means that get the same test."""
    rows = len(values) - BATCH + np.arange(BATCH)
    now, back, further = values[np.stack([rows - taps * _DILATIONS[:, None] for taps in range(3)])]
    rise, bend, rank = now - back, now - 2 * back + further, signals.uniform
    steep, sharp = jnp.sqrt(jnp.abs(rise)), jnp.sqrt(jnp.abs(bend))
    up = _sign(rise)
    filters = [steep, sharp, up * steep, _sign(bend) * sharp, rank * steep, up * sharp]
    filters += [up * _sign(back - further), up * rank]
    means = [(one * signals.weights).sum(axis=1) for one in filters]
    outputs = jnp.concatenate([*means, others])

    weight = ones_where(signals.rows > 0)
    batches = counted(state.batches, weight)
    rate = share(weight, batches / 2, _SPACINGS / 2.5)[:, None]
    once = state.once + rate * (outputs - state.once)
    twice = state.twice + rate * (once - state.twice)
    due, places = state.waited + weight >= _SPACINGS, np.arange(_SNAPSHOTS)[:, None]
    newest = jnp.where(due & (state.newest == _SNAPSHOTS - 1), 0, state.newest + due)
    written = apart(ones_where(due & (places == newest)))[:, :, None]
    snapshots = apart(jnp.where(written > 0, twice, state.snapshots))

    taken = jnp.floor(batches / _SPACINGS + 1e-3)
    count = jnp.clip(taken - 1, 0, _SNAPSHOTS - 1)
    weights = (((places < taken) & (places != newest)) / jnp.maximum(count, 1))[:, :, None]
    mean = sum(one * own for one, own in zip(snapshots, weights, strict=True))
    deviation = sum(jnp.abs(one - mean) * own for one, own in zip(snapshots, weights, strict=True))
    floor = 0.003 * jnp.where(np.arange(_FILTERS) < _ROOTS, jnp.sqrt(signals.noise), 1)
    widened = (1.2 * count / jnp.maximum(count - 1, 1))[:, None]
    t = (twice - mean) / (widened * deviation + floor)
    t = jnp.where(count[:, None] > 1, squash(t), 0)
    sizes = jnp.abs(t[:, : _ROOTS + _SIGNS])
    pooled = sizes.mean(axis=1)
    usual = state.usual + share(weight, batches - 2 * _SPACINGS, 600) * (pooled - state.usual)
    inputs = [
        3 * pooled - 1,
        3 * jnp.sqrt((sizes**2).mean(axis=1)) - 1,
        sizes.view(jnp.int32).max(axis=1).view(jnp.float32) - 1,
        3 * sizes[:, : 2 * len(_DILATIONS)].mean(axis=1) - 1,
        3 * state.usual - 1,
        count / 4 - 1,
        t[:, -_OTHERS:].ravel(),
    ]
    waited = jnp.where(due, 0, state.waited + weight)
    after = WaveformState(once, twice, snapshots, waited, newest, usual, batches)
    return after, jnp.concatenate(inputs)


def _sign(values: Array) -> Array:
    return ones_where(values > 0) - (values < 0)
