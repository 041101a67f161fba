"""`score` and `score_many`: the paper's d̄(t) for whole series, read a block at a time."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, get_args

import jax
import numpy as np

from jaxcpd.arrays import as_batch, as_rows
from jaxcpd.kernel.algorithm import Algorithm
from jaxcpd.kernel.checks import random_seed
from jaxcpd.running.backends import tile_width, tiling
from jaxcpd.running.devices import local_devices, spread, worker_count
from jaxcpd.running.driver import working_dtype
from jaxcpd.running.lanes import Lane, Scaling, score_tile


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
    _check_kind(algorithm)
    rows = as_rows(series)
    out = _output((len(rows),), out, series)
    _run([Lane(algorithm, rows, out, "The series")], aligned, scaling, seed)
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
    given = list(algorithm) if isinstance(algorithm, list | tuple) else None
    for one in [algorithm] if given is None else given:
        _check_kind(one)
    keys, batch = as_batch(series)
    names = [f"Series {key!r}" for key in (range(len(batch)) if keys is None else keys)]
    algorithms: list[Any] = [algorithm] * len(batch) if given is None else given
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
    _run(list(map(Lane, algorithms, batch, outputs, names)), aligned, scaling, seed)
    return outputs if keys is None else dict(zip(keys, outputs, strict=True))


def _output(shape: tuple[int, ...], out: np.ndarray | None, series: Any) -> np.ndarray:
    if out is None:
        return np.empty(shape, working_dtype())
    if not isinstance(out, np.ndarray) or out.shape != shape or out.dtype.kind != "f":
        raise ValueError(f"out does not fit the scores. Pass a NumPy float array of shape {shape}.")
    if not out.flags.writeable:
        raise ValueError(
            "out is read-only. Pass a writable array; open a memory map with mode 'r+'."
        )
    mapped_file = getattr(out, "filename", None)
    same_file = mapped_file is not None and mapped_file == getattr(series, "filename", None)
    if same_file or np.may_share_memory(out, series):
        raise ValueError("out would overwrite the series. Pass an array of its own.")
    return out


def _run(lanes: list[Lane], aligned: bool, scaling: Scaling, seed: int) -> None:
    if scaling not in get_args(Scaling):
        raise ValueError(f"scaling is {scaling!r}. Pass 'start', 'window' or 'none'.")
    seed = random_seed(seed)

    def run_tile(piece: tuple[list[Lane], int], device: Any) -> list[str]:
        return score_tile(*piece, device, aligned, scaling, seed)

    diverged = [name for names in spread(run_tile, list(_tiles(lanes))) for name in names]
    if diverged:
        warnings.warn(
            f"{diverged[0]} made training diverge, so its score is not finite from there on "
            f"({len(diverged)} series in all). Lower the learning rate, or pass scaling='window'.",
            RuntimeWarning,
            stacklevel=3,
        )


def _tiles(lanes: list[Lane]) -> Iterator[tuple[list[Lane], int]]:
    """Lanes that can share a program, in tiles of similar length, with each tile's width."""
    groups = defaultdict(list)
    structures: dict[int, Any] = {}
    for lane in lanes:
        _check_length(lane)
        if id(lane.algorithm) not in structures:
            structures[id(lane.algorithm)] = jax.tree.structure(lane.algorithm)
        groups[structures[id(lane.algorithm)], lane.rows.shape[1]].append(lane)
    devices = local_devices()
    for (_, channels), group in groups.items():
        group.sort(key=lambda lane: -len(lane.rows))
        algorithm, share = group[0].algorithm, -(-len(group) // len(devices))
        platform, features = devices[0].platform, algorithm.history * channels
        width = tile_width(platform, algorithm, features, share)
        # A small batch is cut so that every thread has work, but into whole `vmap`s.
        together = tiling(platform, algorithm, features, width).group
        size = min(width, share, together * -(-len(group) // (together * worker_count(devices))))
        yield from ((group[start : start + size], width) for start in range(0, len(group), size))


def _check_kind(algorithm: object) -> None:
    if not isinstance(algorithm, Algorithm):
        raise TypeError(
            f"The first argument holds a {type(algorithm).__name__}. Pass an algorithm first, "
            "as in score(jaxcpd.ONNC(), series)."
        )


def _check_length(lane: Lane) -> None:
    rows, channels = lane.rows.shape
    if rows < lane.algorithm._first_step:
        hint = " Time must run along the first axis: transpose it?" if channels > rows else ""
        raise ValueError(
            f"{lane.name} has {rows} rows, too short for lag={lane.algorithm.lag}: the first step "
            f"needs history + batch_size + lag = {lane.algorithm._first_step}. "
            f"Pass a smaller lag or a longer series.{hint}"
        )
