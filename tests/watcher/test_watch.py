import errno
import io
import json
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from jaxcpd import Monitor
from jaxcpd.cli.main import app
from jaxcpd.watcher.state_file import read_state


def as_text(rows):
    return "".join(f"{one!r},{other!r}\n" for one, other in rows.tolist())


def watch(text, *options):
    return CliRunner().invoke(app, ["watch", *map(str, options)], input=text)


def places(output):
    return [(one["raised_at"], one["change_point"]) for one in map(json.loads, output.splitlines())]


def expected(rows):
    return [(alarm.raised_at, alarm.change_point) for alarm in Monitor(2).update(rows)]


def test_an_alarm_names_its_channels_line_and_times(rows):
    lines = [f"{row // 60}:{row % 60:02},{line}" for row, line in enumerate(as_text(rows).split())]
    result = watch("\n".join(["clock,load,heat", *lines[:300], "broken", *lines[300:900]]))
    alarm = Monitor(["load", "heat"]).update(rows)[0]
    raised, sizes = (
        alarm.raised_at,
        ("level_before", "level_after", "spread_before", "spread_after"),
    )
    assert json.loads(result.stdout) == {
        "raised_at": raised,
        "change_point": 603,
        "channels": ["heat"],
        "kind": "level",
        "raised_line": raised + 3,
        "raised_time": f"10:{raised - 600:02}",
        "change_time": "10:03",
        "strength": pytest.approx(alarm.strength, abs=0.3),
        **{name: getattr(alarm, name) for name in sizes},
    }
    assert "line 302 skipped" in result.stderr
    assert result.exit_code == 0


def test_a_second_run_resumes(rows, tmp_path):
    runs = [watch(as_text(part), "--state", tmp_path / "s") for part in (rows[:611], rows[611:])]
    assert places(runs[0].stdout + runs[1].stdout) == expected(rows)
    assert "at row 611" in runs[1].stderr


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("1,2\n", ["--lag", 50], "saved with --lag 100"),
        ("1,2\n", ["--season", 24], "saved without --season"),
        ("1,2\n", ["--direction", "up"], "saved with --direction both"),
        ("1,2,3\n", [], "has 3 channels"),
        ("a,c\n1,2\n", [], "saved with 2 channels (a, b)"),
        ('{"a": 1, "c": 2}\n', [], "has 2 channels (a, c)"),
    ],
)
def test_input_that_does_not_fit_leaves_the_state_alone(text, options, message, tmp_path):
    Monitor(["a", "b"]).save(path := tmp_path / "state")
    before = path.read_bytes()
    result = watch(text, "--state", path, *options)
    assert (result.exit_code, result.stdout, path.read_bytes()) == (1, "", before)
    assert message in result.stderr


def test_a_foreign_state_file_is_not_overwritten(tmp_path):
    (path := tmp_path / "notes.txt").write_text("keep")
    result = watch("1,2\n", "--state", path)
    assert (result.exit_code, path.read_text()) == (1, "keep")
    assert "not a saved Monitor" in result.stderr


@pytest.mark.parametrize(
    "options",
    [
        ["--lag", 3],
        ["--season", 1],
        ["--min-shift", "much"],
        ["--direction", "left"],
        ["--rows-between-false-alarms", 5],
        ["--state", "no/such/folder/state"],
        ["--encoding", "klingon"],
        ["--delimiter", "ab"],
        ["--decimal", "x"],
    ],
)
def test_a_bad_option_is_named_before_any_row(options):
    result = watch("", *options)
    assert result.exit_code != 0
    assert options[0] in result.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_it_saves_while_the_writer_pauses_and_on_sigint(rows, tmp_path, monkeypatch):
    path, (reading, writing), saved = tmp_path / "state", os.pipe(), []

    def write():
        os.write(writing, as_text(rows[:300]).encode())
        deadline = time.monotonic() + 60
        while not path.exists() and time.monotonic() < deadline:
            time.sleep(0.02)
        saved.append(path.exists())
        os.write(writing, as_text(rows[300:400]).encode() + b"0.5,0.")
        os.kill(os.getpid(), signal.SIGINT)

    with open(reading) as source:
        monkeypatch.setattr("sys.stdin", source)
        threading.Thread(target=write, daemon=True).start()
        app(["watch", "--state", str(path), "--save-every", "0.3"], standalone_mode=False)
        os.close(writing)
    assert saved == [True]
    assert read_state(path)[0]["rows_seen"] == 400  # without the line that was cut short


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_real_process_prints_at_once_and_saves_on_sigterm(rows, tmp_path):
    script = "from jaxcpd.cli.main import app; app()"
    options = ["watch", "--state", tmp_path / "state", "--save-every", "9999"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script, *options], **pipes) as process:
        guard = threading.Timer(240, process.kill)
        guard.start()
        try:
            process.stdin.write(as_text(rows[:700]))
            process.stdin.flush()
            assert places(process.stdout.readline()) == expected(rows)[:1]
            process.terminate()
            assert process.wait() == 0
        finally:
            guard.cancel()
            process.kill()
    resumed = Monitor.load(tmp_path / "state").update(rows[700:])
    assert [(alarm.raised_at, alarm.change_point) for alarm in resumed] == expected(rows)[1:]


