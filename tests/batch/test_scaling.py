import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from jaxcpd.batch.scaling import moving_sum, window_mean_and_spread


@pytest.mark.parametrize(("span", "every"), [(2, 1), (7, 1), (101, 1), (16, 2), (110, 10)])
def test_window_moments_survive_an_offset_and_a_wild_value(span, every):
    rows = 1e6 + np.random.default_rng(0).standard_normal((2, 400, 3))
    rows[0, 50] = 1e30
    windows = sliding_window_view(rows, span, axis=1)[:, ::every]
    mean, spread = window_mean_and_spread(rows, span, every)
    np.testing.assert_allclose(mean, windows.mean(axis=3), rtol=1e-12)
    np.testing.assert_allclose(spread, windows.std(axis=3), rtol=1e-7)


def test_moving_sum():
    assert moving_sum(np.array([[1, 2, 4, 8]]), 3).tolist() == [[7, 14]]
