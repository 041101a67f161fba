"""Feeds one tile of series to the driver a block of rows at a time, and writes their scores."""

from typing import Any, Literal, NamedTuple

import numpy as np

from jaxcpd.kernel.algorithm import Algorithm
from jaxcpd.kernel.window import embed
from jaxcpd.running.driver import Tile, working_dtype
from jaxcpd.running.scaling import mean_and_spread, moving_sum, window_mean_and_spread

Scaling = Literal["start", "window", "none"]
_BLOCK_VALUES = 2**13  # a lane, so that a tile's block stays near the cache
_CACHED_VALUES = 2**15  # what is scaled at a time, in float64
_RUN = 64  # rows that NumPy scales in one inner loop; it is slow over a few channels alone


class Lane(NamedTuple):
    """One series, and where its scores go."""

    algorithm: Algorithm
    rows: np.ndarray
    out: np.ndarray
    name: str


def score_tile(
    lanes: list[Lane], width: int, device: Any, aligned: bool, scaling: Scaling, seed: int
) -> list[str]:
    """Fill the `out` of lanes sorted longest first, and name those whose training diverged."""
    algorithm = lanes[0].algorithm
    lag, size, history = algorithm.lag, algorithm.batch_size, algorithm.history
    features = history * lanes[0].rows.shape[1]
    tile = Tile([lane.algorithm for lane in lanes], width, features, seed, device)

    first_row, shift = algorithm._first_step - 1, lag + size if aligned else 0
    steps = -(-(len(lanes[0].rows) - first_row) // size)
    calls = max(_BLOCK_VALUES // features, lag) // (size * tile.steps_per_call)
    block_steps = max(calls, 1) * tile.steps_per_call
    standard = mean_and_spread(_read(lanes, 0, first_row))
    earlier = np.zeros((len(lanes), algorithm._terms - 1))
    diverged = set()
    for step in range(0, steps, block_steps):
        count, row = min(block_steps, steps - step), first_row + step * size
        running = [lane for lane in lanes if len(lane.rows) > row]
        with np.errstate(invalid="ignore", over="ignore"):  # reported as divergence
            values = tile.advance(*_pairs(running, step, count, scaling, standard))
            values = np.concatenate([earlier[: len(running)], values], axis=1)
            scores = (moving_sum(values, algorithm._terms) / lag).astype(working_dtype())
        earlier, all_finite = values[:, count:], np.isfinite(scores).all()
        for lane, held in zip(
            running, scores if size == 1 else scores.repeat(size, 1), strict=True
        ):
            held = held[: len(lane.rows) - row]
            lane.out[row - shift : row - shift + len(held)] = held
            if not all_finite and not np.isfinite(held).all():
                diverged.add(lane.name)
    for lane in lanes:
        lane.out[: first_row - shift] = lane.out[len(lane.out) - shift :] = 0
    return sorted(diverged)


def _read(lanes: list[Lane], start: int, count: int) -> np.ndarray:
    """`count` rows of each lane in float64. Past its end, a lane repeats its last row."""
    block = np.empty((len(lanes), count, lanes[0].rows.shape[1]))
    for lane, target in zip(lanes, block, strict=True):
        part = lane.rows[start : start + count]
        target[: len(part)] = part
        if len(part) < count:
            target[len(part) :] = part[-1]
    if not np.isfinite(block).all():
        index, row, channel = np.argwhere(~np.isfinite(block))[0]
        raise ValueError(
            f"{lanes[index].name} holds {block[index, row, channel]} at row {start + row}, channel "
            f"{channel}. The paper's score needs finite numbers: fill or drop such rows, or use "
            "detect, which handles them."
        )
    return block


def _pairs(
    lanes: list[Lane], step: int, count: int, scaling: Scaling, standard: tuple[np.ndarray, ...]
) -> list[np.ndarray]:
    """The reference and the recent inputs of `count` steps from `step` on."""
    algorithm = lanes[0].algorithm
    lag, size, history = algorithm.lag, algorithm.batch_size, algorithm.history
    mean, spread = standard
    # The paper's first mini-batch starts at its X(k + 1), whose oldest row is row 1. Reading on
    # to the next step checks a series' last rows, which may complete no mini-batch.
    start, needed = 1 + step * size, history - 1 + lag + count * size
    read = _RUN * -(-(needed + size) // _RUN)
    if scaling != "window":
        if scaling != "start":
            mean, spread = np.zeros_like(mean), np.ones_like(mean)
        rows = _read_scaled(lanes, start, read, mean, 1 / spread, working_dtype())
        inputs = embed(rows[:, :needed], history)
        return [inputs[:, :-lag], inputs[:, lag:]]

    # A power of two changes no digit, and brings any unit into the range where squares are safe.
    unit = np.ldexp(1.0, -np.frexp(spread)[1])
    rows = _read_scaled(lanes, start, read, np.zeros_like(mean), unit, np.dtype(np.float64))
    inputs = embed(rows[:, :needed], history)
    mean, spread = (
        np.tile(moment, history).repeat(size, axis=1)
        for moment in window_mean_and_spread(rows[:, history - 1 : needed], lag + size, size)
    )
    return [(side - mean) / spread for side in (inputs[:, :-lag], inputs[:, lag:])]


def _read_scaled(
    lanes: list[Lane], start: int, count: int, mean: np.ndarray, factor: np.ndarray, dtype: np.dtype
) -> np.ndarray:
    """`(_read(...) - mean) * factor`, a few lanes at a time, so that all passes hit the cache."""
    channels = mean.shape[2]
    mean, factor = (np.tile(moment[: len(lanes)], _RUN) for moment in (mean, factor))
    scaled = np.empty((len(lanes), count // _RUN, _RUN * channels), dtype)
    together = max(_CACHED_VALUES // (count * channels), 1)
    for first in range(0, len(lanes), together):
        some = slice(first, first + together)
        runs = _read(lanes[some], start, count).reshape(scaled[some].shape)
        runs -= mean[some]
        runs *= factor[some]
        scaled[some] = runs
    return scaled.reshape(len(lanes), count, channels)
