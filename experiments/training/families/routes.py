"""Delays across a network: a floor with spikes above it, and a timeout where a probe is lost.

A route changes the floor, and congestion lifts and roughens it, often day after day. A brief burst
that is one of many is no change, and a shift within the jitter is slight beside a change of route.
"""

import numpy as np

from experiments.training import signals
from experiments.training.chance import Chance
from experiments.training.segments import NO_ROWS, Segments, Simulated, draw_segments, states


def draw(chance: Chance, rows: int, channels: int) -> Simulated:
    segments = draw_segments(chance, rows, 4, 40, none=8, most=50)
    size = chance.log_uniform(2.5, 150)
    values, changes, slight = _delays(chance, segments, size), segments.changes, NO_ROWS
    if rows > 400 and chance.happens(0.5):
        lifts, edges = _episodes(chance, rows, max(size, 8))
        values, changes = values + lifts, np.union1d(changes, edges)
    if len(changes) and size > 8 and chance.happens(0.6):
        shifts, slight = _slight_shifts(chance, rows, min(size / 6, 3.5))
        values += shifts
    if rows > 400 and chance.happens(0.4):
        values += _flaps(chance, rows) * max(size, 5) * chance.log_uniform(0.3, 3)
    values += signals.spikes(chance, rows, chance.log_uniform(4, 3000 if size > 10 else 300))
    if chance.happens(0.4):
        lost = chance.uniform(size=rows) < chance.log_uniform(3e-4, 0.02)
        values[lost] = np.median(values) + size * chance.log_uniform(10, 1000)
    return Simulated(values[None], changes, slight)


def _delays(chance: Chance, segments: Segments, size: float) -> np.ndarray:
    """`size` is that of a usual change, in units of the jitter."""
    rows, count, segment = segments.rows, segments.count, segments.of_row
    sizes = size * np.exp(chance.uniform(0.3, 1) * chance.normal(count))
    values = states(chance, np.maximum(sizes, min(max(size / 3, 3), 7)))[segment]
    if size > 7 and count > 2 and chance.happens(0.3):  # a far detour dwarfs no plain step
        values[segment == chance.below(count + 1)] += size * chance.log_uniform(5, 500)
    jitter = signals.independent(chance, rows, chance.pick(log=3, gamma=2, normal=2))
    values += jitter * np.exp(chance.uniform(0, 0.4) * chance.normal(count + 1))[segment]
    congested = (chance.uniform(size=count + 1) < chance.one_of(0, 0.2, 0.5)) & (count > 0)
    queue = np.abs(signals.red_noise(chance, rows, chance.log_uniform(0.3, 3)))
    values += (congested * size * chance.log_uniform(0.3, 5, count + 1))[segment] * queue
    if chance.happens(0.4):
        slow = signals.red_noise(chance, rows, chance.log_uniform(5, rows / 10))
        values += slow * chance.log_uniform(0.1, min(size / 8, 1.5))
    if rows > 400 and chance.happens(0.25):  # the busy hours lengthen the tail
        busy = signals.swell(chance, rows, chance.log_uniform(10, rows / 20)).clip(0)
        values += busy * chance.generator.exponential(size=rows) * chance.log_uniform(0.3, 2)
    return values


def _episodes(chance: Chance, rows: int, size: float) -> tuple[np.ndarray, np.ndarray]:
    """Plateaus that come back, of a full queue or of a detour, and their edges."""
    most = min(rows / 120, 30)
    count = chance.whole(chance.one_of(1, max(most / 3, 1)), most)
    pause, lifts, edges = rows / count, np.zeros(rows), []
    usual, jitter = chance.log_uniform(14, min(pause / 3.5, 150)), chance.one_of(0.02, 0.02, 0.3)
    height, rough = size * chance.log_uniform(0.7, 10), chance.happens(0.7)
    for number in range(count):
        if count > 5 and chance.happens(0.15):
            continue
        start = int((number + 0.33 + jitter * chance.uniform(-1, 1)) * pause) + 3
        length = int(usual * chance.log_uniform(0.6, 1.2)) + 1
        plateau = np.full(length, height * chance.log_uniform(0.85, 1.15))
        if rough:
            arch = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** chance.uniform(0, 0.4)
            queue = signals.red_noise(chance, length, chance.log_uniform(0.3, 4))
            plateau *= arch * (1 + chance.log_uniform(0.02, 0.2) * queue)
        lifts[start : start + length] = plateau * (1 if rough else chance.sign())
        edges += [start, start + length]
    return lifts, np.array(edges, int)


def _slight_shifts(chance: Chance, rows: int, most: float) -> tuple[np.ndarray, np.ndarray]:
    changes = np.unique(3 + chance.below(rows - 6, chance.whole(1, min(30, rows / 60))))
    levels = states(chance, most * chance.log_uniform(0.3, 1, len(changes)))
    return levels[np.searchsorted(changes, np.arange(rows), "right")], changes


def _flaps(chance: Chance, rows: int) -> np.ndarray:
    """Ragged bursts of a few rows, each of height 1 or so."""
    count, usual = chance.whole(5, min(rows / 40, 80)), chance.log_uniform(1, 6)
    heights, fill = np.zeros(rows), chance.uniform(0.6, 1.2)
    for start in chance.below(rows, count):
        burst = heights[start : start + 1 + int(min(chance.generator.exponential(usual), 14))]
        ragged = np.exp(chance.uniform(0.05, 0.6) * chance.normal(len(burst)))
        burst[:] = chance.log_uniform(0.4, 2) * ragged * (chance.uniform(size=len(burst)) < fill)
    return heights
