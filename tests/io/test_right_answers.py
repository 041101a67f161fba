"""Inputs that look like something else: readings like codes, rows out of order, turns, notes."""

import json

import numpy as np
import pandas as pd
import pytest

from jaxcpd.io.cells.sources import files_in
from jaxcpd.io.request import FileError

COUNT = 240
RANDOM = np.random.default_rng(0)
NOISE = RANDOM.normal(0, 1, COUNT).round(2)
SHUFFLE = RANDOM.permutation(COUNT)
LATE = np.arange(COUNT) >= 150
MINUTES = pd.date_range("2024-03-01", periods=COUNT, freq="min", name="time")
FRAME = pd.DataFrame({"flow": (20 + NOISE).round(2)}, MINUTES)
HOSTS = ["web", "db", "cache"]


def column(cells):
    return pd.DataFrame({"x": cells}, MINUTES).to_csv()


@pytest.mark.parametrize(
    "level, code", [(120, 9999), (12, 99.99), (12, 999.9), (300, 65535), (-45, -99), (-400, -999)]
)
def test_a_code_that_can_be_a_reading_is_one_unless_it_is_named(either, level, code):
    cells = np.where(LATE, code, (level + NOISE).round(2))
    (found,), notices = either(column(cells))
    np.testing.assert_array_equal(found.rows[:, 0], cells)
    assert (f"pass --missing {code}" in notices) == (code > 999)
    (named,), _ = either(column(cells), missing=(str(code),))
    np.testing.assert_array_equal(named.rows[:, 0], np.where(LATE, np.nan, cells))


@pytest.mark.parametrize("level, code", [(0, -99.9), (-20, -9999), (5e4, -999), (0, 1e36)])
def test_a_code_that_cannot_be_a_reading_is_missing(either, level, code):
    (found,), _ = either(column(np.where(LATE, code, (level + NOISE).round(2))))
    np.testing.assert_array_equal(np.isnan(found.rows[:, 0]), LATE)


@pytest.mark.parametrize("where", [LATE, ~LATE], ids=["late", "early"])
@pytest.mark.parametrize(
    "cell, value",
    [("<0.5", 0.25), ("< 0,5", 0.25), ("≤2", 1), ("<LOD", 0), ("BDL", 0), (">90", 90), ("<-8", -8)],
)
def test_a_bound_is_a_value(either, cell, value, where):
    (found,), notices = either(column(np.where(where, cell, FRAME["flow"].astype(str))))
    np.testing.assert_array_equal(found.rows[:, 0], np.where(where, value, FRAME["flow"]))
    assert "not a number" not in notices


def test_a_bound_may_be_a_name(either):
    (found,), _ = either(FRAME.assign(old=NOISE).to_csv(index=False, header=["<18", ">65"]))
    assert list(found.channels) == ["<18", ">65"] and len(found.rows) == COUNT


def test_a_bound_with_a_unit(either):
    (found,), notices = either(column(["12 ms", "<1 ms", "0.2 s"] * 80))
    assert found.rows[:3, 0].tolist() == [12, 0.5, 200] and "half of that bound" in notices


PAGES = np.arange(COUNT).reshape(6, -1)
ORDERS = {
    "shuffled": SHUFFLE,
    "newest first": np.arange(COUNT)[::-1],
    "newest first, some late": np.r_[0:50, 51, 50, 52:99, 100, 99, 101:COUNT][::-1],
    "some late": np.r_[0:50, 51, 50, 52:99, 100, 99, 101:COUNT],
    "pages, newest first": PAGES[::-1].ravel(),
    "pages in any order": PAGES[[3, 0, 5, 1, 4, 2]].ravel(),
}
CLOCKS = {
    "dates": MINUTES,
    "uneven dates": MINUTES + pd.to_timedelta(RANDOM.integers(0, 59, COUNT), "s"),
    "Unix time": pd.Index(MINUTES.as_unit("s").asi8, name="timestamp"),
    "times of day": MINUTES.strftime("%H:%M:%S").map(lambda time: "1" + time[1:]),
    "years": pd.Index(range(1780, 1780 + COUNT), name="year"),
    "seconds": pd.Index(np.arange(COUNT) / 2, name="t"),
}


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("order", ORDERS)
def test_rows_are_put_in_time_order(read, order, clock):
    table = FRAME.set_axis(CLOCKS[clock].rename(CLOCKS[clock].name or "time")).reset_index()
    (clean,), _ = read(table.to_csv())
    # The first column holds the rows' old numbers, which count up again once they are sorted.
    (found,), notices = read(table.iloc[ORDERS[order]].to_csv())
    assert found.channels == ["flow"] and "put the rows in time order" in notices
    np.testing.assert_array_equal(found.rows, FRAME)
    assert found.index.equals(clean.index)


