"""Measurements whose level, spread or memory changes, under many kinds of noise.

Shifts may be abrupt or take some rows, and may lie on a trend. Slight shifts beside large ones
are true changes, but not worth a report. The readings may be skewed, rounded or clipped.
"""

import numpy as np
from scipy.signal import lfilter

from experiments.training import short, signals
from experiments.training.chance import Chance
from experiments.training.segments import (
    NO_ROWS,
    Segments,
    Simulated,
    by_channel,
    draw_segments,
    split,
    states,
)

_LEAST_Z = 4.0  # a change that is fainter than this is made larger


def draw(chance: Chance, rows: int, channels: int) -> Simulated:
    if channels < 4 and chance.happens(0.35 if rows < 400 else 0.12):
        return _lone_step(chance, rows, channels)
    if channels < 3 and 15 <= rows < 90 and chance.happens(0.65):
        return short.phases(chance, rows, channels)
    if 1 < channels < 7 and rows > 100 and chance.happens(0.4):
        return _seldom_read(chance, rows, channels)
    if rows > 100 and chance.happens(0.1):
        return _staircase(chance, rows, channels)
    if rows > 100 and chance.happens(0.14):
        return _dwarfed(chance, rows, channels)
    segments = draw_segments(chance, rows, 3, 5 if rows < 40 else 12, none=8, most=120)
    own = by_channel(chance, segments, channels)
    plain = chance.happens(0.4)
    values, slight = zip(*(channel(chance, one, plain) for one in own), strict=True)
    return Simulated(np.stack(values), segments.changes, np.concatenate(slight))


def _lone_step(chance: Chance, rows: int, channels: int) -> Simulated:
    """The textbook case. It takes many examples to tell a faint step from a drift."""
    segments = split(chance, rows, 1, 3, even=chance.one_of(2, 8))
    values = np.stack([signals.noise(chance, rows, 2, white=400)[0] for _ in range(channels)])
    size = chance.sign() * chance.log_uniform(_LEAST_Z, 16) / np.sqrt(segments.support)
    values[: chance.whole(1, channels)] += size * segments.of_row
    return Simulated(values, segments.changes)


