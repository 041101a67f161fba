"""Tones, such as a motor's hum, whose pitch, loudness or phase changes at once.

Many are nearly free of noise, so that a change can be placed within a cycle. A pitch that glides,
and a loudness that swells or fades, are no change.
"""

import numpy as np

from experiments.training import signals
from experiments.training.chance import Chance
from experiments.training.segments import Simulated, draw_segments, states


def draw(chance: Chance, rows: int, channels: int) -> Simulated:
    segments = draw_segments(chance, rows, max(40, rows // 25), 100, none=42, most=6)
    period = chance.log_uniform(5, min(segments.lengths.min() / 4, 150))
    kind = chance.pick(pitch=6, loudness=1.5, both=1.5, phase=3)
    pitches = states(
        chance, chance.log_uniform(0.15, 0.9, segments.count) * (kind in ("pitch", "both"))
    )
    gains = states(
        chance, chance.log_uniform(0.4, 1.5, segments.count) * (kind in ("loudness", "both"))
    )
    pitch, gain = (pitches - pitches.min())[segments.of_row], (gains - gains.min())[segments.of_row]
    if chance.happens(0.15 if segments.count else 0.7):
        pitch = pitch + chance.sign() * chance.log_uniform(0.03, 0.6) * signals.trend(chance, rows)
    if chance.happens(0.1 if segments.count else 0.3):
        gain = gain + chance.sign() * chance.log_uniform(0.05, 0.7) * signals.trend(chance, rows)
    # The highest pitch keeps over three rows a cycle.
    pace = np.exp(pitch - pitch.max()) * min(np.exp(pitch.max()) / period, 0.3)
    phase = pace.cumsum() + chance.uniform(size=(channels, 1))
    if kind == "phase":
        phase += chance.uniform(0.15, 0.85, segments.count + 1).cumsum()[segments.of_row]
    values = np.sin(2 * np.pi * phase)
    if chance.happens(0.25):
        values += chance.uniform(0.1, 0.7) * np.sin(2 * np.pi * chance.whole(2, 4) * phase)
    noise = chance.log_uniform(0.01, 0.25 if kind == "phase" else 0.7) * chance.normal(values.shape)
    return Simulated(np.exp(gain) * values + noise, segments.changes)
