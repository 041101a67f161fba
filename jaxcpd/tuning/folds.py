"""Two-fold cross-validation, and the ways in which tuned weights are combined."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import PyTree

from jaxcpd.tuning.crops import Example

_LEAST_GAIN = 0.005  # in covering
_KEPT_SHARE = 0.8  # of the way from the default weights to the tuned ones


class Check(NamedTuple):
    """Mean coverings, on labels that the tuned weights had not seen."""

    covering: float
    default_covering: float

    @property
    def improved(self) -> bool:
        return self.covering > self.default_covering + _LEAST_GAIN


def two_folds(examples: Sequence[Example], random: np.random.Generator) -> list[list[Example]]:
    if len(examples) == 1:
        (only,), rows = examples, len(examples[0].table)
        return [[only.part(0, rows // 2)], [only.part(rows // 2, rows)]]
    # In order of their changes, so that each fold gets some series that change.
    order = sorted(random.permutation(len(examples)), key=lambda i: -len(examples[i].changes))
    return [[examples[place] for place in order[first::2]] for first in (0, 1)]


def averaged(one: PyTree, other: PyTree) -> PyTree:
    """Weights that were tuned from one start can be averaged (Wortsman et al., 2022)."""
    return jax.tree.map(lambda first, second: (first + second) / 2, one, other)


def drawn_back(tuned: PyTree, default: PyTree) -> PyTree:
    """A few series are soon learned by heart. Part of the way there does better on others."""
    return jax.tree.map(lambda new, old: old + _KEPT_SHARE * (new - old), tuned, default)
