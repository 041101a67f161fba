"""The joints of a body that goes from one exercise to the next: smooth, slow and with few cycles.

Each exercise has its own pace, posture and swing in each joint, and some are rests. One flows
into the next without a break.
"""

import numpy as np

from experiments.training import signals
from experiments.training.chance import Chance
from experiments.training.segments import Simulated, split


def draw(chance: Chance, rows: int, channels: int) -> Simulated:
    count = 0 if chance.happens(0.1) else 1 + chance.below(min(rows // 150, 12))
    segments = split(chance, rows, count, 50, chance.one_of(4, 10, 30))
    period = max(min(segments.usual, rows / 4) / chance.log_uniform(2.5, 12), 8)
    flow, variety = period * chance.log_uniform(0.15, 1), chance.log_uniform(0.05, 0.5)
    swing, posture = chance.uniform(0.2, 1), chance.log_uniform(0.2, 2)
    values, time = np.zeros((channels, rows)), np.arange(rows)
    for place, (start, length) in enumerate(
        zip([0, *segments.changes], segments.lengths, strict=True)
    ):
        near = time[max(start - int(flow), 0) : start + length + int(flow)]
        share = signals.blurred(
            signals.blurred(1.0 * (segments.of_row[near] == place), flow), flow / 2
        )
        own = min(period * chance.log_uniform(0.5, 2), length / 1.8)
        sizes = np.exp(swing * (chance.normal((channels, 1)) + 0.5 * chance.normal()))
        sizes *= 0.1 if chance.happens(0.12) else 1
        motion = sizes * _exercise(chance, len(near), channels, own, variety)
        values[:, near] += share * (motion + posture * chance.normal((channels, 1)))
    values += chance.log_uniform(0.002, 0.15) * chance.normal(values.shape)
    return Simulated(values, segments.changes)


def _exercise(
    chance: Chance, rows: int, channels: int, period: float, variety: float
) -> np.ndarray:
    pace = np.exp(variety / 2 * signals.swell(chance, rows, period)) / period
    cycles = signals.cycles(chance, channels, chance.pick(overtones=5, bumps=3, square=1))
    cycles = signals.standard(
        signals.blurred(cycles, signals.CYCLE_POINTS / chance.log_uniform(5, 30))
    )
    waves = cycles[:, signals.cycle_points(pace.cumsum() + chance.uniform())]
    gains, sways = (
        np.stack([signals.swell(chance, rows, width) for _ in range(channels)])
        for width in (period, period / 3)
    )
    return waves * np.exp(variety * gains) + variety / 2 * sways
