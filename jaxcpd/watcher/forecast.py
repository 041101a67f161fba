"""Forecasts each row of a channel from whole cycles back, and gives what is left.

A season of known length has a table, with a running mean and deviation for each phase. Any other
cycle is found by analogues (Lorenz, 1969): the forecast is a mean of the values at the lags that
have lately matched best. The forecasts are weighted by their running errors.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxcpd.kernel.window import push
from jaxcpd.watcher.common import BATCH, counted, log_ratio, ones_where, share
from jaxcpd.watcher.signals import Signals

LAGS = BATCH + np.arange(512.0, dtype="f4")[::-1]  # of the analogues, in the order of the held rows
_GROUPS = 8  # of lags
_SLOW, _QUICK = 96, 6  # mini-batches that the distances remember
_CYCLES = 5  # that a table remembers


class AnalogueState(NamedTuple):
    values: Float[Array, "held"]  # a missing one is replaced by its forecast
    slow: Float[Array, "lags"]  # the mean of |x(t) - x(t - lag)|
    quick: Float[Array, "lags"]
    error: Float[Array, ""]  # the mean absolute error of the forecasts
    batches: Float[Array, ""]


class SeasonState(NamedTuple):
    table: Float[Array, "phases 4"]  # each phase's origin, mean, deviation and count
    error: Float[Array, ""]
    batches: Float[Array, ""]  # that had a forecast


class Cycle(NamedTuple):
    """A season's length and place, which all channels share."""

    period: Float[Array, ""]  # in rows, or 0 for no season
    phase: Float[Array, ""]  # of the next row


class Forecast(NamedTuple):
    residual: Float[Array, "batch"]  # over the deviation at its phase
    error: Float[Array, ""]
    known: Float[Array, "batch"]  # 1 where there is a forecast, and otherwise 0
    swing: Float[Array, "batch"]  # the forecast, less its mean over the cycle


def init_analogues() -> AnalogueState:
    zero, zeros = jnp.zeros(()), jnp.zeros(len(LAGS))
    return AnalogueState(jnp.zeros(len(LAGS) + BATCH), zeros, zeros, zero, zero)


def update_analogues(
    state: AnalogueState, signals: Signals
) -> tuple[AnalogueState, Forecast, Float[Array, ""], Float[Array, "inputs"]]:
    """Also gives how unlike all earlier stretches the latest one is, and a summary by lag."""
    value, floor, weight = signals.value, 0.03 * signals.noise, signals.rows / BATCH
    past = [state.values[row + 1 : row + 1 + len(LAGS)] for row in range(BATCH)]
    reach = BATCH * jnp.maximum(state.batches, 1)
    held, count = reach >= LAGS, jnp.minimum(reach - (BATCH - 1), len(LAGS))

    def least_by_group(distances: Array) -> Array:
        # All are positive, and whole numbers have no NaN to slow their minimum down.
        bits = jnp.where(held, distances + floor, jnp.inf).view(jnp.int32)
        return bits.reshape(_GROUPS, -1).min(axis=1).view(jnp.float32)

    usual = least_by_group(state.slow)
    best, mean = usual.min(), jnp.where(held, state.slow, 0).sum() / count + floor
    weights = jnp.where(held, jnp.maximum(best / (state.slow + floor), 0.05) ** 16, 0)
    whole = weights.sum()
    expected = jnp.stack([(weights * one).sum() for one in past]) / whole
    misses = ((weights * jnp.abs(one - own)).sum() for one, own in zip(past, expected, strict=True))
    deviation = jnp.stack(list(misses)) / whole
    residual = (value - expected) / (0.7 * deviation + 0.3 * state.error + floor)

    batches = counted(state.batches, weight + state.batches > 0)
    distances = sum(signals.weights[row] * jnp.abs(value[row] - past[row]) for row in range(BATCH))
    # The first rows are compared with a constant, so they are forgotten sooner than usual.
    rate, first = share(weight, batches / 3, _SLOW), state.batches < 4
    most = 4 * state.slow + jnp.where(first, jnp.inf, 4 * signals.noise)
    distances = jnp.minimum(distances, most)
    error = (signals.weights * jnp.abs(value - expected)).sum()
    filled = jnp.where(signals.present > 0, value, expected)
    after = AnalogueState(
        # The rows before a stream's start equal its first, which a float32 origin may be far from.
        push(state.values, filled) + (signals.first - signals.shift),
        state.slow + rate * (distances - state.slow),
        state.quick + share(weight, batches, _QUICK) * (distances - state.quick),
        _running_error(state.error, error, signals.noise, rate, first),
        batches,
    )
    nearest, reached = least_by_group(after.quick), usual < jnp.inf
    others = [
        jnp.log((weights * LAGS).sum() / whole / 100),
        jnp.log(30 * (weights**2).sum() / whole**2),
        log_ratio(mean, signals.noise),
    ]
    summary = [reached * log_ratio(nearest, best), reached * log_ratio(usual, mean)]
    forecast = Forecast(residual, state.error + floor, jnp.ones(BATCH), jnp.zeros(BATCH))
    novelty = log_ratio(nearest.min(), mean)
    return after, forecast, novelty, jnp.concatenate([*summary, jnp.stack(others) / 2])


