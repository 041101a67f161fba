"""From bytes to rows. Each stream is fed whole, and a byte at a time."""

import cProfile
import os
import pstats
import threading

import numpy as np
import pandas as pd
import pyarrow.csv
import pytest

from jaxcpd.io.request import FileError, Request
from jaxcpd.io.streams.lines import LONGEST_LINE, LineSplitter, read_lines
from jaxcpd.io.streams.rows import RowReader

VALUES = [[1.5, 1200.0], [-2.25, 987.0], [0.5, 1010.5]]
PLAIN = "1.5,1200\n-2.25,987\n0.5,1010.5\n"
NAMES = ("heat", "load")


@pytest.mark.parametrize("step", [1, 2**16])
@pytest.mark.parametrize(
    ("content", "channels"),
    [
        (PLAIN, 2),
        (PLAIN.rstrip(), 2),
        (PLAIN.replace(",", "\t"), 2),
        (PLAIN.replace(",", "   "), 2),
        (PLAIN.replace(",", ", "), 2),
        (PLAIN.replace("\n", ",\n"), 2),
        (PLAIN.replace("\n", "\r"), 2),
        (PLAIN.replace("\n", "\r\n\r\n"), 2),
        ("# made today\n" + PLAIN, 2),
        ("200\n" + PLAIN, 2),  # joined in the middle of a line
        (PLAIN.encode("utf-8-sig"), 2),
        (PLAIN.encode("utf-16"), 2),
        ("heat,load\n" + PLAIN, NAMES),
        ("Report 7\n\nheat,load\n[K],[W]\n" + PLAIN, NAMES),
        ("heat,load\n1.5,1200\nheat,load\n-2.25,987\n0.5,1010.5", NAMES),
        (("température,load\n" + PLAIN).encode("cp1252"), ("température", "load")),
        ("heat;load\n1,5;1.200\n−2,25;987\n0,5;1.010,5\n", NAMES),
        ('"heat","load"\n1.5,"1,200"\n-2.25,987\n0.5,"1,010.5"\n', NAMES),
        ("time,heat,load,host\n7,1.5,1200,a\n8,-2.25,987,a\n9,0.5,1010.5,b\n", NAMES),
        (",heat,load\n0,1.5,1200\n1,-2.25,987\n2,0.5,1010.5\n", NAMES),
        ("at,heat,load\n,-,-\n9:00,1.5,1200\n9:01,-2.25,987\n9:02,.5,1010.5\nTotal,0,9", NAMES),
    ],
)
def test_each_form_gives_the_same_rows(stream, content, channels, step):
    (found,), _ = stream(content, step)
    assert (found.channels, found.rows.tolist()) == (channels, VALUES)


def test_missing_cells_and_stray_words_keep_their_row(stream):
    (found,), notices = stream(PLAIN * 3 + "NA,1\n,2\n#N/A,3\noops,4\n")
    np.testing.assert_equal(found.rows[9:], [[np.nan, n] for n in (1, 2, 3, 4)])
    assert "line 13: 'oops' in column 'column 1' is not a number" in notices


