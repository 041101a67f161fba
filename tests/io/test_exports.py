"""Exports in the shapes that tools write, read as a file and as a stream."""

# An export is easier to check with each of its lines in one piece.
# ruff: noqa: E501

import json

import numpy as np
import pandas as pd
import pytest

from jaxcpd.io import request
from jaxcpd.io.request import FileError

COUNT = 150
HOURS = pd.date_range("2024-12-28", periods=COUNT, freq="h")
VALUES = np.random.default_rng(1).normal([12, 60], [2, 5], (COUNT, 2)).round(2)
FRAME = pd.DataFrame(VALUES, HOURS.rename("time"), ["temp", "hum"])
NAMES = ["temp", "hum"]


def rows(form="{t},{a},{b}", count=COUNT):
    cells = zip(HOURS[:count], VALUES.tolist(), strict=False)
    return "".join(form.format(t=t, a=a, b=b, i=i) + "\n" for i, (t, (a, b)) in enumerate(cells, 1))


def levels(*names, index="time"):
    frame = FRAME.set_axis(pd.MultiIndex.from_tuples(names), axis=1).rename_axis(index)
    return frame.to_csv()


PLAIN = "time,temp,hum\n" + rows()
TOA5 = (
    '"TOA5","Hill","CR1000X","7","CR1000X.Std.05","CPU:a.CR1X","31","Table1"\n'
    '"TIMESTAMP","RECORD","temp","hum"\n"TS","RN","Deg C","%"\n"","","Avg","Smp"\n'
)
SETTINGS = "".join(f"Setting {chr(65 + n % 26) * (1 + n // 26)},{n}.5\n" for n in range(130))
COUNTRIES = "".join(f"Land {n},{900 - n},{n % 7}\n" for n in range(400))
# Each gives VALUES at HOURS, under NAMES unless others are listed.
EXPORTS = {
    "Campbell": TOA5 + rows('"{t}",{i},{a},{b}'),
    "Campbell, joined": TOA5 + rows('"{t}",{i},{a},{b}').replace('"2025-01-02 00', TOA5 + '"2025-01-02 00'),
    "HOBO": (
        '"Plot Title: 2041"\n"#","Date Time, GMT+01:00","Temp, °C","RH, %","Stopped"\n'
        + rows("{i},{t:%m/%d/%y %I:%M:%S %p},{a},{b},"),
        ["Temp, °C", "RH, %"],
    ),
    "LabVIEW": "LabVIEW Measurement\t\nWriter_Version\t2\nDate\t2024/12/28\n***End_of_Header***\t\n"
    "\t\t\nChannels\t2\t\nSamples\t150\t150\nY_Unit_Label\tVolts\tVolts\n***End_of_Header***\t\t\n"
    "X_Value\ttemp\thum\tComment\n" + rows("{t}\t{a}\t{b}"),
    "settings above": "Parameter,Value\n" + SETTINGS + "\n[Data]\n" + PLAIN,
    "long comments": "# a remark, with a comma; and 12 more things\n" * 900 + PLAIN,
    "Open-Meteo": "latitude,longitude,elevation,timezone\n52.5,13.4,38.0,GMT\n\n" + PLAIN,
    "site above, no gap": "Source,Latitude,Longitude\nNSRDB,39.7,-105.2\n" + PLAIN,
    "ERDDAP": "time,temp,hum\nUTC,degree_C,furlongs\n" + rows(),
    "unknown units": "time,temp,hum\n,furlongs,firkins\n" + rows(),
    "units and types": "time,temp,hum\ndatetime,float64,float64\n,Celsius,percent\n" + rows(),
    "settings beside the units": "X,temp,hum,Start,Increment\nSequence,Volt,Volt,-6e-3,1e-5\n" + rows(),
    "footnotes": "yyyy mm dd hh temp hum\n" + rows("{t:%Y %m %d %H} {a}* {b}").replace("\n2025", "  Provisional\n2025"),
    "numbered builds": "build,time,temp,hum\n" + rows("#{i},{t},{a},{b}"),
    "USGS": "# U.S. Geological Survey\n#\nagency_cd\tsite_no\tdatetime\ttz_cd\ttemp\thum\n"
    "5s\t15s\t20d\t6s\t14n\t14n\n" + rows("USGS\t01646500\t{t:%Y-%m-%d %H:%M}\tEST\t{a}\t{b}"),
    "NDBC": "#YY  MM DD hh mm temp hum\n#yr  mo dy hr mn degC %\n" + rows("{t:%Y %m %d %H %M} {a} {b}"),
    "NASA POWER": "-BEGIN HEADER-\nDates (month/day/year): 12/28/2024 through 01/03/2025\n"
    "Location: Latitude 52.5 Longitude 13.4\n-END HEADER-\nYEAR,MO,DY,HR,temp,hum\n"
    + rows("{t:%Y,%m,%d,%H},{a},{b}"),
    "KNMI": "# SOURCE: KNMI\n# STN  LON(east)  LAT(north)\n# 260  5.180  52.100\n#\n"
    "# STN,YYYYMMDD,   HH, temp,  hum\n" + rows("  260,{t:%Y%m%d},{t.hour:5},{a:6},{b:6}"),
    "DWD": "STATIONS_ID;MESS_DATUM;temp;hum;eor\n" + rows("   44;{t:%Y%m%d%H};  {a}; {b};eor"),
    "flux tower": "# Site: A\nTIMESTAMP_START,temp,hum\n" + rows("{t:%Y%m%d%H%M},{a},{b}"),
    "day of year": "Year,DOY,Time,temp,hum\n" + rows("{t:%Y,%j,%H%M},{a},{b}"),
    "German parts": "Tag;Monat;Jahr;Stunde;temp;hum\n" + rows("{t:%d;%m;%Y;%H};{a};{b}").replace(".", ","),
    "Y, M and D": "Y,M,D,H,temp,hum\n" + rows("{t:%Y,%m,%d,%H},{a},{b}"),
    "D, M and Y": "D,M,Y,H,temp,hum\n" + rows("{t:%d,%m,%Y,%H},{a},{b}"),
    "month by name": "year,month,day,hour,temp,hum\n" + rows("{t:%Y,%b,%d,%H},{a},{b}"),
    "date and hour": "date,hour,temp,hum\n" + rows("{t:%Y-%m-%d,%H},{a},{b}"),
    "digits and clock": "date,time,temp,hum\n" + rows("{t:%Y%m%d,%H:%M},{a},{b}"),
    "PVGIS": "Latitude:\t45.0\n\n" + "time,temp,hum\n" + rows("{t:%Y%m%d:%H%M},{a},{b}")
    + "\ntemp: air temperature (C)\nhum: humidity (%)\n\nPVGIS (c) European Union, 2001-2024\n",
    "psql": "        time         | temp | hum\n---------------------+------+-----\n"
    + rows(" {t} | {a} | {b}") + "(150 rows)\n\n",
    "MySQL": "+---+---+---+\n| time | temp | hum |\n+---+---+---+\n" + rows("| {t} | {a} | {b} |")
    + "+---+---+---+\n150 rows in set (0.00 sec)\n",
    "sqlcmd": "time                temp  hum\n------------------- ----- -----\n" + rows("{t} {a} {b}")
    + "\n(150 rows affected)\n",
    "DuckDB": "┌───┬───┬───┐\n│ time │ temp │ hum │\n│ timestamp │ double │ double │\n├───┼───┼───┤\n"
    + rows("│ {t} │ {a} │ {b} │") + "└───┴───┴───┘\n",
    "commented header": "# made today, by hand, at home\n#time,temp,hum\n" + rows(),
    "labelled header": "#Version: 1.0\n#Fields: date time temp hum\n" + rows("{t} {a} {b}"),
    "comment below header": "time,temp,hum\n# calibrated, checked, signed\n" + rows(),
    "names that look like values": ("time,2m,10m\n" + rows(), ["2m", "10m"]),
    "two levels": (levels(("in", "temp"), ("in", "hum")), ["in temp", "in hum"]),
    "two levels, no index name": (levels(("a", "x"), ("b", "x"), index=None), ["a x", "b x"]),
    "a level of numbers": (levels(("probe", 1), ("probe", 2)), ["probe 1", "probe 2"]),
    "three levels": (levels(("n", "a", "x"), ("n", "a", "y")), ["n a x", "n a y"]),
    "named levels": ("Price,Close,High\nTicker,ABC,ABC\nDate,,\n" + rows(), ["Close ABC", "High ABC"]),
    "R, dates as row names": '"temp" "hum"\n' + rows('"{t}" {a} {b}'),
    "R, row numbers": '"time","temp","hum"\n' + rows('"{i}7",{t},{a},{b}'),
    "R, time unquoted": '"time" "temp" "hum"\n' + rows('"{i}" {t} {a} {b}'),
    "JSON lines": rows('{{"time": "{t}", "ok": "yes", "temp": {a}, "hum": {b}}}'),
    "nested JSON": (
        "starting up\n" + rows('{{"@timestamp": "{t}", "air": {{"temp": {a}, "hum": "{b}"}}}}'),
        ["air.temp", "air.hum"],
    ),
    "units in cells": "time,temp,hum\n" + rows("{t},{a} °C,{b}%"),
    "units in spaced cells": "time temp hum\n" + rows("{t} {a} °C {b}"),
    "a longer table below": PLAIN + "\nCountry,Users,Share\n" + COUNTRIES,
    "a table of years below": PLAIN + "\nCountry,2023,2024\n" + COUNTRIES,
    "a table below, no gap": PLAIN + "Country,Users,Share\n" + COUNTRIES,
    "a like table below": PLAIN + "\n# Indoors\ntime,co2,noise\n" + rows("{t},{b},{a}"),
    "a narrower table below": PLAIN + ",,\nSummary,,\nname,value\nlow,3\nhigh,9\n",
    "a remark among the rows": PLAIN.replace("2025-01-02 00", "\n# new battery, new cable\n2025-01-02 00"),
}  # fmt: skip