RESETS = {
    "once": MINUTES[np.r_[100:COUNT, 0:100]],
    "to one start, often": MINUTES[np.arange(COUNT) % 12] + pd.to_timedelta(SHUFFLE, "ms"),
    "to 1970 until it is set": MINUTES.where(np.arange(COUNT) % 80 != 40, pd.Timestamp(0)),
    "summer time, twice": MINUTES[np.r_[0:60, 50:120, 110:220]],
    "times of many days": [f"{8 + 5 * (row % 3)}:{SHUFFLE[row] % 60:02}" for row in range(COUNT)],
}


@pytest.mark.parametrize("reset", RESETS)
def test_a_clock_that_goes_back_keeps_the_files_order(read, reset):
    (found,), notices = read(FRAME.set_axis(pd.Index(RESETS[reset], name="time")).to_csv())
    np.testing.assert_array_equal(found.rows, FRAME)
    assert "backwards" in notices


def test_rows_are_not_sorted_by_a_temperature_named_ts(read):
    (found,), _ = read(FRAME.assign(Ts=NOISE[::-1]).to_csv(index=False))
    np.testing.assert_array_equal(found.rows, FRAME)


def fleet(key="host", names=HOSTS, seconds=None, count=COUNT):
    parts = [
        pd.DataFrame({key: name, "cpu": (place**3 % 101 + NOISE).round(2)}, MINUTES)[:count]
        for place, name in enumerate(names)
    ]
    for place, part in enumerate(parts):
        offsets = 60 * place / len(names) if seconds is None else seconds(len(part))
        part.index += pd.to_timedelta(offsets, "s")
        part.index.name = "time"
    return parts, pd.concat(parts).sort_index(kind="stable")


FLEETS = {
    "each on its second": fleet(),
    "at any second": fleet(seconds=lambda count: RANDOM.integers(0, 59, count)),
    "a name that says nothing": fleet("Rechner"),
    "numbered": fleet("sensor_id", [7, 3, 12]),
    "numbered, with no id in the name": fleet("sensor", [7, 3, 12]),
    "more than the first rows show": fleet(names=[f"web-{n}" for n in range(150)], count=12),
}


@pytest.mark.parametrize("case", FLEETS)
def test_series_that_take_turns_are_kept_apart(read, stream, case):
    parts, table = FLEETS[case]
    expected = {str(part.iloc[0, 0]): part["cpu"].tolist() for part in parts}
    text, stacked, shuffled = table.to_csv(), pd.concat(parts), table.sample(frac=1, random_state=0)
    files = (read(one)[0] for one in (text, stacked.to_csv(), shuffled.to_csv()))
    for found in (*files, stream(text)[0], stream(text, step=500)[0]):
        assert {one.name: one.rows.ravel().tolist() for one in found} == expected
    assert len(read(text, ids=("none",))[0]) == 1


def test_a_host_that_seldom_reports_is_a_series(read):
    (often, seldom), _ = fleet(names=HOSTS[:2])
    found, _ = read(pd.concat([often, seldom[::30]]).sort_index().to_csv())
    assert [len(one.rows) for one in found] == [COUNT, 8]


def test_hosts_that_take_turns_with_several_metrics(either):
    table = fleet()[1].assign(ram=lambda table: table["cpu"] + 1)
    long = table.reset_index().melt(["time", "host"], var_name="what").sort_values("time")
    found, _ = either(long.to_csv(index=False))
    assert {one.name for one in found} == {f"{a}/{b}" for a in HOSTS for b in ("cpu", "ram")}


