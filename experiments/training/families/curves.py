"""Curves that flatten, totals, and rigs that settle at one set point after another.

A smooth curve is no change. A jump on it, a knee or a new pace is one, and so is the start of a
move to a new set point. The settling or creeping that follows is no second change.
"""

import numpy as np

from experiments.training import signals
from experiments.training.chance import Chance
from experiments.training.segments import (
    Segments,
    Simulated,
    few_segments,
    split,
    states,
    with_bystanders,
)


def draw(chance: Chance, rows: int, channels: int) -> Simulated:
    return with_bystanders(_channel, chance, rows, channels)


def _channel(chance: Chance, rows: int, may_change: bool) -> Simulated:
    kind = chance.pick(curve=30, total=17, settling=22, creeping=10, knee=9, resets=7, rolling=9)
    none = 0.55 if kind in ("curve", "total") else 0.2
    segments = few_segments(chance, rows, none=none if may_change else 1)
    if kind == "settling" and segments.count and chance.happens(0.5):
        segments = split(chance, rows, chance.whole(1, min(rows / 220, 12)), 90, even=4)
    make = {"curve": _curve, "total": _total, "settling": _settling, "creeping": _creeping}
    make |= {"knee": _knee, "resets": _resets, "rolling": _rolling}
    return Simulated(make[kind](chance, segments)[None], segments.changes)


def _noise(chance: Chance, rows: int) -> np.ndarray:
    return signals.noise(chance, rows, 8, white=150)[0]


def _jumps(chance: Chance, segments: Segments, least: float, most: float) -> np.ndarray:
    sizes = chance.log_uniform(least, most) * chance.log_uniform(0.6, 1.6, segments.count)
    return states(chance, sizes)


def _curve(chance: Chance, segments: Segments) -> np.ndarray:
    rows = segments.rows
    time = np.arange(rows) / chance.log_uniform(5, rows / 3)
    line = chance.one_of(-np.log1p(time), (1 + time) ** -chance.uniform(0.3, 1.2), np.exp(-time))
    line = (line - line.min()) / np.ptp(line)
    noise = 1 + line * chance.log_uniform(1, 10) * chance.happens(0.4)
    jumps = _jumps(chance, segments, 2.5, 80)[segments.of_row]
    return chance.log_uniform(10, 1000) * line + noise * _noise(chance, rows) + jumps


def _total(chance: Chance, segments: Segments) -> np.ndarray:
    shape, paces = chance.log_uniform(0.5, 200), np.exp(_jumps(chance, segments, 0.5, 1.6))
    amounts = chance.generator.gamma(shape, size=segments.rows) * paces[segments.of_row]
    return (chance.generator.poisson(amounts) if chance.happens(0.2) else amounts).cumsum() * 1.0


def _settling(chance: Chance, segments: Segments) -> np.ndarray:
    width = chance.log_uniform(1.5, min(segments.lengths.min() / 4, 80))
    values = signals.settled(_jumps(chance, segments, 5, 400)[segments.of_row], width)
    if chance.happens(0.25):
        values = signals.settled(values, width * chance.uniform(0.2, 0.6) + 1)
    return values + _noise(chance, segments.rows)


def _creeping(chance: Chance, segments: Segments) -> np.ndarray:
    """After each jump the level creeps on, or fades back."""
    rows = segments.rows
    values = _noise(chance, rows) + chance.normal() * chance.log_uniform(1e-3, 0.1) * np.arange(
        rows
    )
    values += chance.log_uniform(0.3, 4) * signals.sine(chance, rows, 100, 700) * chance.below(2)
    for start, size in zip(
        segments.changes, np.diff(_jumps(chance, segments, 5, 150)), strict=True
    ):
        time = np.arange(rows - start) / chance.log_uniform(5, 150)
        creep = 1 + chance.uniform(0.05, 0.8) * np.log1p(time)
        values[start:] += size * (creep if chance.happens(0.7) else np.exp(-time / 6))
    return values


def _knee(chance: Chance, segments: Segments) -> np.ndarray:
    slopes = _jumps(chance, segments, 0.03, 3)
    slopes += chance.uniform(-0.4, 0.4) * (np.abs(slopes).max() or chance.log_uniform(0.01, 3))
    width = chance.log_uniform(1, min(segments.lengths.min() / 3, 70))
    turned = signals.blurred(signals.blurred(slopes[segments.of_row], width), width / 2)
    # A stream shows a bend from its start, and not from its middle.
    turned = np.r_[np.full(int(width / 2), turned[0]), turned][: segments.rows]
    return turned.cumsum() + _noise(chance, segments.rows)


def _resets(chance: Chance, segments: Segments) -> np.ndarray:
    """A probe fouls, and is cleaned now and then."""
    slope = chance.log_uniform(8, 100) / segments.usual
    wander = signals.red_noise(chance, segments.rows, chance.log_uniform(0.3, 60))
    return slope * segments.since_start() + wander


def _rolling(chance: Chance, segments: Segments) -> np.ndarray:
    width = chance.whole(4, min(segments.lengths.min() / 2, 80))
    levels = _jumps(chance, segments, 7 / width**0.5, 12)[segments.of_row]
    raw = np.r_[np.zeros(width - 1), levels] + chance.normal(segments.rows + width - 1)
    return np.convolve(raw, np.ones(width), "valid")
