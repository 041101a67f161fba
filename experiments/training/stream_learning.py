"""The loss of the stream's network."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from experiments.training.stream_examples import StreamBatch
from jaxcpd.watcher.network import AgeNetwork, init_network
from jaxcpd.watcher.training import age_loss

_SCALE = 0.01


def fresh(key: Array, example: StreamBatch) -> Any:
    inputs = jax.tree.map(lambda leaf: leaf[0, 0].astype(jnp.float32), example.groups[0].inputs)
    return AgeNetwork().init(key, init_network(1), inputs)["params"]


def grown(params: Any, example: StreamBatch) -> Any:
    """Earlier weights, which must be of today's network."""
    wanted = jax.eval_shape(fresh, jax.random.key(0), example)
    if jax.tree.map(np.shape, params) != jax.tree.map(np.shape, wanted):
        raise ValueError("its layers are not those of the stream's network")
    return params


def loss(params: Any, batch: StreamBatch) -> tuple[Array, Array]:
    """The whole, and each stream's share."""
    each = jnp.concatenate([age_loss(params, *one, batch.rows).sum(axis=1) for one in batch.groups])
    return _SCALE * each @ batch.weights, each
