"""The false-alarm rate and the delay, on a fleet of one-channel streams."""

import numpy as np
import pytest

from experiments.stream.noise import NOISES, with_change
from jaxcpd import Monitor

STREAMS = 8


def measured_over_promise(noise, lag, promise):
    shape = (STREAMS, 50 * promise // STREAMS, 1)
    monitor = Monitor(lag=lag, rows_between_false_alarms=promise, streams=STREAMS)
    return 50 / len(monitor.update(NOISES[noise](np.random.default_rng(0), shape)))


@pytest.mark.parametrize(
    ("noise", "lag", "promise"),
    [
        ("Gaussian", 100, 1000),
        ("Gaussian", 300, 5000),
        ("Cauchy", 100, 3000),
        ("Poisson 0.1", 100, 3000),
        ("AR(1) 0.7", 100, 3000),
    ],
)
def test_false_alarms_keep_the_promise(noise, lag, promise):
    assert 0.5 < measured_over_promise(noise, lag, promise) < 2


@pytest.mark.parametrize("noise", ["AR(2) 0.4, 0.3", "exp of AR(1) 0.7"])
def test_wander_that_the_filter_misses_is_allowed_for(noise):
    assert measured_over_promise(noise, 100, 5000) > 0.5


def test_a_shift_of_three_deviations_is_flagged_within_forty_rows():
    starts = 500 + 11 * np.arange(STREAMS)
    rows = with_change(np.random.default_rng(0), "mean", 3, starts, 1500)
    alarms = Monitor(streams=STREAMS).update(rows)
    assert sorted(alarm.stream for alarm in alarms) == list(range(STREAMS))
    assert all(0 < alarm.raised_at - starts[alarm.stream] <= 40 for alarm in alarms)
    assert all(abs(alarm.change_point - starts[alarm.stream]) <= 3 for alarm in alarms)


def test_frequent_changes_do_not_dull_the_monitor():
    rows = np.random.default_rng(1).normal(size=(STREAMS, 4000)) + 3 * (np.arange(4000) // 200 % 2)
    alarms = Monitor(streams=STREAMS).update(rows)
    found = {(a.stream, a.raised_at // 200) for a in alarms if a.raised_at % 200 < 60}
    assert len(found) == len(alarms) == 19 * STREAMS


def test_streams_of_a_fleet_do_not_affect_each_other():
    rng = np.random.default_rng(2)
    calm = rng.normal(size=(STREAMS, 1000))
    calm[3, 500:] += 2
    wild = rng.standard_cauchy((STREAMS, 1000)).cumsum(axis=1)
    wild[0], wild[3] = np.nan, calm[3]
    one, other = Monitor(streams=STREAMS), Monitor(streams=STREAMS)
    assert one.update(calm) == [alarm for alarm in other.update(wild) if alarm.stream == 3] != []
    for name, array in one._running.arrays().items():
        np.testing.assert_equal(array[3], other._running.arrays()[name][3])


def test_a_fleet_refuses_a_transposed_chunk():
    with pytest.raises(ValueError, match=r"\(8, rows, 1\)"):
        Monitor(streams=STREAMS).update(np.zeros((100, STREAMS)))
