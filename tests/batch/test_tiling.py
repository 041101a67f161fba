"""Tile shapes."""

import optax
import pytest

from jaxcpd import ONNC, ONNR
from jaxcpd.batch import backends


@pytest.mark.parametrize("wide", [False, True])
def test_any_number_of_lanes_needs_few_shapes_that_divide_evenly(wide):
    for algorithm, features in [(ONNC(), 1), (ONNR(batch_size=100), 784)]:
        widths = {backends.tile_width(wide, algorithm, features, n) for n in range(1, 9000, 7)}
        assert len(widths) <= (12 if wide else 1)
        for width in widths:
            shape = backends.tiling(wide, algorithm, features, width)
            assert shape.width % shape.group == shape.steps % shape.chunk == 0


def test_an_accelerator_gets_one_wide_vmap():
    shape = backends.tiling(True, ONNC(), 1, backends.tile_width(True, ONNC(), 1, 500))
    assert (shape.width, shape.group, shape.fused) == (512, 512, False)


def test_only_small_known_steps_become_one_function(monkeypatch):
    monkeypatch.setattr(backends, "is_on", lambda trick: True)

    def fused(features=1, **settings):
        return backends.tiling(False, ONNC(**{"hidden": (100,)} | settings), features, 32).fused

    assert fused()
    assert fused(64, hidden=(32,), optimizer=optax.sgd)
    assert not fused(64)
    assert not fused(hidden=None)
    assert not fused(hidden=(8, 8))
    assert not fused(optimizer=optax.lbfgs)
