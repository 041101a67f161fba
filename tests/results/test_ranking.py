import datetime
import pickle
from pathlib import Path

import matplotlib.dates
import numpy as np
import pandas as pd
import pytest

import jaxcpd
from jaxcpd.results import events
from jaxcpd.results.importance import importance

HOURS = pd.date_range("2025-03-01", periods=240, freq="h")
NOISE = np.random.default_rng(0).normal(0, 0.1, 240)


def step(before, after, row=100, index=HOURS):
    return pd.Series(np.where(np.arange(240) < row, before, after) + NOISE, index)


def ranked(batch, **options):
    return jaxcpd.rank_changes(jaxcpd.detect_many(batch), **options)


def change(levels, spreads, kind="level", strength=10.0):
    names = ("level_before", "level_after", "spread_before", "spread_after")
    measures = {name: {0: value} for name, value in zip(names, (*levels, *spreads), strict=True)}
    return jaxcpd.Change(
        row=1,
        time=1,
        p_value=10**-strength,
        strength=strength,
        channels=(0,),
        kind=kind,
        **measures,
    )


def weight(*arguments, **options):
    return importance(change(*arguments, **options), 0)


def test_the_detector_s_changes_are_ranked_and_grouped():
    noise = np.random.default_rng(1).normal(size=(4, 240))
    late = np.arange(240) >= 150
    batch = {
        "memory": 4e8 + 12_000 * late + 10 * noise[0],
        "cpu": 34 + 65 * late + 3 * noise[1],
        "jitter": 10 + np.where(np.arange(240) < 60, 0.5, 4) * noise[2],
        "calm": 5 + noise[3],
    }
    table = ranked(pd.DataFrame(batch, HOURS)).set_index("name")
    assert table.index.tolist() == ["cpu", "jitter", "memory"]
    assert table["event"].tolist() == [1, 2, 1] and table.loc["cpu", "time"] == HOURS[150]
    assert table.loc["cpu", "shift"] == pytest.approx(65, abs=1)
    assert table.loc["memory", "relative_shift"] == pytest.approx(3e-5, rel=0.01)
    assert table.loc["jitter", "kind"] == "spread"
    assert table.loc["jitter", "shift"] == pytest.approx(3.5, abs=0.6)


def test_importance_is_size_times_clarity_times_certainty():
    size, clarity = 8 / (5 + np.hypot(12, 3)), 8 / np.sqrt(64 + 9 + 9)
    assert weight((4, 12), (3, 3), strength=1.5) == pytest.approx(size * clarity / 2)
    assert weight((4e-200, 12e-200), (3e-200, 3e-200)) == pytest.approx(size * clarity)
    assert weight((12, 4), (3, 3)) == weight((-4, -12), (3, 3)) == weight((4, 12), (3, 3))


def test_importance_is_bounded_and_is_not_fooled_by_a_level_near_zero():
    assert weight((0, 7), (0, 0)) == weight((-1, 1), (0, 0)) == 1
    assert weight((0.001, 0.3), (1, 1)) < weight((100, 110), (1, 1))
    assert weight((0, 0), (1, 1), "correlation") > weight((100, 100.003), (0, 0)) > 0
    assert weight((np.nan, 1), (np.nan, 1)) == weight((0, 0), (0, 0), "shape") == 0


def test_the_channel_that_matters_most_stands_for_a_change(stand_in):
    frame = pd.DataFrame({"memory": step(1e9, 1e9 + 900), "cpu": step(34, 99)})
    found = jaxcpd.detect(frame)
    assert found.changes[0].channels[0] == "memory"
    assert jaxcpd.rank_changes(found)["channel"].tolist() == ["cpu"]


def test_the_share_has_the_sign_of_the_shift(stand_in):
    table = ranked([step(-10, -5), np.repeat([0.0, -4.0], 20)]).set_index("name")
    assert table["relative_shift"].to_dict() == {0: pytest.approx(0.5, abs=0.01), 1: -np.inf}


def group(*changes):
    return events.group(*np.array(changes, float).T).tolist()


def test_a_vague_change_joins_a_large_or_near_event_and_chains_none():
    early, late = [(0, 9, 10, 10)], [(1, 89, 90, 90), (2, 88, 91, 93)]
    assert group(*early, *late, (3, 0, 48, 100), (4, 200, 210, 220)) == [0, 1, 1, 1, 4]
    assert group(*early, *late, (3, 0, 15, 100)) == [0, 1, 1, 0]


def test_changes_a_row_apart_are_one_event_unless_they_are_of_one_series():
    assert len(set(group((0, 8, 9, 9), (1, 9, 10, 10), (2, 9, 10, 10), (3, 10, 11, 11)))) == 1
    assert group((0, 9, 10, 10), (0, 5, 14, 20)) == [0, 1]


def test_events_follow_the_clock_across_zones_and_rates(stand_in):
    berlin = HOURS.tz_localize("Europe/Berlin")
    minutes = pd.date_range(berlin[100] - pd.Timedelta("50min"), periods=240, freq="min")
    batch = {
        "berlin": step(1, 50, 100, berlin),
        "tokyo": step(5, 50, 30, minutes.tz_convert("Asia/Tokyo")),
        "same wall clock": step(10, 50, 100, HOURS.tz_localize("Asia/Tokyo")),
        "no clock": step(20, 50).to_numpy(),
    }
    assert ranked(batch).query("kind != 'stopped'")["event"].tolist() == [1, 1, 2, 3]


