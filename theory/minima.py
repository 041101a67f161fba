"""Least total loss of the linear logit over the ball, with a proof of how close it is.

A convex function lies above its tangent plane, and a plane's minimum over a ball is known. So
any θ gives a lower bound as well as an upper one, however it was found.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import optimize

from jaxcpd.kernel import onnc
from theory.convex import RADIUS

# The widest certified gap that counts as solved, for each step of the sum.
TOLERANCE = 1e-9


class Minimum(NamedTuple):
    """The true minimum lies between `lower` and `upper`, the loss at `weights`."""

    lower: float
    upper: float
    weights: np.ndarray


# From the reference features, the recent features and a first guess or None.
Solver = Callable[[np.ndarray, np.ndarray, np.ndarray | None], Minimum]


def minimise(
    reference: np.ndarray, recent: np.ndarray, start: np.ndarray | None = None, *, steps: int = 50
) -> Minimum:
    """Damped Newton steps within the ball, until the gap is inside `TOLERANCE`."""
    weights = np.zeros(reference.shape[1]) if start is None else start
    if not len(reference):
        return Minimum(0.0, 0.0, weights)
    terms = _terms(reference, recent, weights)
    for step in range(steps + 1):
        value, gradient = terms[0].sum(), terms[1] @ reference + terms[2] @ recent
        gap = gradient @ weights + RADIUS * np.linalg.norm(gradient)
        # A tenth, so that a sum of several minima is inside the tolerance too.
        if gap <= TOLERANCE * len(reference) / 10 or step == steps:
            break
        hessian = (reference.T * terms[3]) @ reference + (recent.T * terms[4]) @ recent
        move = _newton_target(weights, gradient, hessian) - weights
        for length in 0.5 ** np.arange(20):
            terms = _terms(reference, recent, weights + length * move)
            if terms[0].sum() <= value * (1 + 1e-13):
                break
        weights = weights + length * move
    return Minimum(float(value - max(gap, 0.0)), float(value), weights)


def split_minimum(reference: np.ndarray, recent: np.ndarray, split: int) -> tuple[float, float]:
    """Bounds on the least loss when θ may change once, after `split` steps."""
    first = minimise(reference[:split], recent[:split])
    second = minimise(reference[split:], recent[split:])
    return first.lower + second.lower, first.upper + second.upper


def best_split_minimum(
    reference: np.ndarray, recent: np.ndarray, split: int, tolerance: float, *, rounds: int = 30
) -> tuple[float, float]:
    """Bounds on the least `split_minimum` over all splits, searching from `split`.

    Each solved split gives tangent planes that bound every other split from below. The next one
    solved is the one with the lowest bound. Running out of rounds only widens the bounds.
    """
    heads, tails = np.zeros((2, len(reference) + 1))
    upper, first, second = np.inf, None, None
    for _ in range(rounds):
        head = minimise(reference[:split], recent[:split], first)
        tail = minimise(reference[split:], recent[split:], second)
        upper, first, second = min(upper, head.upper + tail.upper), head.weights, tail.weights
        heads = np.maximum(heads, _prefix_bounds(reference, recent, first))
        tails = np.maximum(tails, _prefix_bounds(reference[::-1], recent[::-1], second)[::-1])
        split = int(np.argmin(heads + tails))
        if upper - heads[split] - tails[split] <= tolerance:
            break
    return float(heads[split] + tails[split]), upper


def _prefix_bounds(reference: np.ndarray, recent: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Lower bounds on the least loss of the first 0, 1, ..., N steps."""
    terms = _terms(reference, recent, weights)
    gradients = np.cumsum(terms[1] * reference.T + terms[2] * recent.T, axis=1)
    bounds = np.cumsum(terms[0]) - weights @ gradients - RADIUS * np.linalg.norm(gradients, axis=0)
    return np.concatenate([[0.0], bounds])


def _newton_target(weights: np.ndarray, gradient: np.ndarray, hessian: np.ndarray) -> np.ndarray:
    """The least point of the quadratic model within the ball."""
    curvatures, axes = np.linalg.eigh(hessian)
    # Fewer rows than features leave flat directions.
    curvatures = np.maximum(curvatures, 1e-10 * curvatures[-1])
    pull = curvatures * (weights @ axes) - gradient @ axes

    def excess(penalty: float) -> float:
        return float(np.linalg.norm(pull / (curvatures + penalty))) - RADIUS

    penalty = 0.0
    if excess(0.0) > 0:
        penalty = optimize.brentq(excess, 0.0, 2 * np.linalg.norm(pull) / RADIUS, xtol=1e-18)
    target = axes @ (pull / (curvatures + penalty))
    return target * RADIUS / max(RADIUS, float(np.linalg.norm(target)))


def _terms(reference: np.ndarray, recent: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each step's loss, its two slopes and its two curvatures in the logits: shape (5, steps)."""
    steps = len(reference)
    block = 256 if steps <= 2048 else 4096  # two compiled shapes serve every length
    logits = np.zeros((2, steps + -steps % block))
    logits[0, :steps], logits[1, :steps] = reference @ weights, recent @ weights
    blocks = [_block_terms(logits[:, at : at + block]) for at in range(0, steps, block)]
    return np.concatenate(blocks, axis=1)[:, :steps]


@jax.jit
def _block_terms(logits: Array) -> Array:
    def terms(pair: Array) -> Array:
        loss = jax.value_and_grad(lambda both: onnc.loss(both[:1], both[1:]))
        # The loss is a sum of one term a logit, so this product is the Hessian's diagonal.
        (value, slopes), (_, curvatures) = jax.jvp(loss, (pair,), (jnp.ones(2),))
        return jnp.concatenate([value[None], slopes, curvatures])

    return jax.vmap(terms, in_axes=1, out_axes=1)(logits)
