"""The promise, on few series. `python -m experiments defaults` measures it on many."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

import jaxcpd
from experiments.defaults.detectors import ours
from experiments.defaults.false_alarms import KINDS, rate


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "Random walk"])
def test_series_with_no_change_are_rarely_reported(kind):
    promised = 0.05 if kind.startswith(("Gaussian", "Student", "Poisson")) else 0.1
    assert rate(ours, kind, 1, 60, rows=1000) <= stats.binom.ppf(0.99, 60, promised) / 60


def test_the_knob_turns_both_ways():
    strict, loose = (
        rate(partial(ours, false_alarm=level), "Gaussian", 1, 150, rows=300)
        for level in (0.005, 0.3)
    )
    assert strict <= 0.02 and 0.1 < loose < 0.38


def test_the_promise_can_cover_a_whole_batch():
    batch = np.random.default_rng(1).standard_normal((150, 300))
    batch[7, 100:] += 2
    results = jaxcpd.detect_many(batch, false_alarm_per="batch")
    assert [index for index, found in enumerate(results) if found.change_points] == [7]
