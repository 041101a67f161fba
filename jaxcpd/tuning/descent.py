"""A short run of Adam from trained weights, with a rate that falls to 0."""

import itertools
from collections.abc import Callable, Sequence

import jax
import numpy as np
import optax
from jax import Device
from jaxtyping import Array, Float, PyTree

from jaxcpd.batch.programs import Program

Loss = Callable[[PyTree, PyTree], Float[Array, ""]]  # of the weights and a batch
_RATE, _WARM_UP = 1e-3, 5
_ADAM = optax.flatten(optax.chain(optax.clip_by_global_norm(1.0), optax.scale_by_adam(0.8, 0.99)))


def descend(
    loss: Loss,
    params: PyTree,
    batches: Sequence[PyTree],
    steps: int,
    device: Device,
    on_step: Callable,
) -> PyTree:
    """The batches have one shape, and take turns."""
    shapes = jax.eval_shape(_ADAM.init, params)
    state = jax.tree.map(lambda one: np.zeros(one.shape, one.dtype), shapes)
    for step, batch in zip(range(steps), itertools.cycle(jax.device_put(batches, device))):
        rate = np.float32(_RATE * min((step + 1) / _WARM_UP, 1, 2 * (1 - step / steps)))
        params, state = jax.block_until_ready(_STEP(device, params, state, batch, rate, loss=loss))
        on_step()
    return jax.device_get(params)


def fit_step(
    params: PyTree, state: optax.OptState, batch: PyTree, rate: Array, *, loss: Loss
) -> tuple[PyTree, optax.OptState]:
    direction, state = _ADAM.update(jax.grad(loss)(params, batch), state)
    return jax.tree.map(lambda now, change: now - rate * change, params, direction), state


_STEP = Program(fit_step, quickly=True)
