import csv
import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from jaxcpd.cli.main import app

HOURS = pd.date_range("2025-03-01", periods=240, freq="h", name="time")
ROWS = np.arange(240)
NOISE = np.random.default_rng(0).normal(0, 0.1, 240)


def steps(*rows, size=10):
    return 50 + NOISE + size * sum((row <= ROWS for row in rows), 0 * ROWS)


def export(index=HOURS, rows=slice(None), **columns):
    pd.DataFrame(columns, index).iloc[rows].to_csv("m.csv", index=index is not None)


def run(*options):
    arguments = ["detect", "m.csv", "--each-column", *options]
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def reported(*options):
    result = run("--json", *options)
    assert result.exit_code == 0, result.stderr
    records = map(json.loads, result.stdout.splitlines())
    return [(one["name"], own["time"]) for one in records for own in one["changes"] if own["rank"]]


def at(row):
    return HOURS[row].isoformat()


@pytest.fixture(autouse=True)
def metrics(tmp_path, monkeypatch, stand_in):
    monkeypatch.chdir(tmp_path)
    export(**{f"m{size}": steps(100, size=size) for size in range(4, 30)}, late=steps(220))


@pytest.fixture
def intervals(monkeypatch):
    """Gives the stand-in's changes five rows either side."""
    monkeypatch.setattr(
        "jaxcpd.segmenter.decision.Finding.interval",
        property(lambda self: (int(self.row) - 5, int(self.row) + 5), lambda *_: None),
    )


def test_many_series_give_a_short_ranked_table():
    result = run()
    lines = result.stdout.splitlines()
    assert result.exit_code == 0 and lines[0] == "27 changes in 27 of 27 series"
    assert lines[2].split()[:3] == ["m29", "2025-03-05", "04:00:00"] and "+58%" in lines[2]
    assert lines[22:] == [
        "These are the 20 most important; --top 27 lists all.",
        "Event 1: 26 series at 2025-03-05 04:00:00.",
    ]
    assert len(run("--top", "3").stdout.splitlines()) == 7


def test_a_table_for_each_series_is_kept_for_a_few_and_on_request():
    assert run("--by-series").stdout.count(": 1 change in 240 rows") == 27
    assert run("--segments").stdout.count(": 1 change in 240 rows") == 27
    assert run("-c", "m4,m5").stdout.startswith("m4: 1 change in 240 rows")
    assert run("-c", "late", "--since", "2D").stdout.startswith("1 change in late since 2025-03-08")


def test_json_and_csv_keep_every_change_and_rank_the_reported_ones():
    whole, recent = (
        [json.loads(line) for line in run("--json", *options).stdout.splitlines()]
        for options in ([], ["--since", "2D", "--top", "1"])
    )
    assert [one["changes"][0].pop("rank") for one in recent] == [None] * 26 + [1]
    assert recent == whole
    whole, recent = (run("--csv", *more).stdout.splitlines() for more in ([], ["--since", "2D"]))
    assert [line.rpartition(",")[0] for line in recent] == whole and recent[-1].endswith(",1")


def test_the_gate_fails_only_on_what_is_reported():
    assert run("--fail-on-change", "--since", "2D").exit_code == 3
    calm = run("--fail-on-change", "--since", "3h")
    assert calm.exit_code == 0 and calm.stdout.startswith("No change in 27 series since")
    assert run("gone.csv", "--fail-on-change").exit_code == 1
    logged = run("--fail-on-change", "-o", "r.json", "--report", "r.html", "--plot", "r.png")
    assert logged.exit_code == 3 and logged.stdout.startswith("27 changes")
    assert all(Path(f"r.{ending}").stat().st_size for ending in ("json", "html", "png"))


@pytest.mark.parametrize(
    "index",
    [HOURS, HOURS.tz_localize("Europe/Berlin"), pd.Index(1000.5 + ROWS, name="time")],
    ids=["dates", "zoned", "numbers"],
)
def test_a_change_that_moved_within_its_interval_is_known_in_a_rolling_window(intervals, index):
    export(index, slice(200), moved=steps(100), far=steps(100), second=steps(100), fresh=steps())
    run("-o", "old.json")
    tonight = {"moved": steps(104), "far": steps(106), "second": steps(100, 103)}
    export(index, slice(40, None), **tonight, fresh=steps(220), added=steps(100))
    found = reported("--known", "old.json")
    assert [name for name, _ in found] == ["far", "second", "fresh", "added"]
    assert found[1][1] == (index[103].isoformat() if index.dtype.kind == "M" else index[103])
    result = run("--known", "old.json")
    assert "2 already known" in result.stdout and "so all is new: added" in result.stderr