@pytest.mark.parametrize("export", EXPORTS)
def test_an_export_gives_the_clean_table(read, stream, export):
    text, names = (EXPORTS[export], NAMES) if isinstance(EXPORTS[export], str) else EXPORTS[export]
    (recording,), _ = read(text)
    assert (recording.channels, list(recording.index)) == (names, list(HOURS))
    np.testing.assert_array_equal(recording.rows, VALUES)
    (watched,), _ = stream(text, step=1000)
    moving = np.ptp(watched.rows, axis=0) > 0
    assert np.array(watched.channels)[moving].tolist() == names
    np.testing.assert_array_equal(watched.rows[:, moving], VALUES)
    assert len(set(watched.times)) == COUNT


def column(name, cells):
    return pd.DataFrame(
        {"run": range(len(cells)), name: cells, "y": VALUES[: len(cells), 0]}
    ).to_csv(index=False)


def test_the_other_table_is_named_and_can_be_read(read, stream):
    text = EXPORTS["a like table below"]
    assert "as another table" in read(text)[1] and "in another table" in stream(text)[1]
    assert read(text, header=COUNT + 4)[0][0].channels == ["co2", "noise"]


@pytest.mark.parametrize("code", [-9999, -999.9, -99.99, -32768, 9.96921e36])
@pytest.mark.parametrize("where", [slice(0, 5), slice(20, 140)])
def test_a_code_far_outside_the_data_is_missing(either, code, where):
    cells, expected = VALUES[:, 0].copy(), VALUES[:, 0].copy()
    cells[where], expected[where] = code, np.nan
    (found,), notices = either(column("x", cells))
    np.testing.assert_array_equal(found.rows[:, 0], expected)
    assert "--missing none" in notices
    np.testing.assert_array_equal(
        either(column("x", cells), missing=("none",))[0][0].rows[:, 0], cells
    )


