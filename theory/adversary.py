"""Losses made to hurt gradient descent. Random rows stay far below the regret bound; these do not.

Each has a lead-in before the window, which carries θ to the far edge of the ball. Nothing here
reads the bound's constants, so a mistake in one cannot weaken the case against it.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from theory.convex import RADIUS, Optimizer, online_losses
from theory.minima import best_split_minimum, minimise

WINDOW = 2**14


class Outcome(NamedTuple):
    """Certified bounds, each on the side that is harder to pass."""

    regret: float  # R, from above
    gain: float  # C at the best split, from above
    total: float  # R + C at the best split, from above


def turn(rate: float, optimizer: Optimizer, haste: float = 2.0) -> Outcome:
    """Pull θ across the ball and back, which costs the bound's first term, and shake it sideways.

    The pull is so gentle that the loss is almost linear along it. With `haste` 1, a crossing takes
    half the window.
    """
    pull = min(haste * 2 * RADIUS / (rate * WINDOW / 2), 1.0)
    along = pull * np.repeat([-1, -1, 1, -1], WINDOW // 2)
    sideways = np.sqrt(1 - pull**2) * (-1) ** np.arange(2 * WINDOW)
    return _play(np.stack([along, sideways], axis=1), rate, optimizer)


def bouncing_rate() -> float:
    """The rate at which one step of `bounce` crosses the ball."""
    return RADIUS / float(special.expit(RADIUS))


def bounce(optimizer: Optimizer) -> Outcome:
    """Throw θ from edge to edge, where the gradient is longest: the bound's second term."""
    along = (-1.0) ** np.arange(2 * WINDOW)
    return _play(np.stack([along, 0 * along], axis=1), bouncing_rate(), optimizer)


def _play(recent: np.ndarray, rate: float, optimizer: Optimizer) -> Outcome:
    """Each step's reference features are the opposite of its recent ones."""
    lead_in, both = (
        online_losses(-rows[None], rows[None], rate, optimizer)[0][0]
        for rows in (recent[:WINDOW], recent)
    )
    loss, pairs = both - lead_in, (-recent[WINDOW:], recent[WINDOW:])
    whole, (split, _) = minimise(*pairs), best_split_minimum(*pairs, WINDOW // 2, 0.1)
    return Outcome(loss - whole.lower, whole.upper - split, loss - split)
