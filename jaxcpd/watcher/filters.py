"""`min_shift` and `direction`: holds an alarm back until a level or a spread has moved as asked.

The level and spread before the change are fixed at the network's alarm. Those after it are
measured again at each mini-batch, so a close call is settled by more rows, and a ramp is reported
once it has gone far enough.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxcpd.preprocess.filters import Shift
from jaxcpd.watcher.alarms import Verdict
from jaxcpd.watcher.common import BATCH, counted, ones_where
from jaxcpd.watcher.inputs import Recent

_HELD, _BEFORE, _AFTER = 1024, 256, 96  # rows: in all, and the most on each side of a change
_AGES = np.arange(_HELD, dtype=np.float32)[::-1]
_SURE, _REAL = 2, 3  # standard errors: beyond `min_shift`, and of any shift


class FilterState(NamedTuple):
    values: Float[Array, "channels held"]  # from the signals' origin, and NaN where missing
    least: Float[Array, "2"]  # the least shift in units, and as a share
    sign: Float[Array, ""]  # of the wanted shifts, or 0 for both
    age: Float[Array, ""]  # of the network's latest change
    waiting: Float[Array, ""]  # 1 while that change may still be reported
    score: Float[Array, ""]  # at which the network raised it
    level: Float[Array, "channels"]  # before it
    spread: Float[Array, "channels"]
    rows: Float[Array, "channels"]  # behind those two


def init_filter(channels: int, shift: Shift | None, sign: int) -> FilterState:
    size, relative = shift or (0, False)
    least, zero = jnp.array([size * (not relative), size * relative], float), jnp.zeros(())
    values, zeros = jnp.full((channels, _HELD), jnp.nan), jnp.zeros(channels)
    return FilterState(values, least, zero + sign, zero, zero, zero, zeros, zeros, zeros)


def update_filter(
    state: FilterState,
    verdict: Verdict,
    recent: Recent,
) -> tuple[FilterState, Verdict, Bool[Array, "channels"]]:
    """Also gives the channels that moved as asked."""
    values = recent.adjusted
    held, raised = jnp.hstack([state.values[:, BATCH:], values]), verdict.row > 0
    earlier = counted(state.age, BATCH)
    age = jnp.where(raised, verdict.age + BATCH - verdict.row, earlier)
    before = _measure(held, (age < _AGES) & (jnp.minimum(age + _BEFORE, earlier) >= _AGES))
    level, spread, rows = (
        jnp.where(raised, new, old) for new, old in zip(before, state[-3:], strict=True)
    )
    score = jnp.where(raised, verdict.score, state.score)

    now, spread_now, rows_now = _measure(held, jnp.minimum(age, _AFTER - 1) >= _AGES)
    error = jnp.sqrt(1 / jnp.maximum(rows, 1) + 1 / jnp.maximum(rows_now, 1))
    moved = jnp.abs(now - level) > _REAL * error * jnp.maximum(spread, spread_now)
    moved |= jnp.abs(now - level) > 2 * jnp.abs(spread_now - spread) + _REAL * error * spread
    widened = jnp.abs(spread_now - spread) > 2 * error * jnp.maximum(spread, spread_now)
    shift = jnp.where(moved, now - level, spread_now - spread)
    error *= jnp.where(moved, spread, spread_now / 2**0.5)
    base = jnp.where(moved, recent.origin + level, spread)
    least = state.least[0] + state.least[1] * jnp.abs(base)
    young = age < 2 * _AFTER
    real = (
        (moved | (widened & young)) & (state.sign * shift >= 0) & (jnp.minimum(rows, rows_now) > 1)
    )
    wanted = real & (jnp.abs(shift) >= least + jnp.where(age < _AFTER, _SURE, 1) * error)

    waiting = raised | (state.waiting > 0)
    alarm = waiting & wanted.any() & ~jnp.isnan(values[:, -1]).all()
    waiting = ones_where(waiting & ~alarm & (young | real.any()))
    step = recent.shift
    after = FilterState(
        held - step[:, None], *state[1:3], age, waiting, score, level - step, spread, rows
    )
    return after, Verdict(BATCH * ones_where(alarm), score, age), wanted


def _measure(
    values: Float[Array, "channels held"], chosen: Bool[Array, "held"]
) -> tuple[Array, Array, Array]:
    """The mean, the deviation as for normal noise, and the count."""
    used = chosen & ~jnp.isnan(values)
    rows = ones_where(used).sum(axis=1)
    mean = jnp.where(used, values, 0).sum(axis=1) / jnp.maximum(rows, 1)
    distance = jnp.where(used, jnp.abs(values - mean[:, None]), 0).sum(axis=1)
    return mean, 1.25 * distance / jnp.maximum(rows - 0.5, 1), rows
