"""Any flax module and any optax optimiser."""

import chex
import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxcpd
from jaxcpd.kernel.networks import MLP


class Stateful(nn.Module):
    @nn.compact
    def __call__(self, rows):
        rows = nn.BatchNorm(use_running_average=False)(nn.Dense(16)(rows))
        return nn.Dense(1)(nn.Dropout(0.1, deterministic=False)(nn.tanh(rows)))


@pytest.mark.parametrize(
    "algorithm",
    [
        jaxcpd.ONNC(network=Stateful(), optimizer=optax.rmsprop),
        # A list makes this module unhashable.
        jaxcpd.ONNR(
            network=nn.Sequential([nn.Dense(10), nn.sigmoid, nn.Dense(1)]), learning_rate=0.05
        ),
        jaxcpd.ONNC(
            hidden=(8, 8),
            optimizer=optax.chain(
                optax.clip_by_global_norm(1.0), optax.adamw(optax.linear_schedule(0.03, 0.01, 50))
            ),
        ),
    ],
    ids=["batch-norm-and-dropout", "sequential", "finished-optimiser"],
)
def test_a_plug_in_finds_a_change(algorithm):
    x = np.random.default_rng(0).standard_normal(1500)
    x[900:] += 4
    scores = jaxcpd.score(algorithm, x, aligned=True)
    assert abs(scores.argmax() - 900) <= 60
    assert scores.max() > 3 * scores[300:700].max()


@pytest.mark.parametrize(
    "optimizer",
    [
        optax.sgd,
        optax.adafactor,
        optax.lbfgs(),
        optax.inject_hyperparams(optax.adam),
        optax.MultiSteps(optax.adam(0.01), 2),
        optax.apply_if_finite(optax.lion(0.01), 3),
    ],
    ids=["sgd", "adafactor", "lbfgs", "injected", "multi-steps", "if-finite"],
)
def test_an_optimiser_keeps_the_state_fit_for_a_scan(optimizer):
    algorithm = jaxcpd.ONNC(optimizer=optimizer, hidden=())
    state = jax.eval_shape(lambda: algorithm.init(jax.random.key(0), 2))
    after, _ = jax.eval_shape(algorithm.step, state, np.zeros((10, 2)))
    chex.assert_trees_all_equal_shapes_and_dtypes(state, after)


def test_a_network_with_several_outputs_is_refused():
    with pytest.raises(ValueError, match=r"one number a row.*nn.Dense\(1\)"):
        jaxcpd.score(jaxcpd.ONNC(network=nn.Dense(2)), np.arange(200))


def test_the_default_networks_gradient_is_autodiffs_for_rows_and_deeper_layers(float64):
    network, random = MLP((5, 4)), np.random.default_rng(0)
    rows = random.standard_normal((6, 3))
    shapes = jax.eval_shape(network.init, jax.random.key(0), rows)["params"]
    params = jax.tree.map(lambda leaf: random.standard_normal(leaf.shape), shapes)

    def plain(p, rows):
        for depth in "01":
            rows = jnp.maximum(rows @ p[f"weights_{depth}"] + p[f"bias_{depth}"], 0)
        return rows @ p["readout"] + p["offset"]

    def gradient(apply):
        return jax.jit(jax.grad(lambda *both: jnp.sin(apply(*both)).sum(), (0, 1)))(params, rows)

    ours = gradient(lambda p, rows: network.apply({"params": p}, rows))
    chex.assert_trees_all_close(ours, gradient(plain), atol=1e-12)
