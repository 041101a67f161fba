import csv
import errno
import io
import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from experiments import ablation
from jaxcpd import progress
from jaxcpd.cli import cache
from jaxcpd.cli.main import app

NOISE = np.random.default_rng(0).normal(0, 0.1, 100)
STEP = NOISE + 5 * (np.arange(100) >= 40)
DAYS = pd.date_range("2024-01-01", periods=100, name="date")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.mkdir("data")
    pd.DataFrame({"flow": STEP, "heat": NOISE}, DAYS).to_csv("data/a.csv")
    np.save("data/b.npy", STEP[::-1])


def run(*arguments, **options):
    return CliRunner().invoke(app, list(arguments), catch_exceptions=False, **options)


def records(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)


def test_results_go_to_stdout_and_notices_to_stderr(stand_in):
    result = run("detect", "data/a.csv")
    assert result.exit_code == 0
    assert result.stdout.splitlines()[2].split()[:2] == ["40", "2024-02-10"]
    assert result.stderr == "data/a.csv: 100 rows; using flow, heat; time from date\n"
    assert run("detect", "data/a.csv", "--quiet").stderr == ""
    assert "40 days" in run("detect", "data/a.csv", "--segments").stdout


def test_a_folder_goes_through_one_call_and_gives_a_json_line_a_series(stand_in):
    first, second = records(run("detect", "data", "--json", "--false-alarm-per", "batch"))
    assert len(stand_in) == 1 and first["false_alarm"] == 0.025
    assert (first["name"], first["change_points"]) == ("data/a.csv", [40])
    assert (second["name"], second["change_points"]) == ("data/b.npy", [60])
    (change,) = first["changes"]
    assert (change["time"], change["line"]) == ("2024-02-10T00:00:00", 42)
    assert change["level_after"]["flow"] == pytest.approx(STEP[40:].mean())
    assert [segment["duration"] for segment in first["segments"]] == [40 * 86_400, 60 * 86_400]


@pytest.mark.parametrize("arguments", [["-"], []])
def test_standard_input(stand_in, arguments):
    result = run("detect", *arguments, "--json", input="\n".join(map(str, STEP)))
    assert [(one["name"], one["change_points"]) for one in records(result)] == [("stdin", [40])]


def test_bad_inputs_are_reported_and_the_rest_go_on(stand_in, tmp_path):
    (tmp_path / "empty.csv").touch()
    (tmp_path / "short.csv").write_text("a\n1\n5\n")
    result = run("detect", "empty.csv", "gone.csv", "short.csv", "data/a.csv", "--json")
    assert result.exit_code == 1
    assert [one["problem"] for one in records(result)] == ["it is too short.", None]
    for words in ("empty.csv: it is empty", "gone.csv: there is no such", "short.csv: not analy"):
        assert f"error: {words}" in result.stderr


def test_names_stay_text(stand_in, tmp_path):
    names = ["=1+1", "\x1b[31m[red]", "../../$\\x$"]
    pd.DataFrame(dict.fromkeys(names, -STEP)).to_csv("names.csv", index=False)
    result = run("detect", "names.csv", "--each-column", "--csv", "--plot", "pictures/")
    rows = list(csv.DictReader(io.StringIO(result.stdout)))
    assert rows[0]["name"] == rows[0]["channel"] == "'=1+1" and float(rows[0]["level_after"]) < 0
    assert len(os.listdir("pictures")) == 4
    table = run("detect", "names.csv", "--each-column", color=True)
    assert "\x1b" not in table.output and "[red]" in table.stdout
    assert [
        r["name"] for r in records(run("detect", "names.csv", "--each-column", "--json"))
    ] == names


def test_output_and_plot_files(stand_in):
    result = run("detect", "data", "-o", "out.csv", "--segments", "--plot", "out.png")
    assert result.stdout == "" and os.path.getsize("out.png") > 1000
    assert pd.read_csv("out.csv")["stop"].tolist() == [40, 40, 100, 100, 60, 100]


@pytest.mark.parametrize(
    "arguments, message",
    [
        (["-o", "data/../data/a.csv"], "would be overwritten"),
        (["--plot", "link.png"], "would be overwritten"),
        (["--plot", "nowhere/out.png"], "no folder"),
        (["--plot", "out.docx"], ".png"),
        (["-o", "out.xlsx"], "written as text"),
        (["-o", "out.svg", "--plot", "out.svg"], "written as text"),
        (["-o", "out.html"], "not as .html"),
        (["-o", "out.TSV", "--csv"], "not as .tsv"),
        (["-o", "out.json", "--csv"], "--csv does not write .json"),
        (["--json", "--csv"], "not both"),
        (["--false-alarm", "5"], "--false-alarm is 5.0"),
        (["--lag", "0"], "--lag is 0"),
        (["--delimiter", "ab"], "one character"),
        (["--encoding", "klingon"], "not known"),
    ],
)
def test_mistakes_are_refused_before_any_work(stand_in, tmp_path, arguments, message):
    os.link("data/a.csv", "link.png")
    before = (tmp_path / "data/a.csv").read_bytes()
    result = run("detect", "data", *arguments)
    assert result.exit_code == 2 and message in result.stderr
    assert not stand_in and (tmp_path / "data/a.csv").read_bytes() == before


