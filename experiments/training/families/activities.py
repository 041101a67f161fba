"""Worn sensors: a body rests in some posture, moves in some rhythm, or passes between the two.

The channels grow loud and quiet together, by up to a hundred times. A transition is a short
segment of its own. Fidgets during a rest are no change, and settling into a slightly different
posture is not worth a report.
"""

import numpy as np

from experiments.training import signals
from experiments.training.chance import Chance
from experiments.training.segments import NO_ROWS, Segments, Simulated, split


def draw(chance: Chance, rows: int, channels: int) -> Simulated:
    most = min(rows // 90 - 1, 45)
    count = 0 if chance.happens(0.08) else max(chance.whole(1, most), chance.whole(1, most))
    count = min(count, 3) if channels == 1 and chance.happens(0.6) else count
    segments = split(chance, rows, count, 35, chance.one_of(2, 5, 30))
    period = chance.log_uniform(3, min(80, segments.usual / 4))
    between = count > 3 and chance.happens(0.5)
    if between:
        shares = segments.lengths * np.resize([1, chance.uniform(0.15, 0.7)], count + 1)
        lengths = 25 + (shares / shares.sum() * (rows - 25 * (count + 1))).astype(int)
        lengths[0] += rows - lengths.sum()
        segments = Segments(lengths)
    range_, tilt = chance.uniform(0.3, 2), chance.log_uniform(0.1, 8) * chance.happens(0.7)
    tilts = tilt * (chance.uniform(size=(channels, 1)) < chance.one_of(0.5, 1))
    parts, posture, loudness = [], tilts * chance.normal((channels, 1)), range_ * chance.normal()
    for place, length in enumerate(segments.lengths):
        last, posture = posture, tilts * chance.normal((channels, 1))
        if between and place % 2:
            quiet = loudness < 0 and chance.happens(0.85)
            size = np.exp(loudness + (1 if quiet else -0.6) * chance.uniform(0.7, 2.5))
            posture = posture if quiet else last
            parts.append(_transition(chance, length, last, posture, size))
            continue
        if between:
            posture = last
        if not between or chance.happens(0.3):
            loudness = range_ * chance.normal()
        gains = np.exp(loudness + chance.uniform(0.2, 0.9) * chance.normal((channels, 1)))
        parts.append(posture + gains * _activity(chance, length, channels, period))
    values, slight = np.hstack(parts), NO_ROWS
    if count > 2 and chance.happens(0.65):
        slight = _settle(chance, values, segments)
    if chance.happens(0.3):
        values = signals.blurred(values, chance.log_uniform(2, period / 5))
    return Simulated(values, segments.changes, slight)


def _settle(chance: Chance, values: np.ndarray, segments: Segments) -> np.ndarray:
    """Shifts the rests by a little, beside the range of the channels. Gives the rows of that."""
    scale, rows = values.std(axis=1, keepdims=True), []
    for start, rest in zip(
        np.r_[0, segments.changes], np.split(values, segments.changes, axis=1), strict=True
    ):
        length, spread = rest.shape[1], rest.std(axis=1, keepdims=True)
        if length < 80 or np.median(spread / scale) > 0.25:
            continue
        for row in 15 + chance.below(length - 30, chance.below(4)):
            size = np.minimum(scale / 12, chance.log_uniform(0.5, 4) * spread)
            moved = np.minimum((1 + np.arange(length - row)) / chance.log_uniform(1, 15), 1)
            rest[:, row:] += size * chance.normal(size.shape) * moved
            twitch = rest[:, row : row + chance.whole(2, 12)]
            twitch += chance.uniform(0, 2) * size * chance.normal(twitch.shape)
            rows.append(start + row)
    return np.array(rows, int)


def _activity(chance: Chance, rows: int, channels: int, period: float) -> np.ndarray:
    values = signals.noise(chance, channels * rows, max(period / 3, 1))[0].reshape(channels, rows)
    if chance.happens(0.55):
        pace = np.exp(0.1 * signals.swell(chance, rows, period)) / chance.log_uniform(0.6, 1.6)
        waves = signals.cycles(chance, channels)[:, signals.cycle_points(pace.cumsum() / period)]
        rough = values * chance.log_uniform(0.1, 1)
        values = waves + rough if chance.happens(0.75) else values * np.exp(0.6 * waves)
    if chance.happens(0.55):
        fidgets = signals.swell(chance, rows, min(period * chance.log_uniform(0.5, 3), rows / 6))
        values = values * np.exp(chance.log_uniform(0.1, 0.8) * fidgets)
    return values


def _transition(
    chance: Chance, rows: int, start: np.ndarray, end: np.ndarray, size: float
) -> np.ndarray:
    time = (np.arange(rows) + 0.5) / rows
    width = chance.log_uniform(1.5, rows / 5)
    sway = np.stack([signals.swell(chance, rows, width) for _ in start])
    sway += chance.log_uniform(0.05, 0.6) * chance.normal(sway.shape)
    taper = np.sin(np.pi * time) ** chance.uniform(0, 1)
    return start + (end - start) * (1 - np.cos(np.pi * time)) / 2 + size * taper * sway
