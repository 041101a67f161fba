"""Rows that carry times."""

import datetime
import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

from jaxcpd import Monitor
from jaxcpd.watcher.clock import LONGEST_GAP
from tests.watcher.test_sensors import persistent
from tests.watcher.test_watch import watch

pytestmark = pytest.mark.filterwarnings("error")
HOURS = pd.date_range("2024-01-01", periods=1600, freq="h")


def load(times, drop=1300):
    """Two channels with a daily season. The first falls at row `drop`."""
    hour = (times.hour + times.minute / 60).to_numpy()
    values = np.random.default_rng(0).normal(size=(len(times), 2))
    values[:, 0] += 20 * np.cos(2 * np.pi * hour / 24) - 8 * (np.arange(len(times)) >= drop)
    return pd.DataFrame(values, times, ["load", "heat"])


def monitor(season="1D"):
    return Monitor(["load", "heat"], season=season)


def check(alarms, table, drop=1300):
    (alarm,) = alarms
    assert (alarm.change_point, alarm.channels) == (drop, ("load",))
    assert (alarm.change_time, alarm.raised_time) == tuple(table.index[[drop, alarm.raised_at]])


@pytest.mark.parametrize("season", [24, "1D", pd.Timedelta(days=1)], ids=str)
@pytest.mark.parametrize(
    "absent", [np.s_[3:8], np.s_[900:907], np.s_[::37], np.s_[500:731]], ids=str
)
def test_a_season_holds_through_absent_rows(season, absent):
    table, watcher = load(HOURS.delete(absent)), monitor(season)
    check(watcher.update(table), table)
    assert watcher.rows_seen == len(table)


def test_without_their_times_the_same_rows_raise_false_alarms():
    assert len(monitor(24).update(load(HOURS.delete(np.s_[900:907])).to_numpy())) > 1


@pytest.mark.parametrize("start", ["2024-02-20", "2024-09-20"])
@pytest.mark.parametrize("step", ["h", "30min"])
def test_a_season_follows_summer_time(start, step):
    times = pd.date_range(start, periods=2600, freq=step, tz="Europe/Berlin")
    check(monitor().update(table := load(times, 2400)), table, 2400)


@pytest.mark.parametrize("zone", ["named", "offsets"])
@pytest.mark.parametrize("as_index", [True, False])
def test_pythons_datetimes_keep_their_zone_across_summer_time(zone, as_index):
    table = load(pd.date_range("2024-02-20", periods=1600, freq="h", tz="Europe/Berlin"))
    times = list(table.index.to_pydatetime())
    if zone == "offsets":
        times = [datetime.datetime.fromisoformat(time.isoformat()) for time in times]
    chunk = table.set_axis(pd.Index(times, dtype=object)) if as_index else table.to_numpy()
    check(monitor().update(chunk, None if as_index else times), table)


@pytest.mark.parametrize(("step", "rows"), [("30min", 48), ("h", 24), ("15min", 96)])
def test_a_season_that_the_times_suggest_is_taken_at_its_true_length(step, rows):
    table, watcher = load(pd.date_range("2024-01-01", periods=1600, freq=step)), monitor(None)
    table["load"] += 8 * persistent(0.98)[0, :1600] * (np.arange(1600) < 300)
    with pytest.warns(UserWarning, match=f"pass season={rows}\\.") as notices:
        watcher.update(table)
    assert len(notices) == 1 and watcher._stream.fleet.periods == (rows, 7 * rows)


def test_chunks_and_restarts_make_no_difference(assert_same_state, tmp_path):
    table, whole, cut = load(HOURS.delete(np.r_[2, 40:45, 700:830])), monitor(), monitor()
    alarms = []
    for first, stop in zip(
        cuts := [0, 1, 2, 20, 33, 39, 694, 695, 1302], [*cuts[1:], None], strict=True
    ):
        alarms += cut.update(table[first:stop])
        cut.save(tmp_path / "state")
        cut = pickle.loads(pickle.dumps(Monitor.load(tmp_path / "state")))
    assert list(map(repr, alarms)) == list(map(repr, whole.update(table))) != []
    assert_same_state(cut, whole)
    assert cut.season == "1D"


@pytest.mark.parametrize(
    "within",
    [1, pytest.param(0, marks=pytest.mark.xfail(strict=True, reason="It is placed one row late."))],
)
def test_a_gap_of_centuries_is_short_and_hides_no_change(within):
    times = HOURS[:1300].append(HOURS[1300:] + pd.Timedelta(days=70_000, hours=5))
    table, watcher = load(times), monitor()
    alarms = watcher.update(table)
    check(alarms, table, alarms[0].change_point)
    assert abs(alarms[0].change_point - 1300) <= within
    assert watcher._stream.fleet.rows_seen < len(table) + LONGEST_GAP + 24


