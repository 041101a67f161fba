"""One cell of the tables: one method on one data set. Cells are cached, so a run resumes."""

import functools
import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np

import jaxcpd
from experiments import reporting
from experiments.datasets import Labelled, evaluate
from experiments.paper import methods

Cell = dict[str, Any]


def compute(name: str, method: str, series: Sequence[Labelled], seed: int, quick: bool) -> Cell:
    """Marks by series and setting, for the series as they are and with their rows shuffled."""
    random = np.random.default_rng(seed)
    batch = [one.values for one in series] + [random.permutation(one.values) for one in series]
    answers = methods.run(method, batch, methods.lag_of(name), seed, quick)
    cell: Cell = {"series": [one.name for one in series], "settings": list(answers[0])}
    for kind, part in (("real", answers[: len(series)]), ("shuffled", answers[len(series) :])):
        marks = [
            [evaluate(name, one, answer.change_points) for answer in grid.values()]
            for one, grid in zip(series, part, strict=True)
        ]
        cell[kind] = {
            metric: [[mark[metric] for mark in row] for row in marks]
            for metric in ("f1", "rand_index")
        }
    best = choose(cell["real"], per_series=True)
    chosen = [grid[cell["settings"][index]] for grid, index in zip(answers, best, strict=False)]
    cell["found"] = [answer.change_points.tolist() for answer in chosen]
    cell["first_score"] = None if chosen[0].score is None else chosen[0].score.tolist()
    return cell


def choose(marks: dict[str, list], *, per_series: bool) -> np.ndarray:
    """Each series' setting, by the paper's rule: the highest Rand index."""
    rand_index = np.array(marks["rand_index"])
    if per_series:
        return rand_index.argmax(axis=1)
    return np.full(len(rand_index), rand_index.mean(axis=0).argmax())


def chosen_marks(marks: dict[str, list], metric: str, *, per_series: bool = True) -> np.ndarray:
    """One figure a series, at the setting that `choose` gives."""
    settings = choose(marks, per_series=per_series)
    return np.array(marks[metric])[np.arange(len(settings)), settings]


def cached(
    folder: Path,
    name: str,
    method: str,
    series: Sequence[Labelled],
    *,
    seed: int,
    quick: bool,
    fresh: bool,
) -> Cell:
    """The stored cell if it was made by the same code, data and backend, or else a new one."""
    path = folder / f"{name}-{method}-seed{seed}.json"
    fingerprint = _fingerprint(series)
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
        if not fresh and stored["fingerprint"] == fingerprint:
            return stored
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        pass  # not there, or damaged: it is only a cache
    cell = compute(name, method, series, seed, quick)
    cell |= {"fingerprint": fingerprint, "environment": reporting.environment()}
    reporting.write_json(path, cell)
    return cell


def _fingerprint(series: Sequence[Labelled]) -> str:
    digest = hashlib.sha256(jax.default_backend().encode() + _code_digest())
    for one in series:
        digest.update(one.values.tobytes() + one.change_points.tobytes())
    return digest.hexdigest()


@functools.cache
def _code_digest() -> bytes:
    folders = Path(__file__).parent.parent, Path(jaxcpd.__file__).parent
    sources = (source for folder in folders for source in sorted(folder.rglob("*.py")))
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).digest()
