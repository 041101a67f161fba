"""Turns simulated series into batches of one fixed shape, by the steps that `detect` takes."""

from typing import NamedTuple

import numpy as np

from experiments.training import simulator
from experiments.training.chance import Chance
from experiments.training.segments import Simulated
from jaxcpd.preprocess.clock import read_clock
from jaxcpd.preprocess.scaling import live_channels
from jaxcpd.preprocess.series import FEWEST_ROWS, Series, prepare, used_rows
from jaxcpd.segmenter.channels import MIXTURES, MOST_CHANNELS
from jaxcpd.segmenter.cohorts import cohort_of, padded_length
from jaxcpd.segmenter.inputs import LONGEST_TRAINED, Inputs, Options, make_inputs
from jaxcpd.segmenter.layers import GAP
from jaxcpd.segmenter.network import Level
from jaxcpd.segmenter.packing import cells_needed, pack_series
from jaxcpd.segmenter.pyramid import level_sizes
from jaxcpd.segmenter.targets import Targets, make_targets

_TRACKS_A_CELL, _CELLS_A_SERIES = 2.3, 85  # what a batch holds


class Capacity(NamedTuple):
    """The size of a batch."""

    cells: int = 4400  # of the lowest level
    longest: int = LONGEST_TRAINED  # grid points of one series

    @property
    def series(self) -> int:
        return max(self.cells // _CELLS_A_SERIES, 8)

    def packed_sizes(self) -> np.ndarray:
        """`(levels, 2)`: the cells of each level's packed tracks, and of its joint sequence."""
        level = np.arange(len(level_sizes(self.longest)))
        series = np.ceil(self.series / np.maximum(level - 5, 1) ** 1.5)  # few reach the top levels
        joint = self.cells / 2**level + (GAP + 1) * series
        return (np.stack([_TRACKS_A_CELL * joint + 16, joint], axis=1) // 8 * 8 + 8).astype(int)


class Example(NamedTuple):
    family: str
    series: Series
    changes: tuple[np.ndarray, np.ndarray]  # grid points: those worth a report, and all


class Batch(NamedTuple):
    levels: list[Level]
    targets: Targets
    owners: list[np.ndarray]  # for each level, each cell's series
    changed: np.ndarray  # for each series, whether it has a change; NaN after the last
    families: np.ndarray  # for each series, its family's number


def make_batch(seed: int, number: int, capacity: Capacity) -> Batch:
    """The same seed and number give the same batch."""
    chance, left = Chance(seed, number), capacity.packed_sizes() - 1
    examples, misses = list[Example](), 0

    def fits(length: int, channels: int) -> bool:
        return length <= capacity.longest and (_needs(length, channels, len(left)) <= left).all()

    while misses < 4 and len(examples) < capacity.series:
        size = simulator.draw_size(chance)
        example = as_example(*simulator.simulate(chance, *size)) if fits(*size) else None
        if example and fits(*(size := (example.series.length, len(example.series.channels)))):
            examples.append(example)
            left -= _needs(*size, len(left))
        else:
            misses += bool(examples)
    # A few series are read with unusual options, so that those work too.
    options, inputs = _options(chance), []
    for place, (_, series, _) in enumerate(examples):
        own = options if place >= len(examples) - 2 else Options(seed=options.seed)
        inputs.append(make_inputs(cohort_of([series], padded_length(series.length)), own))
    return _packed(examples, inputs, capacity)


def as_example(family: str, simulated: Simulated, seek_seasons: bool = True) -> Example | None:
    """None if too little is left of the series."""
    table = simulated.values.T
    channels = live_channels(table) if len(table) >= FEWEST_ROWS else []
    rows = used_rows(table, channels)
    if not channels or len(rows) < FEWEST_ROWS:
        return None
    series = prepare(channels, rows, read_clock(simulated.seconds), seek_seasons=seek_seasons)
    every = np.r_[simulated.changes, simulated.slight]
    return Example(family, series, (series.points_at(simulated.changes), series.points_at(every)))


def _options(chance: Chance) -> Options:
    options = Options(seed=int(chance.below(16)))
    match chance.pick(usual=2, lag=3, history=1, method=1):
        case "lag":
            return options._replace(lags=(chance.whole(16, 400),))
        case "history":
            return options._replace(history=chance.whole(1, 40))
        case "method":
            return options._replace(method="onnr")
    return options


def _needs(length: int, channels: int, levels: int) -> np.ndarray:
    tracks = 1 if channels == 1 else min(channels, MOST_CHANNELS) + MIXTURES
    return cells_needed(length, tracks, levels)


def _packed(examples: list[Example], inputs: list[Inputs], capacity: Capacity) -> Batch:
    (levels, places), names = pack_series(inputs, capacity.packed_sizes()), list(simulator.FAMILIES)
    owners = [np.zeros(len(level.above), "i4") for level in levels]
    for owner, own in zip(owners, places, strict=True):
        for series, place in own.items():
            owner[place] = series
    changed, families = np.full(capacity.series, np.nan, "f4"), np.zeros(capacity.series, "i4")
    changed[: len(examples)] = [len(one.changes[0]) > 0 for one in examples]
    families[: len(examples)] = [names.index(one.family) for one in examples]
    targets = make_targets(places, [len(one) for one in owners], [one.changes for one in examples])
    return Batch(levels, targets, owners, changed, families)
