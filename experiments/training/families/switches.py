"""A few states that take turns at irregular times, as a heart's rhythms or a machine's modes do.

Every switch is a change, however many there are. A state has its own level or spread, or a short
pattern that repeats. A stray row or two within a state is no change.
"""

import numpy as np

from experiments.training import signals
from experiments.training.chance import Chance
from experiments.training.segments import Segments, Simulated, draw_spells


def draw(chance: Chance, rows: int, channels: int) -> Simulated:
    usual = chance.log_uniform(max(13, rows / 110), min(rows / 7, 400))
    segments, visited = draw_spells(chance, rows, usual, shortest=5)
    moved = chance.whole(1, channels) if chance.happens(0.5) else channels
    values = [_channel(chance, segments, visited * (place < moved)) for place in range(channels)]
    return Simulated(np.stack(values), segments.changes)


def _channel(chance: Chance, segments: Segments, visited: np.ndarray) -> np.ndarray:
    rows, state = segments.rows, visited[segments.of_row]
    noise = signals.noise(chance, rows, max(segments.usual / 8, 1))[0]
    size, plain = chance.log_uniform(3, 30), chance.happens(0.35)
    values = noise.copy()
    for number in range(1, visited.max() + 1):
        own = size * chance.log_uniform(0.8, 1.6)
        match "level" if plain else chance.pick(level=3, pattern=4, spread=3):
            case "level":
                line = (-1) ** number * (number + 1) / 2 * own + noise * chance.log_uniform(0.5, 2)
            case "pattern":
                pattern = np.r_[-1, chance.uniform(0.3, 1), np.zeros(chance.one_of(0, 0, 1, 2))]
                line = own * pattern[segments.since_start() % len(pattern)]
                line = noise + line * (1 + chance.log_uniform(0.02, 0.3) * chance.normal(rows))
            case _:
                line = own * (0.7 * signals.independent(chance, rows) + chance.uniform(-1, 1))
        values = np.where(state == number, line, values)
    if not plain and chance.happens(0.6):  # an early beat, and the pause after it
        stray = size * (chance.uniform(size=rows) < chance.log_uniform(0.002, 0.08))
        stray *= chance.uniform(0.5, 1.3, rows)
        values += chance.uniform(0, 1) * np.roll(stray, 1) - stray
    if chance.happens(0.5):
        wander = signals.red_noise(chance, rows, chance.log_uniform(segments.usual / 2, rows / 3))
        values += wander * size * chance.log_uniform(0.03, 0.35)
    return values * chance.sign()
