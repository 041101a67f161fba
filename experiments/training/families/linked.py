"""Sensors that follow the same slowly varying causes, until one shifts against the others.

The shift may be small beside that variation, and plain only in a difference of channels.
"""

import numpy as np

from experiments.training import signals
from experiments.training.chance import Chance
from experiments.training.segments import Simulated, draw_segments, states


def draw(chance: Chance, rows: int, channels: int) -> Simulated:
    segments = draw_segments(chance, rows, 10, 30, none=30, most=8)
    causes = np.stack([_cause(chance, rows) for _ in range(chance.whole(1, min(channels - 1, 3)))])
    gains = chance.sign((channels, len(causes))) * chance.log_uniform(
        0.5, 2, (channels, len(causes))
    )
    values = gains @ causes * chance.log_uniform(1, 60)
    noises = [signals.noise(chance, rows, segments.usual / 20, white=120) for _ in range(channels)]
    inflation = max(each for _, each in noises)
    least = 8 * np.sqrt(np.minimum(inflation / segments.support, 1))
    for moved in chance.below(channels, chance.one_of(1, 1, 2)):
        sizes = np.maximum(
            chance.log_uniform(1.5, 25) * chance.log_uniform(0.7, 1.4, len(least)), least
        )
        shift = states(chance, sizes)[segments.of_row]
        if chance.happens(0.3):  # its gain changes
            level = values[moved] - values[moved].min() + chance.uniform(1, 5) * values[moved].std()
            shift *= level / level.mean()
        values[moved] += shift
    for line, (noise, _) in zip(values, noises, strict=True):
        line += noise * chance.one_of(1, 1, 0.5, 0.05)
    return Simulated(values, segments.changes)


def _cause(chance: Chance, rows: int) -> np.ndarray:
    values = signals.red_noise(chance, rows, chance.log_uniform(1, rows / 8))
    if chance.happens(0.4):
        values += signals.sine(chance, rows, rows / 30, rows) * chance.log_uniform(0.5, 5)
    return signals.standard(values)
