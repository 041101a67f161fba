"""Growth, totals and prices, which change by a corner, a jump, a short ramp, a reset or in spread.

Growth may slump for a while. Smooth curves, small revisions of a steady pace and the ordinary moves
of a random walk are no change. After a jump the level may creep on, as the ground does after an
earthquake.
"""

import numpy as np

from experiments.training import short, signals
from experiments.training.chance import Chance
from experiments.training.segments import (
    Segments,
    Simulated,
    by_channel,
    draw_segments,
    split,
    states,
)


def draw(chance: Chance, rows: int, channels: int) -> Simulated:
    if channels == 1 and 30 < rows < 250 and chance.happens(0.25):
        return short.turns(chance, rows)
    if channels == 1 and 40 < rows < 1500 and chance.happens(0.13):
        return _slumps(chance, rows)
    if channels == 1 and rows > 250 and chance.happens(0.22):
        return _tide(chance, rows)
    if channels == 1 and rows > 100 and chance.happens(0.12):
        return _steady(chance, rows)
    if channels < 4 and rows > 80 and chance.happens(0.2):
        return _volatile(chance, rows, channels)
    segments = draw_segments(chance, rows, 5, 12 if rows < 150 else 25, none=28, most=8)
    values = [channel(chance, one) for one in by_channel(chance, segments, channels)]
    return Simulated(np.stack(values), segments.changes)


def channel(chance: Chance, segments: Segments) -> np.ndarray:
    rows = segments.rows
    match chance.pick(corners=42, jumps=42, walk=22, total=7):
        case "corners":
            values = _corners(chance, segments)
        case "jumps":
            values = _jumps(chance, segments)
        case "walk":
            values = _walk(chance, segments)
        case _:
            total = chance.generator.gamma(chance.log_uniform(0.7, 100), size=rows).cumsum()
            total += chance.uniform(0, total[-1])
            return total - np.r_[0, total[segments.changes - 1]][segments.of_row]
    if chance.happens(0.3):  # changes in proportion to the level
        return np.exp(signals.standard(values).clip(-5, 5) * chance.log_uniform(0.1, 1.2))
    return values