@pytest.mark.parametrize("centre, code", [(990, 999), (1020, 999.9), (-1020, -999), (80, 99.9)])
def test_a_code_near_the_data_is_a_value(either, centre, code):
    cells = np.append(centre - 12 + VALUES[1:, 0], code)
    assert either(column("x", cells))[0][0].rows[-1, 0] == code


def test_codes_and_words_can_be_named(either):
    (found,), notices = either(column("x", [-1, "M", "M", "M", 3.5, 0] * 20), missing=("-1,M",))
    np.testing.assert_array_equal(found.rows[:6, 0], [*[np.nan] * 4, 3.5, 0])
    assert "not a number" not in notices


def test_a_code_in_single_precision(read):
    cells = np.append(VALUES[:, 0], -999.9).astype(np.float32)
    assert np.isnan(read(pd.DataFrame({"x": cells}).to_parquet())[0][0].rows[-1, 0])


@pytest.mark.parametrize("name", ["time_ms", "Time (s)", "elapsed", "duration", "time", "seconds"])
@pytest.mark.parametrize("cells", [VALUES[:, 1], VALUES[:, 1].round()], ids=["real", "whole"])
def test_a_measured_time_is_a_channel(either, name, cells):
    (found,), _ = either(column(name, cells))
    assert list(found.channels) == [name, "y"]
    np.testing.assert_array_equal(found.rows[:, 0], cells)