@pytest.mark.xfail(strict=True, reason="The first row after the gap raises an alarm.")
def test_a_drift_goes_on_across_a_long_gap():
    steps = np.r_[0:1500, 9000:10_000]
    rows = np.random.default_rng(0).normal(size=(2500, 2))
    rows[:, 0] += 0.5 * np.maximum(steps - 200, 0)
    assert [one.raised_at < 300 for one in Monitor(2).update(rows, times=steps)] == [True]


@pytest.mark.parametrize(
    "order",
    [np.r_[0:500, 499:1599], np.r_[0:500, 501, 500, 502:1600], np.r_[0:800, 13:813]],
    ids=["twice", "swapped", "reset"],
)
def test_times_that_do_not_advance_get_one_notice(order):
    table, watcher = load(HOURS[order]), monitor()
    with pytest.warns(UserWarning, match="repeats or runs backwards") as notices:
        alarms = watcher.update(table[:900]) + watcher.update(table[900:])
    check(alarms, table)
    assert len(notices) == 1 and watcher.rows_seen == 1600


def test_a_stream_that_slows_down_is_still_watched(rows):
    seconds = np.r_[np.arange(400), 400 + 60 * np.arange(1300)]
    with pytest.warns(UserWarning, match="counted as they come"):
        alarms = Monitor(2).update(rows, times=seconds)
    np.testing.assert_allclose([one.change_point for one in alarms], [603, 1200], atol=5)


def test_uneven_times_and_weekends_leave_the_rows_as_they_are(rows):
    uneven = np.random.default_rng(1).exponential(size=len(rows)).cumsum()
    assert Monitor(2).update(rows, times=uneven) == Monitor(2).update(rows)
    days, weekly = (
        pd.bdate_range("2020-01-01", periods=len(rows)),
        rows + np.arange(1700)[:, None] % 5,
    )
    assert Monitor(2).update(rows, times=days) == Monitor(2).update(rows)
    assert Monitor(2, season=5).update(weekly, times=days) == Monitor(2, season=5).update(weekly)


def test_a_fleet_shares_its_times():
    times = HOURS.delete(np.s_[900:907])
    noise = np.random.default_rng(1).normal(size=(len(times), 8))
    table = pd.DataFrame(load(times)[["load"]].to_numpy() + noise, times)
    alarms = Monitor(streams=8, season="1D").update(table)
    assert sorted((one.stream, one.change_time) for one in alarms) == [
        (n, times[1300]) for n in range(8)
    ]


def test_an_untimed_state_takes_up_times_later():
    table, watcher = load(HOURS.delete(np.s_[900:907])), monitor(24)
    assert watcher.update(table[:500].to_numpy()) == []
    check(watcher.update(table[500:]), table)


@pytest.mark.parametrize(
    ("season", "times", "message"),
    [
        ("1D", None, "have no times"),
        ("1h", HOURS[:50], "season is 1 steps"),
        ("1D", HOURS[[0] * 50], "do not rise"),
        (24, HOURS[:49], "one time a row"),
        (24, ["soon"] * 50, "no dates"),
    ],
)
def test_times_that_do_not_fit_are_refused_and_change_nothing(season, times, message):
    watcher = monitor(season)
    with warnings.catch_warnings(action="ignore"), pytest.raises(ValueError, match=message):
        watcher.update(np.zeros((50, 2)), times=times)
    np.testing.assert_equal(watcher.__getstate__(), monitor(season).__getstate__())


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M", "%s"])
def test_watch_keeps_time_across_a_restart(form, tmp_path):
    table, state = load(HOURS.delete(np.r_[400:407, 1290:1295])), tmp_path / "state"
    texts = (
        part.to_csv(index_label="time", date_format=form) for part in (table[:1283], table[1283:])
    )
    runs = [watch(text, "--state", state, "--season", "1D") for text in texts]
    (alarm,) = map(json.loads, (runs[0].stdout + runs[1].stdout).splitlines())
    assert (alarm["change_point"], alarm["change_time"]) == (1300, table.index[1300].strftime(form))


def test_watch_says_that_a_duration_needs_dates():
    result = watch("1,2\n3,5\n" * 50, "--season", "1D")
    assert result.exit_code == 1 and "no dates were read" in result.stderr
