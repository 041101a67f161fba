"""Each metric against its definition, worked out by brute force."""

from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from jaxcpd import metrics

LENGTH = 40
points = st.lists(st.integers(1, LENGTH - 1), unique=True, max_size=8)


def segments(change_points):
    return [set(range(*ends)) for ends in pairwise([0, *sorted(change_points), LENGTH])]


@given(points, points, st.integers(1, 12))
def test_matching_finds_the_most_pairs(true, found, margin):
    near = abs(np.subtract.outer(true, found)) < margin
    hits = near[linear_sum_assignment(near, maximize=True)].sum()
    precision, recall = hits / len(found) if found else 1, hits / len(true) if true else 1
    assert metrics.precision(true, found, margin=margin) == precision
    assert metrics.recall(true, found, margin=margin) == recall
    harmonic = 2 * precision * recall / (precision + recall) if precision + recall else 0
    assert metrics.f1(true, found, margin=margin) == pytest.approx(harmonic)
    papers = near.any(axis=1).mean() if true else 1
    assert metrics.recall(true, found, margin=margin, matching="paper") == papers


def test_only_the_papers_precision_can_pass_one():
    assert metrics.precision([100, 110], [105], matching="paper") == 2
    assert metrics.precision([100, 110], [105]) == 1


@given(points, points)
def test_rand_index_counts_pairs(true, found):
    def together(change_points, i, j):
        return not any(i < point <= j for point in change_points)

    agree = [together(true, *p) == together(found, *p) for p in combinations(range(LENGTH), 2)]
    assert metrics.rand_index(true, found, LENGTH) == pytest.approx(np.mean(agree))


@given(points, points)
def test_covering_weighs_best_overlaps(true, found):
    total = sum(
        len(a) * max(len(a & b) / len(a | b) for b in segments(found)) for a in segments(true)
    )
    assert metrics.covering(true, found, LENGTH) == pytest.approx(total / LENGTH)


def test_a_very_long_series_does_not_overflow():
    assert metrics.rand_index([5 * 10**11], [], 10**12) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: metrics.covering([10], [10, 40], 40), "trailing length"),
        (lambda: metrics.rand_index([10], [10], 40.5), "whole number"),
        (lambda: metrics.f1([1.5], [2]), "flat list of row numbers"),
        (lambda: metrics.f1([np.inf], [2]), "flat list of row numbers"),
        (lambda: metrics.f1([[1]], [2]), "flat list of row numbers"),
        (lambda: metrics.f1([1], [-2]), "flat list of row numbers"),
        (lambda: metrics.f1([1], [2], margin=0), "positive number"),
        (lambda: metrics.f1([1], [2], matching="greedy"), "'one-to-one' or 'paper'"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_delay_is_that_of_the_first_alarm_before_the_next_change():
    found = metrics.delays([100, 200, 300, 400], [50, 100, 130, 310, 305])
    assert found.tolist() == [0, np.inf, 5, np.inf]


def test_the_run_length_is_the_rows_for_each_false_alarm():
    assert (metrics.run_length([10, 700], 1000), metrics.run_length([], 1000)) == (500, np.inf)
    with pytest.raises(ValueError, match="length 500"):
        metrics.run_length([700], 500)
