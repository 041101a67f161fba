"""Series with no change: noise with any tails and memory, walks, queues, waves and smooth trends.

Low-frequency noise matters most here, since it looks like faint shifts.
"""

import numpy as np

from experiments.training import signals
from experiments.training.chance import Chance
from experiments.training.noises import HARDEST, HARDEST_WHEN_SHORT, NOISES, faint_trend
from experiments.training.segments import NO_ROWS, Simulated


def draw(chance: Chance, rows: int, channels: int) -> Simulated:
    if rows < 150 and channels < 4 and chance.happens(0.5):
        kind = chance.one_of(*HARDEST_WHEN_SHORT)
        return Simulated(NOISES[kind](chance, (channels, rows)), NO_ROWS)
    if chance.happens(0.2 if channels > 1 else 0.06):
        return Simulated(chance.normal((channels, rows)), NO_ROWS)
    if channels > 1 and chance.happens(0.12):
        return Simulated(NOISES["Lively spells"](chance, (channels, rows)), NO_ROWS)
    if rows > 150 and chance.happens(0.3):
        drifting = faint_trend if chance.happens(0.65) else _faint_curve
        return Simulated(drifting(chance, (channels, rows)), NO_ROWS)
    if rows > 600 and chance.happens(0.07):  # lively spells that last, but have no edges
        spells = signals.red_noise(chance, rows, chance.log_uniform(20, min(rows / 25, 100)))
        values = chance.normal((channels, rows)) * np.exp(chance.uniform(0.25, 0.6) * spells)
        return Simulated(values, NO_ROWS)
    if chance.happens(0.4):
        kind = chance.one_of(*NOISES, *HARDEST, *HARDEST)
        return Simulated(1.0 * NOISES[kind](chance, (channels, rows)), NO_ROWS)
    if chance.happens(0.45):
        return Simulated(np.stack([channel(chance, rows) for _ in range(channels)]), NO_ROWS)
    # Channels of one kind: the stretches of one long series.
    whole = channel(chance, rows, channels).reshape(channels, rows)
    return Simulated(whole, NO_ROWS)


def channel(chance: Chance, rows: int, times: int = 1) -> np.ndarray:
    length, longest = rows * times, max(min(rows / 4, 300), 1)
    if chance.happens(0.1):  # a slow signal that saturates, or is read coarsely
        slow = signals.red_noise(
            chance, length, chance.log_uniform(min(4, longest), min(longest, 50))
        )
        if chance.happens(0.6):
            return np.minimum(slow, chance.uniform(-0.3, 1.2))
        return np.round(slow / chance.log_uniform(0.5, 2) + chance.uniform())
    kind = chance.pick(
        noise=52, red=14, walk=18, wave=20, trend=20, counts=4, slow=5, volatile=10, queue=8
    )
    values = signals.noise(chance, length, longest, white=25)[0]
    if kind == "red":
        slow = signals.red_noise(chance, length, chance.log_uniform(min(8, longest), longest))
        values = chance.log_uniform(0.25, 2) * slow + signals.independent(chance, length)
    if kind == "walk":
        steps = signals.independent(chance, length, chance.pick(normal=4, student=1))
        values = steps.cumsum() + chance.happens(0.3) * chance.log_uniform(0.3, 8) * values
        if chance.happens(0.3):  # a price moves by ticks
            return np.round(steps.cumsum() / chance.log_uniform(1, min(length**0.5 / 6, 6)))
    if kind == "volatile":  # lively spells come and go, as in the returns of a share
        spells = signals.red_noise(chance, length, chance.log_uniform(1, min(rows / 25, 25)))
        values = signals.independent(chance, length) * np.exp(chance.uniform(0.2, 0.7) * spells)
    if kind == "queue":
        backlog = (chance.generator.poisson(chance.uniform(0.4, 0.85), length) - 1.0).cumsum()
        return backlog - np.minimum.accumulate(np.minimum(backlog, 0))
    if kind == "wave":
        values = _wave(chance, rows, length)
    if kind == "slow":
        curve = signals.swell(chance, length, chance.log_uniform(rows / 40 + 2, rows / 3))
        values = curve + chance.log_uniform(0.01, 0.5) * values
    if kind == "trend":
        size = chance.log_uniform(0.3, 60) if chance.happens(0.9) else 1e9
        values += size * signals.trend(chance, length)
    if kind == "counts":
        logs = chance.happens(0.3) * chance.uniform(0.1, 0.6) * signals.standard(values).clip(-4, 4)
        return 1.0 * chance.generator.poisson(chance.log_uniform(0.004, 30) * np.exp(logs))
    match chance.pick(plain=70, skewed=14, rounded=8, clipped=8):
        case "skewed":
            return np.exp(signals.standard(values).clip(-6, 6) * chance.uniform(0.3, 1.3))
        case "rounded" if kind == "noise":
            return np.round(values / chance.log_uniform(0.3, 2.5) + chance.uniform())
        case "clipped" if kind == "noise":
            return values.clip(-chance.log_uniform(0.3, 6), chance.uniform(0, 1.5))
    return values


def _faint_curve(chance: Chance, shape: tuple[int, int]) -> np.ndarray:
    """Growth, a hump or a bend that barely shows above noise, which may have a short memory."""
    values, rows = np.zeros(shape), shape[1]
    for line in values:
        noise, inflation = signals.noise(chance, rows, 6)
        size = chance.sign() * chance.log_uniform(4, 80) * (inflation / rows) ** 0.5
        line += noise + size * signals.trend(chance, rows)[:: chance.sign()]
    return values


def _wave(chance: Chance, rows: int, length: int) -> np.ndarray:
    """A steady sine, or a cycle that keeps no clock, such as a thermostat's."""
    if rows > 200 and chance.happens(0.7):
        period = chance.log_uniform(10, rows / 10)
        turns = np.exp(chance.log_uniform(0.03, 0.25) * chance.normal(int(3 * length / period)))
        phase = np.interp(np.arange(length), period * (turns.cumsum() - 2), np.arange(len(turns)))
        rising = chance.uniform(0.03, 0.97)
        wave = np.interp(phase % 1, [0, rising, 1], [-1, 1, -1])
        return wave + chance.log_uniform(0.01, 0.5) * chance.normal(length)
    level = chance.log_uniform(0.02, 2) * chance.happens(0.85)
    return signals.sine(chance, length, 3, rows / 3) + level * chance.normal(length)
