"""A working week with days off: public holidays in hourly rows, and a yearly break in daily ones.

A day off looks like a Sunday, and is no change if there are several. Nor is a break that comes back
each year. A lasting shift is a change, and so is an outage that goes far below any Sunday.
"""

import numpy as np

from experiments.training import signals
from experiments.training.chance import Chance
from experiments.training.segments import Simulated, few_segments, states, with_bystanders

_DAY, _YEAR = 86_400, 365.25


def draw(chance: Chance, rows: int, channels: int) -> Simulated:
    daily = 1100 < rows < 4000 and chance.happens(0.45)
    per_day = (
        1 if daily else chance.one_of(*(one for one in (24, 24, 48, 96, 288) if one < rows / 14))
    )
    time = np.arange(rows) / per_day + chance.below(7)  # in days since a Monday
    days, phase = np.divmod(time + 1e-6, 1)
    days = days.astype(int)
    off = _yearly_break(chance, days[-1] + 1) if daily else _days_off(chance, days[-1] + 1)

    def channel(chance: Chance, rows: int, may_change: bool) -> Simulated:
        segments = few_segments(chance, rows, none=0.55 if may_change else 1)
        rest = chance.uniform(0, 0.6)
        week = np.r_[1 + 0.05 * chance.normal(5), rest + chance.one_of(0, 0.15), rest]
        work = np.where(off, rest - daily * chance.uniform(0, 0.5), week[np.arange(len(off)) % 7])
        work = work[days] if daily else work[days] * _hours(chance, phase)
        unit = chance.log_uniform(0.015, 0.12)
        shifts = unit * states(chance, chance.log_uniform(1.5, 12, segments.count))
        noise = unit * signals.noise(chance, rows, 4, white=150)[0].clip(-9, 9)
        floor = chance.log_uniform(0.55 if daily else 0.1, 2)
        values = (floor + work) * np.exp(shifts[segments.of_row].clip(-2, 2) + noise)
        if chance.happens(0.3):
            values *= np.exp(chance.log_uniform(0.02, 0.3) * signals.trend(chance, rows))
        changes = segments.changes
        if may_change and chance.happens(0.12):
            start, length = chance.below(rows - 200) + 50, chance.whole(6, 100)
            values[start : start + length] = 0
            outside = (changes < start - 5) | (changes > start + length + 5)
            changes = np.sort(np.r_[changes[outside], start, start + length])
        return Simulated(values[None], changes)

    series = with_bystanders(channel, chance, rows, channels)
    return series._replace(seconds=time * _DAY)


def _days_off(chance: Chance, days: int) -> np.ndarray:
    """Three or more working days, or none. Some are followed by another."""
    if days < 45 or chance.happens(0.3):
        return np.zeros(days, bool)
    working = np.flatnonzero(np.arange(days) % 7 < 5)[5:-1]
    chosen = chance.generator.choice(working, chance.whole(3, max(days / 18, 4)), replace=False)
    return np.isin(np.arange(days), np.r_[chosen, chosen[::3] + chance.below(2)])


def _yearly_break(chance: Chance, days: int) -> np.ndarray:
    dates = (np.arange(days) + chance.below(365)) % _YEAR
    single = np.isin(dates.astype(int), chance.below(365, chance.below(9)))
    return single | (dates < chance.whole(4, 18))


def _hours(chance: Chance, phase: np.ndarray) -> np.ndarray:
    """From 0 at night to 1 at the busiest time."""
    wave = np.sin(np.pi * np.clip((phase - 0.25) / chance.uniform(0.35, 0.7), 0, 1))
    return np.tanh(chance.log_uniform(1.5, 100) * wave)
