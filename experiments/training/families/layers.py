"""Profiles through layered matter, such as well logs: many segments, thin and thick.

A few kinds of layer come back, each with its own levels and texture. The instrument blurs the
boundaries, the channels share their wiggles, and the whole profile drifts. In some profiles one
kind of matter is thick, and the others are thin beds within it.
"""

import numpy as np

from experiments.training import signals
from experiments.training.chance import Chance
from experiments.training.segments import Segments, Simulated


def draw(chance: Chance, rows: int, channels: int) -> Simulated:
    bedded = rows > 300 and chance.happens(0.5)
    segments = _thicknesses(chance, rows, bedded)
    kinds = chance.one_of(2, 3, 5, 8, 30)
    kind = (1 + chance.below(kinds - 1, segments.count + 1)).cumsum() % kinds
    if bedded:
        kind[::2], kind[1::2] = 0, 1 + chance.below(kinds - 1, len(kind[1::2]))
    levels = chance.normal((channels, kinds))
    gaps = np.sqrt((np.diff(levels[:, kind]) ** 2).mean(axis=0))
    levels = levels[:, kind] / (np.quantile(gaps, 0.3) + 0.1)
    levels += chance.uniform(0, 0.4) * chance.normal(levels.shape)
    memory = chance.log_uniform(0.7, min(segments.usual / 3, 20))

    def texture() -> np.ndarray:
        shocks = signals.independent(chance, rows, chance.pick(normal=2, student=2, gamma=1))
        return signals.autoregression(chance, shocks, memory * chance.log_uniform(0.5, 2))

    shared, roughness = texture(), np.exp(chance.uniform(0, 0.6) * chance.normal(kinds))[kind]
    contrast, blur = chance.log_uniform(0.9, 6), chance.log_uniform(1, min(segments.usual / 3, 9))
    if bedded:
        contrast, blur = chance.log_uniform(2, 6), chance.log_uniform(2, 6)
    # Layers come in formations, which differ more than the layers within them.
    begins = chance.uniform(size=len(kind)) < chance.log_uniform(0.02, 0.2)
    formation = begins.cumsum()
    levels += chance.uniform(0, 2) * chance.normal((channels, formation[-1] + 1))[:, formation]
    roughness *= np.exp(0.4 * chance.normal(formation[-1] + 1))[formation]
    values = []
    for own in levels:
        wiggles = (texture() + chance.normal() * shared) * roughness[segments.of_row] / 1.3
        drift = signals.swell(chance, rows, chance.log_uniform(2 * segments.usual, rows))
        line = contrast * (own[segments.of_row] + chance.log_uniform(0.05, 1) * drift) + wiggles
        if bedded:
            line += chance.uniform(0, 1) * signals.red_noise(chance, rows, chance.whole(10, 100))
        line = signals.blurred(signals.blurred(line, blur), blur / 2)
        line += chance.log_uniform(0.01, 0.5) * chance.normal(rows)
        values.append(np.exp(0.6 * signals.standard(line)) if chance.happens(0.2) else line)
    return Simulated(np.stack(values), segments.changes)


def _thicknesses(chance: Chance, rows: int, bedded: bool) -> Segments:
    usual = chance.log_uniform(8, min(rows / 8, 120))
    count = int(3 * rows / usual)
    # Thin layers come in runs.
    logs = chance.uniform(0.4, 1.3) * signals.red_noise(chance, count, chance.log_uniform(0.2, 4))
    lengths = usual * np.exp(logs)
    if bedded:
        lengths[::2] *= 2
        lengths[1::2] = chance.log_uniform(1, 20, count // 2)
    ends = (4 + lengths).astype(int).cumsum()
    ends = ends[ends < rows - 3]
    return Segments(np.diff([0, *(ends if len(ends) else [rows // 2]), rows]))
