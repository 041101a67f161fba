"""The false-alarm rate and the delay, on a fleet of one-channel streams."""

import numpy as np
import pytest

from experiments.stream.noise import NOISES, with_change
from jaxcpd import Monitor

STREAMS = 8
LEAST_RATIO = 0.8  # of the measured rows between false alarms to the promised


def measured_over_promise(noise, promise=2000, *, told=None, **settings):
    """With 200 alarms expected, the standard error is 7%."""
    shape = (STREAMS, 200 * promise // STREAMS, 1)
    monitor = Monitor(rows_between_false_alarms=told or promise, streams=STREAMS, **settings)
    return 200 / len(monitor.update(NOISES[noise](np.random.default_rng(0), shape)))


@pytest.mark.parametrize(
    ("noise", "settings"),
    [
        ("Gaussian", {}),
        ("Gaussian", {"lag": 300}),
        ("Cauchy", {}),
        ("Poisson 0.1", {}),
        ("AR(1) 0.7", {}),
        ("Poisson with a cycle of 24", {"season": 24}),
        ("Poisson with a cycle of 30.44", {"season": 30.44}),
    ],
    ids=str,
)
def test_false_alarms_keep_the_promise(noise, settings):
    assert LEAST_RATIO < measured_over_promise(noise, **settings) < 2


def test_twice_the_promised_false_alarms_would_be_seen():
    assert measured_over_promise("Gaussian", told=1000) < LEAST_RATIO


@pytest.mark.parametrize("noise", ["AR(2) 0.4, 0.3", "exp of AR(1) 0.7"])
def test_overdispersion_that_the_filter_misses_is_allowed_for(noise):
    assert measured_over_promise(noise) > LEAST_RATIO


def test_a_shift_of_three_deviations_is_flagged_within_ten_rows():
    starts = 500 + 11 * np.arange(STREAMS)
    rows = with_change(np.random.default_rng(0), "mean", 3, starts, 1500)
    alarms = Monitor(streams=STREAMS).update(rows)
    assert sorted(alarm.stream for alarm in alarms) == list(range(STREAMS))
    assert all(0 < alarm.raised_at - starts[alarm.stream] <= 10 for alarm in alarms)
    assert all(abs(alarm.change_point - starts[alarm.stream]) <= 3 for alarm in alarms)


def test_frequent_changes_do_not_dull_the_monitor():
    rows = np.random.default_rng(1).normal(size=(STREAMS, 4000)) + 3 * (np.arange(4000) // 200 % 2)
    with pytest.warns(UserWarning, match="season of 400 rows .* may be raising alarms"):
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
    for name, array in one._fleet.saved().items():
        np.testing.assert_equal(array[3], other._fleet.saved()[name][3])


def test_a_fleet_refuses_a_transposed_chunk():
    with pytest.raises(ValueError, match=r"\(8, rows, 1\)"):
        Monitor(streams=STREAMS).update(np.zeros((100, STREAMS)))


def test_a_fleet_with_a_short_history_is_as_quick_on_a_faint_shift(monkeypatch):
    rows = with_change(np.random.default_rng(0), "mean", 0.75, np.full(STREAMS, 2500), 2700)
    expected = [alarm.raised_at for alarm in Monitor(streams=STREAMS).update(rows)]
    monkeypatch.setattr(Settings, "history", 1024)  # as in a fleet of hundreds
    assert [alarm.raised_at for alarm in Monitor(streams=STREAMS).update(rows)] == expected != []