STATES = {
    "at random": ("status", RANDOM.choice(["ok", "warn"], COUNT), "min"),
    "in spells": ("mode", np.where(np.arange(COUNT) // 8 % 2, "day", "night"), "h"),
    "weekdays": ("dow", ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat"] * 40, "D"),
    "one machine after another": ("machine", np.where(LATE, "new", "old"), "min"),
    "users": ("user_id", RANDOM.integers(0, 9, COUNT), "min"),
    "messages": ("message", [f"done {'x' * n}" for n in SHUFFLE], "min"),
}


@pytest.mark.parametrize("case", STATES)
def test_a_label_that_tells_a_state_splits_nothing(either, case):
    name, labels, step = STATES[case]
    times = pd.date_range("2024-01-01", periods=COUNT, freq=step, name="time")
    (found,), _ = either(FRAME.set_axis(times).assign(**{name: labels}).to_csv())
    np.testing.assert_array_equal(found.rows, FRAME)


FLOW = FRAME["flow"].tolist()
RECORDS = FRAME.reset_index().astype({"time": str}).to_dict("records")
DOCUMENTS = {
    "numbers on one line": json.dumps(FLOW),
    "numbers over lines": json.dumps(FLOW).replace(" ", "\n "),
    "numbers, indented": json.dumps(FLOW, indent=2),
    "rows": json.dumps([[one] for one in FLOW], indent=1),
    "records on one line": json.dumps(RECORDS),
    "records, indented": json.dumps(RECORDS, indent=1),
    "a record a line": "[\n" + ",\n".join(map(json.dumps, RECORDS)) + "\n]\n",
    "rows under names": json.dumps([["time", "flow"], *(list(one.values()) for one in RECORDS)]),
    "wrapped": json.dumps({"unit": "l", "tags": ["a"], "result": {"rows": RECORDS}}, indent=1),
    "columns": json.dumps(pd.DataFrame(RECORDS).to_dict("list")),
    "beside row numbers": json.dumps({"index": list(range(COUNT)), "series": [{"raw": FLOW}]}),
    "as jq prints them": "\n".join(json.dumps(one, indent=2) for one in RECORDS),
    "in a code fence": f"```json\n{json.dumps(RECORDS, indent=1)}\n```\n",
}


@pytest.mark.parametrize("document", DOCUMENTS)
def test_a_json_document_is_read_whole(read, stream, document):
    text = DOCUMENTS[document]
    (found,), _ = read(text)
    assert "time" not in text or (found.channels, list(found.index)) == (["flow"], list(MINUTES))
    for (one,), _ in (read(text), stream(text), stream(text, step=300)):
        np.testing.assert_array_equal(one.rows, FRAME)


def test_null_in_a_list_is_a_missing_value(either):
    (found,), _ = either(json.dumps([None, *FLOW, None]))
    np.testing.assert_array_equal(found.rows[:, 0], [np.nan, *FLOW, np.nan])


def test_a_folder_of_json_documents_but_not_those_beside_tables(tmp_path):
    for name in ("a.json", "labels.json"):
        (tmp_path / name).touch()
    assert files_in(str(tmp_path), print) == [str(tmp_path / "a.json")]
    (tmp_path / "b.csv").touch()
    assert files_in(str(tmp_path), print) == [str(tmp_path / "b.csv")]


NOTES = {
    "two lines in every row": ["checked\nby hand"] * COUNT,
    "with commas and quotes": ['pump 2, valve 3\nsaid "ok", 4, left\n\n# done\n'] * COUNT,
    "25 lines once": ["line\n" * 25 if row == 3 else "ok" for row in range(COUNT)],
    "600 lines at the top": ["at a.b(C:12), x\n" * 600, *["ok"] * (COUNT - 1)],
}


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize("place", [0, 2])
@pytest.mark.parametrize("notes", NOTES)
def test_a_quoted_cell_may_have_many_lines(read, stream, monkeypatch, notes, place, ending):
    monkeypatch.setattr("jaxcpd.io.cells.delimited._BLOCK", 100)
    monkeypatch.setattr("jaxcpd.io.cells.delimited._BLOCK_A_COLUMN", 0)
    table = FRAME.reset_index()
    table.insert(place, "note", NOTES[notes])
    text = table.to_csv(index=False, lineterminator=ending)
    starts = 2 + np.cumsum([0, *(1 + note.count("\n") for note in NOTES[notes][:-1])])
    np.testing.assert_array_equal(read(text)[0][0].rows, FRAME)
    (watched,), told = stream(text, step=700)
    np.testing.assert_array_equal(watched.rows, FRAME)
    assert watched.lines == starts.tolist() and "skipped" not in told


def test_two_stray_quotes_do_not_swallow_the_rows_between(read, stream):
    lines = FRAME.assign(note="ok").to_csv().splitlines()
    lines[200], lines[204] = (lines[at].replace("ok", '"') for at in (200, 204))
    with pytest.raises(FileError, match="line 201 opens a quote"):
        read("\n".join(lines))
    (watched,), _ = stream("\n".join(lines))
    np.testing.assert_array_equal(watched.rows, np.delete(FRAME, [199, 203], 0))


@pytest.mark.parametrize("row", [150, COUNT - 1])
def test_a_line_cut_short_inside_a_quote_is_no_row(either, row):
    lines = FRAME.to_csv(quoting=1).splitlines()
    lines[row + 1] = lines[row + 1][:-3]
    (found,), notices = either("\n".join(lines))
    np.testing.assert_array_equal(found.rows, np.delete(FRAME, row, 0))
    assert f"line {row + 2}" in notices and "cut short" in notices


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-32"])
@pytest.mark.parametrize("form", ["{} °C", "€{}"])
def test_a_sign_in_every_row_hides_no_encoding(read, stream, encoding, form):
    data = "\n".join(["Größe", *map(form.format, FLOW)]).encode(encoding)
    for (found,), _ in (read(data), stream(data, step=7)):
        assert list(found.channels) == ["Größe"] and found.rows[:, 0].tolist() == FLOW
