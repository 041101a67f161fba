"""A caller's own loss and score, and configurations as keys."""

import dataclasses
import pickle

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxcpd
from jaxcpd.batch.devices import local_devices
from jaxcpd.batch.programs import Program

ROWS = np.random.default_rng(1).standard_normal((300, 1)).astype(np.float32)
ROWS[150:] += 4
KEY = jax.random.key(0)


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


@pytest.mark.parametrize(
    "make",
    [
        lambda size: nn.Sequential([nn.Dense(size), nn.tanh, nn.Dense(1)]),
        lambda size: Projection(np.ones((1, size))),
    ],
    ids=["sequential", "array"],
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
