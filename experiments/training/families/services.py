"""The timings and gauges of computers: a floor with spikes above it, bursts and held readings.

A program warms up, and may run faster once it is compiled. A burst that is one of many is no
change. With many gauges, one fault moves several.
"""

import numpy as np

from experiments.training import signals
from experiments.training.chance import Chance
from experiments.training.segments import (
    Segments,
    Simulated,
    by_channel,
    draw_segments,
    split,
    states,
)


def draw(chance: Chance, rows: int, channels: int) -> Simulated:
    return _gauges(chance, rows, channels) if channels > 1 else _warm_up(chance, rows)


def _gauges(chance: Chance, rows: int, channels: int) -> Simulated:
    """Each keeps its last reading until it is refreshed, so a change shows at the next refresh."""
    segments = draw_segments(chance, rows, rows // 12, rows // 3, none=16)
    refresh, time = chance.whole(1, min(rows / 25, 30)), np.arange(rows)
    phases = np.resize(chance.below(refresh, chance.one_of(1, 1, channels)), channels).tolist()
    values, shown = [], segments.changes + refresh
    for own, phase in zip(by_channel(chance, segments, channels), phases, strict=True):
        values.append(_gauge(chance, own, refresh)[(time - (time + phase) % refresh).clip(0)])
        taken = np.isin(segments.changes, own.changes)
        shown[taken] = np.minimum(shown[taken], own.changes + -(own.changes + phase) % refresh)
    return Simulated(np.stack(values), shown)


def _bursts(chance: Chance, rows: int, longest: float) -> np.ndarray:
    """Many short stretches that stand out, each of height 1 or so."""
    usual = chance.log_uniform(1.5, longest)
    count = int(rows / usual * chance.log_uniform(0.03, 0.3)) + 6
    heights = np.zeros(rows)
    lengths = 1 + chance.generator.exponential(usual, count).clip(0, 2.5 * usual).astype(int)
    for start, length in zip(chance.below(rows, count), lengths, strict=True):
        heights[start : start + length] = chance.log_uniform(0.4, 1.6)
    return heights


def _warm_up(chance: Chance, rows: int) -> Simulated:
    """Slow first rows that settle at once, and often a later step when the code is compiled.

    Until then, many runs may be slow.
    """
    segments = split(chance, rows, chance.one_of(0, 1, 1, 1, 2), 12, even=1)
    size = chance.log_uniform(1.5, 30)
    drops = np.maximum(size * chance.log_uniform(0.5, 2, segments.count), 7 / segments.support**0.5)
    levels = np.r_[0, (drops * np.where(chance.uniform(size=len(drops)) < 0.75, -1, 1)).cumsum()]
    values = levels[segments.of_row] + signals.noise(chance, rows, segments.usual / 15)[0]
    values += chance.log_uniform(10, 1000) / (1 + np.arange(rows)) ** chance.uniform(2, 4)
    if chance.happens(0.6):
        longest = min(segments.lengths.min() / 8, rows / 80)
        values += _bursts(chance, rows, longest) * chance.log_uniform(2, 20)
    if segments.count and segments.lengths[0] > 60 and chance.happens(0.35):
        hit = chance.uniform(size=rows) < chance.uniform(0.25, 0.6) * (segments.of_row == 0)
        values += hit * size * chance.generator.exponential(chance.log_uniform(2, 10), rows)
    values += signals.spikes(chance, rows, chance.log_uniform(3, 50))
    return Simulated(values[None], segments.changes)


def _gauge(chance: Chance, segments: Segments, refresh: int) -> np.ndarray:
    rows = segments.rows
    values = signals.noise(chance, rows, min(2 * refresh, segments.usual / 10))[0]
    if chance.happens(0.4):
        longest = min(2 * refresh, rows / 40)
        values += chance.sign() * chance.log_uniform(2, 10) * _bursts(chance, rows, longest)
    if chance.happens(0.2):
        values += signals.trend(chance, rows) * chance.log_uniform(0.5, 10)
    if chance.happens(0.3):
        logs = states(chance, chance.log_uniform(0.5, 3, segments.count))
        values *= np.exp(logs - logs.max())[segments.of_row]
    return values + states(chance, chance.log_uniform(3, 60, segments.count))[segments.of_row]
