"""Fleets with names, alarms for silence, and several seasons."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from jaxcpd import Monitor, Watcher
from jaxcpd.cli.main import app
from jaxcpd.watcher.silence import init_silence, update_silence


def metric(seed, start="2025-03-01", step="s", at=400, rows=600):
    values = np.random.default_rng(seed).normal(size=rows) + 8 * (np.arange(rows) >= at)
    return pd.Series(values, pd.date_range(start, periods=rows, freq=step))


def seen(alarms):
    return [(one.stream, one.kind, one.raised_at, one.change_time) for one in alarms]


def test_each_stream_keeps_its_own_times_and_gets_the_alarms_of_its_own_monitor():
    streams = {"late": metric(0, "2025-03-02"), "early": metric(1, step="2s", at=250, rows=333)}
    fleet = Monitor(streams=["late"])
    alone = [(name, *seen(Monitor().update(streams[name]))[0][1:]) for name in ("early", "late")]
    assert seen(fleet.update(streams)) == alone
    assert fleet.streams == ("late", "early") and fleet.rows_seen == {"late": 600, "early": 333}


def test_a_table_an_array_and_a_dict_with_times_are_the_same():
    table = pd.DataFrame({"a": metric(0, at=600), "b": metric(1)})
    chunks = [
        (table[["b", "a"]], None),
        (table.to_numpy().T, table.index),
        ({name: table[name].to_numpy() for name in table}, dict.fromkeys(table, table.index)),
    ]
    for chunk, times in chunks:
        (alarm,) = Monitor(streams=["a", "b"]).update(chunk, times)
        assert (alarm.stream, alarm.change_time) == ("b", table.index[400])


def test_a_stream_that_left_starts_afresh_and_the_fleet_survives_its_file(tmp_path):
    fleet = Monitor(streams=[])
    fleet.update({name: metric(seed)[:350] for seed, name in enumerate(("a", "b/c", "d"))})
    fleet.remove("a")
    with pytest.raises(KeyError, match="No stream has the name 'a'"):
        fleet.remove("a")
    fleet.save(tmp_path / "state")
    rest = {"a": metric(0)[350:], "b/c": metric(1)[350:]}
    for one in (Monitor.load(tmp_path / "state"), pickle.loads(pickle.dumps(fleet)), fleet):
        assert [(one.stream, one.change_point) for one in one.update(rest)] == [("b/c", 400)]
        assert one.rows_seen == {"b/c": 600, "d": 350, "a": 250}


@pytest.mark.parametrize(
    ("chunk", "times", "message"),
    [
        ({"a": [1.0], "new": [2.0], "b": ["text"]}, None, "Stream 'b': The chunk is not"),
        (np.zeros((3, 5)), None, "does not fit the streams a"),
        ({"a": [1.0]}, {"c": [0]}, "times names c"),
        ({1: [1.0], "1": [2.0]}, None, "names a stream twice"),
    ],
)
def test_a_refused_chunk_changes_no_stream(chunk, times, message):
    fleet = Monitor(streams=["a", "b"])
    with pytest.raises(ValueError, match=message):
        fleet.update(chunk, times)
    assert fleet.rows_seen == {"a": 0, "b": 0}


@pytest.mark.parametrize("chunks", [1, 7, 200])
def test_silence_is_what_a_plain_loop_finds(chunks):
    random = np.random.default_rng(0)
    present, instants = random.random((3, 200)) < 0.3, random.exponential(size=200).cumsum()
    expected = []
    for stream, own in enumerate(present):
        heard, after, told = instants[0], 0, False
        for row, now in enumerate(instants):
            if now - heard > 4 and not told:
                expected.append((row, stream, after, heard))
                told = True
            if own[row]:
                heard, after, told = now, row + 1, False
    state, found = init_silence(3), []
    for rows in np.array_split(np.arange(200), chunks):
        state, more = update_silence(state, present[:, rows], instants[rows], rows[0], 4)
        found += more
    assert len(expected) > 20 and sorted(found) == sorted(expected)


def test_a_silent_stream_raises_one_alarm_even_across_a_save():
    quiet, fleet = metric(0, at=600), Monitor(streams=["a", "b", "never"], silent_after="1min")
    assert not fleet.update({"a": quiet[:50], "b": quiet[:50]})
    fleet = pickle.loads(pickle.dumps(fleet))
    silent, never = fleet.update({"a": quiet[50:200]})
    assert seen([silent]) == [("b", "silence", 50, quiet.index[49])] and never.stream == "never"
    assert silent.raised_time == quiet.index[109]
    fleet = pickle.loads(pickle.dumps(fleet))
    assert not fleet.update({"a": quiet[200:300]})
    assert [one.stream for one in fleet.update({}, times=quiet.index[-1])] == ["a"]


def test_silence_needs_a_duration_and_times():
    with pytest.raises(ValueError, match="Pass a duration"):
        Monitor(silent_after=30)
    with pytest.raises(ValueError, match="needs the rows' times"):
        Monitor(silent_after="1h").update([1.0, 2.0])


def test_watch_tells_of_a_series_that_fell_silent(tmp_path):
    rows = [(time, host) for time in metric(0).index[:90] for host in ("web", "db")]
    lines = [f"{time},{host},{row % 7}" for row, (time, host) in enumerate(rows)]
    text = "\n".join(["time,host,cpu", *lines[:40], *lines[40::2]])
    options = ["watch", "--id", "host", "--silent-after", "30s", "--state", str(tmp_path / "s")]
    alarm = json.loads(CliRunner().invoke(app, options, input=text).stdout)
    assert (alarm["series"], alarm["kind"], alarm["strength"]) == ("db", "silence", None)
    assert alarm["change_time"] == "2025-03-01 00:00:19"
    again = CliRunner().invoke(app, options, input=text)
    assert (again.exit_code, again.stdout) == (0, "")


@pytest.mark.parametrize("first", [0, 40], ids=["sent again", "new rows only"])
def test_watch_tells_of_a_series_that_fell_silent_between_two_runs(first, tmp_path):
    rows = [(time, host) for time in metric(0).index[:90] for host in ("web", "DB")]
    lines = [f"{time},{host},{row % 7}" for row, (time, host) in enumerate(rows)]

    def watch(lines, *more):
        options = ["watch", "--id", "host", "--state", str(tmp_path / "s"), *more]
        return CliRunner().invoke(app, options, input="\n".join(["time,host,cpu", *lines]))

    assert watch(lines[:40], "--silent-after", "30s").stdout == ""
    alarm = json.loads(watch([*lines[first:40], *lines[40:160:2]]).stdout)
    assert (alarm["series"], alarm["change_time"]) == ("DB", "2025-03-01 00:00:19")
    later = watch(lines[160::2])
    assert (later.exit_code, later.stdout) == (0, "")
    (tmp_path / ".s.series").write_text("[")
    assert "is no list of series" in watch([]).stderr


def test_a_list_of_seasons_is_allowed_for_and_saved(tmp_path):
    hours = np.arange(24 * 7 * 6)
    swing = 20 * np.sin(2 * np.pi * hours / 24) - 15 * (hours // 24 % 7 > 4)
    load = metric(0, step="h", at=900, rows=len(hours)) + swing
    monitor = Monitor(season=["1W", 24])
    assert not monitor.update(load[:800])
    monitor.save(tmp_path / "state")
    monitor = Monitor.load(tmp_path / "state")
    assert monitor.season == ("1W", 24) and monitor._chosen.seasons == (24, 168)
    assert [one.change_point for one in monitor.update(load[800:])] == [900]
    assert Watcher(season=[168, 24]) == monitor._chosen and Watcher(season=[24]).season == 24
    with pytest.raises(ValueError, match="Pass 3 at most"):
        Watcher(season=[2, 3, 4, 5])
