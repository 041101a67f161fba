"""Seasons, trends and awkward sensors, and what is said of each change."""

import warnings

import numpy as np
import pandas as pd
import pytest

import jaxcpd
from experiments.datasets import field
from experiments.defaults import everyday
from experiments.defaults.detectors import ours

ROWS = np.arange(1200)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


@pytest.mark.parametrize("name", everyday.CASES)
def test_an_everyday_series_is_right_in_24_runs_of_30(name):
    assert everyday.share_right(ours, name, 1, 30) >= 0.8


def test_seasons_are_named_in_rows():
    series = everyday.CASES["Hourly counts with a day and a week fall by 30%"](
        np.random.default_rng(0)
    )[0]
    assert jaxcpd.detect(series).seasons == (24, 168)
    assert jaxcpd.detect(series, season=["1D", pd.Timedelta(weeks=1)]).seasons == (24, 168)
    assert jaxcpd.detect(series, season=None).seasons == ()
    (period,) = jaxcpd.detect(5 * np.sin(2 * np.pi * ROWS / 37.3) + noise(1200)).seasons
    assert period == pytest.approx(37.3, abs=0.05)


def test_a_season_follows_the_clock_across_missing_days():
    series = everyday.CASES["A weekly metric falls by a third"](np.random.default_rng(0))[0]
    found = jaxcpd.detect(series.drop(series.index[[50, 51, 52, 200, 333]]), false_alarm=0.01)
    assert found.times == [series.index[540]]


def test_a_channel_of_two_values_has_no_season():
    series = np.c_[noise(1200) + 5 * (ROWS >= 400), np.full(1200, np.nan)]
    series[[5, 9], 1] = 1, 2
    with warnings.catch_warnings(action="error"):
        assert jaxcpd.detect(series, season=7, false_alarm=0.01).change_points == [400]


def test_a_given_season_needs_only_two_cycles():
    series = 6 * np.sin(2 * np.pi * ROWS / 400) + 4 * (ROWS >= 900) + noise(1200)
    found = jaxcpd.detect(series, season=400, false_alarm=0.01)
    assert found.change_points == [900] and found.seasons == (400,)
    (change,) = found.changes
    assert change.level_after[0] - change.level_before[0] == pytest.approx(4, abs=0.4)


@pytest.mark.parametrize(
    ("kind", "series"),
    [
        ("level", noise(1200) + 2 * (ROWS >= 600)),
        ("slope", noise(1200) + np.maximum(ROWS - 600, 0) / 30),
        ("spread", noise(1200) * np.where(ROWS < 600, 1, 3)),
        (
            "correlation",
            noise(1200, 2) * np.where(ROWS < 600, 1, 0.5)[:, None]
            + 0.87 * noise(1200, 1, seed=1) * (ROWS >= 600)[:, None],
        ),
        (
            "shape",
            np.where(
                ROWS < 600, noise(1200), np.sign(noise(1200, seed=1)) * 0.95 + 0.3 * noise(1200)
            ),
        ),
    ],
)
def test_each_change_has_its_kind_and_a_range_that_holds_it(kind, series):
    found = jaxcpd.detect(series, false_alarm=0.01)
    (change,) = found.changes
    assert change.kind == kind == found.to_frame()["kind"][0] and kind in repr(found)
    assert (
        change.row_interval[0]
        <= min(600, change.row)
        <= max(600, change.row)
        <= change.row_interval[1]
    )


def test_the_range_of_a_faint_step_holds_its_row_and_is_narrow():
    results = jaxcpd.detect_many(noise(300, 600) + 0.8 * (ROWS[:600] >= 300))
    # A step that is missed counts against it.
    ranges = np.array([one.changes[0].row_interval if one.changes else (0, 0) for one in results])
    assert np.mean((ranges[:, 0] <= 300) & (ranges[:, 1] >= 300)) >= 0.92
    assert np.median(np.diff(ranges)) < 60


def test_the_score_passes_the_threshold_at_the_changes_alone():
    found = jaxcpd.detect(noise(1200) + 2 * (ROWS >= 400) - 3 * (ROWS >= 900), false_alarm=0.01)
    above = np.flatnonzero(found.score > found.threshold)
    assert set(found.change_points) <= set(above)
    assert np.abs(above[:, None] - [400, 900]).min(axis=1).max() < 10
    assert found.score.max() == pytest.approx(found.strength)


def test_series_with_no_report_can_be_ranked():
    results = jaxcpd.detect_many(
        [noise(1200) + size * (ROWS >= 600) for size in (0, 0.3, 0.5)], false_alarm=1e-30
    )
    assert not any(
        found.change_points or (found.score > found.threshold).any() for found in results
    )
    assert results[0].strength < results[1].strength < results[2].strength


def test_numentas_daily_series(data_folder):
    for name, found in jaxcpd.detect_many(field.nab("artificialNoAnomaly/*")).items():
        assert found.change_points == [], name
    for name in ("jumpsdown", "jumpsup", "nojump"):
        (series,) = field.nab(f"artificialWithAnomaly/art_daily_{name}").values()
        times = jaxcpd.detect(series).times
        assert 1 <= len(times) <= 4 and {time.day for time in times} == {11}, (name, times)
