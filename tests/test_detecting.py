"""What `detect` and `detect_many` accept, and what their results say."""

import pickle
import sys

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxcpd
from jaxcpd.results.levels import level_and_spread
from jaxcpd.segmenter.decision import Settings
from jaxcpd.text import number_text

NOISE = np.random.default_rng(0).normal(0, 0.1, (100, 3))
STEP = NOISE[:, 0] + 5 * (np.arange(100) >= 40)
HOURS = pd.date_range("2024-03-30", periods=100, freq="h", tz="Europe/Berlin")
FRAME = pd.DataFrame({"calm": NOISE[:, 1], "small": STEP, "large": -2 * STEP + STEP % 0.1}, HOURS)

pytestmark = pytest.mark.usefixtures("stand_in")


@pytest.mark.parametrize("form", [np.array, list, jnp.asarray, pd.Series, pd.DataFrame])
def test_every_input_gives_plain_rows(form):
    found = jaxcpd.detect(form(STEP))
    assert found.change_points == found.times == [40] and type(found.change_points[0]) is int
    assert found.to_ruptures() == [40, 100] and found.score.shape == (100,)


def test_settings_reach_the_detector(stand_in):
    options = {"false_alarm": 0.01, "lag": 9, "history": 2, "method": "onnr", "n_changes": 1}
    jaxcpd.detect(STEP, **options, seed=3)
    jaxcpd.detect_many([STEP], **options, seed=3)
    assert [settings for _, settings in stand_in] == [Settings(**options, seed=3)] * 2
    wishes = {"min_length": 9, "min_shift": "5%", "direction": "up"}
    jaxcpd.detect(STEP, season=7, **wishes)
    jaxcpd.detect_many([STEP], season=[7], **wishes)
    assert [settings for _, settings in stand_in[2:]] == [Settings(season=(7,), **wishes)] * 2


@pytest.mark.parametrize("frame", [FRAME, FRAME.reset_index()])
def test_a_change_keeps_names_and_time_zone(frame):
    (change,) = jaxcpd.detect(frame).changes
    assert change.time == HOURS[40] and str(change.time.tz) == "Europe/Berlin"
    assert set(change.channels) == {"small", "large"}
    assert change.p_value == pytest.approx(10**-change.strength)
    assert change.level_before == pytest.approx(dict(FRAME[:40].mean()))
    assert change.spread_after == pytest.approx(dict(FRAME[40:].std()))


def test_the_channel_that_moved_most_leads():
    found = jaxcpd.detect(pd.DataFrame({"noisy": STEP + 4 * NOISE[:, 1], "clean": STEP}))
    assert found.changes[0].channels == ("clean", "noisy")
    assert found.to_frame()["level_after"][0] == pytest.approx(STEP[40:].mean())


def test_tables():
    found = jaxcpd.detect(FRAME)
    assert found.to_frame()["time"].dtype == HOURS.dtype
    assert found.to_frame(by_channel=True)["changed"].tolist() == [False, True, True]
    small = found.segments().query("channel == 'small'")
    assert small[["start", "stop"]].to_numpy().tolist() == [[0, 40], [40, 100]]
    assert small["duration"].tolist() == [pd.Timedelta(hours=40), pd.Timedelta(hours=60)]
    assert small["end_time"].tolist() == [HOURS[39], HOURS[99]]
    assert small["level"].tolist() == pytest.approx([STEP[:40].mean(), STEP[40:].mean()])