def test_an_ending_chooses_the_format_or_names_none(stand_in, tmp_path):
    for name, start in ("r.ndjson", '{"name"'), ("r.2024-01-01", "data/a.csv: 1"), ("r", "data/"):
        run("detect", "data/a.csv", "-o", name)
        assert (tmp_path / name).read_text().startswith(start)


@pytest.mark.parametrize(
    "options", [["-o", "r.csv"], ["--plot", "r.png"], ["--overwrite-labels", "--labels-out", "r"]]
)
def test_a_failed_write_leaves_the_earlier_file(stand_in, tmp_path, monkeypatch, options):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (earlier := tmp_path / options[-1]).write_text("earlier")
    monkeypatch.setattr("jaxcpd.saving._flush", full)
    with pytest.raises(OSError, match="No space"):
        run("detect", "data/a.csv", *options)
    assert earlier.read_text() == "earlier" and sorted(os.listdir()) == ["data", earlier.name]


def test_progress_is_a_bar_on_a_terminal_and_lines_in_a_log(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_LOG_SECONDS", -1)
    with progress.progress("reading", 4, "files") as advance:
        advance(3)
    assert capsys.readouterr().err == "reading: 3 of 4 files\n"
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    with progress.progress("reading", 4, "files") as advance:
        advance(3)
    assert "3/4" in capsys.readouterr().err


def test_the_demo_finds_the_changes_it_announces():
    (found,) = records(run("demo", "--json"))
    np.testing.assert_allclose(found["change_points"], [500, 1000, 1500], atol=15)
    assert [change["kind"] for change in found["changes"]] == ["level", "spread", "shape"]
    assert found["seasons"] == [96]
    with ablation.VARIANTS["The networks' learning"]():
        assert len(records(run("demo", "--json"))[0]["change_points"]) == 2
    assert os.path.getsize("jaxcpd-demo.png") > 1000


def test_the_options_on_what_to_report_reach_the_detector(stand_in):
    options = [
        "--season",
        "1D",
        "--season",
        "7",
        "--min-length",
        "5",
        "--min-shift",
        "5%",
        "--direction",
        "up",
    ]
    run("detect", "data/a.csv", *options)
    run("detect", "data/a.csv", "--season", "none")
    first, second = (settings for _, settings in stand_in)
    assert first.season == ((86_400, "1D"), 7) and second.season == ()
    assert (first.min_length, first.min_shift, first.direction) == (5, "5%", "up")
    assert "--season is 'often'" in run("detect", "data/a.csv", "--season", "often").stderr


def test_help_imports_nothing_heavy(tmp_path):
    code = (
        "import atexit, sys; from jaxcpd.cli.main import main\n"
        "atexit.register(lambda: print({'jax', 'numpy', 'pandas', 'pyarrow'} & set(sys.modules)))\n"
        "sys.argv[1:] = ['detect', '--help']; main()"
    )
    printed = python(code, JAX_COMPILATION_CACHE_DIR=str(tmp_path)).stdout
    assert "--false-alarm" in printed and printed.endswith("set()\n")


def test_an_array_needs_neither_pandas_nor_matplotlib():
    code = (
        "import sys, jaxcpd; print(jaxcpd.detect_many([[1.0, 2.0]]))\n"
        "print({'pandas', 'matplotlib'} & set(sys.modules))"
    )
    assert python(code).stdout.endswith("set()\n")


@pytest.mark.skipif(sys.platform != "linux", reason="moves the cache by XDG_CACHE_HOME")
def test_a_second_process_reuses_a_small_compiled_program(tmp_path, monkeypatch):
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR", raising=False)
    code = (
        "from jaxcpd.cli.cache import use_compile_cache; use_compile_cache()\n"
        "import jax; jax.monitoring.register_event_listener(lambda event, **_: print(event))\n"
        "jax.jit(lambda x: x + 1)(1.0)"
    )
    first, second = (python(code, XDG_CACHE_HOME=str(tmp_path)).stdout for _ in range(2))
    assert "cache_hits" not in first and "cache_hits" in second


@pytest.mark.skipif(os.name != "posix", reason="sets POSIX permissions")
def test_a_cache_that_is_unwritable_or_open_to_others_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    (tmp_path / "open/compiled").mkdir(parents=True)
    (tmp_path / "open/compiled").chmod(0o777)
    for home in (tmp_path / "open", tmp_path / "data/a.csv"):
        monkeypatch.setattr("platformdirs.user_cache_path", lambda *_, home=home, **__: home)
        cache.use_compile_cache()
        assert os.environ == {}


def test_a_verdict_names_its_columns_when_text_was_left_out(stand_in):
    text = "flow,status\n" + "".join(
        f"{row % 2},{'ok' if row < 20 else 'down'}\n" for row in range(40)
    )
    verdict = CliRunner().invoke(app, ["detect", "-", "--quiet"], input=text).stdout
    assert "no change in 40 rows of flow" in verdict and "being text: status" in verdict
