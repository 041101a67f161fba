"""The paper's example figures. Each data set shows its first series, not its best."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

import jaxcpd
from experiments.datasets import Labelled
from experiments.paper import choices, methods
from experiments.paper.cells import Cell, Protocol
from experiments.paper.published import OURS

SHOWN = ("mean_jumps", "variance_jumps", "kepler", "wisdm", "htru2")


def two_changes(folder: Path, seed: int) -> Path:
    """Changes at rows 400 and 800, with the causal score and the aligned one."""
    values = np.random.default_rng(seed).standard_normal((1200, 1))
    values[400:800] += 2
    scores = {}
    for method in OURS:
        algorithm = choices.algorithm(method, lag=100, batch_size=10, epochs=10, learning_rate=0.01)
        for kind, aligned in (("causal", False), ("aligned", True)):
            scores[f"{method}, {kind}"] = jaxcpd.score(
                algorithm, values, aligned=aligned, seed=seed
            )
    path = folder / "paper-two-changes.png"
    jaxcpd.plot(values, score=scores, true=[400, 800], path=path)
    return path


def example(
    folder: Path, name: str, one: Labelled, cells: Mapping[str, Cell], protocol: Protocol, seed: int
) -> Path:
    """A series, and each method's aligned score and peaks at the setting chosen for it."""
    scores, found = {}, {}
    for method in OURS:
        setting = cells[method]["chosen"][0]
        grid = methods.network_scores(method, [one.values], protocol.lag, seed, protocol.quick)
        scores[f"{method}, {setting}"] = next(score for _, at, score in grid if at == setting)
        found[f"{method}, {setting}"] = cells[method]["found"][0]
    path = folder / f"paper-{name.replace('_', '-')}.png"
    jaxcpd.plot(one.values, score=scores, found=found, true=one.change_points, path=path)
    return path
