"""One step of training for either network: the optimiser, and the running average of weights."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array

Loss = Callable[[Any, Any], tuple[Array, Array]]  # of weights and a batch: in all, and by series
_ADAM_SHARE = 0.2  # of Muon's rate, for the biases and the narrow last layers
_AVERAGED_STEPS = 300


class TrainState(NamedTuple):
    params: Any
    average: Any  # of the last few hundred steps' weights; this is what ships
    optimizer: optax.OptState
    step: Array


def start(params: Any) -> TrainState:
    return TrainState(params, params, _optimizer(0.0).init(params), jnp.zeros((), jnp.int32))


def train_step(
    state: TrainState, batch: Any, rate: Array, *, loss: Loss
) -> tuple[TrainState, Array]:
    (_, by_series), gradients = jax.value_and_grad(loss, has_aux=True)(state.params, batch)
    updates, optimizer = _optimizer(rate).update(gradients, state.optimizer, state.params)
    params = optax.apply_updates(state.params, updates)
    share = jnp.maximum(1 / _AVERAGED_STEPS, 5 / (state.step + 5))
    average = optax.incremental_update(params, state.average, share)
    return TrainState(params, average, optimizer, state.step + 1), by_series


def _optimizer(rate: Any) -> optax.GradientTransformation:
    def matrices(params: Any) -> Any:
        whole = optax.contrib.MuonDimensionNumbers()
        return jax.tree.map(lambda p: whole if p.ndim == 2 and p.shape[1] > 8 else None, params)

    muon = optax.contrib.muon(
        rate,
        beta=0.93,
        weight_decay=0.02,
        adam_learning_rate=_ADAM_SHARE * rate,
        adam_b2=0.99,
        muon_weight_dimension_numbers=matrices,
    )
    return optax.chain(optax.clip_by_global_norm(1.0), muon)