def test_series_with_labels_line_up_by_them(stand_in):
    commits = pd.Index([f"c{number:x}" for number in range(240)])
    batch = {"old": step(1, 50, 100, commits), "young": step(5, 50, 100, commits)[60:]}
    table = ranked(batch)
    assert table["row"].tolist() == [100, 40] and table["event"].tolist() == [1, 1]


@pytest.mark.parametrize(
    "since",
    [
        "2D",
        "39h",
        datetime.timedelta(days=2),
        np.timedelta64(2, "D"),
        "2025-03-08",
        "2025-03-09 08:00",
        "2025-03-09T07:00Z",
        datetime.date(2025, 3, 8),
        np.datetime64("2025-03-08"),
    ],
    ids=str,
)
def test_since_takes_a_time_or_a_duration(stand_in, since):
    berlin = HOURS.tz_localize("Europe/Berlin")
    batch = {"old": step(1, 50, 100, berlin), "new": step(5, 50, 200, berlin)}
    assert ranked(batch, since=since)["time"].tolist() == [berlin[200]]


@pytest.mark.parametrize("since", ["38h", "2025-03-09 08:01", "2025-03-09T07:01Z"])
def test_nothing_since_gives_an_empty_table_with_the_same_columns(stand_in, since):
    batch = [step(5, 50, 200, HOURS.tz_localize("Europe/Berlin"))]
    table = ranked(batch, since=since)
    assert table.empty and table.columns.equals(ranked(batch).columns)


@pytest.mark.parametrize(
    "index",
    [
        HOURS.to_period("h"),
        HOURS.as_unit("s"),
        HOURS - HOURS[0],
        HOURS.strftime("%Y-%m-%dT%H:%M:%S+01:00"),
        HOURS.where(np.arange(240) != 199),
        pd.Index(pd.date_range(end="2025-03-01", periods=240).date),
    ],
    ids=["periods", "seconds", "durations", "texts", "missing", "dates"],
)
def test_any_index_of_times_serves(stand_in, index):
    batch = {"old": step(1, 50, 100, index), "new": step(5, 50, 238, index)}
    assert ranked(batch, since="2D")["name"].tolist() == ["new"]


def test_rows_count_what_was_passed(stand_in):
    table = ranked([step(5, 50, 200)[::-1]], since="2D")
    assert (table["row"].tolist(), table["time"].tolist()) == ([39], [HOURS[200]])


@pytest.mark.parametrize(
    "since", ["soon", "01/02/2025", "2025-13-01", "2M", "-2D", pd.NaT, True, 5]
)
def test_a_since_that_is_unclear_is_refused(stand_in, since):
    with pytest.raises(ValueError, match=r"since is .* Pass a"):
        ranked([step(5, 50)], since=since)


def test_a_series_with_no_dates_is_never_hidden_by_since(stand_in):
    batch = {"dated": step(1, 50), "plain": step(5, 50).to_numpy()}
    with pytest.warns(UserWarning, match="kept every change: plain"):
        assert ranked(batch, since="2D")["name"].tolist() == ["plain"]
    with pytest.raises(ValueError, match="needs dates"):
        ranked([batch["plain"]], since="2D")
    assert [len(ranked([batch["plain"]], since=row)) for row in (100, 101)] == [1, 0]


def test_a_series_that_stopped_is_listed_last_and_has_no_recent_changes_of_its_own(stand_in):
    batch = {
        "cut": step(1, 50)[:120],
        "blank": step(5, 5).where(np.arange(240) < 120),
        "lagging": step(5, 5)[:-3],
        "live": step(5, 50, 230),
    }
    table = ranked(batch, since="2D")
    assert table["name"].tolist() == ["live", "cut", "blank"]
    assert table["kind"].tolist()[1:] == ["stopped"] * 2 and table["event"].tolist() == [1, 2, 2]
    assert table["time"].tolist()[1:] == [HOURS[119]] * 2


def test_a_habit_or_a_shorter_recording_is_no_stop(stand_in):
    office = step(5, 5)[HOURS.hour < 8]
    assert ranked({"office": office, "server": step(5, 5)}).empty
    assert ranked([NOISE, NOISE[:50]]).empty
    assert ranked([step(5, 5, index=[f"{kind}{row}" for row in range(240)]) for kind in "ab"]).empty
    assert ranked([step(5, 5).where(np.arange(240) < 120)] * 2).empty


def test_what_was_not_analysed_has_no_rows_and_other_objects_are_refused(stand_in):
    assert ranked({"words": ["a"], "short": step(1, 50)[:3]}, since="2D").empty
    assert jaxcpd.rank_changes([]).empty
    with pytest.raises(TypeError, match="what detect_many returned"):
        jaxcpd.rank_changes({"cpu": step(1, 50)})


def test_a_released_pickle_is_ranked():
    found = pickle.loads(
        (Path(__file__).parents[1] / "released/detection-array.pickle").read_bytes()
    )
    assert jaxcpd.rank_changes(found)[["row", "channel"]].values.tolist() == [[120, 1]]


def test_the_overview_is_ranked_alike_on_one_axis_of_dates(stand_in, tmp_path):
    batch = {"sure": step(1e6, 1e6 + 900), "large": step(34, 99, 200)[150:]}
    strips, _ = jaxcpd.Detection.plot_many(jaxcpd.detect_many(batch), tmp_path / "all.png").axes
    assert [text.get_text() for text in strips.get_yticklabels()] == ["large", "sure"]
    marks = [lines.get_segments()[0][0, 0] for lines in strips.collections]
    assert marks == pytest.approx(matplotlib.dates.date2num(HOURS[[200, 100]]), abs=1e-6)
