"""Holidays are left out as part of the calendar, and outages and lasting changes are not."""

import numpy as np
import pandas as pd
import pytest

import jaxcpd
from jaxcpd.preprocess.holidays import holidays
from jaxcpd.preprocess.scaling import live_channels

OFF = [14, 39, 42, 73, 91]


def load(off=OFF, per_day=24, opens=6):
    days, phase = np.divmod(np.arange(per_day * 7 * 16) / per_day - opens / 24 + 1, 1)
    days = days.astype(int) - 1
    working = (days % 7 < 5) & ~np.isin(days, off)
    values = 100 + 300 * working * np.sin(np.pi * np.minimum(phase * 24 / 14, 1))
    values *= np.random.default_rng(0).lognormal(0, 0.06, len(days))
    index = pd.date_range("2024-01-01", periods=len(days), freq=pd.Timedelta(days=1) / per_day)
    return pd.Series(values, index), days


def left_out(values, per_day=24):
    (channel,) = live_channels(np.asarray(values)[:, None])
    places = np.arange(len(values)) if channel.rows is None else channel.rows
    return places[holidays(channel, places, per_day)]


@pytest.mark.parametrize(("per_day", "opens"), [(24, 6), (24, 17), (288, 9), (4, 6)])
@pytest.mark.parametrize("missing", [0, 0.1])
def test_whole_days_off_are_left_out_in_any_time_zone(per_day, opens, missing):
    values, days = load(OFF, per_day, opens)
    values[np.random.default_rng(1).random(len(days)) < missing * (per_day > 4)] = np.nan
    rows, busy = left_out(values, per_day), load([], per_day, opens)[0].to_numpy() > 200
    assert set(np.flatnonzero(np.isin(days, OFF) & busy & values.notna())) <= set(rows)
    assert len(rows) <= len(OFF) * per_day


def test_outages_two_days_off_and_a_week_off_are_kept():
    values, days = load([])
    assert not len(left_out(values * ~np.isin(days, OFF)))
    assert not len(left_out(values * np.where(np.isin(days, OFF), 0.3, 1)))
    assert not len(left_out(load([14, 73])[0]))
    values, days = load([*OFF, *range(56, 61)])
    assert not np.isin(days[left_out(values)], range(56, 61)).any()


def test_a_break_is_left_out_only_if_it_comes_back_at_the_same_dates():
    days, noise = np.arange(1400), np.random.default_rng(0).normal(size=1400)
    yearly = (days + 100) % 365 < 9
    assert left_out(noise - 12 * yearly, 1).tolist() == np.flatnonzero(yearly).tolist()
    assert not len(left_out(noise - 12 * ((days + 100) % 300 < 9), 1))


def test_a_series_may_end_in_the_yearly_break():
    dates = pd.date_range("2021-01-01", "2023-12-31")
    week = np.where((dates.day_of_week > 4) | (dates.day_of_year > 355), 300, 900)
    values = np.random.default_rng(0).poisson(week * np.where(dates.year > 2022, 1.2, 1))
    (row,) = jaxcpd.detect(pd.Series(values, dates)).change_points
    assert abs(row - 730) <= 1


def test_a_step_among_holidays_is_the_one_change():
    values, _ = load()
    values[1400:] *= 1.4
    table = pd.DataFrame({"load": values, "other": np.random.default_rng(2).normal(size=2688)})
    for series in (values.rename("load"), table):
        (change,) = jaxcpd.detect(series).changes
        assert abs(change.row - 1400) <= 3
        assert change.level_after["load"] == pytest.approx(1.4 * change.level_before["load"], 0.04)


def test_holidays_are_changes_if_no_season_is_wanted():
    days = np.arange(1400)
    values = np.random.default_rng(0).normal(size=1400) - 12 * ((days + 100) % 365 < 9)
    series = pd.Series(values, pd.date_range("2020-01-01", periods=1400))
    assert jaxcpd.detect(series).change_points == []
    assert len(jaxcpd.detect(series, season=None).change_points) == 8


@pytest.mark.parametrize("opens", [6, 17])
def test_a_fortnight_has_no_change_at_its_weekends_but_an_outage_in_one_is_found(opens):
    values = load([], 24, opens)[0][48 : 48 + 14 * 24]
    assert jaxcpd.detect(values).change_points == []
    values.iloc[110:118] = 0
    assert jaxcpd.detect(values).change_points == [110, 118]


def test_a_dated_series_that_never_varies_has_no_change():
    assert jaxcpd.detect(load()[0] * 0).change_points == []