def init_cycle(period: Float[Array, ""]) -> Cycle:
    # A mini-batch must not meet a phase twice, so a short season is taken several cycles at a time.
    return Cycle(period * jnp.ceil((BATCH + 1) / jnp.maximum(period, 1)), jnp.zeros(()))


def turn(cycle: Cycle) -> tuple[Cycle, Int[Array, "batch"]]:
    """Also gives each row's place in a table."""
    length = jnp.maximum(cycle.period, BATCH + 1)
    phases = cycle.phase + jnp.arange(BATCH + 1.0)
    phases = jnp.where(phases >= length, phases - length, phases)
    places = jnp.minimum(phases[:-1] * (jnp.ceil(length) / length), jnp.ceil(length) - 1)
    return Cycle(cycle.period, phases[-1]), places.astype(jnp.int32)


def init_season(phases: int) -> SeasonState:
    return SeasonState(jnp.zeros((phases, 4)), jnp.zeros(()), jnp.zeros(()))


def update_season(
    state: SeasonState,
    period: Float[Array, ""],
    places: Int[Array, "batch"],
    signals: Signals,
) -> tuple[SeasonState, Forecast]:
    entries = state.table.at[places].get(mode="promise_in_bounds")
    earlier_origin, mean, deviation, count = entries.T
    present, known = signals.present * (period > 0), count > 0
    miss = signals.value - ((earlier_origin - signals.origin) + mean)
    error = state.error + 0.03 * signals.noise
    deviation = jnp.where(count > 1, deviation, error)
    residual = miss / (0.7 * deviation + 0.3 * error + 0.02 * signals.noise)

    rate = 1 / jnp.minimum(count + 1, _CYCLES)
    mean = jnp.where(known, signals.value - (1 - rate) * miss, signals.value)
    deviation = jnp.where(known, deviation + rate * (jnp.abs(miss) - deviation), 0)
    new = jnp.stack([signals.origin + 0 * mean, mean, deviation, counted(count, 1)])
    table = state.table
    # Row by row, since XLA cannot put a scatter inside one native function.
    for place, entry in zip(places, jnp.where(present[:, None] > 0, new.T, entries), strict=True):
        table = jax.lax.dynamic_update_index_in_dim(table, entry, place, 0)
    rows = (present * known).sum()
    batches = counted(state.batches, rows / BATCH)
    rate = share(rows / BATCH, batches, jnp.maximum(_SLOW, period / 4))
    latest = (present * known * jnp.abs(miss)).sum() / jnp.maximum(rows, 1)
    running = _running_error(state.error, latest, signals.noise, rate, state.batches < 4)
    after = SeasonState(table, running, batches)
    origins, means, _, counts = state.table.T
    whole = jnp.where(counts > 0, (origins - signals.origin) + means, 0).sum()
    swing = signals.value - miss - whole / jnp.maximum(ones_where(counts > 0).sum(), 1)
    return after, Forecast(residual, error, ones_where(known & (state.batches >= 1)), swing)


def blend(
    analogues: Forecast, seasons: list[Forecast]
) -> tuple[Float[Array, "batch"], Float[Array, "batch"], Float[Array, "inputs"]]:
    """The residuals and the swings, weighted by their errors, and a summary."""
    residual, whole, best = analogues.residual.clip(-1e3, 1e3), analogues.known, jnp.asarray(2.0)
    swing = analogues.swing
    for season in seasons:
        error = log_ratio(season.error, analogues.error)
        # A table is preferred, since it also knows a phase's spread.
        weight = season.known * jnp.exp(8 * jnp.clip(0.2 - error, -3, 3))
        residual, whole = residual + weight * season.residual.clip(-1e3, 1e3), whole + weight
        swing += weight * season.swing
        best = jnp.minimum(best, jnp.where(season.known[-1] > 0, error, 2))
    return residual / whole, swing / whole, jnp.stack([1 - 1 / whole[-1], best / 2])


def _running_error(error: Array, latest: Array, noise: Array, rate: Array, first: Array) -> Array:
    """One huge step must not hide the next, so it counts only as a large one."""
    most = jnp.where(first, jnp.inf, 8 * error + 4 * noise)
    return error + rate * (jnp.minimum(latest, most) - error)
