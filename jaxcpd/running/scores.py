"""`score` and `score_many`: the paper's d̄(t) for whole series, read a block at a time."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple, get_args

import jax
import numpy as np

from jaxcpd.kernel.algorithm import Algorithm
from jaxcpd.kernel.checks import random_seed
from jaxcpd.kernel.window import embed
from jaxcpd.running.backends import tile_width
from jaxcpd.running.devices import local_devices, spread
from jaxcpd.running.driver import Tile, working_dtype
from jaxcpd.running.inputs import as_batch, as_rows
from jaxcpd.running.scaling import mean_and_spread, moving_sum, window_mean_and_spread

Scaling = Literal["start", "window", "none"]
_BLOCK_VALUES = 2**14  # a lane, so that a tile's block stays near the cache


def score(
    algorithm: Algorithm,
    series: Any,
    *,
    aligned: bool = False,
    scaling: Scaling = "start",
    seed: int = 0,
    out: np.ndarray | None = None,
) -> np.ndarray:
    """The paper's d̄(t), one value a row. Its scale falls as 1 / `batch_size`.

    A step's value is held until the next step. Rows before the first step, which is at row
    `history + batch_size + lag - 1`, hold zero.

    Args:
        algorithm: an `ONNC` or an `ONNR`.
        series: finite numbers of shape `(rows,)` or `(rows, channels)`; may be memory-mapped.
        aligned: give d̄(t + lag + batch_size), whose peaks lie at the changes, in place of the
            causal score. The last `lag + batch_size` rows have no full window and hold zero.
        scaling: standardise each channel by the rows before the first step (`"start"`), by the
            `lag + batch_size` rows that each step spans (`"window"`), or not at all (`"none"`).
            None of them looks ahead.
        seed: draws the first weights.
        out: a float array of shape `(rows,)` to write into, such as a memory map.
    """
    rows = as_rows(series)
    out = _output((len(rows),), out, series)
    _run([_Lane(algorithm, rows, out, "The series")], aligned, scaling, seed)
    return out


def score_many(
    algorithm: Algorithm | Sequence[Algorithm],
    series: Any,
    *,
    aligned: bool = False,
    scaling: Scaling = "start",
    seed: int = 0,
    out: np.ndarray | None = None,
) -> Any:
    """`score` for each series of a batch, on all local devices.

    An array `(series, rows)` or `(series, rows, channels)` gives an array `(series, rows)`, and
    only then may `out` be passed. A list gives a list, and a dict or a DataFrame of one series
    a column gives a dict; lengths and channel counts may differ. `algorithm` may be a list
    with one configuration a series: those that differ only in `learning_rate` or `alpha` share
    a `vmap`.
    """
    keys, batch = as_batch(series)
    names = [f"Series {key!r}" for key in (range(len(batch)) if keys is None else keys)]
    algorithms = algorithm if isinstance(algorithm, list | tuple) else [algorithm] * len(batch)
    if len(algorithms) != len(batch):
        raise ValueError(
            f"There are {len(algorithms)} algorithms for {len(batch)} series. "
            "Pass one algorithm, or one for each series."
        )
    batch = [as_rows(one, name) for one, name in zip(batch, names, strict=True)]
    outputs: Any
    if isinstance(series, np.ndarray | jax.Array) and series.ndim > 1:
        outputs = _output(series.shape[:2], out, series)
    elif out is None:
        outputs = [_output((len(rows),), None, rows) for rows in batch]
    else:
        raise ValueError("out needs the batch to be one array. Stack the series, or leave it out.")
    _run(list(map(_Lane, algorithms, batch, outputs, names)), aligned, scaling, seed)
    return outputs if keys is None else dict(zip(keys, outputs, strict=True))


class _Lane(NamedTuple):
    algorithm: Any
    rows: np.ndarray
    out: np.ndarray
    name: str


def _output(shape: tuple[int, ...], out: np.ndarray | None, series: Any) -> np.ndarray:
    if out is None:
        return np.empty(shape, working_dtype())
    if not isinstance(out, np.ndarray) or out.shape != shape or out.dtype.kind != "f":
        raise ValueError(f"out does not fit the scores. Pass a NumPy float array of shape {shape}.")
    mapped_file = getattr(out, "filename", None)
    same_file = mapped_file is not None and mapped_file == getattr(series, "filename", None)
    if same_file or np.may_share_memory(out, series):
        raise ValueError("out would overwrite the series. Pass an array of its own.")
    return out


def _run(lanes: list[_Lane], aligned: bool, scaling: Scaling, seed: int) -> None:
    if scaling not in get_args(Scaling):
        raise ValueError(f"scaling is {scaling!r}. Pass 'start', 'window' or 'none'.")
    seed = random_seed(seed)

    def run_tile(piece: tuple[list[_Lane], int], device: Any) -> list[str]:
        return _score_tile(*piece, device, aligned, scaling, seed)

    diverged = [name for names in spread(run_tile, list(_tiles(lanes))) for name in names]
    if diverged:
        warnings.warn(
            f"{diverged[0]} made training diverge, so its score is not finite from there on "
            f"({len(diverged)} series in all). Lower the learning rate, or pass scaling='window'.",
            RuntimeWarning,
            stacklevel=3,
        )


def _tiles(lanes: list[_Lane]) -> Iterator[tuple[list[_Lane], int]]:
    """Lanes that can share a program, in tiles of similar length, with each tile's width."""
    groups = defaultdict(list)
    structures: dict[int, Any] = {}
    for lane in lanes:
        _check(lane)
        if id(lane.algorithm) not in structures:
            structures[id(lane.algorithm)] = jax.tree.structure(lane.algorithm)
        groups[structures[id(lane.algorithm)], lane.rows.shape[1]].append(lane)
    devices = local_devices()
    for (_, channels), group in groups.items():
        group.sort(key=lambda lane: -len(lane.rows))
        algorithm, share = group[0].algorithm, -(-len(group) // len(devices))
        width = tile_width(devices[0].platform, algorithm, algorithm.history * channels, share)
        size = min(width, share)
        yield from ((group[start : start + size], width) for start in range(0, len(group), size))


def _check(lane: _Lane) -> None:
    if not isinstance(lane.algorithm, Algorithm):
        raise TypeError(
            f"The first argument is a {type(lane.algorithm).__name__}. Pass an algorithm first, "
            "as in score(jaxcpd.ONNC(), series)."
        )
    rows, channels = lane.rows.shape
    if rows < lane.algorithm._first_step:
        hint = " Time must run along the first axis: transpose it?" if channels > rows else ""
        raise ValueError(
            f"{lane.name} has {rows} rows, too short for lag={lane.algorithm.lag}: the first step "
            f"needs history + batch_size + lag = {lane.algorithm._first_step}. "
            f"Pass a smaller lag or a longer series.{hint}"
        )


def _score_tile(
    lanes: list[_Lane], width: int, device: Any, aligned: bool, scaling: Scaling, seed: int
) -> list[str]:
    """Fill each lane's `out`, and name the lanes whose training diverged."""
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
        count = min(block_steps, steps - step)
        # The paper's first mini-batch starts at its X(k + 1), whose oldest row is row 1.
        rows = _read(lanes, 1 + step * size, history + lag + (step + count) * size)
        values = tile.advance(*_pairs(rows, algorithm, scaling, standard))
        values = np.concatenate([earlier, values], axis=1)
        earlier = values[:, count:]
        with np.errstate(invalid="ignore", over="ignore"):
            scores = (moving_sum(values, algorithm._terms) / lag).astype(working_dtype())
        start, all_finite = first_row + step * size - shift, np.isfinite(scores).all()
        for lane, held in zip(lanes, np.repeat(scores, size, axis=1), strict=True):
            held = held[: max(len(lane.out) - shift - start, 0)]
            lane.out[start : start + len(held)] = held
            if not all_finite and not np.isfinite(held).all():
                diverged.add(lane.name)
    for lane in lanes:
        lane.out[: first_row - shift] = lane.out[len(lane.out) - shift :] = 0
    # The last rows may complete no mini-batch, and then no block has checked them.
    _read(lanes, len(lanes[0].rows) - size, len(lanes[0].rows))
    return sorted(diverged)


def _read(lanes: list[_Lane], start: int, stop: int) -> np.ndarray:
    """Rows `start` to `stop` of each lane in float64, with zeros past a lane's end."""
    block = np.zeros((len(lanes), stop - start, lanes[0].rows.shape[1]))
    for lane, target in zip(lanes, block, strict=True):
        part = lane.rows[start:stop]
        target[: len(part)] = part
    if not np.isfinite(block).all():
        index, row, channel = np.argwhere(~np.isfinite(block))[0]
        raise ValueError(
            f"{lanes[index].name} holds {block[index, row, channel]} at row {start + row}, channel "
            f"{channel}. The paper's score needs finite numbers: fill or drop such rows, or use "
            "detect, which handles them."
        )
    return block


def _pairs(
    rows: np.ndarray, algorithm: Algorithm, scaling: Scaling, standard: tuple[np.ndarray, ...]
) -> list[np.ndarray]:
    """The reference and the recent inputs of the steps that `rows` covers. Overwrites `rows`."""
    lag, size, history = algorithm.lag, algorithm.batch_size, algorithm.history
    if scaling == "start":
        rows -= standard[0]
        rows /= standard[1]
    inputs = embed(rows, history)
    sides = [inputs[:, :-lag], inputs[:, lag:]]
    if scaling != "window":
        return sides
    mean, deviation = (
        np.tile(moment, history).repeat(size, axis=1)
        for moment in window_mean_and_spread(rows[:, history - 1 :], lag + size, size)
    )
    return [(side - mean) / deviation for side in sides]