@pytest.mark.parametrize("before", [12, 300])
def test_broken_lines_are_reported_by_number_and_left_out(stream, before):
    broken = 'no,data\n5,6\n1\n1,2,3\n1,"2\n' + "9" * (2 * LONGEST_LINE)
    (found,), notices = stream(PLAIN * (before // 3) + broken + "\n4,5\n")
    assert found.lines == [*range(1, before + 1), before + 2, before + 7]
    assert [line for line in notices.splitlines() if "skipped:" in line] == [
        f"line {before + 1} skipped: 'no' is not a number",
        f"line {before + 3} skipped: its column count is 1, not 2",
        f"line {before + 4} skipped: its column count is 3, not 2",
        f"line {before + 5} skipped: it opens a quote that is not closed, or has too long a cell",
        f"line {before + 6} skipped: it is too long: the limit is 1,048,576 characters",
    ]


@pytest.mark.parametrize("good", ["0.5\n", "5\n"])
@pytest.mark.parametrize("before", [2, 200])
def test_two_columns_among_one_are_not_read_as_a_number(stream, good, before):
    (found,), notices = stream(good * before + "1,2\n" + good * 20)
    assert found.rows.tolist() == [[float(good)]] * (before + 20)
    assert f"line {before + 1} skipped" in notices


def test_an_ambiguous_number_is_not_guessed(stream):
    with pytest.raises(FileError, match="--decimal"):
        stream("1,200;5\n")
    assert stream("1,200;5\n", decimal=",")[0][0].rows.tolist() == [[1.2, 5]]
    assert stream("1,200;5\n", decimal=".")[0][0].rows.tolist() == [[1200, 5]]
    (late,), notices = stream("7;5\n3;8\n" * 100 + "1,200;5\n")
    assert np.isnan(late.rows[-1, 0]) and "--decimal" in notices


def test_one_column_with_decimal_commas(stream):
    assert stream("1,5\n2,6\n")[0][0].rows[0].tolist() == [1, 5]
    assert stream("1,5\n2,6\n", decimal=",")[0][0].rows[0].tolist() == [1.5]
    assert stream("heat\n1,5\n2,6\n")[0][0].rows[0].tolist() == [1.5]


def test_columns_are_picked_by_name_position_or_the_saved_state(stream):
    text = "heat,load\n" + PLAIN
    for options in ({"columns": ("LOAD,1",)}, {"saved": ("load", "heat")}):
        (found,), _ = stream(text, **options)
        assert (found.channels, found.rows[0].tolist()) == (("load", "heat"), [1200, 1.5])
    with pytest.raises(FileError, match="the columns are: heat, load"):
        stream(text, columns=("speed",))


def test_a_resumed_stream_of_two_whole_numbers_is_not_read_as_one(stream):
    assert stream("1,5\n2,5\n", saved=1)[0][0].channels == 2


def test_a_pause_settles_a_short_head_but_not_the_first_time_of_a_long_table():
    reader = RowReader(Request(), None, print)
    assert reader.feed(list(enumerate((PLAIN * 4).split(), 1))) == []
    assert len(reader.feed([])[0].values) == 12
    reader, blocks = RowReader(Request(), None, print), []
    for day in range(3):
        rows = [f"2024-01-0{day + 1},host {host},{host * day}.5" for host in range(20)]
        blocks += reader.feed(list(enumerate(rows, 20 * day + 1))) + reader.feed([])
    assert [(block.series, len(block.values)) for block in blocks] == [
        (f"host {host}", 3) for host in range(20)
    ]


@pytest.mark.parametrize(
    "content, message",
    [
        (b"1," * 20_001 + b"1\n", "limit is 20,000"),
        ((b"1.5," * 1000 + b"1\n") * 100, "1,001 channels"),
        (b"7" * (LONGEST_LINE + 1), "line 1: it is too long"),
    ],
    ids=["columns", "channels", "a line with no end"],
)
def test_limits_are_enforced_before_the_input_ends(content, message):
    with pytest.raises(FileError, match=message):
        RowReader(Request(), None, print).feed(LineSplitter(None).feed(content))


def long_table(rounds, hosts=100):
    times = (f"2024-01-01 {row // 60:02}:{row % 60:02}:00" for row in range(rounds))
    lines = (f"{time},web-{host},{host}.5" for time in times for host in range(hosts))
    return list(enumerate(["time,host,value", *lines], 1))


def test_a_read_gives_one_block_a_series_and_a_lone_line_comes_at_once():
    lines, reader = long_table(50), RowReader(Request(), None, print)
    blocks = reader.feed(lines[:-100])
    assert [(one.series, one.values.tolist()) for one in blocks] == [
        (f"web-{host}", [[host + 0.5]] * 49) for host in range(100)
    ]
    (lone,) = reader.feed(lines[-100:-99])
    assert (lone.series, lone.lines, lone.times) == ("web-0", [4902], ["2024-01-01 00:49:00"])
    assert list(map(str, lone.index)) == lone.times


def test_a_slow_feed_of_hosts_that_take_turns_waits_for_its_keys():
    lines = [f"2024-01-01 00:{row // 60:02}:{row % 60:02},web-{row % 30},1.5" for row in range(130)]
    reader, blocks = RowReader(Request(), None, print), []
    for line in enumerate(["time,host,value", *lines], 1):
        blocks += reader.feed([line]) + reader.feed([])
    assert {block.series for block in blocks} == {f"web-{host}" for host in range(30)}
    assert sum(len(block.values) for block in blocks) == 130


def test_all_that_waits_is_read_at_once_and_a_lone_line_does_not_wait(monkeypatch):
    reading, writing = os.pipe()
    with open(reading) as source, open(writing, "wb") as pipe:
        monkeypatch.setattr("sys.stdin", source)
        reads = filter(None, read_lines(None, threading.Event()))
        os.write(writing, b"1.5\n")
        assert next(reads) == [(1, "1.5")]
        pipe.write(b"2.5\n" * 100_000)  # far more than a pipe holds
        pipe.flush()
        assert len(next(reads)) > 50_000


@pytest.mark.parametrize("broken", ['"web,1.5', 'web,"1.5'])
def test_a_stray_quote_holds_back_no_row(broken):
    reader = RowReader(Request(), None, print)
    reader.feed(list(enumerate(["host,load", *["web,1.5", "web,0.5"] * 60, broken], 1)))
    (block,) = reader.feed([(123, "web,2.5")])
    assert (block.values.tolist(), reader.bad_lines) == ([[2.5]], 1)


@pytest.mark.parametrize(
    "line, saved", [("[1.5, 2]", 2), ('{"air": {"t": 1.5}, "b": [2]}', ("air.t", "b.0"))]
)
def test_a_resumed_stream_takes_a_lone_json_line_for_a_row(line, saved):
    reader = RowReader(Request(), saved, print)
    (block,) = reader.feed([(1, line)]) + reader.feed([])
    assert block.values.tolist() == [[1.5, 2]]


def test_arrow_stays_off_the_main_thread_where_a_signal_would_cancel_it(stream, monkeypatch):
    threads, read_csv = set(), pyarrow.csv.read_csv

    def noted(*arguments):
        threads.add(threading.current_thread())
        return read_csv(*arguments)

    monkeypatch.setattr(pyarrow.csv, "read_csv", noted)
    assert stream(PLAIN)[0][0].rows.tolist() == VALUES
    assert threads and threading.main_thread() not in threads


HOURS = pd.date_range("2024-03-28", periods=260, freq="h")
BERLIN = HOURS.tz_localize("UTC").tz_convert("Europe/Berlin")
TIMES = {
    "ISO 8601": ({"time": HOURS}, HOURS),
    "offsets": ({"time": BERLIN}, BERLIN),
    "day first": ({"time": HOURS.strftime("%d/%m/%y %H:%M")}, HOURS),
    "month by name": ({"time": HOURS.strftime("%d %b %Y %H:%M")}, HOURS),
    "Unix time": ({"timestamp": HOURS.as_unit("ms").asi8}, HOURS.tz_localize("UTC")),
    "digits": ({"date": HOURS.strftime("%Y%m%d%H")}, HOURS),
    "date and clock": ({"date": HOURS.date, "time": HOURS.strftime("%I:%M %p")}, HOURS),
    "parts": ({one: getattr(HOURS, one) for one in ("year", "month", "day", "hour")}, HOURS),
}


def line_by_line(text):
    reader = RowReader(Request(), None, print)
    blocks = [block for line in enumerate(text.splitlines(), 1) for block in reader.feed([line])]
    return blocks + reader.flush()


@pytest.mark.parametrize("form", TIMES)
def test_lines_that_come_alone_keep_their_times(form):
    columns, expected = TIMES[form]
    load = np.random.default_rng(0).normal(size=len(HOURS)).round(2)
    blocks = line_by_line(pd.DataFrame({**columns, "load": load}).to_csv(index=False))
    assert len(blocks) > 150
    assert [str(time) for block in blocks for time in block.index] == list(map(str, expected))
    assert [value for block in blocks for value in block.values[:, 0]] == load.tolist()


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_a_change_of_day_settles_the_order_of_day_and_month(form):
    times = pd.date_range("2024-03-04 21:00", periods=200, freq="min")
    table = pd.DataFrame({"time": times.strftime(form), "load": np.arange(200) % 7})
    blocks = line_by_line(table.to_csv(index=False))
    assert [block.index[0] for block in blocks if block.index is not None] == list(times[180:])


def test_lines_that_come_alone_are_sorted_as_those_of_one_read(stream):
    odd = ["# note", "heat,load", "NA,NA", ",", "no,data", "Total,5", "1", "<2,-9999", "1,2,3"]
    other = ["", "name,size,age", "a,1,2", "heat,load"]
    text = "heat,load\n" + "".join(f"{PLAIN * 40}{line}\n" for line in [*odd, "\n".join(other)])
    ((whole,), told), ((lone,), told_alone) = (stream(text + PLAIN, step) for step in (2**16, 5))
    assert len(whole.rows) == 10 * 120 + 3 + 3 and lone.lines == whole.lines
    np.testing.assert_array_equal(lone.rows, whole.rows)
    assert sorted(told_alone.splitlines()) == sorted(told.splitlines())


def test_a_column_that_wakes_in_the_last_lines_joins():
    text = "heat,load\n" + "1.5,\n2.5,\n" * 55 + "1.5,7\n2.5,3\n1.5,8\n"
    last = line_by_line(text)[-1]
    assert (last.channels, last.again, last.values[-1].tolist()) == (NAMES, 113, [1.5, 8])


def test_a_lone_line_takes_as_many_calls_at_any_width():
    def calls(width):
        rows = np.random.default_rng(0).normal(size=(102, width)).round(2).astype(str)
        lines = [(1 + row, f"{HOURS[row]},{','.join(cells)}") for row, cells in enumerate(rows)]
        reader, profile = RowReader(Request(), None, print), cProfile.Profile()
        reader.feed(lines[:100]), reader.feed(lines[100:101])
        (block,) = profile.runcall(reader.feed, lines[101:])
        assert block.values.shape == (1, width)
        return pstats.Stats(profile).total_calls

    assert calls(1000) <= calls(3) + 10


def test_a_late_date_in_another_order_is_not_guessed():
    lines = [f"{time},{place % 7}" for place, time in enumerate(HOURS)]
    last = line_by_line("\n".join(["time,load", *lines, "08/04/2024 20:00,3"]))[-1]
    assert (last.values.tolist(), last.index.isna().tolist()) == ([[3]], [True])


def test_a_row_of_missing_values_counts_as_in_a_file(either):
    lines = [f"{time},{place % 7}" for place, time in enumerate(HOURS)]
    (found,), _ = either("\n".join(["time,load", *lines[:200], "NA,NA", *lines[200:]]))
    assert len(found.rows) == 261 and np.isnan(found.rows[200, 0])
