"""The paper's example figures. Each data set shows its first series, not its best."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import jaxcpd
from experiments.datasets import Labelled
from experiments.paper import choices, methods
from experiments.paper.cells import Cell
from experiments.paper.published import OURS

SHOWN = ("mean_jumps", "variance_jumps", "kepler", "wisdm", "htru2")
_COLOURS = {"ONNC": "#0072B2", "ONNR": "#D55E00"}


def two_changes(folder: Path, seed: int) -> Path:
    """Changes at rows 400 and 800, with the causal score and the shifted one."""
    values = np.random.default_rng(seed).standard_normal((1200, 1))
    values[400:800] += 2
    figure, axes = _canvas(Labelled("Two changes", values, np.array([400, 800])))
    for method in OURS:
        algorithm = choices.algorithm(method, lag=100, batch_size=10, epochs=10, learning_rate=0.01)
        for axis, aligned in zip(axes, (False, True), strict=True):
            score = jaxcpd.score(
                algorithm, values, aligned=aligned, scaling=choices.SCALING, seed=seed
            )
            axis.plot(score, color=_COLOURS[method], label=method)
            axis.set_ylabel("shifted score" if aligned else "causal score")
    axes[0].legend(loc="upper left")
    return _save(figure, folder / "paper-two-changes.png")


def example(
    folder: Path, name: str, one: Labelled, cells: Mapping[str, Cell], seed: int, quick: bool
) -> Path:
    """A series, and each method's shifted score and peaks at the setting chosen for it."""
    figure, axes = _canvas(one)
    for axis, method in zip(axes, OURS, strict=True):
        setting, found = cells[method]["chosen"][0], cells[method]["found"][0]
        scores = methods.network_scores(method, [one.values], methods.lag_of(name), seed, quick)
        score = next(score for _, at, _, score in scores if setting.startswith(at + methods.THEN))
        axis.plot(score, color=_COLOURS[method], linewidth=1)
        axis.plot(found, score[found], "kv", markersize=4)
        axis.set_title(f"{method}, {setting}; ▼ detected", loc="left", fontsize=9)
        axis.set_ylabel("shifted score")
    return _save(figure, folder / f"paper-{name.replace('_', '-')}.png")


def _canvas(one: Labelled) -> tuple[Figure, Sequence]:
    figure = Figure(figsize=(9, 5), layout="constrained")
    axes = figure.subplots(3, sharex=True)
    axes[0].plot(one.values[:, 0], color="0.3", linewidth=0.5)
    axes[0].set_title(f"{one.name}; dashed lines are the true changes", loc="left", fontsize=9)
    axes[0].set(xlim=(0, len(one.values)), ylabel="first channel")
    axes[-1].set_xlabel("row")
    for axis in axes:
        for row in one.change_points:
            axis.axvline(row, color="0.6", linestyle="--", linewidth=0.7, zorder=0)
    return figure, axes[1:]


def _save(figure: Figure, path: Path) -> Path:
    figure.savefig(path, dpi=90)
    return path
