"""Seasons, shapes, large steps, drifts, and the options that say which changes are wanted."""

import pickle
import warnings

import numpy as np
import pytest

from jaxcpd import Monitor, metrics, synthetic

STREAMS = 8
TIME = np.arange(3000)
GENTLE = pytest.mark.xfail(strict=True, reason="A young stream's gentle ramp passes for wander.")


def noise():
    return np.random.default_rng(0).normal(size=(STREAMS, len(TIME)))


def alarms_by_stream(rows, promise=1e6, **settings):
    alarms = Monitor(streams=STREAMS, rows_between_false_alarms=promise, **settings).update(rows)
    return [[alarm for alarm in alarms if alarm.stream == stream] for stream in range(STREAMS)]


def traffic(period=24):
    rate = 200 * (1 + 0.7 * np.sin(2 * np.pi * TIME / period)) * np.where(TIME < 2000, 1, 0.6)
    return np.random.default_rng(0).poisson(rate, (STREAMS, len(TIME)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("period", [7, 24, 30.44, 168])
def test_a_drop_under_a_given_season_is_one_prompt_alarm(period):
    for (alarm,) in alarms_by_stream(traffic(period), season=period):
        assert 2000 <= alarm.raised_at < 2024 and alarm.kind == "level"


def test_a_season_that_was_not_given_is_suggested_once_and_allowed_for():
    with pytest.warns(UserWarning, match="pass season=24") as notices:
        found = alarms_by_stream(traffic())
    assert len(notices) == 1
    assert all(2000 <= alarm.raised_at < 2024 for (alarm,) in found)


def test_a_notice_made_an_error_costs_no_alarm():
    with warnings.catch_warnings(action="error", record=True) as shown:
        assert all(alarms_by_stream(traffic()))
    assert len(shown) == 1


def test_one_hump_that_becomes_two_is_a_change_of_shape():
    rows = noise()
    rows[:, 1500:] = 0.95 * np.sign(rows[:, :1500]) + 0.3 * rows[:, 1500:]
    for (alarm,) in alarms_by_stream(rows, lag=200):
        assert abs(alarm.change_point - 1500) < 60 and alarm.kind == "shape"


def test_a_channel_that_comes_to_follow_another_is_a_change_of_shape():
    rows = noise()[:2].T
    rows[1500:, 1] = 0.6 * rows[1500:, 1] + 0.8 * rows[1497:-3, 0]
    (alarm,) = Monitor(2, lag=200).update(rows)
    assert (sorted(alarm.channels), alarm.kind) == ([0, 1], "shape")
    assert abs(alarm.change_point - 1500) < 60


@pytest.mark.parametrize("lag", [10, 100])
@pytest.mark.parametrize(
    "promise",
    [1e5, pytest.param(1e6, marks=pytest.mark.xfail(strict=True, reason="It takes up to 9 rows."))],
)
def test_a_huge_step_is_found_at_once_and_placed_exactly(lag, promise):
    starts = 500 + np.arange(STREAMS)
    found = alarms_by_stream(noise() + 20 * (starts[:, None] <= TIME), promise, lag=lag)
    for (alarm,), start in zip(found, starts, strict=True):
        assert (alarm.change_point, alarm.kind) == (start, "level")
        assert alarm.raised_at - start <= 6


@pytest.mark.parametrize(
    "slope", [*(pytest.param(one, marks=GENTLE) for one in (0.003, 0.01)), 0.05, -5]
)
def test_a_ramp_raises_an_alarm_where_it_starts_and_another_where_it_ends(slope):
    for start, end in alarms_by_stream(noise() + slope * np.clip(TIME - 500, 0, 1700)):
        assert 500 < start.raised_at < 900 and end.raised_at > 2200
        assert abs(slope) < 1 or start.kind == end.kind == "slope"


@pytest.mark.parametrize(
    "start",
    [150, pytest.param(40, marks=pytest.mark.xfail(strict=True, reason="It comes too early."))],
)
def test_a_huge_step_is_found_in_a_young_stream(start):
    assert all(alarms_by_stream((noise() + 20 * (start <= TIME))[:, :400], 1e5, lag=20))


def test_a_step_on_a_ramp_is_still_found():
    rows = noise() + 0.05 * np.maximum(TIME - 500, 0) + 2 * (TIME >= 2000)
    assert all(abs(step.change_point - 2000) <= 8 for _, step in alarms_by_stream(rows))


@pytest.mark.parametrize(
    ("filters", "expected"),
    [
        ({}, [600, 1200, 1800, 2400]),
        ({"min_shift": 4}, [1200, 2400]),
        ({"min_shift": "4%"}, [1200, 2400]),
        ({"direction": "down"}, [1800, 2400]),
        ({"direction": "up", "min_shift": 4}, [1200]),
    ],
    ids=str,
)
def test_only_wanted_changes_are_reported(filters, expected):
    rows = noise() + np.repeat([100, 102, 108, 106, 100], 600)
    for alarms in alarms_by_stream(rows, **filters):
        np.testing.assert_allclose([alarm.change_point for alarm in alarms], expected, atol=8)


@pytest.mark.parametrize("promise", [1e5, pytest.param(1e6, marks=GENTLE)])
def test_a_ramp_is_reported_once_it_has_moved_by_min_shift(promise):
    rows = noise() + 0.02 * np.maximum(TIME - 500, 0)
    for (alarm,) in alarms_by_stream(rows, promise, min_shift=10):
        assert 950 < alarm.raised_at < 1100 and alarm.kind == "slope"


@pytest.mark.filterwarnings("ignore:A season")
@pytest.mark.parametrize("settings", [{}, {"min_shift": 3}, {"season": 24}], ids=str)
def test_chunks_and_saves_make_no_difference_to_any_kind(settings, assert_same_state):
    rows = noise()
    rows[0], rows[1] = traffic()[0], traffic(50.3)[1]
    rows[2] += 0.03 * np.clip(TIME - 500, 0, 1500)
    rows[3] = rows[3].cumsum()
    rows[4] += 3.2 * (TIME // 430 % 2)
    rows[5, 700:1900] = np.nan
    whole, cut = (Monitor(streams=STREAMS, **settings) for _ in range(2))
    alarms, places = [], np.sort(np.random.default_rng(1).integers(0, len(TIME), 40))
    for chunk in np.split(rows, places, axis=1):
        alarms += cut.update(chunk)
        cut = pickle.loads(pickle.dumps(cut))
    assert list(map(repr, alarms)) == list(map(repr, whole.update(rows))) != []
    assert_same_state(cut, whole)


@pytest.mark.parametrize(
    "generate",
    [
        pytest.param(
            synthetic.mean_jumps, marks=pytest.mark.xfail(strict=True, reason="Its F1 is 0.749.")
        ),
        synthetic.variance_jumps,
        synthetic.cov_jumps,
    ],
)
def test_close_changes_pass_for_neither_a_drift_nor_overdispersion(generate):
    scores = []
    for rows, changes in map(generate, range(100, 112)):
        found = [alarm.change_point for alarm in Monitor(rows.shape[1]).update(rows)]
        scores.append(metrics.f1(changes, found))
    assert np.mean(scores) > 0.75
