"""The promise, on few series. `python -m experiments defaults` measures it on many."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

import jaxcpd
from experiments.defaults.detectors import ours
from experiments.defaults.false_alarms import HARD_KINDS, KINDS, autoregression, rate

INDEPENDENT = [kind for kind in KINDS if kind.startswith(("Gaussian", "Student", "Poisson"))]
COUNT = 400


def keeps_the_promise(detector, kinds):
    """A detector at 5% passes 99 times in 100, and one at 10% fails 9 times in 10 or more."""
    count = COUNT * len(kinds)
    reports = count * np.mean([rate(detector, kind, 1, COUNT, rows=1000) for kind in kinds])
    return round(reports) <= stats.binom.ppf(0.99, count, 0.05)


@pytest.mark.parametrize("kind", KINDS | HARD_KINDS)
def test_series_with_no_change_are_rarely_reported(kind):
    assert keeps_the_promise(ours, [kind])


@pytest.mark.parametrize("kind", ["Gaussian", "Random walk"])
def test_a_long_series_keeps_the_promise(kind):
    assert rate(ours, kind, 1, 200, rows=20_000) <= stats.binom.ppf(0.99, 200, 0.05) / 200


def test_flags_among_many_channels_are_no_change_of_shape():
    batch = np.random.default_rng(1).standard_normal((40, 4000, 20))
    batch[..., :4] = np.digitize(batch[..., :4], [0.1, 0.3])
    assert sum(map(bool, ours(batch))) <= stats.binom.ppf(0.99, len(batch), 0.05)


def test_lively_spells_that_come_and_go_are_no_change():
    random = np.random.default_rng(1)
    logs = np.array([0.175 * autoregression(0.9, random, 2000) for _ in range(150)])
    assert sum(map(bool, ours(random.normal(0, np.exp(logs))))) <= stats.binom.ppf(0.99, 150, 0.05)


def test_a_step_in_dependent_noise_is_not_found_a_second_time():
    random = np.random.default_rng(5)
    batch = [KINDS["AR(1) 0.7"](random, 2000) + 4 * (np.arange(2000) >= 900) for _ in range(100)]
    assert np.mean([len(found) == 1 for found in ours(batch)]) >= 0.85


def test_a_broken_promise_would_be_caught():
    assert stats.binom.cdf(stats.binom.ppf(0.99, COUNT, 0.05), COUNT, 0.1) < 0.1
    assert not keeps_the_promise(partial(ours, false_alarm=0.5), ["Gaussian"])


@pytest.mark.xfail(strict=True, reason="fitted to the worst noise, the p-values are cautious here")
def test_twice_the_promise_would_be_caught():
    assert not keeps_the_promise(partial(ours, false_alarm=0.12), INDEPENDENT)


SELDOM = pytest.mark.xfail(strict=True, reason="white noise gets 9% where 30% are allowed")


@pytest.mark.parametrize("least", [0.02, pytest.param(0.1, marks=SELDOM)])
def test_the_knob_turns_both_ways(least):
    strict, loose = (
        rate(partial(ours, false_alarm=level), "Gaussian", 1, 150, rows=300)
        for level in (0.005, 0.3)
    )
    assert strict <= 0.02 and least < loose < 0.38


def test_the_promise_can_cover_a_whole_batch():
    batch = np.random.default_rng(1).standard_normal((150, 300))
    batch[7, 100:] += 2
    results = jaxcpd.detect_many(batch, false_alarm_per="batch")
    assert [index for index, found in enumerate(results) if found.change_points] == [7]
