"""A first look at one channel's ranks: how its rows follow each other, and any period."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcpd.deciding.constants import FEWEST_CYCLES, Tuning
from jaxcpd.deciding.filters import count_up, pick, running_totals
from jaxcpd.kernel.units import evenly

_NEARBY_CYCLES = 16  # to each side, over which the spectrum's usual height is taken
_SLOW_CYCLES = 4  # slower waves are mostly the changes themselves
_CALENDAR_HEIGHT = 10.0
_SHORTEST_SPAN = 8


class Survey(NamedTuple):
    persistence: Array  # autocorrelation from row to row, or 0 if there may be none
    dependent: Array  # whether nearby rows are related in any way that these measures see
    cycle: Array  # rows after which the channel resembles itself again, or 0
    span: Array  # the cycle, or else the rows over which it forgets
    line: Array  # the period of the strongest steady wave, or 0
    suggested: Array  # the power at each period of the calendar, or 0 if the data show none


def survey(scores: Array, length: Array, periods: Array, tuning: Tuning) -> Survey:
    room = len(scores)
    rows = count_up(room)
    inside = rows < length
    time = ((rows - (length - 1) / 2) / length) * inside
    values = evenly(scores) * inside
    values = (
        values - values.sum() / length - time * (values * time).sum() / (time * time).sum()
    ) * inside
    spectrum = jnp.fft.rfft(values, 2 * room)
    power = spectrum.real**2 + spectrum.imag**2
    cycles = count_up(room + 1) * (length / (2 * room))
    persistence, dependent = _persistence(values, length)
    cycle, span = _cycle(power * (cycles >= _SLOW_CYCLES), length, tuning)
    line, suggested = _lines(power, cycles, length, periods, tuning)
    return Survey(persistence, dependent | (cycle > 0), cycle, span, line, suggested)


def _persistence(values: Array, length: Array) -> tuple[Array, Array]:
    """From the roots of distances between nearby rows, which the odd jump hardly moves."""
    fits = count_up(len(values) - 4) < length - 4
    near, far = (
        (jnp.sqrt(jnp.abs(values[gap:][: len(fits)] - values[:-4])) * fits).sum() for gap in (1, 4)
    )
    ratio, margin = ((far + 1e-3) / (near + 1e-3)) ** 4, 1.25 + 8 / jnp.sqrt(length)
    # For an autoregression the ratio is 1 + r + r² + r³, which this all but inverts.
    persistence = jnp.minimum(jnp.log(ratio) / np.log(4), 1) ** 1.1
    return jnp.where(ratio > margin, persistence, 0), jnp.maximum(ratio, 1 / ratio) > margin


def _cycle(power: Array, length: Array, tuning: Tuning) -> tuple[Array, Array]:
    room = len(power) - 1
    alike = jnp.fft.irfft(power.astype(np.complex64))[:room]
    alike, lags = alike / (alike[0] + 1e-20), count_up(room)
    dip, fade = (jnp.where(alike < level, lags, room).min() for level in (0, 0.3))
    chance = jnp.sqrt((2 * (alike**2 * (lags < dip)).sum() - 1) / length)
    later = jnp.where((lags > dip) & (lags <= length / FEWEST_CYCLES), alike, 0)
    # A multiple of the period may fit the rows a little better than the period itself.
    first = jnp.where(later >= 0.85 * later.max(), lags, room).min()
    period = (later * (lags < 1.3 * first + 1)).argmax()
    needed = jnp.maximum(3 * chance, tuning.cyclic)
    again = (alike * (jnp.abs(lags - 2 * period) <= 1 + period // 8)).max()
    cycle = jnp.where((later.max() > needed) & (again > needed / 3), period, 0)
    return cycle * 1.0, jnp.maximum(jnp.where(cycle > 0, cycle, 4 * fade), _SHORTEST_SPAN)


def _lines(
    power: Array, cycles: Array, length: Array, periods: Array, tuning: Tuning
) -> tuple[Array, Array]:
    size = len(power)
    bins = count_up(size)
    logs = jnp.log(power + 1e-4 * power.mean() + 1e-20)
    reach = (_NEARBY_CYCLES / cycles[1]).astype(np.int32)
    ends = jnp.clip(jnp.stack([bins - reach, bins + reach + 1]), 1, size)
    low, high = pick(running_totals(logs - logs.mean()), ends)
    # An exponential variable's geometric mean is e^-γ of its mean.
    height = jnp.exp(logs - logs.mean() - (high - low) / (ends[1] - ends[0]) - np.euler_gamma)
    lines = (height > tuning.line_height * jnp.log(length) + 3) * power
    # A few alternations have overtones, which are no season either.
    slow = (cycles < FEWEST_CYCLES) & (height > 4)
    undertones = pick(power * slow, jnp.stack([(2 * bins + n) // (2 * n) for n in (2, 3, 5, 7)]))
    fast = lines * (cycles >= FEWEST_CYCLES) * (power > undertones.max(axis=0))
    top = fast.argmax()
    own = (fast * (jnp.abs(cycles - cycles[top]) < 1.5)).sum()
    line = jnp.where(own > tuning.line_share * fast.sum(), 2 * (size - 1) / jnp.maximum(top, 1), 0)
    overtones = jnp.round(
        2 * (size - 1) * np.arange(1, 5)[:, None] / jnp.maximum(periods, 1)
    ).astype(np.int32)
    shown = (pick(height, overtones) > _CALENDAR_HEIGHT) & (overtones < size) & (periods > 0)
    return line, (pick(power, overtones) * shown).sum(axis=0)