def test_no_change_gives_an_empty_table_with_the_same_columns():
    found = jaxcpd.detect(FRAME["calm"])
    assert found.to_frame().empty and len(found.segments()) == 1 and found.times == []
    assert list(found.to_frame()) == list(jaxcpd.detect(FRAME).to_frame())
    assert "calm: no change in 100 rows" in repr(found)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(1900, 2000),
        pd.Index(np.arange(100) / 8),
        pd.Index([f"lot {row}" for row in range(100)]),
        pd.period_range("2000-01", periods=100, freq="M"),
        pd.timedelta_range(0, periods=100, freq="min"),
        pd.MultiIndex.from_product([["a", "b"], range(50)]),
        pd.CategoricalIndex(list("abcd") * 25),
        pd.Index(HOURS.date),
        HOURS.where(np.arange(100) != 0),
    ],
    ids=range(9),
)
@pytest.mark.filterwarnings("ignore:The index has several levels")
def test_any_index_comes_back(index, tmp_path):
    found = jaxcpd.detect(pd.Series(STEP, index))
    assert found.times == found.to_frame()["time"].tolist() == [index[40]]
    assert found.segments()["start_time"][1] == index[40]
    assert "1 change" in repr(found) and found.plot(tmp_path / "plot.svg").axes


def test_results_outlive_edits_to_the_input_and_can_be_pickled():
    series = STEP.copy()
    found = jaxcpd.detect(series)
    series[:] = 0
    assert pickle.loads(pickle.dumps(found)).changes[0].level_after[0] == pytest.approx(5, abs=0.1)


@pytest.mark.parametrize("scale, offset", [(1, 0), (1, 1e9), (1e-200, 0), (1e200, 0)])
def test_level_and_spread_ignore_units_and_wild_values(scale, offset):
    values = np.append(NOISE[:, 0], [np.nan, np.inf, 1e6]) * scale + offset
    level, spread = level_and_spread(values)
    assert (level - offset) / scale == pytest.approx(NOISE[:, 0].mean(), abs=1e-6)
    assert spread / scale == pytest.approx(NOISE[:, 0].std(ddof=1), abs=1e-6)


def test_level_of_counts_constants_and_nothing():
    for rate in (0.3, 0.005):
        counts = np.random.default_rng(0).poisson(rate, 2000)
        assert level_and_spread(counts) == pytest.approx((counts.mean(), counts.std(ddof=1)))
    assert level_and_spread(np.full(9, 0.1)) == (0.1, 0)
    assert level_and_spread(np.append(np.ones(50), 1e9)) == (1, 0)
    assert np.isnan(level_and_spread(np.full(3, np.nan))).all()


def test_a_printed_level_shows_a_small_step_on_a_large_offset():
    assert "1000000000.0 -> 1000000005.0" in repr(jaxcpd.detect(1e9 + STEP))
    assert [number_text(x) for x in (0, 1234.5, 1.234e-12, np.nan)] == [
        "0",
        "1234",
        "1.23e-12",
        "-",
    ]


def test_names_stay_text_when_printed():
    found = jaxcpd.detect(FRAME.rename(columns={"small": "<b>\x1b[2J"}))
    assert "\x1b" not in repr(found) and r"<b>\x1b[2J" in repr(found)
    assert "&lt;b&gt;" in found._repr_html_()


@pytest.mark.parametrize(
    "series, message",
    [
        (STEP[:3], "too short"),
        (np.zeros((3, 50)), "transpose"),
        (np.zeros((4, 4, 4)), "detect_many"),
        (FRAME.assign(site="north"), "'site'.*set_index"),
        (FRAME.set_axis(["a", "a", "b"], axis=1), "two columns named 'a'"),
    ],
)
def test_an_unusable_series_raises(series, message):
    with pytest.raises(ValueError, match=message):
        jaxcpd.detect(series)


def test_a_clock_that_was_reset_keeps_its_order_and_warns():
    with pytest.warns(UserWarning, match="sort_index"):
        assert jaxcpd.detect(FRAME.set_axis(np.roll(HOURS, 70))).change_points == [40]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("order", [np.arange(100)[::-1], np.argsort(NOISE[:, 2])], ids=range(2))
