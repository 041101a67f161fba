import numpy as np

from experiments.datasets import Labelled
from experiments.stream.real import mark

SERIES = Labelled("three changes", np.zeros((2000, 1)), np.array([100, 200, 1000]))


def test_an_alarm_counts_only_for_the_latest_change_and_only_if_soon():
    marks = mark(SERIES, [(50, 40), (230, 100), (260, 200), (1600, 1000)])
    assert marks["delays"] == [None, 30, None] and marks["timely_f1"] == 2 / 7


def test_covering_is_by_place_and_also_by_the_row_of_raising():
    marks = mark(SERIES, [(130, 100), (230, 200), (1030, 1000)])
    assert marks["covering"] == 1 > marks["covering_as_raised"]
