"""Series made by drawing rows from one class after another of a classification data set."""

import numpy as np

from experiments.datasets.files import HEAD_ROWS, BadData, find, read_numbers
from experiments.datasets.labelled import Labelled

SERIES = 10
SEGMENTS = 10


def htru2(seed: int) -> list[Labelled]:
    table = read_numbers(find("htru2", "HTRU_2.csv")[0], 9)
    return _alternate("htru2", table[:, :-1], table[:, -1], seed, noise=2.0)


def magic(seed: int, noise: float = 5**0.5) -> list[Labelled]:
    """The paper's "σ = 5" read as a variance; as a deviation it buries the changes."""
    table = read_numbers(find("magic", "magic04.data")[0], 11, codes={"g": 1, "h": 0})
    return _alternate("magic", table[:, :-1], table[:, -1], seed, noise=noise)


def susy(seed: int) -> list[Labelled]:
    table = _head("susy", 19, "SUSY.csv", "SUSY_*.csv")
    return _alternate("susy", table[:, 1:], table[:, 0], seed, noise=2.0)


def higgs(seed: int) -> list[Labelled]:
    table = _head("higgs", 29, "HIGGS.csv", "higgs_*.csv")
    return _alternate("higgs", table[:, 1:22], table[:, 0], seed, noise=0.0, segment_length=400)


def digits(seed: int) -> list[Labelled]:
    """The paper's "MNIST": scikit-learn's 8 × 8 digits, all the zeros first, then the ones..."""
    from sklearn.datasets import load_digits

    pixels, classes = load_digits(return_X_y=True)
    change_points = np.cumsum(np.bincount(classes))[:-1]
    series = []
    for index in range(SERIES):
        random = np.random.default_rng([seed, index])
        order = np.lexsort([random.random(len(classes)), classes])
        series.append(Labelled(f"digits-{index}", _blur(pixels[order], 5.0, random), change_points))
    return series


def _head(name: str, columns: int, *patterns: str) -> np.ndarray:
    return np.vstack([read_numbers(p, columns, limit=HEAD_ROWS) for p in find(name, *patterns)])


def _alternate(
    name: str,
    features: np.ndarray,
    classes: np.ndarray,
    seed: int,
    *,
    noise: float,
    segment_length: int = 200,
) -> list[Labelled]:
    """Odd segments hold positive rows and even ones negative. Rows repeat only if they must."""
    if set(classes.tolist()) != {0, 1}:
        raise BadData(
            f"The class column of {name} holds {np.unique(classes)[:5].tolist()}, not both of 0 "
            "and 1. Use the whole file, as it is published."
        )
    positive = np.arange(SEGMENTS * segment_length) // segment_length % 2 == 0
    change_points = segment_length * np.arange(1, SEGMENTS)
    series = []
    for index in range(SERIES):
        random = np.random.default_rng([seed, index])
        values = np.empty((len(positive), features.shape[1]))
        for wanted in (True, False):
            pool, count = features[classes == wanted], len(positive) // 2
            values[positive == wanted] = random.choice(pool, count, replace=len(pool) < count)
        values = _blur(values, noise, random) if noise else values
        series.append(Labelled(f"{name}-{index}", values, change_points))
    return series


def _blur(values: np.ndarray, noise: float, random: np.random.Generator) -> np.ndarray:
    from sklearn.preprocessing import scale

    return scale(values) + random.normal(0, noise, values.shape)
