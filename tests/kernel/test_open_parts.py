"""A caller's own loss and score, NNX modules, and configurations as keys."""

import dataclasses
import pickle

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from flax import nnx

import jaxcpd
from jaxcpd.kernel.training import outputs_on
from jaxcpd.running.devices import local_devices
from jaxcpd.running.programs import Program

ROWS = np.random.default_rng(1).standard_normal((300, 1)).astype(np.float32)
ROWS[150:] += 4
KEY = jax.random.key(0)


class Stateful(nnx.Module):
    def __init__(self, seed):
        rngs = nnx.Rngs(seed)
        self.inner, self.outer = nnx.Linear(1, 8, rngs=rngs), nnx.Linear(8, 1, rngs=rngs)
        self.norm, self.drop = nnx.BatchNorm(8, rngs=rngs), nnx.Dropout(0.1, rngs=rngs)

    def __call__(self, rows):
        return self.outer(self.drop(nnx.tanh(self.norm(self.inner(rows)))))


class Projection(nn.Module):
    matrix: np.ndarray

    @nn.compact
    def __call__(self, rows):
        return nn.Dense(1)(rows @ self.matrix)


@pytest.mark.parametrize("kind", [jaxcpd.ONNC, jaxcpd.ONNR])
def test_the_loss_trains_and_the_dissimilarity_scores(kind):
    # Each step of this descent adds 0.1 to the output's offset, which the score reads back.
    algorithm = kind(
        lag=2,
        batch_size=1,
        hidden=(),
        optimizer=optax.sgd(0.1),
        loss=lambda reference, recent: -recent.mean(),
        dissimilarity=lambda reference, recent: 2 * reference.mean(),
    )
    _, info = jax.lax.scan(algorithm.step, algorithm.init(KEY, 1), jnp.zeros((7, 1, 1)))
    start, networks = (0, 1) if kind is jaxcpd.ONNC else (1, 2)
    expected = 2 * networks * (start + 0.1 * np.arange(4))
    np.testing.assert_allclose(info.dissimilarity[3:], expected, atol=1e-6)


def test_parts_that_cannot_work_are_refused():
    with pytest.raises(TypeError, match="loss is 'kliep'"):
        jaxcpd.ONNC(loss="kliep")
    with pytest.raises(ValueError, match="Pass alpha or loss"):
        jaxcpd.ONNR(loss=jnp.dot, alpha=0.5)
    with pytest.raises(ValueError, match=r"dissimilarity must give one number.*\(10,\)"):
        jaxcpd.run(jaxcpd.ONNC(dissimilarity=jnp.subtract), ROWS, KEY)


def test_an_nnx_module_learns_and_is_left_as_it_was():
    module = Stateful(0)
    before = np.array(module.outer.kernel[...])
    algorithm = jaxcpd.ONNC(lag=30, batch_size=5, network=module, learning_rate=0.05)
    assert jaxcpd.change_points(algorithm, ROWS) == pytest.approx([150], abs=15)
    np.testing.assert_array_equal(module.outer.kernel[...], before)
    assert module.drop.rngs.count[...] == 0
    (learner,) = algorithm.init(KEY, 1).learners
    first, collections = outputs_on(algorithm.network, learner, ROWS)
    second, _ = outputs_on(algorithm.network, learner._replace(collections=collections), ROWS)
    assert not np.allclose(first, second)  # dropout draws anew at each step


def test_an_nnx_module_starts_from_the_weights_that_it_had_when_passed():
    module = nnx.Linear(1, 1, rngs=nnx.Rngs(0))
    algorithm, expected = jaxcpd.ONNC(network=module), module(ROWS)[:, 0]
    module.bias[...] += 1
    assert algorithm != jaxcpd.ONNC(network=module)
    np.testing.assert_allclose(algorithm.predict(algorithm.init(KEY, 1), ROWS), expected, 1e-6)


@pytest.mark.parametrize(
    "make",
    [
        lambda size: nn.Sequential([nn.Dense(size), nn.tanh, nn.Dense(1)]),
        lambda size: Projection(np.ones((1, size))),
        Stateful,
    ],
    ids=["sequential", "array", "nnx"],
)
def test_any_configuration_is_a_static_setting_of_a_program(make):
    one, other = (jaxcpd.ONNR(network=make(size)) for size in (2, 3))
    assert len({one, dataclasses.replace(one), other}) == 2
    assert jax.tree.structure(one) != jax.tree.structure(other)
    program = Program(lambda rows, *, method: rows + (method == one))
    answers = [program(local_devices()[0], 0, method=method) for method in (one, other)]
    assert answers == [1, 0]


def test_the_recommended_and_offline_configurations_pickle():
    for algorithm in (jaxcpd.ONNR.recommended(lag=30), jaxcpd.Offline(lag=30)):
        assert pickle.loads(pickle.dumps(algorithm)) == algorithm
