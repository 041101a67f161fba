"""Tile shapes, and that every way of running a tile gives the same values."""

import jax
import numpy as np
import optax
import pytest

from jaxcpd import ONNC, ONNR
from jaxcpd.running import backends, driver


@pytest.mark.parametrize("platform", ["cpu", "gpu", "tpu"])
def test_any_number_of_lanes_needs_few_shapes_that_divide_evenly(platform):
    for algorithm, features in [(ONNC(), 1), (ONNR(batch_size=100), 784)]:
        widths = {backends.tile_width(platform, algorithm, features, n) for n in range(1, 9000, 7)}
        assert len(widths) <= (1 if platform == "cpu" else 12)
        for width in widths:
            shape = backends.tiling(platform, algorithm, features, width)
            assert shape.width % shape.group == shape.steps % shape.chunk == 0


def test_an_accelerator_gets_one_wide_vmap():
    shape = backends.tiling("gpu", ONNC(), 1, backends.tile_width("gpu", ONNC(), 1, 500))
    assert (shape.width, shape.group, shape.fused) == (512, 512, False)


def test_only_small_known_steps_become_one_function():
    def fused(features=1, **settings):
        return backends.tiling("cpu", ONNC(**settings), features, 32).fused

    assert fused()
    assert fused(64, hidden=(32,), optimizer=optax.sgd)
    assert not fused(64)
    assert not fused(hidden=(8, 8))
    assert not fused(optimizer=optax.lbfgs)


def test_the_accelerators_tiling_gives_the_cpus_values(float64, monkeypatch):
    algorithms = [
        ONNC(batch_size=4, optimizer=optax.adamw, learning_rate=0.001 * n) for n in range(1, 20)
    ]
    sides = np.random.default_rng(0).standard_normal((2, 19, 4 * 530, 2))

    def values():
        return driver.Tile(algorithms, 32, 2, 0, jax.devices("cpu")[0]).advance(*sides)

    expected = values()
    monkeypatch.setattr(driver, "tiling", lambda _, *shape: backends.tiling("gpu", *shape))
    np.testing.assert_allclose(values(), expected, rtol=0, atol=1e-9)
    assert expected.std(axis=1).min() > 1e-3
