"""Alike sensors that measure one wandering quantity, until one steps or drifts from the others.

The gap may be tiny beside the wandering. All of them may also step together.
"""

import numpy as np

from experiments.training import signals
from experiments.training.chance import Chance
from experiments.training.segments import Simulated, few_segments


def draw(chance: Chance, rows: int, channels: int) -> Simulated:
    size = chance.log_uniform(3, 80)
    cause = signals.red_noise(chance, rows, chance.log_uniform(3, 300))
    cause += chance.happens(0.25) * chance.log_uniform(0.5, 4) * signals.sine(chance, rows, 20, 300)
    gains = np.exp(chance.one_of(0, 0, 0.05, 0.5) * chance.normal((channels, 1)))
    values = size * gains * cause + chance.normal((channels, rows))
    segments = few_segments(chance, rows, none=0.25)
    for start in segments.changes:
        sign, moved = chance.sign(), chance.below(channels)
        match chance.pick(step=5, drift=4, together=1):
            case "step":
                values[moved, start:] += sign * chance.log_uniform(1.2, 100)
            case "drift":
                values[moved, start:] += (
                    sign * chance.log_uniform(0.01, 0.5) * np.arange(rows - start)
                )
            case _:
                values[:, start:] += sign * gains * size * chance.log_uniform(4, 20)
    if chance.happens(0.1):  # they are angles
        values %= size * chance.uniform(4, 10)
    return Simulated(values, segments.changes)
