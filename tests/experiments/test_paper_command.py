import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from experiments import reporting
from experiments.datasets import load
from experiments.paper import cells, command, main, methods, tables

# Series 0 is best under setting 1, and series 1 and the data set under setting 0.
MARKS = {"rand_index": [[0.97, 0.98], [0.99, 0.90]], "f1": [[1.0, 0.9], [1.0, 0.2]]}
CHANCE = {"rand_index": [[0.9, 0.8]] * 2, "f1": [[0.5, 0.7]] * 2}
KEPLER = pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="With no threshold, the noise between Kepler's rare transits has many peaks",
)


def test_settings_are_chosen_by_the_rand_index_not_by_f1():
    seeds = [{"real": MARKS, "shuffled": CHANCE}, {"real": CHANCE, "shuffled": CHANCE}]
    row = {"mean_jumps": {"ONNC": seeds[:1]}}
    by_series = tables.quality(row, "f1", per_series=True).rows
    assert by_series[:2] == [["mean_jumps", "0.95 [0.50]"], ["*published*", 0.97]]
    assert tables.quality(row, "f1", per_series=False).rows[0][1] == "1.00 [0.50]"
    row = {"mean_jumps": {"ONNC": seeds}}
    assert tables.quality(row, "f1", per_series=False).rows[0][1] == "0.75 ± 0.35 [0.50]"


def test_the_verdict_names_a_miss_on_one_seed():
    def cell(*f1):
        marks = {"f1": np.array([f1]), "rand_index": np.array([f1])}
        return {"settings": ["n=1", "n=10"], "real": marks, "shuffled": marks}

    found = {
        "mean_jumps": {"ONNC": [cell(1, 0), cell(1, 0)]},
        "variance_jumps": {"ONNC": [cell(0, 1), cell(0, 0.96)]},
        "cov_jumps": {"ONNC": [cell(0, 0), cell(0, 0)]},
    }
    (row,) = tables.verdict(found).rows
    assert row[:4] == ["ONNC", "2 of 3", "2, 1", "(variance_jumps), cov_jumps"]


@pytest.mark.parametrize(
    ("f1", "rand_index", "reached"), [(0.94, 0.97, True), (0.939, 1, False), (1, 0.969, False)]
)
def test_a_value_is_reproduced_only_within_both_tolerances(f1, rand_index, reached):
    cell = {"real": {"f1": [[f1]], "rand_index": [[rand_index]]}}
    assert tables.reproduces([cell], "mean_jumps", "ONNC") == reached


@pytest.mark.parametrize("name", ["mean_jumps", pytest.param("kepler", marks=KEPLER)])
def test_onnc_finds_the_changes_and_shuffling_hides_them(name, tmp_path, request):
    if name == "kepler":
        request.getfixturevalue("data_folder")
    protocol = cells.Protocol(methods.lag_of(name), margin=50, quick=True)
    cell = cells.compute(tmp_path, name, "ONNC", load(name)[:4], protocol, seed=0, fresh=True)
    real, chance = (cells.chosen_marks(cell[kind], "f1").mean() for kind in ("real", "shuffled"))
    assert real > 0.85 > chance


def test_a_run_skips_missing_sets_and_resumes(empty_folder, tmp_path, monkeypatch, capsys):
    calls = []

    def guess(method, batch, *_):
        calls.append(method)
        if calls == ["Pelt", "Window"]:
            raise KeyboardInterrupt
        return [{"only": 200 * np.arange(1, 10)} for _ in batch]

    monkeypatch.setattr(methods, "run", guess)
    arguments = ["--offline", "--output", str(tmp_path), "--sets", "mean_jumps", "htru2"]
    arguments += ["--methods", "Pelt", "Window", "--seed", "0"]
    with pytest.raises(KeyboardInterrupt):
        main(arguments)
    main(arguments)
    assert calls == ["Pelt", "Window", "Window"]
    assert re.search(r"Skipped htru2: .*htru2\.zip", capsys.readouterr().out)
    record = json.loads((tmp_path / "paper/results.json").read_text())
    assert record["seeds"] == [0] and record["environment"]["versions"]["ruptures"]
    assert record["data"]["cells"]["mean_jumps"]["Pelt"][0]["real"]["f1"] == [1.0] * 10

    (tmp_path / "paper/cells/mean_jumps-Pelt-seed0.json").write_text("{")
    main(arguments)
    assert calls[3:] == ["Pelt"]
    main([*arguments, "--fresh"])
    monkeypatch.setattr(command, "load", lambda *_, **__: load("variance_jumps"))
    main([*arguments, "--sets", "mean_jumps"])
    monkeypatch.setattr(methods, "sources", lambda _: ("jaxcpd/metrics.py",))
    main([*arguments, "--sets", "mean_jumps"])
    assert calls[4:] == ["Pelt", "Window"] * 3


