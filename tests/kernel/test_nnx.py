"""NNX modules as the network."""

import dataclasses

import jax
import numpy as np
import pytest

import jaxcpd
from jaxcpd.batch.devices import local_devices
from jaxcpd.batch.programs import Program
from jaxcpd.kernel.training import outputs_on

# It leans on JAX's internals, so a new JAX can break its import until flax catches up.
nnx = pytest.importorskip("flax.nnx", exc_type=ImportError)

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


def test_an_nnx_module_is_a_static_setting_of_a_program():
    one, other = (jaxcpd.ONNR(network=Stateful(seed)) for seed in (2, 3))
    assert len({one, dataclasses.replace(one), other}) == 2
    assert jax.tree.structure(one) != jax.tree.structure(other)
    program = Program(lambda rows, *, method: rows + (method == one))
    assert [program(local_devices()[0], 0, method=method) for method in (one, other)] == [1, 0]
