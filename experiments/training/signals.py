"""Stationary building blocks: laws of single values, noise with memory, and cycles."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter

from experiments.training.chance import Chance

CYCLE_POINTS = 256


def standard(values: np.ndarray) -> np.ndarray:
    """With mean 0 and variance 1, along the last axis."""
    values = values - values.mean(axis=-1, keepdims=True)
    return values / (values.std(axis=-1, keepdims=True) + 1e-12)


def blurred(values: np.ndarray, width: float) -> np.ndarray:
    return uniform_filter1d(values, max(int(width), 1), mode="nearest")


def independent(chance: Chance, rows: int, law: str | None = None) -> np.ndarray:
    """Independent values with a spread near 1."""
    random = chance.generator
    match law or chance.pick(normal=62, student=14, gamma=7, log=6, flat=3, modes=4, bursts=4):
        case "student":
            return 0.75 * random.standard_t(chance.uniform(2.2, 6), rows)
        case "gamma":
            shape = chance.log_uniform(0.5, 5)
            return (random.gamma(shape, size=rows) - shape) / shape**0.5
        case "log":
            return standard(np.exp(chance.uniform(0.4, 1.3) * chance.normal(rows)))
        case "flat":
            return chance.uniform(-1.73, 1.73, rows)
        case "modes":
            upper = random.random(rows) < chance.uniform(0.15, 0.5)
            return standard(upper + chance.log_uniform(0.02, 0.25) * chance.normal(rows))
        case "bursts":
            hit = random.random(rows) < chance.log_uniform(0.01, 0.15)
            sizes = random.exponential(chance.log_uniform(3, 20), rows)
            return standard(chance.normal(rows) + hit * sizes)
    return chance.normal(rows)


def autoregression(chance: Chance, shocks: np.ndarray, memory: float) -> np.ndarray:
    """Stationary AR(1) noise, whose correlation falls to 1/e in `memory` rows."""
    kept = np.exp(-1 / memory)
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], shocks, zi=[kept * chance.normal()])[0]


def red_noise(chance: Chance, rows: int, memory: float) -> np.ndarray:
    return autoregression(chance, chance.normal(rows), memory)


def swell(chance: Chance, rows: int, width: float) -> np.ndarray:
    """A smooth random curve with a spread near 1, which turns about every `width` rows."""
    knots = chance.normal(int(rows / width) + 3)
    line = np.interp(np.arange(rows) / width + chance.uniform(), np.arange(len(knots)), knots)
    return 1.3 * blurred(line, width)


def noise(chance: Chance, rows: int, longest: float, white: float = 50) -> tuple[np.ndarray, float]:
    """Noise with a memory of at most `longest` rows, and its variance inflation.

    The inflation is roughly the variance of a long mean, over that for independent rows.
    """
    shocks = independent(chance, rows)
    memory = max(chance.log_uniform(0.7, longest, 2)[: chance.one_of(1, 2)])
    kind = chance.pick(white=white, memory=19, faint=17, ringing=5, mean=4, rough=2, scales=5)
    if kind == "memory":
        return autoregression(chance, shocks, memory), 2 * memory + 0.3
    if kind == "faint":
        share = chance.uniform(0.03, 0.85)
        slow = red_noise(chance, rows, memory)
        slow = slow if chance.happens(0.7) else swell(chance, rows, 2 * memory)
        return share**0.5 * slow + (1 - share) ** 0.5 * shocks, 1 + 2 * share * memory
    if kind == "ringing":
        period = chance.log_uniform(3, 2 * longest)
        kept = np.exp(-1 / (period * chance.log_uniform(0.3, 3)))
        poles = [1, -2 * kept * np.cos(2 * np.pi / period), kept**2]
        return standard(lfilter([1], poles, np.r_[shocks[::-1], shocks])[rows:]), 1 + period / 8
    if kind == "mean":
        width = chance.whole(2, 2 * longest)
        return uniform_filter1d(shocks, width, mode="wrap") * width**0.5, width
    if kind == "rough":
        return 0.85 * lfilter([1, -chance.uniform(0.3, 0.9)], [1], shocks), 1
    if kind == "scales":
        slow = red_noise(chance, rows, memory**0.5) + red_noise(chance, rows, memory)
        return 0.58 * (shocks + slow), 1 + 0.7 * memory
    return shocks, 1


def spikes(chance: Chance, rows: int, size: float) -> np.ndarray:
    """Single rows that stand above 0, by `size` or so."""
    hit = chance.uniform(size=rows) < chance.log_uniform(0.002, 0.08)
    return hit * size * np.exp(chance.uniform(0.3, 1.5) * chance.normal(rows))


def holidays(chance: Chance, rows: int) -> np.ndarray:
    """Many spells of one to three rows, each of height 1 or so. Some follow closely on others."""
    heights, uneven = np.zeros(rows), chance.uniform(0, 0.9) * chance.happens(0.5)
    starts = chance.below(rows, chance.whole(7, rows / 25))
    lengths = 1 + chance.below(3, len(starts)) * (
        chance.uniform(size=len(starts)) < chance.uniform(0.2, 0.7)
    )
    if chance.happens(0.5):
        starts[1::3] = (starts + lengths)[:-1:3] + 1 + chance.below(9, len(starts[1::3]))
        lengths[1::3] = 1
    for start, length in zip(starts, lengths, strict=True):
        heights[start : start + length] = 1 - uneven * chance.uniform()
    return heights


def sine(chance: Chance, rows: int, shortest: float, longest: float) -> np.ndarray:
    """Of height 1, with any phase, and a period between these numbers of rows."""
    phase = np.arange(rows) / chance.log_uniform(shortest, longest) + chance.uniform()
    return np.sin(2 * np.pi * phase)


def cycles(chance: Chance, count: int, style: str | None = None) -> np.ndarray:
    """`(count, CYCLE_POINTS)`: random cycles of one style, each with variance 1."""
    phase = np.arange(CYCLE_POINTS) / CYCLE_POINTS
    match style or chance.pick(overtones=6, bumps=3, square=1):
        case "overtones":
            orders = np.arange(1, chance.whole(1, 20) + 1)
            waves = np.zeros((count, CYCLE_POINTS // 2 + 1), complex)
            real, imaginary = chance.normal((2, count, len(orders)))
            waves[:, orders] = (real + 1j * imaginary) / orders ** chance.uniform(0.3, 2)
            return standard(np.fft.irfft(waves))
        case "bumps":
            shape = count, chance.whole(1, 5), 1
            distance = (phase - chance.uniform(size=shape) + 0.5) % 1 - 0.5
            bumps = np.exp(-0.5 * (distance / chance.log_uniform(0.012, 0.15, shape)) ** 2)
            return standard((chance.normal(shape) * bumps).sum(axis=1))
    wave = np.sin(2 * np.pi * (phase + chance.uniform(size=(count, 1))))
    lifted = wave + chance.uniform(-0.6, 0.6, (count, 1))
    return standard(np.tanh(chance.log_uniform(2, 100) * lifted))


def cycle_points(phase: np.ndarray) -> np.ndarray:
    """From a phase in turns to an index into a cycle."""
    return (phase * CYCLE_POINTS + 1e-6).astype(int) % CYCLE_POINTS


def trend(chance: Chance, rows: int) -> np.ndarray:
    """A line or a smooth curve, with variance 1."""
    time = np.arange(rows) / rows
    match chance.pick(line=4, growth=2, logarithm=1, parabola=1, bend=1):
        case "growth":
            time = np.exp(chance.log_uniform(0.5, 5) * time)
        case "logarithm":
            time = np.log(time + chance.log_uniform(0.03, 0.5))
        case "parabola":
            time = (time - chance.uniform()) ** 2
        case "bend":
            time = np.tanh(chance.log_uniform(1, 4) * (time - chance.uniform()))
    return standard(time)


def settled(values: np.ndarray, width: float) -> np.ndarray:
    """As seen through a first-order lag of `width` rows, from rest at the first value."""
    return values[0] + lfilter([1 / width], [1, 1 / width - 1], values - values[0])


def uneven_phase(chance: Chance, rows: int, period: float, jitter: float) -> np.ndarray:
    """The turns of a cycle so far. The logarithm of a turn's length has deviation `jitter`."""
    ends = np.cumsum(period * np.exp(jitter * chance.normal(int(3 * rows / period) + 6)))
    return np.interp(np.arange(rows) + period * chance.uniform(2, 3), ends, np.arange(len(ends)))