def _slumps(chance: Chance, rows: int) -> Simulated:
    """Growth at a pace that wavers, which now and then turns into a fall, as an economy's does."""
    count = min(chance.one_of(0, 1, 1, 2), rows // 45)
    wavering = signals.red_noise(chance, rows, chance.log_uniform(0.3, 3))
    pace, edges = 1 + chance.log_uniform(0.2, 0.9) * wavering, []
    for number in range(count):
        start = int((number + chance.uniform(0.2, 0.6)) * rows / count)
        stop = start + chance.whole(4, rows / count / 4)
        pace[start:stop] -= max(chance.log_uniform(2, 8), 9 / (stop - start) ** 0.5)
        edges += [start, stop]
    values = pace.cumsum() + chance.log_uniform(0.05, 2) * chance.normal(rows)
    if rows > 90 and chance.happens(0.5):
        phase = np.arange(rows) / chance.one_of(4, 7, 12, 12)
        season = signals.cycles(chance, 1)[0][signals.cycle_points(phase)]
        values += season * chance.log_uniform(1, 20) * (1 + np.arange(rows) / rows)
    return Simulated(values[None], np.array(edges, int))


def _tide(chance: Chance, rows: int) -> Simulated:
    """Modest jumps on a slow curve that may be larger than they are, so they show only nearby."""
    segments = split(chance, rows, chance.one_of(0, 1, 1, 1, 2, 3), rows // 20)
    if chance.happens(0.6):
        tide = signals.sine(chance, rows, rows / 6, rows)
    else:
        tide = signals.swell(chance, rows, chance.log_uniform(rows / 10, rows / 2))
    least = max(35 / rows**0.5, 1)
    sizes = chance.log_uniform(least, 6, segments.count)
    values = states(chance, sizes)[segments.of_row] + chance.log_uniform(1, 10) * tide
    noise = signals.noise(chance, rows, 1, white=200)[0]
    return Simulated((values + noise)[None], segments.changes)


def _steady(chance: Chance, rows: int) -> Simulated:
    """A smooth total. A turn in its pace is a change, unless small revisions are usual for it."""
    if chance.happens(0.55):
        turns = split(chance, rows, chance.one_of(0, 1, 1, 1, 2, 3), rows // 12)
        sizes = np.maximum(chance.log_uniform(0.5, 30), 7 / np.sqrt(turns.support))
        pace = states(chance, sizes)[turns.of_row] + signals.independent(chance, rows)
        pace += np.abs(pace).max() * chance.log_uniform(0.5, 15)
        return Simulated(pace.cumsum()[None], turns.changes)
    revisions = split(chance, rows, chance.whole(6, min(rows / 12, 40)), 3)
    logs = chance.log_uniform(0.03, 0.2) * signals.red_noise(chance, revisions.count + 1, 2)
    sway = chance.log_uniform(0.01, 0.15) * signals.swell(chance, rows, chance.whole(5, rows / 4))
    turns = split(chance, rows, chance.one_of(0, 0, 1), rows // 8)
    turned = chance.sign() * chance.uniform(0.8, 2) * turns.of_row
    pace = np.exp(logs[revisions.of_row] + sway + turned)
    pace += chance.log_uniform(0.01, 0.3) * np.sin(np.arange(rows) / chance.log_uniform(0.6, 3))
    values = (pace + chance.log_uniform(0.005, 0.2) * chance.normal(rows)).cumsum()
    return Simulated(values[None], turns.changes)


def _volatile(chance: Chance, rows: int, channels: int) -> Simulated:
    """A price whose moves grow or shrink, while it wanders on as before."""
    segments = split(chance, rows, min(chance.one_of(1, 1, 2, 3, 5), rows // 60), 20)
    sizes = np.maximum(chance.log_uniform(0.5, 2.5), 4.5 / np.sqrt(segments.support))
    spreads = np.exp(states(chance, sizes).clip(-6, 6))[segments.of_row]
    law = chance.pick(normal=3, student=1)
    moves = np.stack([signals.independent(chance, rows, law) for _ in range(channels)])
    drift = chance.happens(0.2) * chance.log_uniform(0.05, 3) * chance.sign()
    return Simulated((spreads * moves + drift).cumsum(axis=1), segments.changes)


def _corners(chance: Chance, segments: Segments) -> np.ndarray:
    rows = segments.rows
    noise, inflation = signals.noise(chance, rows, segments.usual / 8)
    side = np.minimum(segments.lengths[1:], segments.lengths[:-1])
    rises = chance.log_uniform(3, 200) * chance.log_uniform(0.5, 2, segments.count)
    slopes = states(chance, np.maximum(rises, 20 * np.sqrt(inflation / side)) / side)
    slopes -= (
        chance.one_of(*slopes) if chance.happens(0.6) else chance.uniform(-1, 2) * slopes.mean()
    )
    if not segments.count and chance.happens(0.3):  # growth at a pace that sways
        sway = signals.swell(chance, rows, chance.log_uniform(3, rows / 4))
        pace = np.exp(chance.log_uniform(0.05, 0.4) * sway)
        return pace.cumsum() + noise * chance.log_uniform(0.01, 2)
    if not segments.count:
        return noise + signals.trend(chance, rows) * chance.log_uniform(1, 100)
    slope = slopes[segments.of_row]
    if chance.happens(0.2):  # the record is rougher in some stretches between corners
        noise = noise * np.exp(-chance.uniform(0, 3, segments.count + 1))[segments.of_row]
    if chance.happens(0.15):  # or it is smoothed, as an estimate is
        noise = signals.blurred(noise, chance.log_uniform(2, side.min() / 3))
    if chance.happens(0.4):  # the slope wavers, and turns over some rows
        turns = signals.swell(chance, rows, chance.log_uniform(2, segments.usual / 2))
        slope = slope + turns * np.abs(np.diff(slopes)).min() * chance.log_uniform(0.03, 0.35)
        slope = signals.blurred(slope, chance.log_uniform(1, side.min() / 3))
    return slope.cumsum() + noise


def _jumps(chance: Chance, segments: Segments) -> np.ndarray:
    rows = segments.rows
    noise, inflation = signals.noise(chance, rows, segments.usual / 6)
    least = 8 * np.sqrt(np.minimum(inflation / segments.support, 1))
    size = chance.log_uniform(1.5, 100)
    sizes = np.maximum(size * chance.log_uniform(0.6, 1.6, segments.count), least)
    levels = states(chance, sizes)
    values = levels[segments.of_row]
    if rows > 150 and chance.happens(0.3):  # a tide that grows with the jumps
        tide = signals.swell(chance, rows, chance.log_uniform(rows / 8, rows / 2))
        return values + tide * sizes.min(initial=size) * chance.log_uniform(0.3, 3) + noise
    if chance.happens(0.4):
        values = signals.blurred(values, chance.log_uniform(2, min(segments.lengths.min() / 3, 10)))
    if chance.happens(0.35):
        creep = np.log1p(segments.since_start() / chance.log_uniform(1, segments.usual / 4))
        creep *= np.diff(levels, prepend=0)[segments.of_row] * chance.uniform(-0.1, 0.25)
        values += creep + np.r_[0, creep[segments.changes - 1].cumsum()][segments.of_row]
    if chance.happens(0.3):
        wave = signals.sine(chance, rows, rows / 10, rows / 1.5)
        values += wave * min(chance.log_uniform(0.3, 5), size / 2)
    slope = signals.trend(chance, rows) * chance.sign() * size * chance.log_uniform(0.1, 4)
    return values + slope + noise


def _walk(chance: Chance, segments: Segments) -> np.ndarray:
    rows, law = segments.rows, chance.pick(normal=3, student=1)
    steps = signals.independent(chance, rows, law)
    if chance.happens(0.3):
        steps = signals.autoregression(chance, steps, chance.log_uniform(0.5, segments.usual / 15))
    kind = chance.pick(jump=5, drift=3) if segments.lengths.min() > 15 else "jump"
    if kind == "jump":
        sizes = chance.log_uniform(10, 200) * chance.log_uniform(0.8, 1.5, segments.count)
        steps[segments.changes] += sizes * chance.sign(segments.count) * (1 + (law != "normal"))
    if kind == "drift":
        sizes = np.maximum(chance.log_uniform(0.5, 6), 7 / np.sqrt(segments.support))
        steps += states(chance, sizes)[segments.of_row]
    return (steps + chance.happens(0.5) * chance.log_uniform(0.05, 3) * chance.sign()).cumsum()
