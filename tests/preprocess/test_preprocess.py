import numpy as np
import pytest
from scipy import ndimage, stats

from jaxcpd.preprocess import clock, ranks, scaling, smoothing, spectrum

VALUES = np.random.default_rng(0).standard_normal(60)


def test_the_median_of_five():
    expected = ndimage.median_filter(VALUES, 5, mode="mirror")
    np.testing.assert_array_equal(smoothing.median_of_five(VALUES), expected)


@pytest.mark.parametrize("width", [1, 4, 7, 60, 99])
def test_the_running_mean(width):
    firsts = (np.arange(60) - width // 2).clip(0, max(60 - width, 0))
    expected = [VALUES[first : first + width].mean() for first in firsts]
    np.testing.assert_allclose(smoothing.running_mean(VALUES, width), expected)


def test_equal_values_are_ranked_at_random_and_others_keep_their_order():
    values = np.random.default_rng(0).poisson(0.7, 3000).astype(float)
    untied, mirrored = (
        ranks.untied(scaling.make_channel(0, None, sign * values).scores, np.array([3000]))
        for sign in (1, -1)
    )
    quantiles = stats.norm.ppf(np.arange(0.5, 3000) / 3000)
    np.testing.assert_allclose(np.sort(untied), quantiles, atol=1e-3)
    assert (np.diff(values[untied.argsort()]) >= 0).all()
    assert abs(stats.spearmanr(untied[values == 0], np.flatnonzero(values == 0)).statistic) < 0.1
    np.testing.assert_array_equal(mirrored, -untied)


@pytest.mark.parametrize("reach", [3, 40, 100])
def test_the_usual_height_of_a_spectrum(reach):
    expected = [VALUES[max(bin - reach - 1, 0) : bin + reach].mean() for bin in range(61)]
    np.testing.assert_allclose(spectrum._window_means(VALUES[None], reach)[0], expected, atol=1e-6)


@pytest.mark.parametrize(
    ("times", "points"),
    [
        ([0, 60, 120, 180], [0, 1, 2, 3]),
        ([0, 61, 119, 182, 360], [0, 1, 2, 3, 6]),
        ([0, 7, 14, 21, 22, 23], [0, 7, 14, 21, 22, 23]),
        ([0, 1, 1, 2], [0, 1, 2, 3]),
    ],
)
def test_times_become_points_of_a_grid(times, points):
    assert clock.spaced(np.array(times)).tolist() == points


def test_a_gap_of_years_takes_little_room():
    assert 400 < clock.spaced(np.r_[np.arange(50), 1e12 + np.arange(50)])[-1] <= 800
