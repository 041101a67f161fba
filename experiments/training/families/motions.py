"""Repeating motions, such as heartbeats and gestures, whose waveform, period or size changes.

No two cycles are alike, and the pace and size waver. Some series are a row of separate
recordings of one class after another. A brief artefact is no change.
"""

import numpy as np

from experiments.training import signals
from experiments.training.chance import Chance
from experiments.training.segments import Segments, Simulated, draw_segments, states


def draw(chance: Chance, rows: int, channels: int) -> Simulated:
    shortest = max(50, rows // 40)
    segments = draw_segments(chance, rows, shortest, max(110, rows // 14), none=16, most=10)
    longest = min(600, segments.usual / 4, segments.lengths.min() / 2.2)
    period = chance.log_uniform(6, longest, 2).max()
    kind = chance.pick(waveform=6, everything=3 if channels == 1 else 14, period=1, size=0.6)
    phase = _phase(chance, segments, period, kind)
    variety = chance.log_uniform(0.03, 1)
    values = [_channel(chance, segments, phase, period, kind, variety) for _ in range(channels)]
    return Simulated(np.stack(values), segments.changes)


def _phase(chance: Chance, segments: Segments, period: float, kind: str) -> np.ndarray:
    stretch = states(chance, chance.log_uniform(0.12, 0.6, segments.count)).clip(-1, 1)
    if kind == "period":
        stretch = np.arange(segments.count + 1) % 2 * chance.log_uniform(0.12, 0.7) * chance.sign()
    stretch *= kind in ("everything", "period")
    jitter = chance.log_uniform(0.01, 0.2) * chance.happens(0.6)
    pace = jitter * signals.swell(chance, segments.rows, period) - stretch[segments.of_row]
    phase = (np.exp(pace) / period).cumsum() + chance.uniform()
    if chance.happens(0.3):
        phase += chance.uniform(size=segments.count + 1)[segments.of_row]
    return phase


def _channel(
    chance: Chance, segments: Segments, phase: np.ndarray, period: float, kind: str, variety: float
) -> np.ndarray:
    rows, count, segment = segments.rows, segments.count + 1, segments.of_row
    shared = signals.cycles(chance, count + 6, chance.pick(overtones=6, bumps=3, square=1.5))
    if chance.happens(0.3):
        shared[1:] = signals.cycles(chance, count + 5)
    apart = chance.log_uniform(0.2, 2.5) * (kind in ("waveform", "everything"))
    kinds = np.arange(count) % chance.one_of(2, 3, count, count, count)
    own = signals.standard(shared[0] + apart * shared[6:][kinds])
    cycle = phase.astype(int)
    if chance.happens(0.35):  # the features come early or late within each cycle
        shifts = chance.log_uniform(0.01, 0.15) * chance.normal(cycle.max() + 1)
        phase = phase + shifts[cycle] * np.sin(np.pi * (phase % 1))
    points = signals.cycle_points(phase)
    # A recording may hold several cycles, which then stray from their class together.
    most = segments.usual / period / 5
    recording = cycle // (chance.whole(2, most) if most > 2 and chance.happens(0.3) else 1)
    strays = chance.normal((5, recording.max() + 1))[:, recording]
    weights = min(variety, max(apart, 0.3)) * strays / 2.2
    if chance.happens(0.5):
        weights = signals.blurred(weights, period / 2)
    # One motion may flow into the next, so that no break gives the change away.
    flow = period * chance.log_uniform(0.1, 1) * chance.happens(0.6)
    shares = signals.blurred(1.0 * (segment == np.arange(count)[:, None]), flow)
    values = (shares * own[:, points]).sum(axis=0) + (weights * shared[1:6, points]).sum(axis=0)
    if chance.happens(0.2):  # each class comes in two forms, or has a feature at no fixed place
        second = (chance.uniform(size=cycle.max() + 1) < 0.5)[cycle]
        moved = signals.cycle_points(phase + chance.uniform(0, 0.5, cycle.max() + 1)[cycle])
        extra = shared[5, moved] if chance.happens(0.5) else second * shared[5, points]
        values += extra * min(chance.uniform(0.4, 1.5), 1.5 * max(apart, 0.3))
    if kind in ("everything", "size"):
        sizes = chance.log_uniform(0.35 if kind == "size" else 0.1, 1, count - 1)
        values *= np.exp(states(chance, sizes).clip(-2, 2)) @ shares
    if chance.happens(0.5):
        breath = signals.swell(chance, rows, period * chance.log_uniform(0.7, 8))
        values *= np.exp(chance.log_uniform(0.03, 0.3) * breath)
    if kind == "everything" and chance.happens(0.6):
        offsets = states(chance, chance.log_uniform(0.2, 3, count - 1))[segment]
        values += signals.blurred(offsets, chance.log_uniform(1, period))
    if chance.happens(0.35):
        baseline = signals.swell(chance, rows, period * chance.log_uniform(0.7, 10))
        values += chance.log_uniform(0.05, 0.8) * baseline
    noise = signals.independent(chance, rows)
    if chance.happens(0.5):
        noise = signals.autoregression(chance, noise, chance.log_uniform(0.5, period / 8))
    if chance.happens(0.15):  # the recordings differ in roughness too
        noise *= np.exp(0.6 * chance.normal(count))[kinds][segment]
    if segments.usual > 12 * period and chance.happens(0.12):
        values += _artefacts(chance, rows, period) * values.std()
    return values + chance.log_uniform(0.005, 0.5) * noise


def _artefacts(chance: Chance, rows: int, period: float) -> np.ndarray:
    """A loose sensor sways for a cycle or two."""
    starts = chance.below(rows, (chance.whole(1, 6), 1))
    widths = period * chance.log_uniform(0.2, 1, starts.shape)
    loudness = np.exp(-0.5 * ((np.arange(rows) - starts) / widths) ** 2).sum(axis=0)
    sway = signals.swell(chance, rows, period * chance.log_uniform(0.2, 2))
    return chance.log_uniform(0.5, 3) * loudness * sway
