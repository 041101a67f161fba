"""Restless signals, as from nerves: discharges at irregular times, and waves that flare up.

That restlessness is no change, however plain each burst is. A change is a new kind of it: another
rate, form or size.
"""

import numpy as np
from scipy.signal import fftconvolve

from experiments.training import signals
from experiments.training.chance import Chance
from experiments.training.segments import Simulated, split


def draw(chance: Chance, rows: int, channels: int) -> Simulated:
    count = min(chance.one_of(0, 1, 1, 1, 2, 3), rows // 500)
    segments = split(chance, rows, count, rows // 10, even=4)
    pause = chance.log_uniform(12, min(segments.usual / 10, 250), 2).max()
    parts = [_stretch(chance, length, channels, pause) for length in segments.lengths]
    values = np.hstack([part * np.exp(0.7 * chance.normal()) for part in parts])
    if chance.happens(0.5):
        drift = signals.swell(chance, rows, chance.log_uniform(pause, rows / 3))
        values += drift * values.std() * chance.log_uniform(0.1, 1.5)
    return Simulated(values, segments.changes)


def _stretch(chance: Chance, rows: int, channels: int, pause: float) -> np.ndarray:
    pause = min(pause * chance.log_uniform(0.4, 2), rows / 8)
    noise = signals.noise(chance, channels * rows, pause / 8, white=10)[0].reshape(channels, rows)
    if chance.happens(0.4):
        flares = signals.swell(chance, rows, pause) + 0.5 * signals.swell(chance, rows, 3 * pause)
        return noise * np.exp(chance.uniform(0.2, 0.8) * flares)
    regular = chance.log_uniform(1, 20)
    starts = chance.generator.gamma(regular, pause / regular, int(2 * rows / pause) + 5).cumsum()
    starts, hits = starts[starts < rows].astype(int), np.zeros(rows)
    hits[starts] = np.exp(chance.uniform(0.05, 0.6) * chance.normal(len(starts)))
    time = np.linspace(0, 1, int(pause * chance.uniform(0.15, 1)) + 4, endpoint=False)
    fade = np.exp(-chance.uniform(1, 6) * time) * np.minimum(time * chance.log_uniform(4, 100), 1)
    forms = signals.cycles(chance, channels)[:, signals.cycle_points(time * chance.whole(1, 4))]
    waves = fftconvolve(hits[None], (forms + 0.5 * chance.normal()) * fade)[:, :rows]
    loud = chance.happens(0.4) * chance.log_uniform(1, 10) * fftconvolve(hits, fade)[:rows]
    return signals.standard(waves) + chance.log_uniform(0.03, 0.5) * noise * (1 + loud)
