"""Draws a series of any size from any family, as a user would hand it to `detect`."""

import numpy as np

from experiments.training import recording
from experiments.training.chance import Chance
from experiments.training.families import (
    activities,
    classes,
    events,
    layers,
    linked,
    metrics,
    motions,
    quiet,
    seasonal,
    services,
    shapes,
    trends,
)
from experiments.training.segments import Simulated

# Each family, the fewest rows that it needs, and its odds with one, a few and many channels.
_TABLE = (
    (metrics, 10, (27, 20, 18)),
    (quiet, 10, (19, 10, 10)),
    (trends, 14, (11, 6, 2)),
    (seasonal, 30, (8, 2, 0.5)),
    (motions, 250, (19, 11, 3)),
    (activities, 200, (4, 16, 10)),
    (layers, 100, (2, 9, 4)),
    (classes, 30, (0, 6, 28)),
    (shapes, 300, (6, 17, 14)),
    (services, 100, (7, 3, 12)),
    (linked, 60, (0, 7, 4)),
    (events, 40, (4, 2, 1)),
)
FAMILIES = {module.__name__.rpartition(".")[2]: module for module, _, _ in _TABLE}
MOST_ROWS, _MOST_VALUES = 30_000, 100_000


def draw_size(chance: Chance) -> tuple[int, int]:
    """Rows and channels. Short series are cheap, so they are drawn most."""
    ranges = {"tiny": (10, 60), "short": (60, 500), "usual": (500, 4000), "long": (4000, 12_000)}
    ranges["longest"] = 12_000, MOST_ROWS
    rows = chance.whole(*ranges[chance.pick(tiny=9, short=30, usual=51, long=8, longest=2)])
    counts = {"one": (1, 1), "few": (2, 4), "some": (5, 12), "many": (13, 100)}
    channels = chance.whole(*counts[chance.pick(one=64, few=21, some=10, many=5)])
    return rows, max(min(channels, _MOST_VALUES // rows), 1)


def draw_family(chance: Chance, rows: int, channels: int) -> str:
    column = (channels > 1) + (channels > 6)
    odds = [each[column] * (rows >= fewest) for _, fewest, each in _TABLE]
    return chance.pick(**dict(zip(FAMILIES, odds, strict=True)))


def simulate(chance: Chance, rows: int, channels: int) -> tuple[str, Simulated]:
    """The family's name, and the series. Some of its rows may be absent."""
    pace = 1.0
    if rows > 400 and chance.happens(0.08 if rows < 4000 else 0.3):
        pace = chance.log_uniform(1.5, min(12, rows / 250))
    name = draw_family(chance, int(rows / pace), channels)
    if name in ("seasonal", "shapes", "events", "classes"):
        pace = 1.0
    series = FAMILIES[name].draw(chance, int(rows / pace), channels)
    if pace > 1:
        series = recording.stretched(chance, series, rows)
    if channels > 1 and name in ("metrics", "quiet", "activities") and chance.happens(0.25):
        values = series.values / (series.values.std(axis=1, keepdims=True) + 1e-12)
        mix = chance.log_uniform(0.2, 1) * chance.normal((channels, channels)) / channels**0.5
        series = series._replace(values=values + mix @ values)
    if channels > 2 and chance.happens(0.15):  # bystanders
        others = quiet.draw(chance, rows, chance.whole(1, channels / 2)).values
        series = series._replace(values=np.vstack([series.values, others]))
    if chance.happens(0.16):
        series = recording.with_outliers(chance, series)
    if rows >= 40 and chance.happens(0.25 if name in ("trends", "quiet") else 0.08):
        series = recording.with_gaps(chance, series)
    elif (
        series.seconds is None and rows < 4000 and chance.happens(0.02 + 0.08 * (name == "trends"))
    ):
        series = recording.with_closures(chance, series)
    order = chance.generator.permutation(len(series.values))
    return name, series._replace(values=series.values[order])
