import copy
import warnings
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxcpd import Monitor
from jaxcpd.batch import programs
from jaxcpd.watcher import fleet


def test_each_change_gets_one_alarm_with_its_place_and_channel(rows):
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        shift, widening = Monitor(2).update(rows)
    assert (shift.change_point, shift.channels) == (603, (1,))
    assert 603 < shift.raised_at <= 643
    assert widening.channels == (0,)
    assert abs(widening.change_point - 1200) <= 5


def test_an_alarm_gives_its_strength_and_the_levels_and_spreads(rows):
    shift, widening = Monitor(["load", "heat"]).update(50 + 2 * rows)
    after = 50 + 2 * rows[shift.change_point : shift.raised_at + 1]
    assert shift.level_before == pytest.approx({"load": 50, "heat": 50}, abs=0.3)
    assert list(shift.level_after.values()) == pytest.approx(after.mean(axis=0))
    assert widening.spread_before["load"] == pytest.approx(2, rel=0.15)
    assert widening.spread_after["load"] > 5 and (shift.kind, widening.kind) == ("level", "spread")


def test_the_strength_is_the_rarest_promise_at_which_the_row_raises_the_alarm(rows):
    first = Monitor(2).update(rows)[0]
    for factor, raises in ((0.99, True), (1.01, False)):
        monitor = Monitor(2, rows_between_false_alarms=factor * 10**first.strength)
        assert monitor.update(rows[: first.raised_at + 1]) == [first] * raises
    assert first.strength > 5


def test_a_fleets_streams_are_matched_by_name_also_after_a_save(tmp_path):
    values = np.random.default_rng(0).normal(size=(900, 8)) + 30 * np.arange(8)
    values[700:, 2] += 5
    table, monitor = pd.DataFrame(values, columns=list("abcdefgh")), Monitor(streams=8)
    monitor.update(table[:400])
    monitor.save(tmp_path / "state")
    monitor = Monitor.load(tmp_path / "state")
    with pytest.raises(ValueError, match="unknown z"):
        monitor.update(table[400:].rename(columns={"b": "z"}))
    with pytest.raises(ValueError, match="lacks or repeats"):
        monitor.update(table[400:].rename(columns={"b": "a"}))
    assert [alarm.stream for alarm in monitor.update(table[400:].iloc[:, ::-1])] == [2]


def test_a_total_keeps_its_digits_however_far_it_climbs():
    amounts = np.random.default_rng(0).normal(1e6, 2e4, size=(30_000, 2))
    amounts[29_000:, 1] *= 2
    assert [one.change_point for one in Monitor(2).update(amounts.cumsum(axis=0))] == [29_000]


@pytest.mark.parametrize(
    "within",
    [
        20,
        pytest.param(
            10, marks=pytest.mark.xfail(strict=True, reason="It is placed 15 rows early.")
        ),
    ],
)
def test_a_change_of_correlation_names_both_channels(within):
    rows = np.random.default_rng(1).normal(size=(1500, 2))
    rows[800:, 1] = 0.95 * rows[800:, 0] + (1 - 0.95**2) ** 0.5 * rows[800:, 1]
    (alarm,) = Monitor(2).update(rows)
    assert sorted(alarm.channels) == [0, 1]
    assert abs(alarm.change_point - 800) <= within


def test_any_chunking_gives_the_same_alarms_and_compiles_nothing(
    rows, assert_same_state, monkeypatch
):
    rows = np.tile(rows, (2, 1))  # longer than one call of the kernel
    whole = Monitor(2)
    expected = whole.update(rows)
    monkeypatch.setattr(programs, "compile_traced", lambda *_: pytest.fail("it compiled again"))

    @settings(max_examples=10)
    @given(st.lists(st.integers(0, len(rows)), max_size=30))
    def check(cuts):
        monitor = Monitor(2)
        chunks = np.split(rows, sorted(cuts))
        assert [alarm for chunk in chunks for alarm in monitor.update(chunk)] == expected
        assert_same_state(monitor, whole)

    check()
    assert len(expected) == 5


def test_an_alarm_comes_with_the_row_that_raises_it(rows):
    monitor = Monitor(2)
    arrivals = [(at, alarm) for at, row in enumerate(rows) for alarm in monitor.update([row])]
    assert arrivals == [(alarm.raised_at, alarm) for alarm in Monitor(2).update(rows)]


@pytest.mark.parametrize(("scale", "offset"), [(1, 1e9), (1e-200, 0), (1e200, 0)])
def test_units_do_not_matter(rows, scale, offset):
    assert Monitor(2).update(rows * scale + offset) == Monitor(2).update(rows)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e308, -1e30])