def test_a_column_that_began_like_row_numbers_is_watched_as_if_from_the_start(
    rows, tmp_path, monkeypatch, assert_same_state
):
    monkeypatch.setattr("jaxcpd.io.streams.lines._BLOCK", 1000)
    rows[:110, 1] = np.arange(110)
    result = watch("load,heat\n" + as_text(rows), "--state", tmp_path / "state")
    assert "watching 1 channel" in result.stderr and "Now watching load, heat" in result.stderr
    monitor = Monitor(["load", "heat"])
    monitor.update(rows)
    assert_same_state(Monitor.load(tmp_path / "state"), monitor)


def test_rows_keep_their_numbers_when_a_channel_joins_after_some_were_dropped(rows, monkeypatch):
    monkeypatch.setattr("jaxcpd.io.streams.rows._MOST_KEPT", 60)
    monkeypatch.setattr("jaxcpd.io.streams.lines._BLOCK", 1000)
    rows[:110, 1] = np.arange(110)
    alarm = json.loads(watch("load,heat\n" + as_text(rows)).stdout.splitlines()[-1])
    assert alarm["channels"] == ["load"] and abs(alarm["change_point"] - 1200) <= 10
    assert alarm["raised_line"] == alarm["raised_at"] + 2


def test_each_series_of_a_long_table_has_its_own_alarms_and_state(rows, tmp_path):
    lines = [
        f"{row // 60}:{row % 60:02},{host},{line}"
        for row, line in enumerate(as_text(rows[:900]).split())
        for host in ("a", "../b")
    ]
    parts = ("\n".join(["clock,host,load,heat", *part]) for part in (lines[:800], lines[800:]))
    output = "".join(watch(part, "--state", tmp_path / "s").stdout for part in parts)
    assert places(output) == expected(rows)[:1] * 2
    assert [json.loads(line)["series"] for line in output.splitlines()] == ["a", "../b"]
    assert sorted(path.name for path in tmp_path.glob("s*")) == ["s...%2Fb", "s.a"]


def test_filters_are_passed_on_and_may_be_repeated_on_resuming(rows, tmp_path):
    options = ["--state", tmp_path / "s", "--min-shift", 2, "--direction", "down"]
    runs = [watch(as_text(-part), *options) for part in (rows[:400], rows[400:])]
    assert [change for _, change in places(runs[1].stdout)] == [603]


def test_a_season_is_suggested_once_and_not_when_given(rows, tmp_path):
    rows = rows[:600] + 5 * np.sin(np.arange(600) * 2 * np.pi / 12)[:, None]
    assert watch(as_text(rows), "--state", tmp_path / "s").stderr.count("--season 12.") == 1
    assert (
        "season" not in watch(as_text(rows), "--state", tmp_path / "s").stderr.split("row 600")[1]
    )
    given = watch(as_text(rows), "--season", 12)
    assert (given.exit_code, given.stdout, "season" in given.stderr) == (0, "", False)


def test_a_second_watch_is_refused_until_the_first_is_killed(rows, tmp_path):
    path = tmp_path / "state"
    watch(as_text(rows[:300]), "--state", path)
    before = path.read_bytes()
    command = [sys.executable, "-c", "from jaxcpd.cli.main import app; app()", "watch"]
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, "--state", path], **pipes) as first:
        try:
            assert any("resuming" in line for line in first.stderr)
            second = watch(as_text(rows[:60]), "--state", path)
        finally:
            first.kill()
    assert (second.exit_code, path.read_bytes()) == (1, before)
    assert "in use by another jaxcpd watch" in second.stderr
    assert watch(as_text(rows[300:400]), "--state", path).exit_code == 0
    assert read_state(path)[0]["rows_seen"] == 400


