"""Draws a series of any size from any family, as a user would hand it over."""

import numpy as np

from experiments.training import recording
from experiments.training.chance import Chance
from experiments.training.families import (
    activities,
    bouts,
    bursts,
    calm,
    classes,
    counts,
    curves,
    cycles,
    events,
    gauges,
    gestures,
    holidays,
    layers,
    linked,
    machines,
    metrics,
    motions,
    quiet,
    repetitions,
    routes,
    schedules,
    seasonal,
    services,
    shapes,
    steps,
    switches,
    tones,
    traffic,
    trends,
    twins,
)
from experiments.training.segments import Simulated

# Each family, the fewest rows that it needs, and its odds with one, a few and many channels:
# for `detect`, and then for a stream.
_TABLE = (
    (metrics, 10, (40, 27, 16), (20, 12, 10)),
    (quiet, 10, (44, 30, 27), (18, 10, 10)),
    (trends, 14, (35, 6, 2), (14, 6, 2)),
    (seasonal, 30, (33, 2, 0.5), (12, 2, 0.5)),
    (motions, 250, (36, 6, 2), (36, 7, 2)),
    (gestures, 500, (2, 13, 3), (3, 22, 5)),
    (activities, 200, (1.5, 19, 15), (3, 12, 16)),
    (layers, 100, (2, 10, 5), (2, 10, 3)),
    (classes, 30, (0, 6, 58), (0, 2, 7)),
    (shapes, 300, (5, 19, 11), (10, 32, 18)),
    (services, 100, (9, 4, 9), (7, 3, 10)),
    (routes, 100, (12, 0, 0), (14, 0, 0)),
    (linked, 60, (0, 13, 4), (0, 13, 4)),
    (events, 40, (32, 2, 1), (5, 1, 0.5)),
    (machines, 200, (1, 7, 28), (2, 5, 20)),
    (bursts, 600, (19, 1, 0.5), (9, 1, 0.5)),
    (counts, 40, (11, 2, 1), (5, 1, 1)),
    (tones, 200, (10, 1.5, 0), (7, 1, 0)),
    (cycles, 150, (40, 2, 0.5), (24, 3, 1)),
    (curves, 300, (15, 1, 0.5), (20, 5, 1)),
    (gauges, 300, (4, 1, 0), (16, 3, 2)),
    (schedules, 300, (110, 1.5, 0), (16, 1, 0.5)),
    (traffic, 300, (7, 1, 1), (28, 2, 2)),
    (repetitions, 300, (9, 0.5, 0), (26, 2, 0)),
    (twins, 100, (0, 13, 5), (0, 12, 2)),
    (switches, 100, (17, 4, 1), (4, 1, 0.5)),
    (bouts, 300, (0.5, 42, 10), (1, 6, 3)),
    (holidays, 700, (12, 1, 0.5), (0, 0, 0)),
    (calm, 10, (0, 0, 0), (100, 30, 22)),
    (steps, 300, (0, 0, 0), (100, 22, 8)),
)
_NOT_STRETCHED = (
    *("seasonal", "shapes", "events", "classes", "counts", "tones", "calm", "steps", "cycles"),
    *("curves", "gauges", "schedules", "traffic", "repetitions", "twins", "switches"),
    "holidays",
)
FAMILIES = {module.__name__.rpartition(".")[2]: module for module, *_ in _TABLE}
MOST_ROWS, _MOST_VALUES = 30_000, 150_000


def draw_size(chance: Chance) -> tuple[int, int]:
    """Rows and channels. Short series are cheap, so they are drawn most."""
    ranges = {"tiny": (10, 60), "short": (60, 500), "usual": (500, 4000), "long": (4000, 12_000)}
    ranges["longest"] = 12_000, MOST_ROWS
    rows = chance.whole(*ranges[chance.pick(tiny=60, short=40, usual=51, long=8, longest=2)])
    widths = {"one": (1, 1), "few": (2, 4), "some": (5, 12), "many": (13, 100)}
    channels = chance.whole(*widths[chance.pick(one=62, few=22, some=9, many=9)])
    return rows, max(min(channels, _MOST_VALUES // rows), 1)


def draw_family(chance: Chance, rows: int, channels: int, stream: bool = False) -> str:
    column = (channels > 1) + (channels > 6)
    odds = [each[stream][column] * (rows >= fewest) for _, fewest, *each in _TABLE]
    return chance.pick(**dict(zip(FAMILIES, odds, strict=True)))


def simulate(
    chance: Chance, rows: int, channels: int, stream: bool = False
) -> tuple[str, Simulated]:
    """The family's name, and the series. Some of its rows may be absent."""
    pace = 1.0
    if rows > 400 and chance.happens(0.08 if rows < 4000 else 0.3):
        pace = chance.log_uniform(1.5, min(12, rows / 250))
    name = draw_family(chance, int(rows / pace), channels, stream)
    if name in _NOT_STRETCHED:
        pace = 1.0
    series = FAMILIES[name].draw(chance, int(rows / pace), channels)
    if pace > 1 and np.isfinite(series.values).all():
        series = recording.stretched(chance, series, rows)
    whole = np.isfinite(series.values).all()
    mixes = name in ("metrics", "quiet", "activities") and whole
    if channels > 1 and mixes and chance.happens(0.25):
        values = series.values / (series.values.std(axis=1, keepdims=True) + 1e-12)
        mix = chance.log_uniform(0.2, 1) * chance.normal((channels, channels)) / channels**0.5
        series = series._replace(values=values + mix @ values)
    if name == "metrics" and whole and chance.happens(0.08):
        series = recording.with_outage(chance, series)
    if channels > 2 and chance.happens(0.15):  # bystanders
        others = quiet.draw(chance, series.values.shape[1], chance.whole(1, channels / 2)).values
        series = series._replace(values=np.vstack([series.values, others]))
    if whole and chance.happens(0.03 if channels == 1 else 0.06):
        name, series = "quiet", recording.shuffled(chance, series)
    if whole and chance.happens(0.16):
        series = recording.with_outliers(chance, series)
    prone = name in ("trends", "quiet", "curves") or (name == "metrics" and 1 < channels < 7)
    closable = series.seconds is None and rows < 4000 and not stream  # a stream counts such rows
    if rows >= 40 and whole and chance.happens(0.06 + 0.17 * prone + 0.15 * (name == "trends")):
        series = recording.with_gaps(chance, series)
    elif closable and chance.happens(0.02 + 0.08 * (name == "trends")):
        series = recording.with_closures(chance, series)
    if rows >= 100 and chance.happens(0.02 * (1 + (channels > 1))):
        series = recording.with_stray_channel(chance, series)
    order = chance.generator.permutation(len(series.values))
    return name, series._replace(values=series.values[order])
