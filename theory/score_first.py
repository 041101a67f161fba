"""Algorithms 1 and 2 score a pair of mini-batches before they train on it.

Theorem 2 needs that order, and so does a score of zero where nothing changes: weights that have
seen a pair tell its halves apart by their noise alone.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcpd import ONNC, ONNR
from jaxcpd.kernel import onnc, onnr
from jaxcpd.kernel.algorithm import Algorithm, Info, State
from theory.gaussians import changes
from theory.options import DEFAULTS, Options
from theory.results import ROUNDING, Result, at_most, in_float64

Step = Callable[[Algorithm, State, Array], tuple[State, Info]]

_LAG, _STEPS = 8, 64


@in_float64
def check_score_first(options: Options = DEFAULTS, *, step: Step = Algorithm.step) -> Result:
    """Each d(t) of `step` is D at the weights from before the update, and not at those after."""
    change = changes(options)[0]
    (series,) = change.series(options.generator("order"), 1, _STEPS, _STEPS)
    rows, numbers = [], {}
    # Several epochs take another path through the code.
    for kind, epochs in ((ONNC, 1), (ONNC, 3), (ONNR, 1)):
        algorithm = kind(lag=_LAG, batch_size=1, epochs=epochs, hidden=(16,))
        reported, before, after = _follow(algorithm, step, series, options.seed)
        setting = f"{kind.__name__}, epochs={epochs}, {change.label}"
        slack = ROUNDING * (1 + np.abs(before).max())
        gap_before, gap_after = (np.abs(reported - own).max() for own in (before, after))
        rows += [
            at_most("Score, then train", setting, "|d − D(θ before)| = 0", gap_before, 0.0, slack),
            # A network that learned nothing would pass the first line in either order.
            at_most("Score, then train", setting, "0 < |d − D(θ after)|", 0.0, gap_after, -slack),
        ]
        numbers[setting] = {"reported": reported, "before": before, "after": after}
    return Result(rows, numbers)


def _follow(algorithm: Algorithm, step: Step, series: np.ndarray, seed: int) -> np.ndarray:
    """For each step: the d(t) that it reports, and D at the weights before it and after it."""

    def dissimilarity(state: State, pair: Array) -> Array:
        reference, recent = jnp.split(algorithm.predict(state, pair), 2)
        if isinstance(algorithm, ONNC):
            return onnc.dissimilarity(reference, recent)
        forward = onnr.dissimilarity(reference[:, 0], recent[:, 0])
        return forward + onnr.dissimilarity(recent[:, 1], reference[:, 1])

    def advance(state: State, pair: Array) -> tuple[State, Any]:
        updated, info = step(algorithm, state, pair[1:])
        return updated, (info.dissimilarity, *(dissimilarity(at, pair) for at in (state, updated)))

    def follow(pairs: Array) -> Any:
        return jax.lax.scan(
            advance, algorithm.init(jax.random.key(seed), pairs.shape[2], scaling="none"), pairs
        )[1]

    pairs = np.stack([np.roll(series, _LAG, axis=0), series], axis=1)
    return np.array(jax.jit(follow)(pairs))[:, algorithm._first_step - 1 :]
