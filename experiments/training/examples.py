"""Turns simulated series into batches of one fixed shape, by the steps that `detect` takes."""

from typing import NamedTuple

import jax
import numpy as np

from experiments.training import simulator
from experiments.training.chance import Chance
from experiments.training.segments import Simulated
from jaxcpd.preparing.clock import read_clock
from jaxcpd.preparing.scaling import live_channels
from jaxcpd.preparing.series import FEWEST_ROWS, Series, prepare, used_rows
from jaxcpd.segmenting.inputs import LONGEST_TRAINED, Inputs, Options, make_inputs
from jaxcpd.segmenting.layers import GAP, OUTPUTS
from jaxcpd.segmenting.pyramid import CELL, level_sizes
from jaxcpd.segmenting.tapes import Level, lay_out, make_levels

_TRACKS_A_CELL, _CELLS_A_SERIES = 2.3, 122  # what a batch has room for


class Room(NamedTuple):
    """The size of a batch."""

    cells: int = 4400  # of the lowest level
    longest: int = LONGEST_TRAINED  # grid points of one series

    @property
    def series(self) -> int:
        return max(self.cells // _CELLS_A_SERIES, 8)

    def tapes(self) -> np.ndarray:
        """`(levels, 2)`: the cells of each level's tape of tracks, and of its joint tape."""
        level = np.arange(len(level_sizes(self.longest)))
        series = np.ceil(self.series / np.maximum(level - 5, 1) ** 1.5)  # few reach the top levels
        joint = self.cells / 2**level + (GAP + 1) * series
        return (np.stack([_TRACKS_A_CELL * joint + 16, joint], axis=1) // 8 * 8 + 8).astype(int)


class Example(NamedTuple):
    family: str
    series: Series
    changes: tuple[np.ndarray, np.ndarray]  # grid points: those worth a report, and all


class Batch(NamedTuple):
    """The targets and weights lie as the network's logits do."""

    levels: list[Level]
    rows: np.ndarray
    windows: list[np.ndarray]
    weights: list[np.ndarray]  # for each level, `(cells, 1)`
    owners: list[np.ndarray]  # for each level, each cell's series
    changed: np.ndarray  # for each series, whether it has a change; NaN after the last
    families: np.ndarray  # the number of each lowest cell's family
    counts: np.ndarray  # the series of each family


def make_batch(seed: int, number: int, room: Room) -> Batch:
    """The same seed and number give the same batch."""
    chance, left = Chance(seed, number), room.tapes() - 1
    examples, misses = list[Example](), 0

    def fits(length: int, channels: int) -> bool:
        return length <= room.longest and (_needs(length, channels, len(left)) <= left).all()

    while misses < 4 and len(examples) < room.series:
        size = simulator.draw_size(chance)
        example = as_example(*simulator.simulate(chance, *size)) if fits(*size) else None
        if example and fits(*(size := (example.series.length, len(example.series.channels)))):
            examples.append(example)
            left -= _needs(*size, len(left))
        else:
            misses += bool(examples)
    series, options = [[one.series] for one in examples], _options(chance)
    # A few series are read with unusual options, so that those work too.
    usual, device = Options(seed=options.seed), jax.devices("cpu")[0]
    inputs = make_inputs(series[:-2], usual, device) + make_inputs(series[-2:], options, device)
    return _packed(examples, inputs, room)


def as_example(family: str, simulated: Simulated, seek_seasons: bool = True) -> Example | None:
    """None if too little is left of the series."""
    table = simulated.values.T
    channels = live_channels(table) if len(table) >= FEWEST_ROWS else []
    rows = used_rows(table, channels)
    if not channels or len(rows) < FEWEST_ROWS:
        return None
    series = prepare(channels, rows, read_clock(simulated.seconds), seek_seasons=seek_seasons)

    def points(changes: np.ndarray) -> np.ndarray:
        places = np.unique(np.searchsorted(rows, changes))
        return series.points[places[(places > 0) & (places < len(rows))]]

    every = np.r_[simulated.changes, simulated.slight]
    return Example(family, series, (points(simulated.changes), points(every)))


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
    sizes, needs = np.add(level_sizes(length), GAP), np.zeros((levels, 2), int)
    tracks = 1 if channels == 1 else min(channels, 4) + 2
    needs[: len(sizes)] = np.outer(sizes, [tracks, 1])
    return needs


def _packed(examples: list[Example], inputs: list[Inputs], size: Room) -> Batch:
    room = size.tapes()
    layout, names = lay_out(inputs), list(simulator.FAMILIES)
    rows, families = np.zeros((room[0, 1], OUTPUTS, CELL), "f4"), np.zeros(room[0, 1], "i4")
    windows = [np.zeros((cells, OUTPUTS), "f4") for _, cells in room]
    weights = [np.zeros((cells, 1), "f4") for _, cells in room]
    owners = [np.zeros(cells, "i4") for _, cells in room]
    changed = np.full(size.series, np.nan, "f4")
    changed[: len(examples)] = [len(one.changes[0]) > 0 for one in examples]
    for level, places in enumerate(layout):
        for place in places:
            example, cells = examples[place.cohort], slice(place.first_joint, place.ends[1] - GAP)
            owners[level][cells] = place.cohort
            # A series with many changes would otherwise drown the rest.
            weights[level][cells] = 2 / np.sqrt(3 + len(example.changes[0]))
            for output, points in enumerate(example.changes):
                own = points // (CELL << level)
                windows[level][place.first_joint + np.r_[own, own + 1], output] = 1
                if level == 0:
                    rows[place.first_joint + own, output, points % CELL] = 1
                    families[cells] = names.index(example.family)
    counts = np.bincount([names.index(one.family) for one in examples], minlength=len(names))
    levels = make_levels(inputs, layout, room.tolist())
    return Batch(
        levels,
        rows.reshape(len(rows), -1),
        windows,
        weights,
        owners,
        changed,
        families,
        counts.astype("f4"),
    )
