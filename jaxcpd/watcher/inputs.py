"""Joins the stream's statistics into the network's inputs, one mini-batch at a time."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int

from jaxcpd.kernel.window import push
from jaxcpd.watcher import contrasts, forecast
from jaxcpd.watcher.common import BATCH, log_ratio, ones_where, share, squash
from jaxcpd.watcher.online import OnlineState, init_online, update_online
from jaxcpd.watcher.signals import Signals, SignalState, init_signals, update_signals
from jaxcpd.watcher.waveform import WaveformState, init_waveform, update_waveform

ROW_INPUTS = 7
WINDOW = 64  # rows in which a change is placed
_LONGEST_GAP = 8  # mini-batches; a channel that is silent for longer waits, and forgets nothing


class ChannelState(NamedTuple):
    signals: SignalState
    analogues: forecast.AnalogueState
    contrasts: contrasts.ContrastState
    seasons: list[forecast.SeasonState]
    waveform: WaveformState
    residuals: Float[Array, "rows"]  # the latest of the forecasts
    log_spread: Float[Array, ""]  # of the rows about the recent level, over the noise
    silent: Float[Array, ""]  # mini-batches since the last value


class InputState(NamedTuple):
    channels: ChannelState  # with a leading axis of channels
    cycles: list[forecast.Cycle]
    covariance: Float[Array, "channels channels"]
    online: OnlineState


class Inputs(NamedTuple):
    """Of one mini-batch. In training they have further leading axes."""

    by_width: Float[Array, "channels widths inputs"]
    by_row: Float[Array, "channels inputs batch"]  # each rests on no later row
    by_channel: Float[Array, "channels inputs"]
    joint: Float[Array, "inputs"]
    live: Float[Array, "channels"]  # 1 if it has had values before this mini-batch


class Recent(NamedTuple):
    """What places and measures a change. Values are from the origin, and NaN where missing."""

    values: Float[Array, "channels rows"]  # this mini-batch, after `WINDOW` earlier rows
    residuals: Float[Array, "channels rows"]  # of the forecasts
    adjusted: Float[Array, "channels batch"]  # less lone spikes and any season
    origin: Float[Array, "channels"]
    shift: Float[Array, "channels"]  # by which the origin then moves
    noise: Float[Array, "channels"]
    twin: Int[Array, "channels"]
    gain: Float[Array, "channels"]  # of the twin


def init_inputs(
    key: Array, channels: int, lag: Float[Array, ""], periods: Float[Array, "seasons"], phases: int
) -> InputState:
    """`phases` is the size of each season's table, which must hold its period."""
    one = ChannelState(
        init_signals(),
        forecast.init_analogues(),
        contrasts.init_contrasts(),
        [forecast.init_season(phases) for _ in periods],
        init_waveform(),
        jnp.full(WINDOW + BATCH, jnp.nan),
        jnp.zeros(()),
        jnp.zeros(()),
    )
    own = jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, (channels, *leaf.shape)), one)
    cycles, covariance = list(map(forecast.init_cycle, periods)), jnp.zeros((channels, channels))
    return InputState(own, cycles, covariance, init_online(key, channels, lag))


def update_inputs(
    state: InputState, high: Float[Array, "channels batch"], low: Float[Array, "channels batch"]
) -> tuple[InputState, Inputs, Recent]:
    """A value is `high + low`. `high` is NaN if it is missing."""
    turned, before = list(map(forecast.turn, state.cycles)), state.channels
    read = jax.vmap(functools.partial(_read_channel, turned))
    own, signals, windows, by_row, summary, swing = read(before, high, low)
    covariance, windows, twins = contrasts.with_twins(state.covariance, own.contrasts, windows)
    compared, by_width = jax.vmap(contrasts.compare)(own.contrasts, windows, signals.noise)
    ranks = jnp.where(signals.present > 0, signals.uniform, jnp.nan)
    online, joint = update_online(state.online, ranks)

    def wait(old: ChannelState, new: ChannelState) -> ChannelState:
        kept = jax.tree.map(
            functools.partial(jnp.where, new.silent > _LONGEST_GAP), old[:3], new[:3]
        )
        return ChannelState._make([*kept, *new[3:]])

    own = jax.vmap(wait)(before, own._replace(contrasts=compared))
    by_channel = jnp.hstack([summary, (-jnp.log(1.001 - twins.fit) / 3)[:, None]])
    inputs = Inputs(by_width, by_row, by_channel, joint, ones_where(before.signals.seen > 0))
    after = InputState(own, [cycle for cycle, _ in turned], covariance, online)
    raw, adjusted = jnp.where(signals.present > 0, jnp.stack([signals.raw, signals.value]), jnp.nan)
    values = jnp.hstack([before.signals.references[:, -WINDOW:], raw])
    measures = (
        adjusted - swing,
        signals.origin,
        signals.shift,
        signals.noise,
        twins.twin,
        twins.gain,
    )
    return after, inputs, Recent(values, own.residuals, *measures)


