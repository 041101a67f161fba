"""`score` and `score_many`: the paper's d̄(t) for whole series, read a block at a time."""

import warnings
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jaxcpd.arrays import as_batch, as_rows, refuse_tracer
from jaxcpd.batch import offline, tiles
from jaxcpd.batch.driver import working_dtype
from jaxcpd.batch.lanes import Lanes
from jaxcpd.batch.resident import sent_whole, shards
from jaxcpd.batch.scaling import Scaling, check_scaling
from jaxcpd.kernel.checks import random_seed
from jaxcpd.kernel.configuration import Configuration
from jaxcpd.kernel.offline import Offline


def score(
    algorithm: Configuration,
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
        algorithm: an `ONNC` or an `ONNR`. Or an `Offline`, whose first step is at row
            `history + 2 * lag - 2`, which aligns by `lag - 1` rows, and which standardises each
            pair of windows by itself unless `scaling` is `"none"`.
        series: finite numbers of shape `(rows,)` or `(rows, channels)`; may be memory-mapped.
        aligned: give d̄(t + lag + batch_size), whose peaks lie at the changes, in place of the
            causal score. The last `lag + batch_size` rows have no full window and hold zero.
        scaling: standardise each channel by the rows before the first step (`"start"`), by the
            `lag + batch_size` rows that each step spans (`"window"`), or not at all (`"none"`).
            None of them looks ahead.
        seed: draws the first weights.
        out: a float array of shape `(rows,)` to write into, such as a memory map.
    """
    check_kind(algorithm)
    (rows,) = _rows_of([series], ["The series"], stay=not isinstance(algorithm, Offline))
    out = _output((len(rows),), out, series)
    _run([_lanes([algorithm], [rows], [out], ["The series"])], aligned, scaling, seed)
    return out


def score_many(
    algorithm: Configuration | Sequence[Configuration],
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
    for one in (each := [algorithm] if given is None else given):
        check_kind(one)
    stay = not any(isinstance(one, Offline) for one in each)  # whose windows the host cuts
    stacks = _stacks(series, stay)
    keys, batch = (None, range(len(series))) if stacks else as_batch(series)
    names = [f"Series {key!r}" for key in (range(len(batch)) if keys is None else keys)]
    algorithms: list[Any] = [algorithm] * len(batch) if given is None else given
    if len(algorithms) != len(batch):
        raise ValueError(
            f"There are {len(algorithms)} algorithms for {len(batch)} series. "
            "Pass one algorithm, or one for each series."
        )
    parts = stacks or [(slice(None), _rows_of(batch, names, stay))]
    outputs: Any
    if isinstance(series, np.ndarray | jax.Array) and series.ndim > 1:
        outputs = _output(series.shape[:2], out, series)
    elif out is None:
        outputs = [_output((len(rows),), None, rows) for rows in parts[0][1]]
    else:
        raise ValueError("out needs the batch to be one array. Stack the series, or leave it out.")
    lanes = [_lanes(algorithms[part], rows, outputs[part], names[part]) for part, rows in parts]
    _run(lanes, aligned, scaling, seed)
    return outputs if keys is None else dict(zip(keys, outputs, strict=True))


def score_each(
    algorithms: list[Configuration],
    series: list[np.ndarray],
    names: list[str],
    seeds: list[int],
    scaling: Scaling,
) -> list[np.ndarray]:
    """Aligned scores with a seed each, for callers that deal with divergence themselves."""
    outputs = [_output((len(rows),), None, rows) for rows in series]
    seed = seeds[0] if len(set(seeds)) == 1 else np.array(seeds)
    _fill([_lanes(algorithms, series, outputs, names)], True, scaling, seed)
    return outputs


def _rows_of(batch: Sequence[Any], names: list[str], stay: bool) -> list[Any]:
    """Series of one shape may `stay` on their device. Each other shape would be a new program."""
    stay = stay and len({one.shape for one in batch if isinstance(one, jax.Array)}) == 1
    found = [shards(one, (1, 2), whole=True) if stay else [] for one in batch]
    each = zip(found, batch, names, strict=True)
    return [own[0][1] if own else as_rows(one, name) for own, one, name in each]


def _stacks(batch: Any, stay: bool) -> list[tuple[slice, Any]]:
    """The batch as arrays of several series each, if no series needs a look of its own."""
    if type(batch) not in (np.ndarray, np.memmap):
        return shards(batch, (2, 3), whole=False) if stay else []
    fine = batch.ndim in (2, 3) and batch.size and batch.dtype.kind in "biuf"
    if fine and stay and (parts := sent_whole(batch)):
        return parts
    return [(slice(None), np.atleast_3d(np.asarray(batch)))] if fine else []


def _lanes(algorithms: list[Configuration], rows: Any, outs: Any, names: list[str]) -> Lanes:
    listed = isinstance(rows, list)
    lengths = np.array(list(map(len, rows)), int) if listed else np.full(len(rows), rows.shape[1])
    lanes = Lanes(algorithms, rows, outs, names, np.arange(len(rows)), lengths)
    short = lengths < [algorithm._first_step for algorithm in algorithms]
    if short.any():
        raise ValueError(_too_short(lanes.some(short)))
    return lanes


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
    if same_file or (not isinstance(series, jax.Array) and np.may_share_memory(out, series)):
        raise ValueError("out would overwrite the series. Pass an array of its own.")
    return out


def _fill(batches: list[Lanes], aligned: bool, scaling: Scaling, seed: Any) -> list[str]:
    check_scaling(scaling)
    kinds = {isinstance(one, Offline) for batch in batches for one in batch.algorithms}
    if len(kinds) > 1:
        raise ValueError("Offline cannot share a batch with ONNC or ONNR. Make a call for each.")
    return (offline if True in kinds else tiles).score_lanes(batches, aligned, scaling, seed)


def _run(lanes: list[Lanes], aligned: bool, scaling: Scaling, seed: int) -> None:
    diverged = _fill(lanes, aligned, scaling, random_seed(seed))
    if diverged:
        warnings.warn(
            f"{diverged[0]} made training diverge, so its score is not finite from there on "
            f"({len(diverged)} series in all). Lower the learning rate, or pass scaling='window'.",
            RuntimeWarning,
            stacklevel=3,
        )


def check_kind(algorithm: object) -> None:
    if not isinstance(algorithm, Configuration):
        raise TypeError(
            f"The first argument holds a {type(algorithm).__name__}. Pass an algorithm first, "
            "as in score(jaxcpd.ONNC(), series)."
        )
    for name in algorithm._traced:
        refuse_tracer(getattr(algorithm, name), name)


def _too_short(lanes: Lanes) -> str:
    rows, algorithm = lanes.lengths[0], lanes.algorithm
    hint = " Time must run along the first axis: transpose it?" if lanes.channels > rows else ""
    needs = (
        "history - 1 + 2 * lag" if isinstance(algorithm, Offline) else "history + batch_size + lag"
    )
    return (
        f"{lanes.names[lanes.places[0]]} has {rows} rows, too short for lag={algorithm.lag}: the "
        f"first step needs {needs} = {algorithm._first_step}. "
        f"Pass a smaller lag or a longer series.{hint}"
    )
