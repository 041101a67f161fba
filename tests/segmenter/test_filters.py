"""Which changes are reported: by default, and with `min_length`, `min_shift` and `direction`."""

import numpy as np
import pandas as pd
import pytest

import jaxcpd

NOISE = np.random.default_rng(0).normal(0, 0.3, 1200)
STAIRS = NOISE + np.repeat([100, 110, 108, 98], 300)


def rows(series, **options):
    return jaxcpd.detect(series, false_alarm=0.001, **options).change_points


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [300, 600, 900]),
        ({"min_shift": 4}, [300, 900]),
        ({"min_shift": "5%"}, [300, 900]),
        ({"min_shift": "9.6%"}, [300]),
        ({"direction": "up"}, [300]),
        ({"direction": "down"}, [600, 900]),
        ({"direction": "down", "min_shift": 4}, [900]),
    ],
)
def test_size_and_direction(options, expected):
    found = jaxcpd.detect(STAIRS, false_alarm=0.001, **options)
    assert found.change_points == expected
    assert sorted(found.left_out + expected) == [300, 600, 900]
    assert ("Left out" in repr(found)) == bool(found.left_out)


def test_a_change_is_measured_from_one_that_was_not_asked_for():
    change = jaxcpd.detect(STAIRS, direction="down", false_alarm=0.001).changes[0]
    assert change.level_before[0] == pytest.approx(110, abs=0.1)


def test_a_short_excursion_is_passed_over_and_a_lasting_shift_is_not():
    series = NOISE + 2 * (np.arange(1200) >= 800)
    series[300:340] += 9
    series[800:820] += 9
    assert rows(series) == [300, 340, 800, 820]
    (row,) = rows(series, min_length=100)
    assert 800 <= row <= 820
    hourly = pd.Series(series, pd.date_range("2024-01-01", periods=1200, freq="h"))
    assert rows(hourly, min_length="4D") == [row]
    assert rows(hourly, min_length="1D")[:2] == [300, 340]


def test_small_changes_among_large_ones_are_left_out_and_counted():
    small = 0.5 * (np.arange(1200) % 200 >= 100)
    series = NOISE + small + np.repeat([0, 40, 10, 70, 25, 55], 200)
    found = jaxcpd.detect(series, season=None)
    assert found.change_points == [200, 400, 600, 800, 1000]
    assert f"Left out: {len(found.left_out)} smaller changes; min_shift=0" in repr(found)
    everything = jaxcpd.detect(series, season=None, min_shift=0).change_points
    assert everything == sorted(found.change_points + found.left_out) and len(everything) >= 10


def test_even_alternations_are_changes_if_no_season_is_wanted():
    assert len(rows(NOISE + 0.5 * (np.arange(1200) % 200 >= 100), season=None)) == 11


@pytest.mark.xfail(strict=True, reason="beside the huge shift it is not even listed as left out")
def test_a_barely_significant_shift_is_left_out_only_beside_a_huge_one():
    faint = NOISE + 0.075 * (np.arange(1200) >= 400)
    alone = jaxcpd.detect(faint[:900], false_alarm=0.2)
    found = jaxcpd.detect(faint + 9 * (np.arange(1200) >= 900), false_alarm=0.2)
    ((row,), levels) = (
        [one.row for one in each.changes if one.kind == "level"] for each in (alone, found)
    )
    assert levels == [900] and row in found.left_out


def test_a_p_value_above_the_false_alarm_rate_is_explained():
    assert "because the number of changes was given" in repr(jaxcpd.detect(NOISE, n_changes=2))
    assert "because" not in repr(jaxcpd.detect(STAIRS, n_changes=3))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"season": 601}, "season of 601 rows does not fit.*half the series"),
        ({"season": 1}, "period of 2 rows or more"),
        ({"season": True}, "period of 2 rows or more"),
        ({"season": "1D"}, "no index of rising times.*in rows"),
        ({"season": "daily"}, "no length of time.*'1D'"),
        ({"season": "7"}, "no length of time"),
        ({"min_length": "1h"}, "no index of rising times"),
        ({"min_length": 700}, "half its length or less"),
        ({"min_length": 0}, "1 or more"),
        ({"min_shift": -1}, "at least 0"),
        ({"min_shift": "much"}, "such as '5%'"),
        ({"direction": "left"}, "'up' or 'down'"),
        ({"direction": "up", "n_changes": 1}, "one or the other"),
        ({"method": "pelt"}, "an ONNC"),
    ],
)
def test_a_wrong_value_names_its_cause_and_cure(options, message):
    with pytest.raises(ValueError, match=message):
        jaxcpd.detect(STAIRS, **options)