@pytest.mark.parametrize("more", ["--quick", "--sets digits", "--methods ONNC", "--seeds 1 2", ""])
def test_a_partial_run_cannot_rewrite_the_docs(more, empty_folder, tmp_path, monkeypatch):
    monkeypatch.setattr(reporting, "DOCS", tmp_path)
    with pytest.raises(SystemExit):
        main(["--write-docs", "--offline", "--output", str(tmp_path), *more.split()])
    assert not (tmp_path / "paper").exists()


def test_detect_alone_rewrites_its_own_column(tmp_path, monkeypatch):
    page = Path(shutil.copy(reporting.DOCS / "results.md", tmp_path))
    before = page.read_text(encoding="utf-8").split("\n")
    monkeypatch.setattr(reporting, "DOCS", tmp_path)
    monkeypatch.setattr(command, "load", lambda *_, **__: load("mean_jumps")[:1])
    monkeypatch.setattr(methods, "run", lambda _, batch, *__: [{"none": np.arange(0)}] * len(batch))
    main(["--methods", "detect", "--write-docs", "--output", str(tmp_path)])
    after = page.read_text(encoding="utf-8").split("\n")
    assert [line.rsplit("|", 2)[0] for line in after] == [line.rsplit("|", 2)[0] for line in before]
    assert sum(line.endswith("| 0.00 ± 0.00 [0.00] |") for line in after) == 13


@pytest.fixture
def own(tmp_path):
    """Named as one of the paper's sets, whose published values must not be applied to it."""
    folder = tmp_path / "kepler"
    folder.mkdir()
    rows = np.random.default_rng(1).standard_normal(240) + 5 * (np.arange(240) >= 130)
    np.savetxt(folder / "pump.csv", rows, header="flow", comments="")
    (folder / "labels.json").write_text('{"pump": [130]}')
    return folder


def test_a_labelled_folder_gets_tables_and_a_figure(own, tmp_path, capsys):
    arguments = ["--data", str(own), "--lag", "40", "--quick", "--output", str(tmp_path)]
    main([*arguments, "--methods", "Binseg", "Pelt", "Window", "ONNC", "ONNR"])
    printed = capsys.readouterr().out
    assert re.search(r"\| data-kepler( +\| 1\.00 \[.{4}\]){3}", printed)
    assert "published" not in printed
    written = {path.name for path in (tmp_path / "paper-data-kepler-quick").iterdir()}
    assert written == {
        "cells",
        "results.json",
        "results.md",
        "results.tex",
        "paper-data-kepler.png",
    }


@pytest.mark.parametrize(
    ("labels", "more", "message"),
    [
        ('{"pump": [130], "valve": []}', "--lag 40", "names 'valve', but the folder has no such"),
        ('{"pump": [240]}', "--lag 40", r"row 240, but .*pump\.csv has 240 rows"),
        ('{"pump": [130]}', "--lag 100", "'pump' .* fewer than three lags"),
        ('{"pump": [130]}', "--lag 25", "a multiple of"),
        ('{"pump": [130]}', "", "needs --lag"),
    ],
)
def test_a_folder_that_cannot_be_run_is_refused(labels, more, message, own, capsys):
    (own / "labels.json").write_text(labels)
    with pytest.raises(SystemExit) as refusal:
        main(["--data", str(own), *more.split()])
    assert re.search(message, str(refusal.value) + capsys.readouterr().err)


MINE = """
import jaxcpd

offline, broken = jaxcpd.Offline(), 3
grid = {"wrong": lambda rows, lag: [lag], "right": lambda rows, lag: [130]}
"""


def test_ones_own_methods_join_the_comparison(own, tmp_path, monkeypatch, capsys):
    (tmp_path / "my_methods.py").write_text(MINE)
    monkeypatch.syspath_prepend(tmp_path)
    arguments = [
        "--data",
        str(own),
        "--lag",
        "80",
        "--quick",
        "--output",
        str(tmp_path),
        "--methods",
    ]
    main([*arguments, "my_methods:grid", "my_methods:offline", "Window"])
    printed = capsys.readouterr().out
    assert re.search(r"Window +\| my_methods:grid +\| my_methods:offline", printed)
    assert re.search(r"\| data-kepler \|[^|]+( *\| 1\.00 \[.{4}\]){2}", printed)
    latex = (tmp_path / "paper-data-kepler-quick" / "results.tex").read_text()
    assert r"Data set & Window & my\_methods:grid & my\_methods:offline \\" in latex
    for name, cause in ("my_methods:broken", "not a method"), ("nowhere:x", "Cannot import"):
        with pytest.raises(SystemExit):
            main([*arguments, name])
        assert cause in capsys.readouterr().err


def test_a_public_collection_runs_at_a_given_lag(data_folder, tmp_path, capsys):
    arguments = ["--sets", "skab", "--quick", "--methods", "ONNC", "--output", str(tmp_path)]
    main([*arguments, "--lag", "50"])
    assert re.search(r"\| skab +\| 0\.\d\d", capsys.readouterr().out)
    with pytest.raises(SystemExit, match=r"in skab .*fewer than three lags"):
        main([*arguments, "--lag", "5000"])
