"""The timings and gauges of computers: a floor with spikes above it, bursts and held readings.

A route changes the floor, congestion lifts and roughens it, often day after day, and a program
warms up. A burst that is one of many is no change. With many gauges, one fault moves several.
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
    if channels > 1:
        return _gauges(chance, rows, channels)
    if chance.happens(0.27):
        return _warm_up(chance, rows)
    segments = draw_segments(chance, rows, 4, 40, none=8, most=50)
    values, size = _latency(chance, segments)
    if rows < 500 or chance.happens(0.5):
        return Simulated(values[None], segments.changes)
    lifts, edges = _episodes(chance, rows, max(size, 8))
    return Simulated((values + lifts)[None], np.union1d(segments.changes, edges))


def _episodes(chance: Chance, rows: int, size: float) -> tuple[np.ndarray, np.ndarray]:
    """Plateaus that come back, of a full queue or of a detour, and their edges."""
    count = chance.whole(1, min(rows / 150, 30))
    pause, lifts, edges = rows / count, np.zeros(rows), []
    usual, jitter = chance.log_uniform(5, min(pause / 4, 120)), chance.one_of(0.02, 0.3)
    height, rough = size * chance.log_uniform(0.7, 6), chance.happens(0.6)
    for number in range(count):
        start = int((number + 0.35 + jitter * chance.uniform(-1, 1)) * pause)
        length = int(usual * chance.log_uniform(0.6, 1.3)) + 1
        plateau = np.full(length, height * chance.log_uniform(0.8, 1.25))
        if rough:
            arch = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** chance.uniform(0, 0.3)
            plateau *= arch * (1 + chance.log_uniform(0.02, 0.2) * chance.normal(length))
        lifts[start : start + length] = plateau * (1 if rough else chance.sign())
        edges += [start, start + length]
    return lifts, np.array(edges)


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


def _spikes(chance: Chance, rows: int, size: float) -> np.ndarray:
    hit = chance.uniform(size=rows) < chance.log_uniform(0.002, 0.08)
    return hit * size * np.exp(chance.uniform(0.3, 1.5) * chance.normal(rows))


def _bursts(chance: Chance, rows: int, longest: float) -> np.ndarray:
    """Many short stretches that stand out, each of height 1 or so."""
    usual = chance.log_uniform(1.5, longest)
    count = int(rows / usual * chance.log_uniform(0.03, 0.3)) + 6
    heights = np.zeros(rows)
    lengths = 1 + chance.generator.exponential(usual, count).clip(0, 2.5 * usual).astype(int)
    for start, length in zip(chance.below(rows, count), lengths, strict=True):
        heights[start : start + length] = chance.log_uniform(0.4, 1.6)
    return heights


def _latency(chance: Chance, segments: Segments) -> tuple[np.ndarray, float]:
    """The delays, and the usual size of a change."""
    rows, count, segment = segments.rows, segments.count, segments.of_row
    size = chance.log_uniform(2.5, 100)
    sizes = np.maximum(size * np.exp(0.8 * chance.normal(count)), 3)
    values = states(chance, sizes)[segment]
    jitter = signals.independent(chance, rows, chance.pick(log=3, gamma=2, normal=1))
    values += jitter * np.exp(chance.uniform(0, 0.4) * chance.normal(count + 1))[segment]
    congested = (chance.uniform(size=count + 1) < chance.one_of(0, 0.2, 0.5)) & (count > 0)
    queue = np.abs(signals.red_noise(chance, rows, chance.log_uniform(0.3, 3)))
    values += (congested * size * chance.log_uniform(0.3, 5, count + 1))[segment] * queue
    if chance.happens(0.4):
        slow = signals.red_noise(chance, rows, chance.log_uniform(5, rows / 10))
        values += slow * chance.log_uniform(0.1, min(size / 8, 1.5))
    return values + _spikes(chance, rows, chance.log_uniform(4, 3000 if size > 10 else 300)), size


def _warm_up(chance: Chance, rows: int) -> Simulated:
    """Slow first rows that settle at once, and often a later step when the code is compiled."""
    segments = split(chance, rows, chance.one_of(0, 1, 1, 1, 2), 12, even=1)
    size = chance.log_uniform(1.5, 30)
    drops = np.maximum(size * chance.log_uniform(0.5, 2, segments.count), 7 / segments.support**0.5)
    levels = np.r_[0, (drops * np.where(chance.uniform(size=len(drops)) < 0.75, -1, 1)).cumsum()]
    values = levels[segments.of_row] + signals.noise(chance, rows, segments.usual / 15)[0]
    values += chance.log_uniform(10, 1000) / (1 + np.arange(rows)) ** chance.uniform(2, 4)
    if chance.happens(0.6):
        longest = min(segments.lengths.min() / 8, rows / 80)
        values += _bursts(chance, rows, longest) * chance.log_uniform(2, 20)
    values += _spikes(chance, rows, chance.log_uniform(3, 50))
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
