"""Independent rows from a few classes that take turns, and differ faintly in many channels.

Some channels may be skewed, or be flags or grades with only a few values.
"""

import numpy as np

from experiments.training import signals
from experiments.training.chance import Chance
from experiments.training.segments import Simulated, draw_segments, split


def draw(chance: Chance, rows: int, channels: int) -> Simulated:
    segments = draw_segments(chance, rows, min(40, rows // 4), min(90, rows // 2), 8, most=24)
    if rows > 600 and chance.happens(0.5):  # a change that comes back can be fainter
        segments = split(chance, rows, chance.whole(5, min(rows // 90, 16)), 40, even=30)
    count = chance.one_of(2, 2, 2, 3, segments.count + 2)
    state = (1 + chance.below(count - 1, segments.count + 1)).cumsum() % count
    moved = chance.uniform(size=(channels, 1)) < chance.one_of(1, 0.5, 0.2)
    moved[chance.below(channels)] = True
    means, logs = chance.normal((2, channels, count)) * moved
    share = chance.one_of(0, 0, 0.3, 0.7, 1)  # of the difference, that lies in the spreads
    # The chi-squared value of one change, beside what noise alone gives.
    strength = (
        (10 + 2 * channels**0.5)
        * chance.log_uniform(*((0.6, 7) if segments.count > 4 else (1.8, 14)))
        / segments.usual
    )
    means *= np.sqrt((1 - share) * strength / means.var(axis=1, ddof=1).sum())
    logs *= np.sqrt(share * strength / 1.5 / logs.var(axis=1, ddof=1).sum())
    noise = chance.normal((channels, rows))
    if chance.happens(0.3):
        noise += chance.normal((channels, 3)) @ chance.normal((3, rows)) * chance.uniform(0.2, 0.7)
    if chance.happens(0.3):
        noise = np.stack([signals.independent(chance, rows) for _ in range(channels)])
    each = state[segments.of_row]
    values = means[:, each] + np.exp(logs.clip(-2, 2))[:, each] * signals.standard(noise)
    if chance.happens(0.3):
        values = np.where(
            chance.uniform(size=(channels, 1)) < 0.5, np.exp(values.clip(-9, 9) / 2), values
        )
    if chance.happens(0.35):
        for place in chance.below(channels, chance.whole(1, channels / 3)):
            edges = np.quantile(values[place], chance.uniform(0.15, 0.9, chance.whole(1, 4)))
            values[place] = np.searchsorted(np.sort(edges), values[place])
    return Simulated(values, segments.changes)