def _read_channel(
    cycles: list[tuple[forecast.Cycle, Int[Array, "batch"]]],
    state: ChannelState,
    high: Float[Array, "batch"],
    low: Float[Array, "batch"],
) -> tuple[ChannelState, Signals, contrasts.Windows, Array, Array, Array]:
    own, signals = update_signals(state.signals, high, low)
    analogues, expected, novelty, by_lag = forecast.update_analogues(state.analogues, signals)
    seasons, forecasts, turns = [], [], jnp.asarray(-1.0)
    for season, ((period, _), places) in zip(state.seasons, cycles, strict=True):
        season, found = forecast.update_season(season, period, places, signals)
        seasons.append(season)
        forecasts.append(found)
        seen = jnp.minimum(BATCH * season.batches / jnp.maximum(period, 1), 8)
        turns = jnp.maximum(turns, jnp.where(period > 0, seen, -1))
    residual, swing, by_season = forecast.blend(expected, forecasts)

    means = _signal_means(signals, residual, novelty)
    slid, windows = contrasts.slide(state.contrasts, means * signals.rows, signals.shift)
    tested = jnp.concatenate([means[2:7], means[8:]])  # all but the weight, value and repeats
    waveform, by_filter = update_waveform(state.waveform, analogues.values, signals, tested)
    log_spread, by_row = _row_inputs(state, signals, residual)
    silent = jnp.where(jnp.isnan(high).all(), jnp.minimum(state.silent + 1, 1e3), 0)
    more = [state.log_spread / 2, log_ratio(expected.error, signals.noise) / 2]
    more += map(squash, [turns, silent, state.silent])
    summary = [signals.summary, by_lag, by_season, by_filter, jnp.stack(more)]
    residuals = push(state.residuals, jnp.where(signals.present > 0, residual, jnp.nan))
    after = ChannelState(own, analogues, slid, seasons, waveform, residuals, log_spread, silent)
    return after, signals, windows, by_row, jnp.concatenate(summary), swing


def _signal_means(
    signals: Signals, residual: Float[Array, "batch"], novelty: Float[Array, ""]
) -> Float[Array, "signals"]:
    """Each signal but the first two has a deviation near 1 in white noise."""
    move, rough, left = signals.move, jnp.abs(signals.roughness), squash(residual)
    columns: dict[str, ArrayLike] = {
        "weight": 1,
        "value": signals.value,
        "score": signals.score,
        "square": 0.75 * signals.score**2,
        "move size": 5 * jnp.abs(move) / (jnp.abs(move) + 3),
        "move": 5 * move / (jnp.abs(move) + 2),
        "roughness": 5 * rough / (rough + 3),
        "repeats": 2 * ones_where(move == 0),
        "residual": 2.2 * left,
        "residual size": 4 * jnp.abs(left) - 1.5,
        "novelty": 4 * novelty,
    }
    means = [(columns[name] * signals.weights).sum() for name in contrasts.SIGNALS]
    return jnp.stack(means)


def _row_inputs(
    state: ChannelState, signals: Signals, residual: Float[Array, "batch"]
) -> tuple[Float[Array, ""], Float[Array, "inputs batch"]]:
    # The last mini-batch is left out of the level, since it may hold a change's first rows.
    centre, support = contrasts.level(state.contrasts, 1, 5)
    offset = jnp.where(support > 0, (signals.raw - centre) / signals.noise, signals.move)
    logs = signals.weights * jnp.log(jnp.minimum(jnp.abs(offset) + 0.3, 1e3))
    rate = share(signals.rows, state.signals.counts[0] + signals.rows, 128)
    standard = offset * jnp.exp(-state.log_spread) / 1.2
    sizes = jnp.stack([signals.move, standard, 3 * signals.record, residual, signals.roughness])
    others = jnp.stack([signals.present * signals.score / 2, 1 - signals.present])
    by_row = jnp.concatenate([(signals.present * squash(sizes)), others])
    return state.log_spread + rate * (logs.sum() - state.log_spread), by_row
