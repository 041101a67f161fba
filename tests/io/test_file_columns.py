"""Which columns are signals, how times are read, and how a table splits into series."""

import datetime
import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from jaxcpd.io.request import FileError

ROWS = np.arange(60)
NOISE = np.random.default_rng(0).normal(size=(3, 60)).round(4)
HOURS = pd.date_range("2024-03-30", periods=60, freq="h")


def csv(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


@pytest.mark.parametrize(
    "name, column",
    [
        ("#", ROWS),
        ("Unnamed: 0", ROWS),
        ("anything", ROWS + 1),
        ("index", ROWS + ROWS // 4),
        ("Time (s)", np.cumsum(abs(NOISE[1]))),
        ("elapsed_ms", np.cumsum(abs(NOISE[1]))),
        ("t", np.cumsum(abs(NOISE[1]))),
        ("Uhr", ROWS * 0.05),
        ("year", 1950 + ROWS),
        ("hour", ROWS % 24),
        ("SensorID", ROWS * 7919 % 101),
        ("label", ROWS // 30),
        ("machine", ROWS * 0 + 4),
        ("when", HOURS),
    ],
)
@pytest.mark.parametrize("first", [True, False])
def test_times_counters_and_ids_are_no_signals(read, name, column, first):
    columns = {name: column, "y": NOISE[0]} if first else {"y": NOISE[0], name: column}
    (recording,), notices = read(csv(**columns))
    assert recording.channels == ["y"]
    assert "using y" in notices and name in notices


@pytest.mark.parametrize(
    "name, column",
    [
        ("response_time", NOISE[1]),
        ("response_time", ROWS // 30),
        ("T", NOISE[1]),
        ("index", 100 + NOISE[1]),
        ("n", ROWS * 7 % 5),
        ("humid", NOISE[1]),
        ("population", np.cumsum(abs(NOISE[1]))),
        ("running", ROWS > 30),
    ],
)
def test_signals_that_resemble_them_are_kept(read, name, column):
    (recording,), _ = read(csv(**{name: column, "y": NOISE[0]}))
    assert recording.channels == [name, "y"]
    np.testing.assert_allclose(recording.rows[:, 0], column)


def test_the_only_column_is_the_signal(read):
    for column in (ROWS * 0, ROWS, np.cumsum(abs(NOISE[1]))):
        assert len(read("\n".join(map(str, column)))[0][0].rows) == 60
    assert read(csv(run=ROWS, time=abs(NOISE[0])))[0][0].channels == ["time"]


def test_options_choose_columns_by_name_or_position(read):
    text = csv(time=ROWS, A=NOISE[0], b=NOISE[1], c=NOISE[2])
    assert read(text, columns=("c,a",))[0][0].channels == ["c", "A"]
    assert read(text, ignore=("2", "c"))[0][0].channels == ["b"]
    assert read(text, columns=("time",))[0][0].index is None
    assert read(text, time="none")[0][0].index is None
    assert read(text, time="b")[0][0].index.name == "b"
    with pytest.raises(FileError, match="Did you mean 'time'"):
        read(text, time="tme")


def test_repeated_names_stay_apart(read):
    assert read("a,a,\n1,5,3\n7,2,9\n")[0][0].channels == ["a", "a (2)", "column 3"]


def test_each_column_as_a_series(read):
    recordings, _ = read(csv(when=HOURS, a=NOISE[0], dead=ROWS * 0), each_column=True)
    assert [(one.name, one.rows.shape) for one in recordings] == [("a", (60, 1)), ("dead", (60, 1))]


@pytest.mark.parametrize("keys", [["NA", "007", "7"], [3, 1, 2]])
@pytest.mark.parametrize("ids", [(), ("shop",)])
def test_a_long_table_splits_by_its_id(read, keys, ids):
    text = csv(when=HOURS.repeat(3), shop=keys * 60, y=NOISE.T.ravel())
    recordings, notices = read(text, ids=ids)
    assert [one.name for one in recordings] == list(map(str, keys))
    assert "a series for each shop" in notices and "repeats" not in notices
    for recording, expected in zip(recordings, NOISE, strict=True):
        np.testing.assert_array_equal(recording.rows, expected[:, None])
        assert list(recording.index) == list(HOURS)


def test_months_within_years_are_no_ids_and_the_search_can_be_turned_off(read):
    months = [f"M{row % 4}" for row in ROWS]
    assert len(read(csv(year=2000 + ROWS // 4, month=months, y=NOISE[0]))[0]) == 1
    assert len(read(csv(year=2000 + ROWS // 4, m=months, y=NOISE[0]), ids=("none",))[0]) == 1


def test_ids_that_look_alike_are_pointed_out(read):
    sites = ["Zürich"] * 30 + ["Zu\u0308rich"] * 29 + ["ZÜRICH"]
    recordings, notices = read(csv(site=sites, y=NOISE[0]), ids=("site",))
    assert [len(one.rows) for one in recordings] == [59, 1] and "(line 61) look alike" in notices


def test_an_id_without_times_is_pointed_out(read):
    assert "pass --id" in read(csv(id=ROWS // 20, y=NOISE[0]))[1]


@pytest.mark.parametrize("zone", ["UTC", "Asia/Kolkata", "Europe/Berlin"])
def test_offsets_are_kept_through_summer_time(read, zone):
    times = HOURS.tz_localize("UTC").tz_convert(zone)
    frame = pd.DataFrame({"y": NOISE[0]}, times)
    for content in (frame.to_csv(), frame.to_parquet()):
        (recording,), notices = read(content)
        assert list(map(str, recording.index)) == list(map(str, times))
        assert "uneven" not in notices and "backwards" not in notices


@pytest.mark.parametrize(
    "columns",
    [
        {"Date": HOURS.strftime("%d/%m/%Y"), "Time": HOURS.strftime("%I:%M:%S %p")},
        {"year": HOURS.year, "month": HOURS.month, "day": HOURS.day, "hour": HOURS.hour},
        {"timestamp": HOURS.as_unit("s").asi8},
        {"time_ms": HOURS.as_unit("ms").asi8},
        {"timestamp": HOURS.as_unit("ns").asi8},
        {"at": HOURS.strftime("%Y-%m-%dT%H:%M:%SZ")},
        {"date": 45381 + ROWS / 24},
        {"at": HOURS.strftime("%Y-%m-%d %H:%M:%S,000")},
        {"at": HOURS.strftime("%Y-%m-%d %H:%M CET")},
        {"at": HOURS.strftime("%Y%m%dT%H%M%S")},
        {"at": HOURS.strftime("%a %b %d %H:%M:%S %Y")},
        {"at": HOURS.strftime("%Y年%m月%d日 %H:%M")},
    ],
    ids=range(12),
)
def test_spellings_of_time(read, columns):
    (recording,), _ = read(csv(**columns, y=NOISE[0]))
    assert recording.channels == ["y"]
    assert list(recording.index.tz_localize(None)) == list(HOURS)


@pytest.mark.parametrize("form", ["%Y-%m", "%b-%y", "%m/%Y", "%B %Y"])
def test_months(read, form):
    months = pd.date_range("2001-01-01", periods=60, freq="MS")
    (recording,), notices = read(csv(month=months.strftime(form), y=NOISE[0]))
    assert list(recording.index) == list(months) and "uneven" not in notices


def test_labels_and_times_of_day(read):
    labels = [f"week {row}" for row in ROWS]
    assert list(read(csv(w=labels, y=NOISE[0]), time="w")[0][0].index) == labels
    index = read(csv(at=[f"10:{row:02}:30" for row in ROWS], y=NOISE[0]))[0][0].index
    assert index[5] == datetime.timedelta(hours=10, minutes=5, seconds=30)


def test_disorder_is_named_with_its_line_and_can_be_sorted(read):
    order = [*range(30, 60), *range(30)]
    text = csv(when=HOURS[order], y=NOISE[0, order])
    (kept,), notices = read(text)
    assert "backwards at line 32" in notices and "--sort" in notices
    np.testing.assert_array_equal(kept.rows[:, 0], NOISE[0, order])
    np.testing.assert_array_equal(read(text, sort=True)[0][0].rows[:, 0], NOISE[0])


def test_repeats_gaps_and_bad_times_are_named(read):
    times = list(HOURS.astype(str))
    times[10], times[20] = times[9], "soon"
    (recording,), notices = read(csv(when=times[:40] + times[50:], y=NOISE[0, :50]))
    assert len(recording.rows) == 50
    for words in ("repeats at line 12", "('soon') at line 22", "longest 11:00:00 at line 42"):
        assert words in notices


def test_parquet_types(read):
    frame = pd.DataFrame(
        {
            "day": [day.date() for day in pd.date_range("2024-01-01", periods=60)],
            "count": pd.array([None, *ROWS[1:] * 7 % 5], "Int64"),
            "typed": NOISE[0].astype(str),
            "kind": pd.Categorical(["a"] * 60),
            "nested": [[1]] * 60,
        }
    )
    (recording,), _ = read(frame.to_parquet())
    assert recording.channels == ["count", "typed"] and recording.index[1].day == 2
    np.testing.assert_array_equal(recording.rows[:2], [[np.nan, NOISE[0, 0]], [2, NOISE[0, 1]]])


def test_parquet_columns_of_one_name_stay_in_their_places(read):
    table = pa.table([NOISE[0], NOISE[1], [[1]] * 60, NOISE[2]], names=["a", "b", "list", "a"])
    pq.write_table(table, data := io.BytesIO())
    np.testing.assert_array_equal(read(data.getvalue())[0][0].rows, NOISE.T)


@pytest.mark.parametrize(
    "pattern, options, shape, first",
    [
        ("htru2/HTRU_2.csv*", {"ignore": ("9",)}, (17_898, 8), 140.5625),
        ("wisdm/raw/watch/gyro/data_1600*", {}, (None, 3), 0.3149441),
        ("kepler/KIC002571238.tbl*", {}, (None, 1), -4.9589657e-05),
    ],
)
def test_raw_public_files(read, data_folder, pattern, options, shape, first):
    paths = list(data_folder.glob(pattern))
    if not paths:
        pytest.skip(f"needs {pattern} in JAXCPD_DATA")
    (recording,), _ = read(paths[0], **options)
    assert recording.rows.shape == (shape[0] or len(recording.rows), shape[1])
    assert recording.rows[0, 0] == first and np.isfinite(recording.rows).all()
