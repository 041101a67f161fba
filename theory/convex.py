"""The setting in which Theorem 2 is true: a linear logit, bounded features, weights in a ball."""

import functools
from collections.abc import Callable
from typing import Any

import flax.linen as nn
import jax
import numpy as np
import optax
from jax import Array
from scipy import special

from jaxcpd.kernel import onnc
from jaxcpd.kernel.training import Learner, outputs_on, score_then_train
from theory.gaussians import Change

RADIUS = 2.0
DIAMETER = 2 * RADIUS  # the paper's ‖F‖
# The paper's ‖∇L‖, known before any data. For features a and b of length 1 the gradient is
# σ(θ·a) a - σ(-θ·b) b, and no logit passes RADIUS.
GRADIENT_BOUND = float(2 * special.expit(RADIUS))

LINEAR_LOGIT = nn.Dense(1, use_bias=False, kernel_init=nn.initializers.zeros)

Optimizer = Callable[[Any], optax.GradientTransformation]

# Steps in one call of the compiled loop, so that every N shares one program.
_BLOCK = 256


def features(change: Change, rows: np.ndarray) -> np.ndarray:
    """Four features of joint length 1: a constant, and level, spread and co-movement."""
    centred = rows - change.mean / 2
    level = centred.sum(axis=-1) / np.sqrt(rows.shape[-1])
    spread = (centred**2).mean(axis=-1) - 1 - (change.mean**2).mean() / 4
    together = centred[..., 0] * centred[..., 1] if rows.shape[-1] > 1 else 0 * level
    raw = np.stack([np.ones_like(level), level, np.tanh(spread), np.tanh(together)], axis=-1)
    return raw / np.linalg.norm(raw, axis=-1, keepdims=True)


def feature_pairs(
    change: Change, generator: np.random.Generator, runs: int, window: int, nu: int
) -> tuple[np.ndarray, np.ndarray]:
    """`Change.pairs`, as features. Drawn a run at a time: long, wide rows would fill memory."""
    draws = (change.pairs(generator, 1, window, nu) for _ in range(runs))
    reference, recent = np.concatenate([features(change, np.array(pair)) for pair in draws], axis=1)
    return reference, recent


def regret_bound(rate: Any, window: Any) -> Any:
    """Theorem 2's bound on R(N) + C(N, ν)."""
    return DIAMETER**2 / rate + GRADIENT_BOUND**2 / 2 * rate * window


def best_rate(window: Any) -> Any:
    """Corollary 2.1's η."""
    return np.sqrt(2 * DIAMETER**2 / (window * GRADIENT_BOUND**2))


def least_bound(window: Any) -> Any:
    """Corollary 2.1's bound on R(N) + C(N, ν)."""
    return np.sqrt(2 * window * DIAMETER**2 * GRADIENT_BOUND**2)


def projected_descent(rate: Any) -> optax.GradientTransformation:
    """A gradient step, then the nearest point of the ball."""

    def update(gradients: Any, params: Any) -> Any:
        moved = optax.tree.add_scale(params, -rate, gradients)
        return optax.tree.sub(optax.projections.projection_l2_ball(moved, RADIUS), params)

    return optax.stateless(update)


def online_losses(
    reference: np.ndarray, recent: np.ndarray, rate: float, optimizer: Optimizer = projected_descent
) -> tuple[np.ndarray, np.ndarray]:
    """Each run's total loss from θ = 0, taken before each update and taken after it."""
    runs, window, width = reference.shape
    padding = (0, 0), (0, -window % _BLOCK), (0, 0)
    pairs = np.stack([np.pad(reference, padding), np.pad(recent, padding)], axis=2)
    params = {"kernel": np.zeros((runs, width, 1))}
    learners = Learner(params, jax.vmap(optimizer(rate).init)(params), {}, None)
    blocks = []
    for start in range(0, window, _BLOCK):
        learners, losses = _descend(optimizer, rate, learners, pairs[:, start : start + _BLOCK])
        blocks.append(losses)
    before, after = np.concatenate(blocks, axis=-1)[..., :window].sum(axis=-1)
    return before, after


@functools.partial(jax.jit, static_argnums=0)
def _descend(optimizer: Optimizer, rate: Array, learners: Learner, pairs: Array) -> tuple:
    # This is what ONNC.step does at n = 1, without its lag window, which costs O(N) a step.
    def step(learner: Learner, pair: Array) -> tuple[Learner, tuple[Array, Array]]:
        learner, before = score_then_train(
            LINEAR_LOGIT,
            optimizer(rate),
            learner,
            pair[:1],
            pair[1:],
            dissimilarity=onnc.loss,
            loss=onnc.loss,
            epochs=1,
        )
        logits, _ = outputs_on(LINEAR_LOGIT, learner, pair)
        return learner, (before, onnc.loss(logits[:1], logits[1:]))

    return jax.vmap(functools.partial(jax.lax.scan, step))(learners, pairs)
