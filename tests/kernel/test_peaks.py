import jax
import numpy as np
import pytest

import jaxcpd
from jaxcpd.kernel import permutation
from jaxcpd.kernel.peaks import Peaks

ROWS = np.arange(2000)


def triangle(at, height):
    return height * np.maximum(1 - abs(ROWS - at) / 100, 0)


def test_the_threshold_is_a_height_above_a_drifting_level():
    score = triangle(600, 1) + triangle(1400, 5) + 3 + ROWS / 2e3 + 0.03 * np.sin(ROWS / 25)
    assert len(jaxcpd.peaks(score, lag=100)) > 5
    assert jaxcpd.peaks(score, lag=100, threshold=0.9) == pytest.approx([600, 1400], abs=3)
    assert jaxcpd.peaks(score, lag=100, threshold=1.1) == pytest.approx([1400], abs=3)
    assert jaxcpd.peaks(score, lag=100, threshold=4.9, delay=15) == pytest.approx([1385], abs=3)
    assert jaxcpd.peaks(score, lag=100, threshold=5.1) == []


def test_neither_a_flat_score_nor_its_unscored_ends_make_a_peak():
    assert jaxcpd.peaks(np.zeros(500), lag=50) == []
    assert jaxcpd.peaks(np.pad(np.full(400, 0.3), 50), lag=50) == []
    assert jaxcpd.peaks(triangle(700, 1), lag=100, threshold=0.01) == [700]


@pytest.mark.parametrize(
    ("score", "options", "message"),
    [
        ([0, 1, np.nan], {}, "not finite at row 2"),
        (np.ones((3, 50)), {}, "Pass one score"),
        ([], {}, "Pass one score"),
        (ROWS, {"threshold": -1}, "threshold is -1"),
        (ROWS, {"lag": 0}, "lag is 0"),
    ],
)
def test_bad_input_is_refused(score, options, message):
    with pytest.raises(ValueError, match=message):
        jaxcpd.peaks(score, **{"lag": 10} | options)


def peaks(*heights):
    return Peaks(np.arange(len(heights)), np.array(heights, float))


def significant(found, null, false_alarm):
    return found.rows[permutation.p_values(found.heights, null) <= false_alarm].tolist()


def test_exactly_two_of_fifty_exchangeable_series_get_a_report():
    group = [peaks(*row) for row in np.random.default_rng(1).exponential(size=(50, 6))]
    assert permutation.copies_needed(0.05) == 49
    reports = [
        significant(one, group[:place] + group[place + 1 :], 0.05)
        for place, one in enumerate(group)
    ]
    assert sum(map(bool, reports)) == 2


def test_clear_peaks_lower_the_threshold_for_the_others():
    null = [peaks(2)] * 6 + [peaks(1)] * 43  # a copy has 0.122 peaks as high as 1.5
    assert significant(peaks(9, 1.5, 0.5), null, 0.05) == [0]
    assert significant(peaks(9, 1.5, 0.5, 9), null, 0.05) == [0, 1, 3]
    assert significant(peaks(*[1.5] * 9), null, 0.05) == []


def test_a_shuffle_keeps_every_row_and_whole_blocks():
    rows = permutation.shuffled(np.arange(23), 5, np.random.default_rng(1))
    assert sorted(rows) == list(range(23)) != rows.tolist()
    assert np.count_nonzero(np.diff(rows) % 23 != 1) <= 4


@pytest.mark.parametrize(("delay", "threshold"), [(0, 0), (6, 0.3)])
def test_peaks_of_a_fixed_shape_are_the_highest_of_the_list(delay, threshold):
    scores = np.random.default_rng(0).standard_normal((20, 600), np.float32).cumsum(axis=1) / 4
    scores[:, :15] = scores[:, -40:] = 0
    options = {"lag": 40, "delay": delay, "threshold": threshold}
    every, two = (
        jax.jit(jax.vmap(lambda one, size=size: jaxcpd.peaks(one, size=size, **options)))(scores)
        for size in (15, 2)
    )
    for score, rows, heights in zip(scores, *every, strict=True):
        assert sorted(rows[rows >= 0].tolist()) == jaxcpd.peaks(score, **options) != []
        assert (np.diff(heights) <= 0).all() and (rows[-1], heights[-1]) == (-1, 0)
    np.testing.assert_array_equal(two.rows, every.rows[:, :2])
