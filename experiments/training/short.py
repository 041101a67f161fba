"""Short records with several changes, which the families `metrics` and `trends` draw on."""

import numpy as np

from experiments.training import signals
from experiments.training.chance import Chance
from experiments.training.segments import Simulated, split, states

_DAY, _YEAR = 86_400, 365.25 * 86_400


def phases(chance: Chance, rows: int, channels: int) -> Simulated:
    """A treatment that is given and withdrawn. The noise often grows with the level."""
    segments = split(chance, rows, min(chance.one_of(1, 2, 3, 3, 3, 4), rows // 5 - 1), 3, even=1.5)
    sizes = chance.log_uniform(3, 22) * chance.log_uniform(0.7, 1.4, segments.count)
    level = states(chance, sizes)
    if chance.happens(0.6):
        level = np.r_[sizes, sizes[0]] * ((np.arange(len(level)) + chance.below(2)) % 2)
    level = level[segments.of_row] - level.min()
    if chance.happens(0.4):
        level = signals.settled(level, chance.uniform(1, 1.8))
    if chance.happens(0.25):  # a phase builds up
        level *= 0.6 + 0.8 * segments.since_start() / segments.lengths[segments.of_row]
    noise = np.stack([signals.noise(chance, rows, 1.5, white=100)[0] for _ in range(channels)])
    values = level + noise
    if chance.happens(0.6):
        values = np.exp(values.clip(-5, 40) * chance.uniform(0.5, 2.8) / level.max())
    return Simulated(values * chance.sign(), segments.changes)


def turns(chance: Chance, rows: int) -> Simulated:
    """A trend that turns, or only curves, under a small season."""
    period, step = chance.one_of((4, _YEAR / 4), (7, _DAY), (12, _YEAR / 12))
    segments = split(chance, rows, min(chance.one_of(0, 1, 1, 2, 2, 3), rows // 16), 8, even=3)
    side = np.minimum(segments.lengths[1:], segments.lengths[:-1])
    slopes = states(chance, chance.log_uniform(10, 120) / side)
    slopes -= slopes.mean() + chance.uniform(-0.4, 0.4) * np.ptp(slopes)
    values = slopes[segments.of_row].cumsum()
    if not segments.count:
        values = signals.trend(chance, rows) * chance.sign() * chance.log_uniform(1, 40)
    season = np.resize(signals.standard(chance.normal(period)), rows)
    values += season * chance.log_uniform(0.5, 10) + signals.noise(chance, rows, 2, white=150)[0]
    if chance.happens(0.4):
        values = np.exp(signals.standard(values) * chance.log_uniform(0.1, 1.5))
    seconds = step * np.arange(rows, dtype=float) if chance.happens(0.7) else None
    return Simulated(values[None], segments.changes, seconds=seconds)
