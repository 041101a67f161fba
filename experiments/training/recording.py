"""What recording does to a series: another pace or order, outliers, outages, gaps, closures."""

import numpy as np

from experiments.training import signals
from experiments.training.chance import Chance
from experiments.training.segments import NO_ROWS, Simulated
from jaxcpd.watcher.clock import LONGEST_GAP


def stretched(chance: Chance, series: Simulated, rows: int) -> Simulated:
    """Sampled faster than it moves, so that its readings are held or run smoothly."""
    known = series.values.shape[1]
    pace = rows / known
    time = np.arange(rows) / pace
    if chance.happens(0.25):
        values, shift = series.values[:, time.astype(int)], 0.0
    else:
        lines = np.stack([np.interp(time, np.arange(known), line) for line in series.values])
        values, shift = signals.blurred(lines, pace), 0.5
        moves = np.median(np.abs(np.diff(series.values)), axis=1, keepdims=True)
        level = chance.log_uniform(0.01, 0.4) * chance.happens(0.6)
        values += level * moves * chance.normal(values.shape)
    changes, slight = (np.ceil((one - shift) * pace).astype(int) for one in series[1:3])
    return Simulated(values, changes, slight)


def shuffled(chance: Chance, series: Simulated) -> Simulated:
    """Independent rows, and so no change. Their law has clusters, ties and linked channels."""
    return Simulated(chance.generator.permutation(series.values, axis=1), NO_ROWS)


def with_outliers(chance: Chance, series: Simulated) -> Simulated:
    values, rows = series.values.copy(), series.values.shape[1]
    for line in values[chance.below(len(values)) if chance.happens(0.5) else 0 :]:
        hit = chance.below(
            rows, 1 + chance.generator.poisson(chance.log_uniform(2e-4, 0.015) * rows)
        )
        size = chance.log_uniform(1.5, 30) if chance.happens(0.9) else chance.log_uniform(30, 1e6)
        sizes = line.std() * size * chance.uniform(0.4, 1, len(hit))
        sizes *= chance.sign(len(hit) if chance.happens(0.4) else None)
        line[hit] += sizes
        if chance.happens(0.3):
            line[np.minimum(hit + 1, rows - 1)] += sizes * chance.uniform(size=len(hit))
    return series._replace(values=values)


def with_outage(chance: Chance, series: Simulated) -> Simulated:
    """One segment reads a constant. The changes between the others are changes still."""
    edges = np.r_[0, series.changes, series.values.shape[1]]
    place = len(edges) - 2 if chance.happens(0.5) else chance.below(len(edges) - 1)
    start, stop = edges[place : place + 2]
    if len(series.changes) < 2 or stop - start < 12:
        return series
    values = series.values.copy()
    floor = values.min(axis=1, keepdims=True)
    values[:, start:stop] = floor if chance.happens(0.6) else values[:, start : start + 1]
    slight = series.slight[(series.slight < start) | (series.slight > stop)]
    return series._replace(values=values, slight=slight)


def with_gaps(chance: Chance, series: Simulated) -> Simulated:
    """Rows go missing, or the values of some channels. Missing rows may be absent altogether."""
    values, (channels, rows) = series.values.copy(), series.values.shape
    if channels > 1 and chance.happens(0.6):
        # Often the channels that move most, so that their few values must tell of the change.
        slowness = values.std(axis=1) / (np.abs(np.diff(values)).mean(axis=1) + 1e-12)
        order = np.argsort(-slowness) if chance.happens(0.5) else np.arange(channels)
        for place in order[: chance.whole(1, channels - 1)]:
            values[place, _missing(chance, rows, alone=True)] = np.nan
        return series._replace(values=values)
    missing = _missing(chance, rows, alone=False)
    if chance.happens(0.5):
        values[:, missing] = np.nan
        return series._replace(values=values)
    kept = np.flatnonzero(~missing)
    seconds = 1.0 * np.arange(rows) if series.seconds is None else series.seconds
    changes, slight = (np.searchsorted(kept, one) for one in series[1:3])
    return Simulated(values[:, kept], changes, slight, seconds[kept])


def with_stray_channel(chance: Chance, series: Simulated) -> Simulated:
    """One more channel, which is empty but for a few readings."""
    stray = np.full(series.values.shape[1], np.nan)
    rows = chance.below(len(stray) // chance.one_of(1, 1, 10), chance.whole(2, 9))
    stray[rows] = chance.normal(len(rows))
    return series._replace(values=np.vstack([series.values, stray]))


def with_closures(chance: Chance, series: Simulated) -> Simulated:
    """Time passes and the series does not move, as a price does not over a weekend."""
    time, open_ = np.arange(series.values.shape[1]), chance.one_of(5, 5, 6, 8, 24)
    closed = 7 - open_ if open_ < 7 else chance.whole(2, 2 * open_)
    return series._replace(seconds=86_400.0 * (time + time // open_ * closed))


def _missing(chance: Chance, rows: int, alone: bool) -> np.ndarray:
    time, missing = np.arange(rows), np.zeros(rows, bool)
    match chance.pick(scattered=3, gaps=5, slower=2, ends=6 * alone, rare=8 * alone):
        case "scattered":
            return chance.uniform(size=rows) < chance.log_uniform(0.01, 0.7)
        case "gaps":
            for start in chance.below(rows, count := chance.whole(1, 6)):
                missing[start : start + int(rows * chance.uniform(0.01, 0.4) / count) + 1] = True
            return missing
        case "slower":
            part = time < rows * chance.uniform(0.2, 0.85)
            return (part ^ chance.happens(0.5)) & (time % chance.whole(2, 12) > 0)
        case "ends":
            return (time < rows * chance.uniform(0.2, 0.8)) ^ chance.happens(0.5)
    return time % chance.whole(2, min(rows / 15, 100)) > 0


def with_long_gap(chance: Chance, series: Simulated, rows: int) -> Simulated:
    """Cut down to `rows` by a gap that is shown shorter than it was, as a stream's clock does."""
    start = int(chance.uniform(0.15, 0.9) * (rows - LONGEST_GAP))
    stop = start + LONGEST_GAP + series.values.shape[1] - rows
    gap = np.full((len(series.values), LONGEST_GAP), np.nan)
    changes, slight = (
        np.where(one < start, one, np.maximum(one, stop) - stop + start + LONGEST_GAP)
        for one in series[1:3]
    )
    values = np.hstack([series.values[:, :start], gap, series.values[:, stop:]])
    return Simulated(values, changes, slight)
