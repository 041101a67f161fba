"""Random draws that all families of series use."""

import math
from typing import Any

import numpy as np


class Chance:
    """A NumPy generator, with the draws that a simulator needs most."""

    def __init__(self, *seed: int) -> None:
        self.generator = np.random.default_rng(seed)
        self.normal = self.generator.standard_normal
        self.uniform = self.generator.uniform

    def happens(self, probability: float) -> bool:
        return self.generator.random() < probability

    def log_uniform(self, low: float, high: float, size: Any = None) -> Any:
        """Every doubling from `low` to `high` is as likely. If `high` is less, it is `low`."""
        return np.exp(self.uniform(math.log(low), math.log(max(low, high)), size))

    def whole(self, low: float, high: float) -> int:
        """A whole number from `low` to `high`, log-uniformly."""
        return int(self.log_uniform(low, int(high) + 1) + 1e-9)

    def below(self, count: int, size: Any = None) -> Any:
        return self.generator.integers(count, size=size)

    def sign(self, size: Any = None) -> Any:
        return 2 * self.below(2, size) - 1

    def one_of(self, *options: Any) -> Any:
        return options[self.below(len(options))]

    def pick(self, **odds: float) -> str:
        """One of the names, in proportion to its odds."""
        totals = np.cumsum(list(odds.values()))
        return list(odds)[np.searchsorted(totals, self.uniform(0, totals[-1]), "right")]
