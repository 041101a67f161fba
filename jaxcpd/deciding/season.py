"""Fits one season to one channel: its exact period, its profile, and whether it adds or multiplies.

A phase is a 32-bit fraction of a cycle that wraps by itself. float32 would lose it in a long run.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcpd.deciding.constants import Tuning
from jaxcpd.deciding.filters import HostOrDevice, count_up, pick, running_median, running_totals

TURN = 2**32
DARK = 0.1  # rows at which a season multiplies by less say nothing of the level
_ROWS_A_KNOT = 10
_ROUNDS, _PLAIN_ROUNDS = 8, 3
_PARTS = 6


class Request(NamedTuple):
    values: HostOrDevice  # scaled, on an even grid, with gaps bridged
    present: HostOrDevice
    length: HostOrDevice
    step: HostOrDevice  # the phase of one row
    exact: HostOrDevice  # whether the period is given, or a line in the spectrum to be refined
    zero: HostOrDevice  # where 0 lies on that scale; NaN if the channel cannot be a product


class Season(NamedTuple):
    step: Array
    profile: Array  # for each row, what is added; or the factor less 1
    multiplies: Array
    steady: Array  # whether it is there throughout
    telling: Array  # whether it fills a fair part of each cycle, and is no staircase's outline


def fit_season(request: Request, tuning: Tuning) -> Season:
    values, present, length = request.values, request.present, request.length
    room = len(values)
    rows = count_up(room)
    step = _refined(request)
    period = np.float32(TURN) / step
    whole = jnp.abs(period - jnp.round(period)) * length < 1e-3 * period**2
    few = length < 6 * period  # cycles, so that the profile would follow their noise
    most = jnp.maximum(length // jnp.where(few, 4 * _ROWS_A_KNOT, _ROWS_A_KNOT), 4)
    knots = jnp.where(whole & (period <= length / 3), jnp.round(period).astype(np.int32), most)
    knots = jnp.where(whole, jnp.minimum(knots, jnp.maximum(2 * most, 12)), knots)
    place = _phases(step, room) * knots
    below = jnp.floor(place + 1e-3)
    shares = jnp.clip(jnp.stack([below + 1 - place, place - below]), 0, 1)
    pair = jnp.stack([below, below + 1]).astype(np.int32) % knots
    # The level is not known within half a cycle of an end.
    trust = present * jnp.where(
        (rows < period / 2) | (rows >= length - period / 2), 0.1 + 0.4 * few, 1
    )
    strides = jnp.clip(jnp.round(jnp.maximum(period, 27) / np.array([81, 27, 9, 3])), 1, room // 6)

    # With few cycles a step leaks into the profile, and takes longer to draw out again.
    rounds = jnp.where(few, 4 * _ROUNDS, _ROUNDS)

    def fit(multiplies: Array) -> tuple[Array, Array, Array]:
        def improve(turn: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            profile, level = state
            gain = jnp.where(multiplies, jnp.maximum(level - request.zero, 1e-3), 1)
            factor = jnp.where(multiplies, 1 + profile, 1)
            plain = level + (values - level - gain * profile) / jnp.maximum(factor, DARK) * (
                factor > DARK
            )
            plain = jnp.where(present, plain, level)
            # A mean is blind to any season of this period. A median then keeps the steps sharp.
            sharp = running_median(_mirror(plain, length), strides.astype(np.int32), room // 6)
            level = jnp.where(turn < _PLAIN_ROUNDS, _cycle_mean(plain, period, length), sharp)
            gain = jnp.where(multiplies, jnp.maximum(level - request.zero, 1e-3), 1)
            rest = values - level - gain * profile
            usual = (jnp.abs(rest) * trust).sum() / trust.sum() + 1e-7
            weights = trust / (1 + (rest / (4 * usual)) ** 2 * (turn > 0)) ** 2
            terms = jnp.stack([rest * gain, gain**2], axis=1) * (weights * shares)[..., None]
            sums = jnp.zeros((room // 4, 2)).at[pair].add(terms, mode="promise_in_bounds")
            profile += (pick(sums[:, 0] / (sums[:, 1] + 1e-6), pair) * shares).sum(axis=0)
            return profile - (profile * present).sum() / present.sum(), level

        profile, level = lax.fori_loop(0, rounds, improve, (jnp.zeros(room), values))
        swing = profile * jnp.where(multiplies, level - request.zero, 1)
        factor = jnp.maximum(jnp.where(multiplies, 1 + profile, 1), DARK)
        misfit = (jnp.abs(values - level - swing) / factor * present).sum() / present.sum()
        return (
            profile,
            swing,
            jnp.log(misfit + 1e-5) + (jnp.log(factor) * present).sum() / present.sum(),
        )

    profiles, swings, costs = lax.map(fit, np.array([False, True]))
    multiplies = costs[1] < costs[0]
    profile, swing = (jnp.where(multiplies, both[1], both[0]) for both in (profiles, swings))
    parts = (rows * _PARTS // length == np.arange(_PARTS)[:, None]) * present * swing
    sizes = (parts * (values - _cycle_mean(values, period, length))).sum(axis=1)
    faint = sizes < tuning.steady * (parts * swing).sum(axis=1)
    second, fourth = ((profile**power * present).sum() / present.sum() for power in (2, 4))
    telling = (second**2 > tuning.fair_part * fourth) & ~_is_staircase(request, swing, step)
    return Season(step, profile, multiplies, faint.sum() <= 1, telling)


def _is_staircase(request: Request, swing: Array, step: Array) -> Array:
    """Even stairs are a line plus a sawtooth, whose n-th overtone is one rise over n π."""
    room, length = len(swing), request.length
    angles = 2 * np.pi * np.array([[1], [2]], np.float32) * _phases(step, room)
    parts = jnp.stack([jnp.cos(angles), jnp.sin(angles)]) * swing * request.present
    first, second = 2 * jnp.sqrt((parts.sum(axis=2) ** 2).sum(axis=0)) / request.present.sum()
    time = (count_up(room) / length - 0.5) * request.present
    rise = (
        jnp.abs((request.values * time).sum() / (time**2).sum()) * np.float32(TURN) / step / length
    )
    return (jnp.abs(jnp.log(np.pi * first / rise)) < 0.6) & (second > first / 4)


def _phases(step: Array, room: int) -> Array:
    return (lax.iota(np.uint32, room) * step).astype(np.float32) / np.float32(TURN)


def _refined(request: Request) -> Array:
    """Follow the wave's drifting phase to its period, and prefer a whole number of rows."""
    length, room = request.length, len(request.values)
    time = count_up(room) / length - 0.5
    taper = jnp.cos(np.pi * time) ** 2 * request.present
    wave = request.values - _cycle_mean(request.values, np.float32(TURN) / request.step, length)
    limit = 3 * (jnp.abs(wave) * taper).sum() / taper.sum()
    wave = jnp.clip(wave, -limit, limit)

    def improve(step: Array, _: None) -> tuple[Array, Array]:
        angles = 2 * np.pi * _phases(step, room)
        waves = jnp.stack([jnp.cos(angles), -jnp.sin(angles)]) * wave * taper
        (real, imaginary), moment = waves.sum(axis=1), (waves * time).sum(axis=1)
        size = real**2 + imaginary**2 + 1e-20
        turn = (
            (moment[1] * real - moment[0] * imaginary)
            / size
            * taper.sum()
            / (taper * time**2).sum()
        )
        cycles = jnp.clip(turn / (2 * np.pi), -0.3, 0.3)
        return step + (cycles * np.float32(TURN) / length).astype(np.int32).astype(np.uint32), size

    step, sizes = lax.scan(improve, request.step, length=3)
    explained = 2 * sizes[-1] / (taper.sum() * (wave**2 * taper).sum() + 1e-20)
    doubt = 0.003 + 2.5 * jnp.sqrt(jnp.maximum(1 - explained, 0) / (explained * length + 1e-9))
    period = np.float32(TURN) / step
    rounded = jnp.maximum(jnp.round(period), 2)
    near = jnp.abs(length / period - length / rounded) < jnp.minimum(doubt, 0.3)
    whole = np.uint32(TURN - 1) // rounded.astype(np.uint32) + 1
    return jnp.where(request.exact, request.step, jnp.where(near, whole, step))


def _cycle_mean(values: Array, period: Array, length: Array) -> Array:
    """The running mean over whole cycles, about a dozen rows at least."""
    width = jnp.minimum(jnp.round(period * jnp.ceil(12 / period)).astype(np.int32), length)
    first = jnp.clip(count_up(len(values)) - width // 2, 0, length - width)
    low, high = pick(running_totals(values), jnp.stack([first, first + width]))
    return (high - low) / width


def _mirror(values: Array, length: Array) -> Array:
    """The rows past the series' end mirror it, and the array's end mirrors its start."""
    rows, room = count_up(len(values)), len(values)
    beyond = jnp.where(2 * rows < length + room, 2 * length - 1 - rows, room - 1 - rows)
    return pick(values, jnp.clip(jnp.where(rows < length, rows, beyond), 0, length - 1))