def _staircase(chance: Chance, rows: int, channels: int) -> Simulated:
    """Faint steps that all go one way, which from afar look like a trend."""
    segments = split(chance, rows, chance.whole(3, min(rows // 25, 16)), 10, chance.one_of(4, 50))
    sizes = chance.log_uniform(6, 22) / np.sqrt(segments.support)
    sizes *= chance.log_uniform(0.6, 1.5, segments.count)
    values = chance.normal((channels, rows))
    values[: chance.whole(1, channels)] += chance.sign() * np.r_[0, sizes.cumsum()][segments.of_row]
    return Simulated(values, segments.changes)


def _dwarfed(chance: Chance, rows: int, channels: int) -> Simulated:
    """Clear but slight steps beside huge ones."""
    segments = split(chance, rows, chance.whole(2, min(rows // 40, 16)), 12, chance.one_of(2, 20))
    huge = chance.uniform(size=segments.count) < chance.uniform(0.2, 0.6)
    huge[chance.below(segments.count)] = True
    least = 5 / np.sqrt(segments.support)
    slight = np.maximum(chance.log_uniform(0.4, 2.8) * chance.uniform(0.7, 1, len(huge)), least)
    size = chance.log_uniform(35, 1e3 if chance.happens(0.5) else 1e6)
    moves = np.where(huge, size * chance.uniform(1, 4, len(huge)), slight) * chance.sign(len(huge))
    values = np.stack([signals.noise(chance, rows, 2, white=300)[0] for _ in range(channels)])
    values[0] += np.r_[0, moves.cumsum()][segments.of_row]
    return Simulated(values, segments.changes[huge], segments.changes[~huge])


def _seldom_read(chance: Chance, rows: int, channels: int) -> Simulated:
    """The changes are in one channel that is read far less often than the others."""
    step = chance.whole(3, min(rows / 20, 120))
    segments = draw_segments(chance, rows // step, 4, 10, most=6)
    values = np.stack([signals.noise(chance, rows, rows / 50)[0] for _ in range(channels)])
    values[0] = np.nan
    values[0, ::step][: segments.rows] = channel(chance, segments, plain=True)[0]
    return Simulated(values, step * segments.changes)


def channel(chance: Chance, segments: Segments, plain: bool) -> tuple[np.ndarray, np.ndarray]:
    """The values and their slight changes. A `plain` channel is just a signal and white noise."""
    rows, shortest, slight = segments.rows, segments.lengths.min(), NO_ROWS
    longest = min(rows / 20, segments.usual / 5)
    noise, inflation = signals.noise(chance, rows, longest, white=400 if plain else 40)
    spread, memory = 18 * (shortest >= 10), 5 * (shortest >= 80)
    kind = chance.pick(level=58, both=20 * (not plain) + 4, spread=spread, memory=memory)
    signal, size = np.zeros(rows), 1.0
    if segments.count and kind in ("level", "both"):
        signal, sizes = _levels(chance, segments, inflation, plain)
        size = np.median(sizes)
        if size > 8 and rows > 100 and chance.happens(0.5):
            shifts, slight = _slight_shifts(chance, segments, min(size / 12, sizes.min() / 5, 2.8))
            signal += shifts
    if segments.count and kind in ("spread", "both"):
        least = _LEAST_Z * np.sqrt(max(inflation / 2, 1) / 2 / segments.support) * (kind != "both")
        sizes = chance.log_uniform(0.25, 1.8) * chance.log_uniform(0.7, 1.4, segments.count)
        logs = states(chance, np.minimum(np.maximum(sizes, least), 3))
        spreads = np.exp((logs - logs.mean()).clip(-4, 4))
        noise = noise * (spreads / spreads.max() ** (0.8 * (kind == "both")))[segments.of_row]
    if segments.count and kind == "memory":
        memories = chance.log_uniform(0.1, 0.6), chance.log_uniform(1.8, 15)
        both = np.stack([signals.red_noise(chance, rows, one) for one in memories])
        noise = both[(segments.of_row + chance.below(2)) % 2, np.arange(rows)]
    if kind == "level" and shortest > 8 and chance.happens(0.2):
        # Two modes, each far narrower than their gap.
        upper = chance.uniform(size=rows) < chance.uniform(0.15, 0.55)
        return signal + noise + upper * max(size, 3) * chance.log_uniform(2, 12), slight
    if plain:
        return signal + noise, slight
    if chance.happens(0.15):  # spells of liveliness
        spells = signals.red_noise(chance, rows, chance.log_uniform(1, segments.usual / 15))
        noise = noise * np.exp(chance.log_uniform(0.1, 0.5) * spells)
    if chance.happens(0.2):
        signal += signals.trend(chance, rows) * chance.sign() * size * chance.log_uniform(0.1, 5)
    return _read(chance, signal, noise), slight


def _levels(
    chance: Chance, segments: Segments, inflation: float, plain: bool
) -> tuple[np.ndarray, np.ndarray]:
    usual = chance.log_uniform(0.3, 25) if chance.happens(0.88) else chance.log_uniform(25, 3e4)
    usual = chance.log_uniform(0.3, 2.5) if plain and chance.happens(0.4) else usual
    sizes = usual * np.exp(chance.uniform(0.05, 0.8) * chance.normal(segments.count))
    if usual > 10 and chance.happens(0.4):  # steps that are plain to see, beside huge ones
        sizes = np.where(chance.uniform(size=len(sizes)) < 0.5, sizes, chance.log_uniform(4, usual))
    shortest = np.minimum(segments.lengths[1:], segments.lengths[:-1])
    least = _LEAST_Z * np.sqrt(np.minimum(inflation, shortest) / segments.support)
    sizes = np.maximum(sizes, least * chance.log_uniform(1, 1.5, segments.count))
    signal = states(chance, sizes)[segments.of_row]
    if chance.happens(0.05):  # no noise at all
        return 1e9 * signal, 1e9 * sizes
    if plain:
        return signal, sizes
    if chance.happens(0.3):
        width = chance.log_uniform(1, segments.lengths.min() / 5)
        settling = lfilter([1 / width], [1, 1 / width - 1], signal)
        signal = settling if chance.happens(0.5) else signals.blurred(signal, 2 * width)
    if chance.happens(0.12):
        slopes = chance.normal(segments.count + 1) * 0.7 * np.median(sizes) / segments.lengths
        signal += slopes[segments.of_row].cumsum()
    if chance.happens(0.3):
        width = chance.log_uniform(max(2, segments.rows / 100), segments.rows / 3)
        drift = signals.swell(chance, segments.rows, width)
        signal += drift * sizes.min() * chance.log_uniform(0.02, 0.25)
    return signal, sizes


def _slight_shifts(
    chance: Chance, segments: Segments, most: float
) -> tuple[np.ndarray, np.ndarray]:
    rows = np.unique(
        3 + chance.below(segments.rows - 6, chance.whole(1, min(25, segments.rows / 40)))
    )
    moves = np.zeros(segments.rows)
    moves[rows] = chance.sign(len(rows)) * most * chance.log_uniform(0.25, 1, len(rows))
    return moves.cumsum(), rows


def _read(chance: Chance, signal: np.ndarray, noise: np.ndarray) -> np.ndarray:
    values = signal + noise
    match chance.pick(plain=70, skewed=12, rounded=12, clipped=6):
        case "skewed":
            return np.exp(signals.standard(values).clip(-6, 6) * chance.uniform(0.3, 1))
        case "rounded":
            return np.round(values / chance.log_uniform(0.4, 2.5) + chance.uniform())
        case "clipped":
            return np.maximum(values, signal.min() + chance.uniform(-1.5, 0.3))
    return values
