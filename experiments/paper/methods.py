"""Runs one method on a list of series, at every setting of its grid. No label is seen here."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from sklearn.preprocessing import scale

import jaxcpd
from experiments.paper import baselines, choices, rulsif
from experiments.paper.baselines import Grid

POWERS_OF_TEN = [10.0**power for power in range(-3, 4)]
LEARNING_RATES = (0.1, 0.01)

SEARCHES = {"Binseg": baselines.binseg, "Pelt": baselines.pelt, "Window": baselines.window}


def lag_of(name: str) -> int:
    """The paper's lag, which is also the width of Window and of RuLSIF."""
    return {"kepler": 20, "higgs": 200}.get(name, 100)


def sources(method: str) -> tuple[str, ...]:
    """Patterns for the files that a method's answers depend on."""
    if method in SEARCHES:
        return ("experiments/paper/baselines.py",)
    own = "experiments/paper/methods.py", "experiments/paper/choices.py", "jaxcpd/kernel/peaks.py"
    if method == "RuLSIF":
        return *own, "experiments/paper/rulsif.py", "jaxcpd/kernel/onnr.py"
    if method == "detect":
        return *own, "jaxcpd/**/*.py"
    return *own, "jaxcpd/arrays.py", "jaxcpd/kernel/*.py", "jaxcpd/batch/*.py"


def run(
    method: str, batch: Sequence[np.ndarray], lag: int, seed: int, quick: bool = False
) -> list[Grid]:
    """`quick` keeps one mini-batch size and one number of epochs, as each pair is compiled."""
    if method in SEARCHES:
        return [SEARCHES[method](values, lag) for values in batch]
    if method == "RuLSIF":
        return [_rulsif(values, lag) for values in batch]
    if method == "detect":
        detections = jaxcpd.detect_many(list(batch))
        return [{"none": np.array(found.change_points, int)} for found in detections]
    grids: list[Grid] = [{} for _ in batch]
    for index, setting, score in network_scores(method, batch, lag, seed, quick):
        grids[index][setting] = choices.peaks(score, lag, choices.LEARNING_DELAY)
    return grids


def network_scores(
    method: str, batch: Sequence[np.ndarray], lag: int, seed: int, quick: bool
) -> Iterator[tuple[int, str, np.ndarray]]:
    """Over the paper's grid: a series' index, the setting and the aligned score."""
    lanes = list(itertools.product(LEARNING_RATES, range(len(batch))))
    for size, epochs in itertools.product((10,) if quick else (1, 10), repeat=2):
        scores = jaxcpd.score_many(
            [choices.algorithm(method, lag, size, epochs, rate) for rate, _ in lanes],
            [batch[index] for _, index in lanes],
            aligned=True,
            seed=seed,
        )
        for (rate, index), score in zip(lanes, scores, strict=True):
            yield index, f"n={size} epochs={epochs} lr={rate}", score


def _rulsif(values: np.ndarray, width: int) -> Grid:
    # The grid of kernel widths means nothing until the channels have a known scale.
    scores = rulsif.scores(scale(values), width, POWERS_OF_TEN, POWERS_OF_TEN)
    settings = itertools.product(POWERS_OF_TEN, POWERS_OF_TEN)
    grid: Grid = {}
    for (sigma, ridge), score in zip(settings, scores.reshape(-1, len(values)), strict=True):
        grid[f"sigma={sigma:g} lambda={ridge:g}"] = choices.peaks(score, width)
    return grid
