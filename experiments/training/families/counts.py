"""Counts of events, such as errors, orders or accidents, whose rate changes.

The events may be rare or many, and may come in clumps. The rate may fall to 0, for a while or for
good. A rate that drifts smoothly is no change.
"""

import numpy as np

from experiments.training import signals
from experiments.training.chance import Chance
from experiments.training.segments import Segments, Simulated, by_channel, draw_segments, states

_LEAST_Z = 4.8


def draw(chance: Chance, rows: int, channels: int) -> Simulated:
    segments = draw_segments(chance, rows, 9, 25, none=24, most=10)
    values = [_channel(chance, one) for one in by_channel(chance, segments, channels)]
    return Simulated(1.0 * np.stack(values), segments.changes)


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
