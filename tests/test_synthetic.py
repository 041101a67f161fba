import numpy as np
import pytest

from jaxcpd import synthetic

GENERATORS = [synthetic.mean_jumps, synthetic.variance_jumps, synthetic.cov_jumps]


def long_segments(generator):
    return np.array(np.split(*generator(segment_length=40_000)))


@pytest.mark.parametrize(("generator", "channels"), list(zip(GENERATORS, [1, 1, 2], strict=True)))
def test_shape_change_points_and_seed(generator, channels):
    series, change_points = generator(3)
    assert series.shape == (2000, channels)
    assert list(change_points) == list(range(200, 2000, 200))
    np.testing.assert_array_equal(series, generator(3)[0])
    assert not np.allclose(series, generator(4)[0])


def test_mean_jumps_has_the_papers_means():
    segments = long_segments(synthetic.mean_jumps)[..., 0]
    means = [0, 0.4, 1, 1.8, 2.8, 4, 5.4, 7, 8.8, 10.8]
    np.testing.assert_allclose(segments.mean(axis=1), means, atol=0.02)
    np.testing.assert_allclose(segments.std(axis=1), 1, atol=0.02)


def test_variance_jumps_has_the_papers_deviations():
    segments = long_segments(synthetic.variance_jumps)[..., 0]
    np.testing.assert_allclose(segments.std(axis=1), [1, 1.5, 1, 2, 1, 2.5, 1, 3, 1, 3.5], 0.02)


def test_cov_jumps_has_the_papers_covariances_up_to_the_singular_one():
    correlations = [-0.1, 0.2, -0.3, 0.4, -0.5, 0.6, -0.7, 0.8, -0.9, 1]
    found = [np.cov(segment.T) for segment in long_segments(synthetic.cov_jumps)]
    np.testing.assert_allclose(found, [[[1, c], [c, 1]] for c in correlations], atol=0.03)


def test_an_impossible_length_is_refused():
    with pytest.raises(ValueError, match="segment_length is 0"):
        synthetic.mean_jumps(segment_length=0)
