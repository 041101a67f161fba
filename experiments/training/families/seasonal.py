"""Demand, traffic and weather: daily, weekly and yearly seasons that add or multiply.

The level under the seasons may grow, shift or close for a while. A holiday of up to three days
that comes back is no change.
"""

import numpy as np

from experiments.training import signals
from experiments.training.chance import Chance
from experiments.training.segments import Segments, Simulated, by_channel, draw_segments, states

_HOUR, _DAY, _YEAR = 3600, 86_400, 365.25 * 86_400
_STEPS = (300, 900, _HOUR, _HOUR, _DAY, _DAY, _DAY, 7 * _DAY, _YEAR / 12, _YEAR / 4)


def draw(chance: Chance, rows: int, channels: int) -> Simulated:
    step = _DAY if rows > 1000 and chance.happens(0.2) else chance.one_of(*_STEPS)
    periods = [one / step for one in (_DAY, 7 * _DAY, _YEAR) if 3 < one / step < rows / 2]
    dated = bool(periods) and chance.happens(0.75)
    if not dated:
        period = chance.log_uniform(4, rows / 6)
        periods = [round(period) if chance.happens(0.6) else period]
    periods = periods[: chance.one_of(1, 2, 2)]
    segments = draw_segments(chance, rows, 4, 25, none=36, most=8)
    if rows > 200 and chance.happens(0.3):  # closures of a few days among longer ones
        starts = np.sort(chance.below(rows // 40 - 1, 3)) * 40 + 10
        edges = np.r_[segments.changes, starts, starts + chance.log_uniform(5, 16, 3).astype(int)]
        edges = np.unique(edges)
        segments = Segments(np.diff([0, *edges[np.diff(edges, append=rows) > 4], rows]))
    values = [_channel(chance, one, periods) for one in by_channel(chance, segments, channels)]
    seconds = step * np.arange(rows, dtype=float) if dated else None
    return Simulated(np.stack(values), segments.changes, seconds=seconds)


def _channel(chance: Chance, segments: Segments, periods: list[float]) -> np.ndarray:
    """In units of the noise, which are logarithmic if the seasons multiply."""
    rows, multiplies = segments.rows, chance.happens(0.6)
    unit = chance.log_uniform(0.008, 0.2) if multiplies else 1.0
    noise, inflation = signals.noise(chance, rows, min(segments.usual / 8, 15), white=70)
    least = 5 * np.sqrt(np.minimum(inflation / segments.support, 1))
    size = chance.log_uniform(1.2, 40) * chance.log_uniform(0.6, 1.6, segments.count)
    logs = unit * states(chance, np.maximum(size, least))[segments.of_row]
    if chance.happens(0.25):
        logs = signals.blurred(logs, chance.log_uniform(2, min(segments.lengths.min() / 3, 8)))
    if chance.happens(0.45):
        reach = chance.log_uniform(0.03, 0.6) if multiplies else chance.log_uniform(0.3, 20)
        logs += signals.trend(chance, rows) * reach * chance.one_of(1, 1, -1)
    season = _seasons(chance, rows, periods)
    if rows > 200 and chance.happens(0.6):
        noise = noise - signals.holidays(chance, rows) * min(chance.log_uniform(6, 40), 1.5 / unit)
    if not multiplies:
        return logs + noise + season * chance.log_uniform(0.5, 30)
    logs = logs.clip(-5, 5) + season * chance.log_uniform(0.05, 0.8)
    if chance.happens(0.3):
        return 1.0 * chance.generator.poisson(np.exp(logs.clip(-9, 9)) / unit**2)
    return np.exp(logs + unit * noise.clip(-60, 20))


def _seasons(chance: Chance, rows: int, periods: list[float]) -> np.ndarray:
    time, total = np.arange(rows), np.zeros(rows)
    for place, period in enumerate(periods):
        style = chance.pick(overtones=5, square=3, bumps=1, sine=3)
        phase = time / period + (0 if place else chance.uniform())
        if place and period == 7 * periods[0]:  # whole days differ
            days = np.r_[0.2 * chance.normal(5), -2 + 0.3 * chance.normal(2)]
            wave = days[(7 * phase + 1e-6).astype(int) % 7]
            wave *= total > 0 if chance.happens(0.4) else 1
        elif style == "sine" or (period > 300 and rows < 6 * period):
            wave = 1.4 * np.sin(2 * np.pi * phase)
        else:
            wave = signals.cycles(chance, 1, style)[0][signals.cycle_points(phase)].clip(-3, 3)
        total += wave * (chance.log_uniform(0.25, 2) if place else 1)
    if chance.happens(0.2):  # no season is quite steady
        total *= 1 + chance.log_uniform(0.02, 0.15) * signals.swell(chance, rows, 2 * periods[0])
    return total
