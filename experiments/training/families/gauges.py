"""Sensors that wander by themselves, and are read coarsely, within limits or as an angle.

The wandering is no change, nor is a reading that flickers or an angle that wraps. A move far
beyond it is one, whether sudden or over some rows, and so is a sensor that sticks.
"""

import numpy as np

from experiments.training import signals
from experiments.training.chance import Chance
from experiments.training.segments import Simulated, few_segments, states, with_bystanders


def draw(chance: Chance, rows: int, channels: int) -> Simulated:
    return with_bystanders(_channel, chance, rows, channels)


def _channel(chance: Chance, rows: int, may_change: bool) -> Simulated:
    memory = chance.log_uniform(4, 200)
    values = signals.red_noise(chance, rows, memory)
    if chance.happens(0.15):
        values = (chance.normal(rows) + 0.3 * chance.normal()).cumsum() / memory**0.5
    if chance.happens(0.15):
        values += chance.log_uniform(0.5, 5) * signals.sine(chance, rows, 12, 300)
    values += chance.log_uniform(0.02, 0.6) * chance.happens(0.5) * chance.normal(rows)
    reading = chance.pick(plain=38, rounded=42, limited=8, angle=18)
    segments = few_segments(chance, rows, none=0.45 if may_change and reading != "angle" else 1)
    changes, step = segments.changes, chance.log_uniform(0.25, 2.5)
    if len(changes) and reading == "plain" and chance.happens(0.3):
        values[changes[-1] :] = values[changes[-1] - 1]
        return Simulated(values[None], changes[-1:])
    shifts = states(chance, chance.log_uniform(3.5, 40, segments.count))[segments.of_row]
    shifts = signals.settled(shifts, chance.log_uniform(1, 15) if chance.happens(0.5) else 1)
    if reading == "limited":
        values = np.minimum(values, chance.uniform(-0.2, 1.5))
    if reading == "angle":
        values = (values + chance.uniform(-1, 1)) % chance.log_uniform(7, 60)
    values = values + shifts
    if reading == "rounded":
        values = np.round(values / step + chance.uniform())
    return Simulated(values[None], changes)
