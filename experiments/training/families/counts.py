"""Counts of events, such as errors, orders or accidents, whose rate changes.

The events may be rare or many, and may come in clumps. The rate may fall to 0, for a while or for
good. A rate that drifts smoothly is no change. Where each event has an amount, as rain has, the
amounts may change instead.
"""

import numpy as np

from experiments.training import signals
from experiments.training.chance import Chance
from experiments.training.segments import Segments, Simulated, by_channel, draw_segments, states

_LEAST_Z = 4.8


def draw(chance: Chance, rows: int, channels: int) -> Simulated:
    if channels == 1 and rows > 400 and chance.happens(0.35):
        return _amounts(chance, rows)
    segments = draw_segments(chance, rows, 9, 25, none=24, most=10)
    values = [_channel(chance, one) for one in by_channel(chance, segments, channels)]
    return Simulated(1.0 * np.stack(values), segments.changes)


def _amounts(chance: Chance, rows: int) -> Simulated:
    segments = draw_segments(chance, rows, rows // 10, rows // 5, none=45)
    share, shape = chance.log_uniform(0.1, 0.6), chance.log_uniform(0.5, 3)
    swing = chance.uniform(0, 0.9) * chance.below(2) * signals.sine(chance, rows, 20, rows / 6)
    least = 5.5 / np.sqrt(shape * share * segments.support)
    logs = states(chance, np.maximum(chance.log_uniform(0.5, 2.3, segments.count), least))
    amounts = chance.generator.gamma(shape, size=rows) * np.exp(logs.clip(-6, 6))[segments.of_row]
    wet = chance.uniform(size=rows) < share * (1 + swing)
    return Simulated(np.round(wet * amounts * chance.log_uniform(20, 1000))[None], segments.changes)


def _channel(chance: Chance, segments: Segments) -> np.ndarray:
    """The root of a Poisson count has a deviation near 1/2, whatever its mean."""
    rows, clump = segments.rows, chance.log_uniform(1, 5) if chance.happens(0.3) else 1
    sizes = chance.log_uniform(0.15, 4) * chance.log_uniform(0.5, 2, segments.count)
    least = _LEAST_Z / 2 / np.sqrt(segments.support)
    roots = states(chance, np.maximum(sizes, least))
    roots += chance.log_uniform(0.1, 6) - roots.min()
    if segments.count and chance.happens(0.4):
        roots += max(least.max() - roots.min(), 0)
        roots[-1 if chance.happens(0.4) else chance.below(len(roots))] = 0
    rates = (roots**2)[segments.of_row]
    if chance.happens(0.15):
        rates *= np.exp(signals.trend(chance, rows) * chance.sign() * chance.log_uniform(0.03, 0.4))
    if rates.max() < 0.9 and chance.happens(0.4):
        return chance.uniform(size=rows) < rates
    if clump > 1:  # negative binomial, with `clump` times the variance
        return chance.generator.poisson(
            chance.generator.gamma(clump * rates / (clump - 1), clump - 1)
        )
    return chance.generator.poisson(rates)
