"""Runs one method on a list of series, at every setting of its grid. No label is seen here."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sklearn.preprocessing import scale

import jaxcpd
from experiments.paper import baselines, choices, rulsif

POWERS_OF_TEN = [10.0**power for power in range(-3, 4)]
LEARNING_RATES = (0.1, 0.01)


class Answer(NamedTuple):
    """What one setting gives for one series."""

    change_points: np.ndarray
    score: np.ndarray | None = None


Answers = dict[str, Answer]  # by setting


def lag_of(name: str) -> int:
    """The paper's lag, which is also the width of Window and of RuLSIF."""
    return {"kepler": 20, "higgs": 200}.get(name, 100)


def run(
    method: str, batch: Sequence[np.ndarray], lag: int, seed: int, quick: bool = False
) -> list[Answers]:
    """`quick` keeps one mini-batch size and one number of epochs, as each pair is compiled."""
    if method in ("ONNC", "ONNR"):
        return _networks(method, batch, lag, seed, (10,) if quick else (1, 10))
    if method == "RuLSIF":
        return [_rulsif(values, lag) for values in batch]
    if method == "detect":
        detections = jaxcpd.detect_many(list(batch))
        return [{"none": Answer(np.array(found.change_points, int))} for found in detections]
    search = {"Binseg": baselines.binseg, "Pelt": baselines.pelt, "Window": baselines.window}[
        method
    ]
    grids = (search(values, lag) for values in batch)
    return [{setting: Answer(points) for setting, points in grid.items()} for grid in grids]


def _networks(
    method: str, batch: Sequence[np.ndarray], lag: int, seed: int, sizes: tuple[int, ...]
) -> list[Answers]:
    answers: list[Answers] = [{} for _ in batch]
    lanes = list(itertools.product(LEARNING_RATES, range(len(batch))))
    for size, epochs in itertools.product(sizes, sizes):
        scores = jaxcpd.score_many(
            [choices.algorithm(method, lag, size, epochs, rate) for rate, _ in lanes],
            [batch[index] for _, index in lanes],
            aligned=True,
            scaling=choices.SCALING,
            seed=seed,
        )
        for (rate, index), score in zip(lanes, scores, strict=True):
            points = choices.peaks(score, lag, size, choices.LEARNING_DELAY)
            answers[index][f"n={size} epochs={epochs} lr={rate}"] = Answer(points, score)
    return answers


def _rulsif(values: np.ndarray, width: int) -> Answers:
    # The grid of kernel widths means nothing until the channels have a known scale.
    scores = rulsif.scores(scale(values), width, POWERS_OF_TEN, POWERS_OF_TEN)
    settings = itertools.product(POWERS_OF_TEN, POWERS_OF_TEN)
    return {
        f"sigma={sigma:g} lambda={ridge:g}": Answer(choices.peaks(score, width))
        for (sigma, ridge), score in zip(settings, scores.reshape(-1, len(values)), strict=True)
    }
