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

from jaxcpd.running.programs import Program
from jaxcpd.segmenting import gradients, tiled
from jaxcpd.segmenting.decoding import probabilities
from jaxcpd.segmenting.inputs import Inputs
from jaxcpd.segmenting.layers import OUTPUTS
from jaxcpd.segmenting.network import Logits
from jaxcpd.segmenting.pyramid import CELL
from jaxcpd.segmenting.targets import WINDOW_WEIGHT, Targets, make_targets
from jaxcpd.segmenting.weights import Weights

_RATE, _WARM_UP = 1e-3, 5
_ANY_WEIGHT = 0.2
_ADAM = optax.chain(optax.clip_by_global_norm(1.0), optax.scale_by_adam(0.8, 0.99))


class Lesson(NamedTuple):
    """One batch."""

    tapes: tiled.Tapes
    targets: Targets


def make_lesson(
    weights: Weights, inputs: Sequence[Inputs], changes: Sequence[np.ndarray], device: Any
) -> Lesson:
    """Each of `inputs` is one series, and `changes` holds its grid points."""
    params = weights.on(device)
    tapes = tiled.encode_tracks(params, inputs, device)
    before = tiled.joint_pass(params, tapes, device).logits
    counts = [len(level) for level in before.windows]
    targets = make_targets(tapes.layout, counts, [(own, own) for own in changes])
    # A change of any size stays what it was to the network, so `left_out` keeps its meaning.
    for true, logits in zip(
        [targets.rows, *targets.windows], [before.rows, *before.windows], strict=True
    ):
        others = slice(true.shape[1] // OUTPUTS, None)
        true[:, others] = np.maximum(true[:, others], probabilities(logits[:, others]))
    return Lesson(tapes, targets)


def fine_tune(
    weights: Weights, lessons: Sequence[Lesson], steps: int, device: Any, on_step: Callable[[], Any]
) -> Weights:
    """Adam on the cross-entropies of rows and windows, with a rate that falls to 0."""
    trained = gradients.joint_weights(weights.params)
    leaves, layout = jax.tree.flatten(trained)
    ends = np.cumsum([leaf.size for leaf in leaves])[:-1]

    def as_params(vector: np.ndarray) -> dict[str, Any]:
        parts = zip(np.split(vector, ends), leaves, strict=True)
        return jax.tree.unflatten(layout, [part.reshape(leaf.shape) for part, leaf in parts])

    vector = _as_vector(trained)
    state = jax.tree.map(
        lambda one: np.zeros(one.shape, one.dtype), jax.eval_shape(_ADAM.init, vector)
    )
    for step, lesson in zip(range(steps), itertools.cycle(lessons)):
        params = jax.device_put(as_params(vector), device)
        done = tiled.joint_pass(params, lesson.tapes, device)
        errors = loss_derivatives(done.logits, lesson.targets)
        slope = _as_vector(gradients.gradient(params, lesson.tapes, done, errors, device))
        direction, state = _ADAM_STEP(device, slope, state)
        rate = _RATE * min((step + 1) / _WARM_UP, 1, 2 * (1 - step / steps))
        vector = vector - rate * np.asarray(direction)
        on_step()
    return Weights(weights.params | as_params(vector), weights.settings)


def loss_derivatives(logits: Logits, targets: Targets) -> Logits:
    """That of a cross-entropy by its logit is the probability less the target."""
    outputs = np.array([1, _ANY_WEIGHT])
    rows = (probabilities(logits.rows) - targets.rows) * targets.weights[0] * outputs.repeat(CELL)
    windows = [
        ((probabilities(found) - true) * weights * outputs * WINDOW_WEIGHT).astype(np.float32)
        for found, true, weights in zip(
            logits.windows, targets.windows, targets.weights, strict=True
        )
    ]
    return Logits(rows.astype(np.float32), windows)


def adam_step(slope: Any, state: Any) -> Any:
    return _ADAM.update(slope, state)


_ADAM_STEP = Program(adam_step, quickly=True)


def _as_vector(params: Any) -> np.ndarray:
    return np.concatenate([leaf.ravel() for leaf in jax.tree.leaves(params)])
