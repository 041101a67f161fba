"""The unlike sensors of one machine: temperatures that drift, vibrations, and coarse readings.

Each is restless in its own way, on many scales of time at once. A fault moves one or a few of them
well beyond that, at once or over some rows, and may be put right again.
"""

import numpy as np

from experiments.training import signals
from experiments.training.chance import Chance
from experiments.training.segments import Segments, Simulated, split, states


def draw(chance: Chance, rows: int, channels: int) -> Simulated:
    count = min(chance.one_of(0, 1, 1, 2, 2, 2, 3, 4), rows // 80)
    segments = split(chance, rows, count, max(rows // 25, 10), even=3)
    moved = chance.one_of(1, chance.whole(1, channels / 2)) * (count > 0)
    values = [_sensor(chance, segments, place < moved) for place in range(channels)]
    return Simulated(np.stack(values), segments.changes)


def _sensor(chance: Chance, segments: Segments, moves: bool) -> np.ndarray:
    rows, time = segments.rows, np.arange(segments.rows)
    kind = chance.pick(plain=3, vibration=3, restless=3, temperature=3 * (not moves))
    values = signals.noise(chance, rows, rows / 100)[0]
    if kind == "vibration":
        phase = time / chance.log_uniform(2, rows / 10) + 0.3 * signals.swell(
            chance, rows, rows / 9
        )
        loudness = np.exp(chance.uniform(0, 0.4) * signals.swell(chance, rows, rows / 12))
        values = values + chance.log_uniform(0.5, 4) * loudness * np.sin(2 * np.pi * phase)
    widths = chance.log_uniform(rows / 100, rows / 4, 3)
    drift = signals.standard(
        np.sum([signals.swell(chance, rows, one) * one**0.5 for one in widths], 0)
    )
    if kind == "temperature":
        slow = signals.blurred(
            signals.red_noise(chance, rows, rows / 6), chance.log_uniform(1, rows / 30)
        )
        return drift + chance.log_uniform(0.1, 2) * slow + chance.log_uniform(0.003, 0.3) * values
    share = chance.log_uniform(0.1, 0.8) * (kind != "plain")
    values = signals.standard(values) + share * drift
    if moves:
        least = max(5 * share, 10 / np.sqrt(segments.support.min()))
        sizes = chance.log_uniform(least, 3 * least + 2) * chance.log_uniform(
            0.8, 1.25, segments.count
        )
        width = chance.log_uniform(1, segments.lengths.min() / 3)
        values += signals.blurred(states(chance, sizes)[segments.of_row], width)
    if not chance.happens(0.45 if moves or kind == "plain" else 0.15):
        return values
    # A shift of less than a step shows as a change in how often the reading flickers.
    return np.round(values / chance.uniform(1, 4) + chance.uniform())
