"""The examples: a change from p0 = N(0, I) to another Gaussian p1.

Any two Gaussians take that form in the coordinates that make p0 standard, and a change of
coordinates leaves the density ratio as it is.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from theory.options import Options


class Part(NamedTuple):
    """Directions in which p1 is N(mean, variance), independently of all others."""

    mean: float
    variance: float
    directions: int = 1


@dataclasses.dataclass(frozen=True, eq=False)
class Change:
    """p1, twice over. Sampling reads the matrices and quadrature reads `parts`."""

    kind: str
    label: str
    mean: np.ndarray
    covariance: np.ndarray
    parts: tuple[Part, ...]

    def before(self, generator: np.random.Generator, *shape: int) -> np.ndarray:
        """Rows from p0, of shape `(*shape, channels)`."""
        return generator.standard_normal((*shape, len(self.mean)))

    def after(self, generator: np.random.Generator, *shape: int) -> np.ndarray:
        """Rows from p1."""
        return self.before(generator, *shape) @ np.linalg.cholesky(self.covariance).T + self.mean

    def series(self, generator: np.random.Generator, runs: int, old: int, new: int) -> np.ndarray:
        """For each run, `old` rows from p0 and then `new` rows from p1."""
        rows = self.before(generator, runs, old), self.after(generator, runs, new)
        return np.concatenate(rows, axis=1)

    def pairs(
        self, generator: np.random.Generator, runs: int, window: int, nu: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The reference and recent rows of N steps at lag N. The last ν recent rows are new."""
        rows = self.series(generator, runs, 2 * window - nu, nu)
        return rows[:, :window], rows[:, window:]

    def log_ratio(self, rows: np.ndarray) -> np.ndarray:
        """log(p1 / p0) at each row."""
        centred = rows - self.mean
        distance = ((centred @ np.linalg.inv(self.covariance)) * centred).sum(axis=-1)
        return ((rows**2).sum(axis=-1) - distance - np.linalg.slogdet(self.covariance)[1]) / 2

    def symmetric_divergence(self) -> float:
        """E1[log p1/p0] - E0[log p1/p0], in closed form."""
        precision = np.linalg.inv(self.covariance)
        spread = np.trace(self.covariance + precision) - 2 * len(self.mean)
        return float(spread + self.mean @ self.mean + self.mean @ precision @ self.mean) / 2

    def log_moment(self, power: int) -> float:
        """log E0[(p1/p0)^power], in closed form. It is infinite if p1 is too wide."""
        if any(power <= (power - 1) * part.variance for part in self.parts):
            return np.inf
        return float(log_moments(self.parts, power))


def log_moments(parts: tuple[Part, ...], powers: Any) -> Any:
    """log E0[(p1/p0)^power], for real or complex powers at which it is finite."""
    total = 0.0
    for mean, variance, directions in parts:
        precision = 1 + (powers - 1) * (1 - variance)  # of p0^(1 - power) p1^power, times variance
        spread = (powers - 1) * np.log(variance) + np.log(precision)
        total += directions * (powers * (powers - 1) * mean**2 / precision - spread) / 2
    return total


def mean_change(shift: float, dimension: int = 1) -> Change:
    mean = np.full(dimension, shift / np.sqrt(dimension))
    return Change("mean", f"shift {shift:g}", mean, np.eye(dimension), (Part(shift, 1.0),))


def variance_change(ratio: float, dimension: int = 1) -> Change:
    parts = (Part(0.0, ratio, dimension),)
    covariance = ratio * np.eye(dimension)
    return Change("variance", f"variance ×{ratio:g}", np.zeros(dimension), covariance, parts)


def correlation_change(correlation: float, dimension: int = 2) -> Change:
    covariance = np.eye(max(dimension, 2))
    covariance[0, 1] = covariance[1, 0] = correlation
    parts = Part(0.0, 1 + correlation), Part(0.0, 1 - correlation)
    label = f"correlation {correlation:g}"
    return Change("correlation", label, np.zeros(len(covariance)), covariance, parts)


def own_change(options: Options) -> Change:
    """The user's two laws, in the coordinates that make the first one standard."""
    # These axes have unit variance before the change, and are uncorrelated before and after it.
    variances, axes = linalg.eigh(options.covariance_after, options.covariance_before)
    mean = np.subtract(options.mean_after, options.mean_before) @ axes
    parts = tuple(map(Part, mean.tolist(), variances.tolist()))
    return Change("own", "own Gaussians", mean, np.diag(variances), parts)


def changes(options: Options) -> list[Change]:
    """The user's own change, or else those of mean, variance and correlation, in that order."""
    if options.mean_before is not None:
        return [own_change(options)]
    return [
        mean_change(options.shift, options.dimension),
        variance_change(options.variance_ratio, options.dimension),
        correlation_change(options.correlation, options.dimension),
    ]


def changes_to_train_on(options: Options) -> list[Change]:
    return changes(options)[: 1 if options.quick else None]
