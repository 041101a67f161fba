"""Cycles that keep no calendar: thermostats, heaps, regular pulses and tides.

The cycle is no change, though its first turns cannot be told from changes. It changes when it
stops, moves to another level, drifts away, or takes another size, pace or duty.
"""

import numpy as np

from experiments.training import signals
from experiments.training.chance import Chance
from experiments.training.segments import NO_ROWS, Simulated, few_segments, with_bystanders


def draw(chance: Chance, rows: int, channels: int) -> Simulated:
    return with_bystanders(_channel, chance, rows, channels)


def _channel(chance: Chance, rows: int, may_change: bool) -> Simulated:
    period = chance.log_uniform(8, min(rows / 9, chance.one_of(70, 70, 400)))
    kind = chance.pick(square=35, saw=30, pulse=12, sine=7, tide=14, other=8)
    jitter = chance.log_uniform(0.01, 0.2) * chance.happens(0.7)
    turns, duty = signals.uneven_phase(chance, rows, period, jitter), chance.uniform(0.15, 0.85)
    if kind == "tide":
        return _tide(chance, rows, may_change)
    form, fading = signals.cycles(chance, 1)[0], chance.log_uniform(2.5, 7)
    uneven = chance.uniform(0, 0.25) * chance.happens(0.5)
    heights = np.exp(uneven * chance.normal(4 * int(turns[-1]) + 8))
    rising = chance.one_of(0.999, 0.999, duty)

    def wave(turns: np.ndarray, duty: float) -> np.ndarray:
        part = turns % 1
        shapes = {
            "square": lambda: 1.0 * (part < duty),
            "saw": lambda: np.interp(part, [0, rising, 1], [0, 1, 0]),
            "pulse": lambda: np.exp(-np.floor(part * period) / period * fading),
            "sine": lambda: 0.5 + 0.5 * np.sin(2 * np.pi * part),
            "other": lambda: form[signals.cycle_points(part)] / np.ptp(form),
        }
        return shapes[kind]() * heights[turns.astype(int)]

    values, offset, changes = wave(turns, duty), np.zeros(rows), NO_ROWS
    if may_change and chance.happens(0.55):
        start = int(chance.uniform(max(4 * period, 0.25 * rows), 0.95 * rows))
        since, new = np.arange(rows - start), values[start:]
        match chance.pick(
            stops=30, size=12, pace=12, duty=8 * (kind == "square"), level=22, drift=20
        ):
            case "stops":
                new = 0 * new + chance.one_of(0, kind == "square", new[0])
            case "size":
                new = new * chance.log_uniform(1.7, 4) ** chance.sign()
            case "pace":
                pace = chance.log_uniform(1.5, 3) ** chance.sign()
                new = wave(turns[start] + (turns[start:] - turns[start]) * pace, duty)
            case "duty":
                new = wave(turns[start:], duty + chance.uniform(0.3, 0.45) * np.sign(0.5 - duty))
            case "level":
                offset[start:] = chance.sign() * chance.log_uniform(0.3, 5)
            case _:
                reach = chance.log_uniform(period, 5 * rows)
                least = max(0.04, 1.5 * period / min(reach, len(since)))
                pace = chance.sign() * chance.log_uniform(least, 3) / period
                offset[start:] = pace * reach * (1 - np.exp(-since / reach))
                new = new * (chance.happens(0.7) or since < 0)
        differs = (np.abs(new - values[start:]) > 0.2) | offset.any()
        values, changes = np.r_[values[:start], new], start + np.flatnonzero(differs)[:1]
    running = values > 0
    if kind == "square" and chance.happens(0.5):
        values = signals.settled(values, chance.log_uniform(1, period))
    spread = values[: rows // 4].std()
    noise = signals.independent(chance, rows) * chance.log_uniform(0.005, 0.4) * spread
    if kind == "square" and chance.happens(0.4):
        noise *= np.where(running, 1, chance.log_uniform(0.02, 0.5))
    if kind == "saw" and chance.happens(0.6):  # it fills at an uneven pace
        walk = noise.cumsum() / period**0.5
        noise = walk - walk[np.searchsorted(turns, turns // 1)]
    values = values + noise + offset * np.ptp(values[: rows // 4])
    if chance.happens(0.15):
        values = np.round(values / (spread * chance.log_uniform(0.02, 0.6)))
    unfamiliar = int(period * (2.2 if period < 150 else 5)) * (period > 70)
    return Simulated(values[None], changes, unfamiliar=unfamiliar)


def _tide(chance: Chance, rows: int, may_change: bool) -> Simulated:
    """Waves of nearly one period, whose sum swells and fades."""
    period, time = chance.log_uniform(6, 80), np.arange(rows)
    values = signals.sine(chance, rows, period, period)
    for _ in range(chance.whole(1, 5)):
        own = period * chance.one_of(1, 1, 2, 0.5) * np.exp(0.04 * chance.normal())
        values += chance.log_uniform(0.05, 0.5) * np.sin(
            2 * np.pi * (time / own + chance.uniform())
        )
    weather = chance.log_uniform(0.01, 0.15)
    values += weather * signals.red_noise(chance, rows, chance.log_uniform(3, 80))
    values += chance.log_uniform(0.003, 0.1) * chance.normal(rows)
    segments = few_segments(chance, rows, none=0.5 if may_change else 1)
    sizes = chance.sign(segments.count) * chance.log_uniform(0.3 + 3 * weather, 4, segments.count)
    return Simulated((values + np.r_[0, sizes.cumsum()][segments.of_row])[None], segments.changes)
