"""The frames of polars, Arrow and xarray, and panels, give what a plain DataFrame gives."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

import jaxcpd
from jaxcpd.io.frames.chunks import Layout, read_chunk
from jaxcpd.io.frames.converting import as_chunk, split_batch
from jaxcpd.io.frames.lengths_of_time import index_seconds
from jaxcpd.io.recording import as_recording

DAYS = pd.date_range("2024-01-01", periods=40, name="day")
CUBE = np.random.default_rng(0).normal(size=(3, 40, 2)).round(2)
CUBE[0, 5, 1] = np.nan
SITES, NAMES = ["south", "north", "east"], ["flow", "heat"]
COLUMNS = {
    "flow": CUBE[0, :, 0].tolist(),
    "day": list(DAYS.date),
    "heat": [None if np.isnan(value) else value for value in CUBE[0, :, 1].tolist()],
}
ARRAY = xr.DataArray(
    CUBE, {"site": SITES, "when": DAYS.to_numpy(), "kind": NAMES}, ("site", "when", "kind")
)
PANEL = pd.concat(
    {site: pd.DataFrame(rows, DAYS, NAMES) for site, rows in zip(SITES, CUBE, strict=True)},
    names=["site"],
)
TABLES = {
    "pandas": lambda: pd.DataFrame(COLUMNS),
    "polars": lambda: pl.DataFrame(COLUMNS),
    "polars with times": lambda: pl.DataFrame(COLUMNS).cast({"day": pl.Datetime}),
    "polars with decimals": lambda: pl.DataFrame(COLUMNS).cast({"flow": pl.Decimal(9, 2)}),
    "lazy polars": lambda: pl.LazyFrame(COLUMNS),
    "Arrow": lambda: pa.table(COLUMNS),
    "Arrow batch": lambda: pa.record_batch(COLUMNS),
    "Dataset": lambda: ARRAY[0].to_dataset("kind"),
}
ONE_SERIES = TABLES | {
    "xarray": lambda: ARRAY[0],
    "xarray, time last": lambda: ARRAY[0].T,
    "xarray, dates beside": lambda: ARRAY[0].T.rename(when="date").swap_dims(date="row"),
    "panel of one": lambda: PANEL.loc[["south"]],
}
PANELS = {
    "series first": lambda: PANEL,
    "time first": lambda: PANEL.swaplevel().sort_index(level=0, sort_remaining=False),
    "long polars": lambda: pl.from_pandas(PANEL.reset_index()),
    "xarray": lambda: ARRAY,
    "xarray, time first": lambda: ARRAY.transpose("when", ...),
    "xarray, time last": lambda: ARRAY.transpose(..., "when"),
}


def check(recording, rows, channels):
    np.testing.assert_allclose(recording.rows, rows)
    assert (list(recording.channels), list(recording.index)) == (channels, list(DAYS))


@pytest.mark.parametrize("kind", ONE_SERIES)
def test_one_series(kind):
    check(as_recording(ONE_SERIES[kind]()), CUBE[0], NAMES)
    chunk, stamps, _ = read_chunk(ONE_SERIES[kind](), None, Layout(None, 2, NAMES, ()))
    np.testing.assert_allclose(chunk, CUBE[:1])
    assert list(map(stamps.as_time, stamps.instants)) == list(DAYS)


@pytest.mark.parametrize("kind", TABLES)
def test_the_columns_of_a_table_are_a_batch(kind):
    keys, series = split_batch(TABLES[kind]())
    assert keys == NAMES
    check(as_recording(series[1]), CUBE[0, :, 1:], ["heat"])


@pytest.mark.parametrize("kind", PANELS)
def test_a_panel_is_many_series(kind):
    keys, series = split_batch(PANELS[kind]())
    recordings = [as_recording(one) for one in series]
    assert (keys or [one.name for one in recordings]) == SITES
    for recording, rows in zip(recordings, CUBE, strict=True):
        check(recording, rows, NAMES)
    chunk, stamps, _ = read_chunk(PANELS[kind](), None, Layout(len(SITES), 2, NAMES[::-1], ()))
    assert list(map(stamps.as_time, stamps.instants)) == list(DAYS)
    np.testing.assert_array_equal(chunk, CUBE[..., ::-1])
    with pytest.raises(ValueError, match="detect_many"):
        as_recording(PANELS[kind]())


def test_panels_with_numbered_times_or_several_keys():
    numbered = pd.Series(CUBE[..., 0].ravel(), pd.MultiIndex.from_product([range(3), range(40)]))
    keys, series = split_batch(numbered)
    assert keys == [0, 1, 2] and series[2].tolist() == CUBE[2, :, 0].tolist()
    assert split_batch(pd.concat({"a": PANEL, "b": PANEL}))[0][3] == ("b", "south")


def test_year_and_month_are_one_time():
    months = pd.MultiIndex.from_product([range(2020, 2030), range(4)], names=["year", "quarter"])
    assert len(as_recording(pd.DataFrame(CUBE[0], months)).rows) == 40


def test_a_ragged_panel_is_no_chunk():
    with pytest.raises(ValueError, match="differ in length"):
        as_chunk(PANEL[1:], fleet=True)


def test_time_is_found_by_name_or_else_by_position():
    assert as_recording(xr.DataArray(CUBE[0].T, dims=("x", "time"))).rows.shape == (40, 2)
    plain = as_recording(xr.DataArray(CUBE[0]))
    assert plain.rows.shape == (40, 2) and plain.index is None
    assert [one.shape for one in split_batch(xr.DataArray(CUBE[..., 0]))[1]] == [(40,)] * 3


def test_single_columns():
    for column in (pl.Series("heat", COLUMNS["heat"]), pa.table(COLUMNS)["heat"]):
        np.testing.assert_array_equal(as_recording(column).rows, CUBE[0, :, 1:])
    assert as_recording(pl.Series("heat", COLUMNS["heat"])).name == "heat"


def test_a_polars_table_through_the_public_calls(stand_in, tmp_path):
    table = pl.DataFrame(COLUMNS).with_columns(flow=pl.Series([0.0] * 25 + [9.0] * 15), heat=1.0)
    assert jaxcpd.detect(table).times == jaxcpd.detect_many(table)["flow"].times == [DAYS[25]]
    jaxcpd.detect(table).plot(tmp_path / "plot.png")
    monitors = [jaxcpd.Monitor(NAMES[::-1]) for _ in range(2)]
    monitors[0].update(pl.DataFrame(COLUMNS))
    monitors[1].update(CUBE[0, :, ::-1], times=DAYS)
    np.testing.assert_equal(*(monitor.__getstate__() for monitor in monitors))


def test_a_numbered_id_names_the_series_of_a_long_table():
    days = pd.date_range("2024-01-01", periods=3)
    table = pl.DataFrame({"shop_id": [7] * 3 + [9] * 3, "day": [*days, *days], "sold": range(6)})
    keys, series = split_batch(table)
    assert keys == [7, 9]
    assert [one.to_dict("list") for one in series] == [{"sold": [0, 1, 2]}, {"sold": [3, 4, 5]}]


BERLIN = pd.date_range("2024-03-30 12:00", periods=40, freq="h", tz="Europe/Berlin")
ZONED = {
    "Arrow's": pd.Index(BERLIN, pd.ArrowDtype(pa.timestamp("us", "Europe/Berlin"))),
    "Python's": pd.Index(BERLIN.to_pydatetime(), object),
    "bare offsets": pd.Index([datetime.datetime.fromisoformat(str(one)) for one in BERLIN], object),
}


@pytest.mark.parametrize("as_column", [False, True])
@pytest.mark.parametrize("kind", ZONED)
def test_times_in_a_zone_are_kept_through_summer_time(stand_in, kind, as_column):
    table = pd.DataFrame({"flow": 9.0 * (np.arange(40) >= 25)}, ZONED[kind].rename("time"))
    if as_column:
        times = pd.Series(ZONED[kind].array, dtype=ZONED[kind].dtype)
        table = table.reset_index(drop=True).assign(time=times)
    found = jaxcpd.detect(table)
    assert list(map(str, found.times)) == [str(BERLIN[25])]
    assert found.segments()["duration"][0] == pd.Timedelta(hours=25)
    np.testing.assert_array_equal(index_seconds(found._recording.index), index_seconds(BERLIN))
    _, stamps, _ = read_chunk(table, None, Layout(None, 1, ["flow"], ()))
    assert [str(stamps.as_time(one)) for one in stamps.instants] == list(map(str, BERLIN))


@pytest.mark.parametrize("key, names", [("host", SITES), ("host_id", [7, 3, 9])])
def test_series_that_take_turns_are_a_panel(key, names):
    times = pd.date_range("2024-01-01", periods=120, freq="20s")
    table = pd.DataFrame({"time": times, key: names * 40, "cpu": CUBE[..., 1].T.ravel()})
    keys, series = split_batch(table)
    assert keys == names
    np.testing.assert_array_equal([one["cpu"] for one in series], CUBE[..., 1])
    with pytest.raises(ValueError, match="panel of 3 series"):
        as_recording(table)
    assert list(as_recording(table, given=[key]).given) == [key]
