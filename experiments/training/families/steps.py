"""The textbook's streams: plain noise, long enough to show that it is plain, and modest changes.

The level or the spread steps, or a ramp starts and may end again. A second step may follow closely
on the first, or two states may take turns. All of it may lie on a straight line or a steady season.
How soon such a change is found depends on how often it is simulated.
"""

import numpy as np

from experiments.training import signals
from experiments.training.chance import Chance
from experiments.training.segments import Simulated, few_segments, split, states


def draw(chance: Chance, rows: int, channels: int) -> Simulated:
    kind = chance.pick(normal=62, memory=13, other=9, cauchy=2, counts=10, flags=4)
    memory = chance.log_uniform(0.5, 40) if kind == "memory" else 0
    noise = np.stack([_noise(chance, rows, kind, memory) for _ in range(channels)])
    make = _turns if chance.happens(0.17) else _shifts
    level, spread, changes = make(chance, noise.shape, kind not in ("counts", "flags"), memory)
    season, seconds = np.zeros(rows), None
    if kind != "flags" and chance.happens(0.6 if kind == "counts" else 0.17):
        period = min(chance.one_of(7, 24, 24, 48, 168, chance.log_uniform(5, 300)), rows // 8)
        form = signals.cycles(chance, 1)[0] if chance.happens(0.5) else None
        phase = np.arange(rows) / period + chance.uniform()
        season = (
            np.sin(2 * np.pi * phase) if form is None else form[signals.cycle_points(phase)] / 2
        )
        seconds = np.arange(rows) * 86_400 / period if chance.happens(0.75) else None
    if kind in ("counts", "flags"):
        rate = chance.log_uniform(0.03, 0.7) if kind == "flags" else chance.log_uniform(0.03, 1000)
        logs = (level / (1 + rate) ** 0.5).clip(-5, 4) + chance.uniform(0.1, 1) * season
        counts = chance.generator.poisson(rate * np.exp(logs))
        return Simulated(
            1.0 * (counts if kind == "counts" else counts > 0), changes, seconds=seconds
        )
    values = level + np.exp(spread) * noise + chance.log_uniform(1, 40) * season
    if chance.happens(0.1):
        values += chance.log_uniform(0.003, 3) * np.arange(rows)
    if chance.happens(0.07):
        values = np.round(values / chance.log_uniform(0.5, 5) + chance.uniform())
    return Simulated(values, changes, seconds=seconds)


def _noise(chance: Chance, rows: int, kind: str, memory: float) -> np.ndarray:
    if kind == "cauchy":
        return 0.6 * chance.generator.standard_cauchy(rows)
    if kind == "other":
        return signals.independent(chance, rows, chance.one_of("student", "gamma", "log", "flat"))
    return signals.red_noise(chance, rows, memory) if memory else chance.normal(rows)


def _shifts(
    chance: Chance, shape: tuple[int, ...], plain: bool, memory: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each channel's level and the logarithm of its spread, and the changes."""
    (channels, rows), (level, spread) = shape, np.zeros((2, *shape))
    segments = few_segments(chance, rows, none=0.05)
    changes, loud = segments.changes.tolist(), np.sqrt(1 + memory / 2)
    for start, length in zip(segments.changes, segments.lengths[1:], strict=True):
        moved = chance.below(channels, chance.whole(1, channels) if chance.happens(0.3) else 1)
        unit = chance.sign() * np.exp(spread[moved, start, None])
        odds = {"spread": 52 * plain, "ramp": 21 * plain, "faint": 26 * (plain and not memory)}
        match chance.pick(level=54, large=12, **odds):
            case "faint":
                level[moved, start:] += chance.log_uniform(0.35, 1) * unit
            case "level":
                level[moved, start:] += chance.log_uniform(0.45, 4) * loud * unit
            case "large":
                level[moved, start:] += chance.log_uniform(4, 40) * unit
                if length > 30 and chance.happens(0.4):
                    changes.append(start + chance.whole(10, min(length - 15, 150)))
                    level[moved, changes[-1] :] += chance.sign() * chance.log_uniform(4, 40) * unit
            case "spread":
                spread[moved, start:] += chance.sign() * chance.log_uniform(0.4, 1.4)
            case _:
                slope = chance.log_uniform(max(0.002, 2 / length), chance.one_of(0.02, 0.1, 8))
                stop = start + length // 2 if length > 400 and chance.happens(0.6) else rows
                risen = np.arange(1, rows - start + 1).clip(max=stop - start)
                level[moved, start:] += loud * slope * unit * risen
                changes += [stop] * int(stop < rows)
    if plain and chance.happens(0.08):  # a new stream can show only a large step
        changes.append(chance.whole(16, 100))
        level[chance.below(channels), changes[-1] :] += chance.sign() * chance.log_uniform(8, 40)
    return level, spread, np.unique(changes).astype(int)


def _turns(
    chance: Chance, shape: tuple[int, ...], plain: bool, memory: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The same, for one channel that changes every few hundred rows."""
    count = min(int(shape[1] / chance.log_uniform(120, 500)), 14)
    segments = split(chance, shape[1], count, 60, chance.one_of(3, 10, 300))
    level, spread = np.zeros((2, *shape))
    wide = plain and chance.happens(0.6)
    sizes = (
        chance.log_uniform(0.4, 1.3) if wide else chance.log_uniform(0.6, 4) * (1 + memory) ** 0.5
    )
    sizes = sizes * chance.log_uniform(0.7, 1.5, count + 1)
    by_turns = chance.sign() * sizes * (np.arange(count + 1) % 2)
    each = by_turns if chance.happens(0.7 if wide else 0.3) else states(chance, sizes[1:])
    (spread if wide else level)[0] = each[segments.of_row]
    return level, spread, segments.changes