@pytest.mark.parametrize(
    "column, options",
    [
        ({"date": HOURS.floor("2D")}, []),
        ({"time": HOURS.strftime("%H:%M:%S")}, []),
        ({"time": HOURS.where(ROWS != 100)}, []),
        ({"time": ROWS % 80 + 0.5}, []),
        ({"release": [f"v{row // 48}" for row in ROWS]}, ["--label", "release"]),
        ({}, []),
    ],
    ids=["repeated", "times of day", "missing", "reset", "repeated labels", "none"],
)
def test_the_same_rows_again_hold_nothing_new(column, options):
    export(None, **column, cpu=steps(100, 120), short=np.where(ROWS < 30, steps(), np.nan))
    assert run(*options, "--fail-on-change", "-o", "old.json", "--report", "r.html").exit_code == 3
    assert run(*options, "--fail-on-change", "--known", "old.json").exit_code == 0


def test_a_change_after_the_earlier_run_is_new_whatever_its_interval(intervals):
    export(HOURS, slice(200), cpu=steps(197))
    run("-o", "old.json")
    export(cpu=steps(201))
    assert reported("--known", "old.json") == [("cpu", at(201))]


def test_a_change_that_vanishes_for_some_nights_is_still_known():
    Path("0.json").touch()
    statuses = []
    for night, values in enumerate([steps(100), steps(), steps(), steps(100)]):
        export(HOURS, slice(10 * night, None), cpu=values)
        options = "--known", f"{night}.json", "-o", f"{night + 1}.json", "--fail-on-change"
        statuses.append(run(*options).exit_code)
    assert statuses == [3, 0, 0, 0] and "known" not in json.loads(Path("4.json").read_text())


def test_a_stop_is_reported_once():
    export(live=steps(), dead=np.where(ROWS < 100, steps(), np.nan))
    first = run("--fail-on-change", "--since", "1D", "-o", "old.json")
    assert first.exit_code == 3 and "dead  2025-03-05 03:00:00" in first.stdout
    assert run("--fail-on-change", "--known", "old.json").exit_code == 0
    export(live=steps(), dead=np.where(ROWS < 150, steps(), np.nan))
    assert run("--fail-on-change", "--known", "old.json").exit_code == 3


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("utf-8-sig"),
        lambda text: json.dumps(list(map(json.loads, text.splitlines())), indent=2).encode(),
        lambda text: (text + "\n" + text).encode(),
    ],
    ids=["PowerShell", "marked", "a list", "two runs"],
)
def test_a_known_file_may_have_been_saved_another_way(rewrite):
    Path("old.json").write_bytes(rewrite(run("--json").stdout))
    assert run("--known", "old.json").stdout.startswith("No new change in 27 series")


@pytest.mark.parametrize(
    "options, message",
    [
        (["--since", "soon"], "--since is 'soon'"),
        (["--top", "0"], "--top"),
        (["--known", "gone.json"], "no such file"),
        (["--known", "m.csv"], "line 1 is not JSON"),
        (["--known", "other.json"], "not the results of a run"),
        (["--known", "other.json", "-o", "other.json"], "would be overwritten"),
        (["--report", "m.csv"], "would be overwritten"),
        (["--report", "r.pdf"], "end the name in .html"),
        (["--report", "nowhere/r.html"], "no folder"),
    ],
)
def test_mistakes_are_refused_before_any_work(stand_in, options, message):
    Path("other.json").write_text('{"pump": [40]}')
    result = run(*options)
    assert result.exit_code == 2 and message in result.stderr and not stand_in


def test_a_since_that_fits_no_series_is_refused():
    result = run("--since", "30")
    assert result.exit_code == 2 and "--since is a number" in result.stderr


def test_a_column_labels_the_rows_as_it_is_written(intervals):
    export(HOURS, slice(None, None, -1), version=[f"1.{row}" for row in ROWS], cpu=steps(100))
    (record,) = map(json.loads, run("--label", "Version", "--json").stdout.splitlines())
    (change,) = record["changes"]
    assert (change["time"], change["label"]) == (at(100), "1.100")
    assert change["label_interval"] == ["1.95", "1.105"]
    for options in [], ["--top", "1"]:
        assert "1.100  1.95 to 1.105" in run("--label", "version", *options).stdout
    assert "--label names 'comit'" in run("--label", "comit").stderr


def test_labels_stay_text():
    export(commit=[f"=\x1b[31m{row}" for row in ROWS], cpu=steps(100))
    (row,) = csv.DictReader(io.StringIO(run("--label", "commit", "--csv").stdout))
    assert row["label"] == r"'=\x1b[31m100"
    assert r"=\x1b[31m100" in run("--label", "commit", "--top", "1").stdout


def test_labels_match_runs_that_have_no_times():
    commits = [f"c{row:x}" for row in ROWS]
    export(None, slice(200), commit=commits, build=steps(100))
    run("--label", "commit", "-o", "old.json")
    export(None, slice(40, None), commit=commits, build=steps(100, 140))
    assert reported("--label", "commit", "--known", "old.json") == [("build", commits[140])]