@pytest.mark.parametrize(
    "index",
    [
        HOURS,
        HOURS.astype(str),
        pd.period_range("2000-01", periods=100, freq="M"),
        pd.Index(range(1900, 2000), name="year"),
    ],
    ids=range(4),
)
def test_rows_are_analysed_in_time_order_and_counted_as_passed(order, index, tmp_path):
    table = FRAME.set_axis(index)
    clean, passed = jaxcpd.detect(table), table.iloc[order]
    for found in (jaxcpd.detect(passed), *jaxcpd.detect_many([passed])):
        (change,) = found.changes
        assert found.change_points == [change.row] == [order.tolist().index(40)]
        assert found.times == found.to_frame()["time"].tolist() == [index[40]]
        assert change.level_after == clean.changes[0].level_after
        np.testing.assert_array_equal(found.score, clean.score[order])
        places = ["start", "stop"]
        assert found.segments().drop(columns=places).equals(clean.segments().drop(columns=places))
    drawn = (
        one.plot(tmp_path / "plot.svg").axes[1].lines[0].get_xydata() for one in (found, clean)
    )
    np.testing.assert_array_equal(*drawn)


def test_segments_of_rows_that_came_newest_first_are_still_slices():
    found = jaxcpd.detect(FRAME["small"][::-1])
    assert found.segments()[["start", "stop"]].to_numpy().tolist() == [[60, 100], [0, 60]]
    assert found.to_ruptures() == [60, 100]
    with pytest.raises(ValueError, match="sort_index"):
        jaxcpd.detect(FRAME.sample(frac=1, random_state=0)).to_ruptures()


def test_row_numbers_in_the_index_are_no_times():
    assert jaxcpd.detect(pd.Series(STEP)[::-1]).change_points == [60]


def test_given_channels_and_labels_follow_their_rows(stand_in, monkeypatch):
    for table in (FRAME, FRAME[::-1]):
        jaxcpd.detect(table, given="large")
    np.testing.assert_array_equal(stand_in[0][0], stand_in[1][0])
    monkeypatch.setattr("jaxcpd.tuning.segmenter.tune", lambda examples, *_: sys.exit(examples))
    with pytest.raises(SystemExit) as stop:
        jaxcpd.fit([FRAME[::-1]] * 2, [[59], [HOURS[40]]], progress=False)
    for example in stop.value.code:
        assert example.changes.tolist() == [40] and np.array_equal(example.table, FRAME)


def test_a_method_with_a_history_longer_than_the_series_is_refused(monkeypatch):
    monkeypatch.undo()
    with pytest.raises(ValueError, match="too short for a method with history=101"):
        jaxcpd.detect(STEP, method=jaxcpd.ONNC(history=101))


def test_a_batch_keeps_its_form_and_goes_in_one_call(stand_in):
    in_array = jaxcpd.detect_many(np.stack([STEP, STEP[::-1]]))
    assert [found.change_points for found in in_array] == [[40], [60]]
    by_column = jaxcpd.detect_many(FRAME.reset_index())
    assert list(by_column) == list(FRAME) and by_column["small"].times == [HOURS[40]]
    assert len(stand_in) == 2 and jaxcpd.detect_many([]) == []


def test_unusable_series_do_not_stop_a_batch():
    found = jaxcpd.detect_many({"words": ["a", "b"], "short": STEP[:3], "none": None, "ok": STEP})
    assert list(found) == ["words", "short", "none", "ok"] and found["ok"].change_points == [40]
    assert "real numbers" in found["words"].problem and "too short" in found["short"].problem
    for name in ("words", "short", "none"):
        assert f"{name}: not analysed" in repr(found[name])
        assert found[name].to_frame().empty and found[name].segments().empty


def test_the_false_alarm_can_be_held_over_the_batch(stand_in):
    found = jaxcpd.detect_many([STEP] * 5, false_alarm=0.1, false_alarm_per="batch")
    assert stand_in[0][1].false_alarm == found[0].false_alarm == 0.02
    with pytest.raises(ValueError, match="'series' or 'batch'"):
        jaxcpd.detect_many([STEP], false_alarm_per="all")


def test_ruptures_metrics_take_the_converted_result():
    metrics = pytest.importorskip("ruptures.metrics")
    assert metrics.hausdorff([43, 100], jaxcpd.detect(STEP).to_ruptures()) == 3