@pytest.mark.skipif(sys.platform == "win32", reason="needs fcntl")
def test_a_drive_without_locks_gets_a_notice(rows, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", refuse)
    result = watch(as_text(rows[:60]), "--state", tmp_path / "state")
    assert "could not lock" in result.stderr
    assert read_state(tmp_path / "state")[0]["rows_seen"] == 60


def dated(rows, start="2024-01-01"):
    table = pd.DataFrame(rows, pd.date_range(start, periods=len(rows), freq="s"), ["a", "b"])
    return table.to_csv(index_label="time")


@pytest.mark.parametrize("first", [0, 20, 3000, 5000, 5990])
@pytest.mark.parametrize("timed", [True, False])
def test_rows_that_are_sent_again_are_skipped_and_counted(rows, first, timed, tmp_path):
    rows = np.r_[np.random.default_rng(1).normal(size=(5300, 2)), rows]
    head, *lines = (dated(rows) if timed else "a,b\n" + as_text(rows)).splitlines(True)
    parts = lines[:6000], lines[first:]
    runs = [watch("".join([head, *part]), "--state", tmp_path / "s") for part in parts]
    assert places(runs[0].stdout + runs[1].stdout) == expected(rows) != []
    assert f"skipped {6000 - first:,} rows" in runs[1].stderr
    assert read_state(tmp_path / "s")[0]["rows_seen"] == len(rows)


@pytest.mark.parametrize("start", ["2024-01-01", "2024-01-01 00:05", "1970-01-01"])
def test_a_clock_that_was_reset_is_still_watched(rows, start, tmp_path):
    watch(dated(rows[:500]), "--state", tmp_path / "s")
    result = watch(dated(rows[500:], start), "--state", tmp_path / "s")
    assert [change for _, change in places(result.stdout)] == [one for _, one in expected(rows)]
    assert "skipped" not in result.stderr


def test_new_rows_that_only_look_like_the_last_are_watched(tmp_path):
    watch("0,1\n1,0\n" * 100, "--state", tmp_path / "s")
    result = watch("0,1\n1,0\n" * 20, "--state", tmp_path / "s")
    assert "skipped" not in result.stderr and read_state(tmp_path / "s")[0]["rows_seen"] == 240


@pytest.mark.parametrize("error", [errno.EPIPE, errno.ENOSPC])
def test_no_state_is_saved_past_an_alarm_that_was_not_delivered(rows, error, tmp_path, monkeypatch):
    printed, path = io.StringIO(), tmp_path / "s"

    def print_once(line, flush):
        if printed.tell():
            raise OSError(error, os.strerror(error))
        printed.write(line + "\n")

    with monkeypatch.context() as patch:
        patch.setattr("jaxcpd.cli.watched_series.print", print_once, raising=False)
        assert watch(as_text(rows), "--state", path).exit_code != 0
    assert read_state(path)[0]["rows_seen"] == expected(rows)[1][0]
    assert places(printed.getvalue() + watch(as_text(rows), "--state", path).stdout) == expected(
        rows
    )


def long_table(rows, keys, first=0):
    lines = enumerate(as_text(rows).split(), first)
    return "step,host,a,b\n" + "".join(f"{n},{key},{line}\n" for n, line in lines for key in keys)


def test_long_keys_and_keys_that_differ_in_case_each_keep_a_state(rows, tmp_path):
    keys, options = (
        ["東" * 27, "東" * 27 + "2", "a", "A"],
        ["--id", "host", "--state", tmp_path / "s"],
    )
    assert watch(long_table(rows[:500], keys), *options).exit_code == 0
    assert len({path.name.lower() for path in tmp_path.glob("s*")}) == 4
    output = watch(long_table(rows[500:900], keys, 500), *options).stdout
    assert places(output) == expected(rows)[:1] * 4


def test_a_state_under_a_keys_plain_name_is_resumed(rows, tmp_path):
    monitor = Monitor(["a", "b"])
    monitor.update(rows[:500])
    monitor.save(tmp_path / "s.North")
    output = watch(
        long_table(rows[500:900], ["North", "x"]), "--id", "host", "--state", tmp_path / "s"
    )
    assert expected(rows)[0] in places(output.stdout)


def test_series_past_the_limit_do_not_end_the_watch_of_the_others(rows, monkeypatch):
    monkeypatch.setattr("jaxcpd.cli.session._MOST_SERIES", 2)
    monkeypatch.setattr("jaxcpd.io.streams.lines._BLOCK", 1000)
    result = watch(long_table(rows[:900], "abc"), "--id", "host")
    assert places(result.stdout) == expected(rows)[:1] * 2
    assert result.exit_code == 1 and "900 rows of the series past the limit" in result.stderr
