"""The false-alarm rate and the delay, on a fleet of one-channel streams."""

import json

import numpy as np
import pytest

from experiments.stream.noise import NOISES, with_change
from jaxcpd import Monitor
from jaxcpd.watcher import calibration

STREAMS = 8
LEAST_RATIO = 0.8  # of the measured rows between false alarms to the promised


def alarms_over_promise(noise, promise=20_000, *, rows=2500, told=None, **settings):
    """The promise allows 20 alarms, in many short streams."""
    shape, random = (STREAMS, rows, 1), np.random.default_rng(0)
    settings |= {"rows_between_false_alarms": told or promise, "streams": STREAMS}
    rounds = range(20 * promise // (STREAMS * rows))
    return sum(len(Monitor(**settings).update(NOISES[noise](random, shape))) for _ in rounds) / 20


@pytest.mark.filterwarnings("ignore:A season")
@pytest.mark.parametrize(
    ("noise", "settings"),
    [
        *((noise, {}) for noise in NOISES if "channels" not in noise),
        ("Gaussian", {"lag": 10}),
        ("Gaussian", {"lag": 300}),
        ("faint wander", {"rows": 50_000}),
        ("faint wander", {"promise": 1000}),
        ("Poisson with a cycle of 24", {"season": 24}),
        ("Poisson with a cycle of 30.44", {"season": 30.44}),
    ],
    ids=str,
)
def test_false_alarms_keep_the_promise_from_the_first_rows_on(noise, settings):
    assert alarms_over_promise(noise, **settings) <= 1 / LEAST_RATIO


def test_a_threshold_that_is_too_low_would_be_seen():
    assert alarms_over_promise("faint wander", told=2000) > 1 / LEAST_RATIO


def test_the_thresholds_belong_to_the_shipped_weights():
    table = json.loads(calibration.THRESHOLDS.read_text())
    assert table["weights"] == calibration.stream_weights().digest
    assert (np.diff(table["thresholds"], axis=1) > 0).all()
    assert calibration.WEIGHTS.stat().st_size < 2**20


@pytest.mark.parametrize(
    "within",
    [
        5,
        pytest.param(3, marks=pytest.mark.xfail(strict=True, reason="One is placed 5 rows early.")),
    ],
)
def test_a_shift_of_three_deviations_is_flagged_within_ten_rows(within):
    starts = 500 + 11 * np.arange(STREAMS)
    rows = with_change(np.random.default_rng(0), "mean", 3, starts, 1500)
    alarms = Monitor(streams=STREAMS).update(rows)
    assert sorted(alarm.stream for alarm in alarms) == list(range(STREAMS))
    assert all(0 < alarm.raised_at - starts[alarm.stream] <= 10 for alarm in alarms)
    assert all(abs(alarm.change_point - starts[alarm.stream]) <= within for alarm in alarms)


def test_frequent_changes_do_not_dull_the_monitor():
    random = np.random.default_rng(1)
    starts = random.integers(100, 300, 19).cumsum()
    segment = starts.searchsorted(np.arange(starts[-1] + 100), "right")
    alarms = Monitor(streams=STREAMS).update(
        random.normal(size=(STREAMS, len(segment))) + 3 * (segment % 2)
    )
    found = {
        (a.stream, segment[a.raised_at])
        for a in alarms
        if a.raised_at - starts[segment[a.raised_at] - 1] < 60
    }
    assert len(found) == len(alarms) == 19 * STREAMS


def test_streams_of_a_fleet_do_not_affect_each_other():
    rng = np.random.default_rng(2)
    calm = rng.normal(size=(STREAMS, 1000))
    calm[3, 500:] += 2
    wild = rng.standard_cauchy((STREAMS, 1000)).cumsum(axis=1)
    wild[0], wild[3] = np.nan, calm[3]
    one, other = Monitor(streams=STREAMS), Monitor(streams=STREAMS)
    assert one.update(calm) == [alarm for alarm in other.update(wild) if alarm.stream == 3] != []
    for name, array in one._stream.fleet.saved().items():
        np.testing.assert_equal(array[3], other._stream.fleet.saved()[name][3])


def test_a_fleet_refuses_a_transposed_chunk():
    with pytest.raises(ValueError, match=r"\(8, rows, 1\)"):
        Monitor(streams=STREAMS).update(np.zeros((100, STREAMS)))
