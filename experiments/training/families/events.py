"""Brief events in a steady signal: dips and pulses of three rows or more, and a sensor that sticks.

Both edges of an event are changes, even if events come at even intervals, as transits do. A dip
of up to three rows is no event if it is one of many.
"""

import numpy as np

from experiments.training import signals
from experiments.training.chance import Chance
from experiments.training.segments import Simulated


def draw(chance: Chance, rows: int, channels: int) -> Simulated:
    values = np.stack(
        [signals.noise(chance, rows, rows / 25, white=25)[0] for _ in range(channels)]
    )
    match chance.pick(stick=20, pulses=50, brief=30):
        case "stick":
            edges = _stick(chance, values[0])
        case "pulses":
            edges = _pulses(chance, values)
        case _:
            edges = _brief(chance, values[0])
    return Simulated(values, edges[(edges > 0) & (edges < rows)])


def _pulses(chance: Chance, values: np.ndarray) -> np.ndarray:
    channels, rows = values.shape
    width = chance.whole(3, min(rows / 12, 25))
    most = min(rows / (12 * width), 40)
    count = chance.whole(*chance.one_of((1, 1), (1, most), *[(max(most / 4, 1), most)] * 2))
    jitter = chance.uniform(-0.3, 0.3, count) * chance.happens(0.35)
    if chance.happens(0.3):  # a break in the record
        jitter = chance.uniform(-0.3, 0.3, 2)[(np.arange(count) >= chance.below(count)) * 1]
    starts = ((np.arange(count) + jitter + chance.uniform(0.3, 0.6)) * rows / count).astype(int)
    if count == 1:
        starts[:] = chance.below(rows - width + 1) if chance.happens(0.75) else rows - width
    ends = np.minimum(starts + width + chance.below(2, count) * (count > 1), rows)
    pulses, size = np.zeros(rows), max(chance.log_uniform(2.5, 60), 9 / width**0.5)
    for start, end in zip(starts, ends, strict=True):
        pulses[start:end] = chance.uniform(0.9, 1.1)
    hit = slice(chance.whole(1, channels))
    values[hit] *= 1 - pulses.round() * chance.happens(0.25)  # an outage has no noise
    if width > 3 and chance.happens(0.5):
        pulses = signals.blurred(pulses, chance.uniform(2, width / 2 + 1))
    if count < 4 and chance.happens(0.2):  # a setting, which has no noise and may not come back
        values[hit] = size * chance.normal() * chance.below(2) * (np.arange(rows) >= ends[-1]) / 3
    elif width > 4 and rows > 200 and chance.happens(0.35):  # a season, faint or plain
        values += chance.log_uniform(0.3, 5) * signals.sine(chance, rows, 5, rows / 8)
    values[hit] -= size * pulses
    return np.unique([starts, ends])


def _brief(chance: Chance, values: np.ndarray) -> np.ndarray:
    """Dips that are just too short or too usual to be events, and those that just are."""
    rows, size = len(values), chance.log_uniform(6, 60)
    if chance.happens(0.6):
        values[:] = chance.normal(rows)
    width = chance.one_of(1, 2, 2, 3, 3, 3, 4, 5)
    if rows > 200 and chance.happens(0.45):
        values -= size * signals.holidays(chance, rows)
        width = chance.whole(7, 20) * chance.happens(0.3)
    start = 3 + chance.below(rows - width - 5)
    values[start : start + width] = chance.normal(width) * chance.below(2) - size
    return np.array([start, start + width] * (width >= 3), int)


def _stick(chance: Chance, values: np.ndarray) -> np.ndarray:
    rows = len(values)
    if chance.happens(0.5):
        period = chance.one_of(7, 12, 24, 48, chance.log_uniform(5, 100))
        values += chance.log_uniform(1, 15) * np.sin(2 * np.pi * np.arange(rows) / period)
    length = chance.whole(12, rows / 2)
    start = 3 + chance.below(rows - length - 5) if chance.happens(0.7) else rows - length
    values[start : start + length] = values[start - 1] if chance.happens(0.75) else 0
    return np.array([start, start + length])