def test_a_shuffled_clock_is_no_channel(read):
    order = np.random.default_rng(0).permutation(COUNT)
    for cells in (order * 0.5, 1.7e9 + order**2):
        assert read(column("time", cells))[0][0].channels == ["y"]
    sunrise = [f"0{6 + row % 2}:{row % 60:02}" for row in order]
    assert read(column("start", sunrise))[0][0].channels == ["y"]


@pytest.mark.parametrize("name", ["duration", "time", "Avg. time on page"])
@pytest.mark.parametrize(
    "form",
    ["00:{:02}:{:02}", "{}:{:02}", "0 days 00:{:02}:{:02}", "{}m{}.0s", "{} min {} s", "PT{}M{}S"],
)
def test_durations_are_read_in_seconds(either, name, form):
    seconds = (VALUES[:, 1] * 5).astype(int)
    (found,), notices = either(column(name, [form.format(*divmod(one, 60)) for one in seconds]))
    assert found.rows[:, 0].tolist() == seconds.tolist() and f"{name} (in s)" in notices


@pytest.mark.parametrize(
    "before, after, expected",
    [
        ("950 ms", "1.2 s", (950, 1200)),
        ("950 ms", "1.204 s", (950, 1204)),
        ("1.5s", "800µs", (1.5, 0.0008)),
        ("58s", "1m2s", (58, 62)),
        ("45 min", "1,5 h", (45, 90)),
        ("950", "1.4K", (950, 1400)),
        ("$980k", "$1.1M", (980e3, 1.1e6)),
        ("900M", "1.2B", (9e8, 1.2e9)),
        ("900 MB", "1.5 GB", (900, 1500)),
        ("512 KiB/s", "2 MiB/s", (512, 2048)),
        ("800 W", "1.2 kW", (800, 1200)),
        ("900 m", "1.2 km", (900, 1200)),
        ("20 °C", "77 °F", (20, 25)),
        ("290 K", "300 K", (290, 300)),
        ("5 kg", "3 s", (5, np.nan)),
    ],
)
def test_units_that_change_along_a_column(either, before, after, expected):
    (found,), _ = either(column("x", [before] * 110 + [after] * 20 + ["0"]))
    np.testing.assert_allclose(found.rows[[0, 120], 0], expected)


@pytest.mark.parametrize(
    "header, form",
    [
        ("week", "%G-W%V"),
        ("when", "%GW%V"),
        ("when", "%G-W%V-1"),
        ("when", "W%V %G"),
        ("year_week", "%G-%V"),
        ("yearweek", "%G%V"),
        ("year,week", "%G,%V"),
    ],
)
def test_weeks_newest_first(read, header, form):
    weeks = pd.date_range("2019-12-30", periods=COUNT, freq="7D")
    lines = [f"{week:{form}},{value}" for week, value in zip(weeks, VALUES[:, 0], strict=True)]
    (found,), _ = read("\n".join([f"{header},cases", *lines[::-1]]))
    assert list(found.index) == list(weeks)
    np.testing.assert_array_equal(found.rows, VALUES[:, :1])


@pytest.mark.parametrize("header, label", [('"temp" "hum"', '"{i}" '), ("temp\thum", "car{i}\t")])
def test_row_names_with_no_time(either, header, label):
    (found,), _ = either(header + "\n" + rows(label + "{a}" + label[-1] + "{b}"))
    assert list(found.channels) == NAMES
    np.testing.assert_array_equal(found.rows, VALUES)
    assert list(either('"x"\n' + rows('"{i}" {a}'))[0][0].channels) == ["x"]


@pytest.mark.parametrize("shops", [("north", "south"), (7, 3)])
@pytest.mark.parametrize("order", [["time", "shop"], ["shop", "time"]])
def test_a_long_table_with_two_keys(read, stream, shops, order):
    keys = [(shop, item) for shop in sorted(shops) for item in ("tea", "rice")]
    parts = [
        pd.DataFrame({"time": HOURS, "shop": shop, "item": item, "sold": VALUES[:, 1].round() + n})
        for n, (shop, item) in enumerate(keys)
    ]
    text = pd.concat(parts).sort_values(order, kind="stable").to_csv(index=False)
    recordings, _ = read(text)
    assert [one.name for one in recordings] == [f"{shop}/{item}" for shop, item in keys]
    for found in (recordings, stream(text)[0]):
        assert [one.rows[:, -1].tolist() for one in found] == [p["sold"].tolist() for p in parts]


