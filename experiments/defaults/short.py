"""How often a step is found in a short series, where a wander of the noise can look the same."""

import numpy as np

from experiments import reporting
from experiments.defaults.detectors import Detector, ours
from experiments.reporting import Table

STEPS = ((5.0, 20), (3.0, 35), (2.0, 60), (1.0, 200))  # in deviations of the noise; rows
_FACTORS = 1, 1.5, 2


def share_found(detector: Detector, size: float, rows: int, seed: int, count: int) -> float:
    """The step is in the middle of Gaussian noise, and a report counts within a tenth of `rows`."""
    noise = np.random.default_rng([seed, rows]).standard_normal((count, rows))
    answers = detector(list(noise + size * (np.arange(rows) >= rows // 2)))
    near = [any(abs(row - rows // 2) <= rows / 10 for row in found) for found in answers]
    return float(np.mean(near))


def table(seed: int, quick: bool) -> Table:
    reporting.notice("Steps in short series")
    count, lines = 4 if quick else 400, []
    for size, rows in STEPS:
        shares = (share_found(ours, factor * size, rows, seed, count) for factor in _FACTORS)
        lines.append([f"{size:g}σ in {rows} rows", *(f"{one:.0%}" for one in shares)])
    columns = ["Step", "Found", *(f"At {factor:g} times the size" for factor in _FACTORS[1:])]
    return Table("Steps in short series", columns, lines)
