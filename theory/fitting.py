"""The network of 100 ReLU units, trained to convergence on many independent runs at once."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from jaxcpd.kernel.networks import MLP
from jaxcpd.kernel.training import Learner, PairFunction, init_learner, outputs_on, score_then_train

NETWORK = MLP()
RUNS = 16
BATCH = 32  # pairs of rows in one step
RATE = 0.01

# Steps in one call of the compiled loop, so that every length of training shares one program.
_BLOCK = 64

# Gives reference and recent rows, each of shape (*shape, channels). The first axis is the run.
Draw = Callable[..., tuple[np.ndarray, np.ndarray]]


def fit(draw: Draw, loss: PairFunction, steps: int, generator: np.random.Generator) -> Learner:
    """Train `RUNS` networks with Adam, whose rate falls to zero. `steps` is a multiple of 64."""
    learners = None
    for _ in range(steps // _BLOCK):
        reference, recent = draw(RUNS, _BLOCK, BATCH)
        if learners is None:
            learners = _start(generator.integers(2**32, size=RUNS), reference.shape[-1])
        learners = _train(loss, steps, learners, reference, recent)
    if learners is None:
        raise ValueError(f"steps is {steps}, less than one block. Pass {_BLOCK} or more.")
    return learners


def predict(learners: Learner, rows: np.ndarray) -> np.ndarray:
    """Each run's outputs on its own rows."""
    return np.asarray(_predict(learners, rows))


@jax.jit
def _predict(learners: Learner, rows: Array) -> Array:
    return jax.lax.map(lambda run: outputs_on(NETWORK, *run)[0], (learners, rows))


def _optimizer(steps: int | Array) -> optax.GradientTransformation:
    return optax.adam(lambda count: RATE * (1 + jnp.cos(jnp.pi * count / steps)) / 2)


@functools.partial(jax.jit, static_argnums=1)
def _start(seeds: Array, channels: int) -> Learner:
    return jax.vmap(
        lambda seed: init_learner(NETWORK, _optimizer(1), jax.random.key(seed), channels)
    )(seeds)


@functools.partial(jax.jit, static_argnums=0)
def _train(
    loss: PairFunction, steps: Array, learners: Learner, reference: Array, recent: Array
) -> Learner:
    def step(learner: Learner, pair: tuple[Array, Array]) -> tuple[Learner, Array]:
        return score_then_train(
            NETWORK, _optimizer(steps), learner, *pair, dissimilarity=loss, loss=loss, epochs=1
        )

    return jax.vmap(functools.partial(jax.lax.scan, step))(learners, (reference, recent))[0]