@pytest.mark.parametrize("count", [80, COUNT])
@pytest.mark.parametrize("first", ["x", " x ", "X"])
def test_series_that_follow_one_another_are_kept_apart_in_a_stream(stream, count, first):
    parts = [rows(f"{{t}},{one},{other},{{a}}", count) for one in "xy" for other in "xy"]
    found, _ = stream("time,from,to,load\n" + "".join(parts).replace(",x,", f",{first},", 1))
    assert [one.rows[:, 0].tolist() for one in found] == [VALUES[:count, 0].tolist()] * 4


def test_a_numbered_key_that_changes_along_with_a_word(either):
    keys = [f"{region},{shop},{item}" for region in "NS" for shop in (1, 2) for item in "xy"]
    found, _ = either(
        "time,region,shop,item,sold\n" + "".join(rows(f"{{t}},{key},{{a}}") for key in keys)
    )
    assert [one.rows[:, -1].tolist() for one in found] == [VALUES[:, 0].tolist()] * 8


def test_a_series_may_come_back_in_a_stream(stream):
    one, other = (rows(form).splitlines(True) for form in ("{t},web,{a}", "{t},db,{b}"))
    found, _ = stream(
        "".join(["time,host,load\n", *one[:120], *other[:120], *one[120:], *other[120:]])
    )
    np.testing.assert_array_equal(np.hstack([series.rows for series in found]), VALUES)


def test_the_end_of_summer_time_starts_no_series(either):
    times = pd.date_range("2024-11-02 20:00", periods=COUNT, freq="15min", tz="America/New_York")
    lines = (f"{t:%Y-%m-%d %H:%M,%Z},{a}\n" for t, a in zip(times, VALUES[:, 0], strict=True))
    (found,), _ = either("time,zone,flow\n" + "".join(lines))
    np.testing.assert_array_equal(found.rows, VALUES[:, :1])


def test_doubts_about_keys_are_reported(either):
    text = "time,shop,item,sold\n" + rows(
        "{t},north,tea,{a}\n{t},north,rice,{b}\n{t},south,tea,{a}"
    )
    assert "look alike" in either(text.replace("south", "south.", 1))[1]
    assert "pass --id" in either("time,sold\n" + rows("{t},{a}\n{t},{b}"))[1]


def test_influx_annotations(read, stream):
    heading = (
        "#group,false,false,true,false,false,true,true\n"
        "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,double,string,string\n"
        "#default,_result,,,,,,\n,result,table,_start,_time,_value,_field,host\n"
    )
    line = ",,{},2024-12-28T00:00:00Z,{{t:%Y-%m-%dT%H:%M:%SZ}},{},{},web1"
    first, second = rows(line.format(0, "{a}", "user")), rows(line.format(1, "{b}", "idle"))
    for text in (heading + first + second, heading + first + "\n" + heading + second):
        assert [one.name for one in read(text)[0]] == ["user", "idle"]
        for found, _ in (read(text), stream(text)):
            np.testing.assert_array_equal(np.hstack([one.rows for one in found]), VALUES)


def test_json_keys_may_come_late_move_or_be_null(either):
    objects = [{"a": a} if row < 110 else {"b": b, "a": None} for row, (a, b) in enumerate(VALUES)]
    objects += [{"a": a, "b": b} for a, b in VALUES]
    (found,), notices = either("\n".join(map(json.dumps, objects)) + '\n{"a": 1')
    assert list(found.channels) == ["a", "b"] and "line 301" in notices
    assert np.isnan(found.rows).sum(0).tolist() == [40, 110]


@pytest.mark.parametrize("form", ["{t},{a},{b}", '{{"t": "{t}", "a": {a}, "b": {b}}}'])
def test_too_many_cells_are_refused_before_they_are_split(read, monkeypatch, form):
    monkeypatch.setattr(request, "MOST_CELLS", 400)
    sizes = []
    monkeypatch.setattr("jaxcpd.io.cells.grid.check_size", lambda rows, _: sizes.append(rows))
    with pytest.raises(FileError, match="over 400 cells"):
        read(rows(form))
    assert max(sizes, default=0) < COUNT / 2
