"""Moves the network's weights towards a user's labels.

The encoders of single tracks stay as they are. They hold what is common to all series, and
running them once saves most of the time on many channels.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
import optax
from jax import Array

from jaxcpd.running.programs import Program
from jaxcpd.segmenting.decoding import probabilities
from jaxcpd.segmenting.inputs import Inputs
from jaxcpd.segmenting.network import Level, joint_pass, pool_tracks
from jaxcpd.segmenting.tapes import make_tapes
from jaxcpd.segmenting.targets import Targets, cross_entropy, make_targets
from jaxcpd.segmenting.weights import Weights

_RATE, _WARM_UP = 1e-3, 5
_OUTPUT_WEIGHTS = np.array([1, 0.2], np.float32)
_ADAM = optax.flatten(optax.chain(optax.clip_by_global_norm(1.0), optax.scale_by_adam(0.8, 0.99)))


class Lesson(NamedTuple):
    """One batch, with its tracks pooled."""

    levels: list[Level]
    pooled: list[Any]
    targets: Targets


def make_lesson(
    weights: Weights, inputs: Sequence[Inputs], changes: Sequence[np.ndarray], sizes: np.ndarray
) -> Lesson:
    """Each of `inputs` is one series, and `changes` holds its grid points."""
    levels, places = make_tapes(inputs, sizes)
    pooled = pool_tracks(weights.params, levels)
    before = joint_pass(weights.params, levels, pooled)
    targets = make_targets(places, sizes[:, 1].tolist(), [(own, own) for own in changes])
    # A change of any size stays what it was to the network, so `left_out` keeps its meaning.
    for true, logits in zip(jax.tree.leaves(targets[:2]), jax.tree.leaves(before), strict=True):
        true[1] = np.maximum(true[1], probabilities(logits[1]))
    return Lesson([one._replace(tracks=None, members=None) for one in levels], pooled, targets)


def fine_tune(
    weights: Weights, lessons: Sequence[Lesson], steps: int, device: Any, on_step: Callable[[], Any]
) -> Weights:
    """Adam, with a rate that falls to 0."""
    params = {name: own for name, own in weights.params.items() if not name.startswith("tracks")}
    shapes = jax.eval_shape(_ADAM.init, params)
    state = jax.tree.map(lambda one: np.zeros(one.shape, one.dtype), shapes)
    for step, lesson in zip(range(steps), itertools.cycle(jax.device_put(lessons, device))):
        rate = _RATE * min((step + 1) / _WARM_UP, 1, 2 * (1 - step / steps))
        params, state = jax.block_until_ready(
            _STEP(device, params, state, lesson, np.float32(rate))
        )
        on_step()
    return Weights(weights.params | jax.device_get(params), weights.settings)


def fit_step(params: Any, state: Any, lesson: Lesson, rate: Array) -> tuple[Any, Any]:
    def loss(params: Any) -> Array:
        logits = joint_pass(params, lesson.levels, lesson.pooled)
        return (cross_entropy(logits, lesson.targets)[0] * _OUTPUT_WEIGHTS).sum()

    direction, state = _ADAM.update(jax.grad(loss)(params), state)
    return jax.tree.map(lambda now, change: now - rate * change, params, direction), state


_STEP = Program(fit_step)