def test_bad_values_neither_alarm_nor_poison(rows, bad):
    rows[0] = rows[250, 1] = rows[300:303] = rows[610, 0] = bad
    found = [alarm.change_point for alarm in Monitor(2).update(rows)]
    np.testing.assert_allclose(found, [603, 1200], atol=5)


@pytest.mark.parametrize("gap", [np.s_[300:700], np.s_[300:700, 1], np.s_[500:1500:3, 0]])
def test_a_gap_is_no_change_even_between_correlated_channels(gap):
    rng = np.random.default_rng(2)
    rows = rng.normal(size=(2500, 2)) + 3 * rng.normal(size=(2500, 1))
    rows[gap] = np.nan
    rows[2200:] += 20
    assert [alarm.change_point for alarm in Monitor(2).update(rows)] == [2200]


@pytest.mark.parametrize("promise", [1e5, 1e3])
def test_a_constant_stream_is_silent_until_it_moves(promise):
    monitor = Monitor(2, rows_between_false_alarms=promise)
    assert monitor.update(np.full((5000, 2), 7)) == []
    (alarm,) = monitor.update(np.full((500, 2), [7, 8]))
    assert (alarm.change_point, alarm.channels) == (5000, (1,))


@pytest.mark.parametrize(
    "chunk",
    [
        np.zeros((5, 3)),
        np.zeros((2, 5)),
        np.zeros(2),
        np.zeros(10),
        np.zeros((0, 3)),
        np.zeros((1, 5, 2)),
        np.zeros((5, 2), complex),
        [[1, 2], [3]],
        [["a", "b"]],
        1.0,
        None,
        {"a": 1},
    ],
    ids=lambda chunk: str(getattr(chunk, "shape", chunk)),
)
def test_a_wrong_chunk_is_refused_and_changes_nothing(rows, chunk, assert_same_state):
    monitor = Monitor(2)
    early = monitor.update(rows[:615])
    before = copy.copy(monitor)
    with pytest.raises(ValueError, match=r"\(rows, 2\)"):
        monitor.update(chunk)
    assert_same_state(monitor, before)
    assert early + monitor.update(rows[615:]) == Monitor(2).update(rows)


def test_named_channels_take_columns_in_any_order(rows):
    table = pd.DataFrame(rows, columns=["load", "heat"])
    monitor = Monitor(table.columns)
    with pytest.raises(ValueError, match="in any order"):
        monitor.update(table.rename(columns={"load": "lode"}))
    alarms = monitor.update(table[["heat", "load"]])
    assert [alarm.channels for alarm in alarms] == [("heat",), ("load",)]


def test_masked_values_and_none_are_missing():
    monitor = Monitor(2)
    monitor.update(np.ma.masked_equal([[1, -999]], -999))
    monitor.update([[None, 2]])
    monitor.update([])
    np.testing.assert_equal(
        monitor._stream.fleet.saved()["rows"][0, -2:], [[1, np.nan], [np.nan, 2]]
    )


@pytest.mark.parametrize(
    "options",
    [
        {"channels": 0},
        {"channels": "ab"},
        {"channels": ["a", "a"]},
        {"channels": []},
        {"lag": 9},
        {"lag": 100.0},
        {"lag": 10**8, "rows_between_false_alarms": 1e9},
        {"channels": 10**6},
        {"rows_between_false_alarms": 150},
        {"rows_between_false_alarms": float("nan")},
        {"streams": 0},
        {"seed": -1},
        {"season": 1},
        {"season": "daily"},
        {"given": "rain", "channels": ["a", "b"]},
        {"given": 0},
        {"min_shift": -1},
        {"min_shift": "much"},
        {"direction": "left"},
    ],
    ids=str,
)
def test_a_bad_setting_is_named(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        Monitor(**options)


def test_threads_take_turns(rows, tmp_path, assert_same_state):
    shared, alone, chunk = Monitor(2), Monitor(2), rows[:37]

    def work(turn):
        shared.update(chunk)
        if turn % 8 == 0:
            shared.save(tmp_path / "state")

    with warnings.catch_warnings(action="ignore"):  # equal chunks make a season
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(work, range(40)))
        alone.update(np.tile(chunk, (40, 1)))
    assert_same_state(shared, alone)
    assert Monitor.load(tmp_path / "state").rows_seen % len(chunk) == 0


def test_an_interrupted_chunk_changes_nothing(rows, monkeypatch, assert_same_state):
    monitor, describe = Monitor(2), fleet.describe
    monitor.update(rows[:500])
    before, described = copy.copy(monitor), []

    def interrupt(*alarm):
        if described:
            raise KeyboardInterrupt
        described.append(describe(*alarm))
        return described[0]

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(fleet, "describe", interrupt)
        monitor.update(rows[500:])
    assert_same_state(monitor, before)
    assert monitor.update(rows[500:]) == Monitor(2).update(rows)
