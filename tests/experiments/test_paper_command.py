import json
import re

import numpy as np
import pytest

from experiments import reporting
from experiments.datasets import load
from experiments.paper import cells, command, main, methods, tables

# Series 0 is best under setting 1, and series 1 and the data set under setting 0.
MARKS = {"rand_index": [[0.97, 0.98], [0.99, 0.90]], "f1": [[1.0, 0.9], [1.0, 0.2]]}
CHANCE = {"rand_index": [[0.9, 0.8]] * 2, "f1": [[0.5, 0.7]] * 2}


def test_settings_are_chosen_by_the_rand_index_not_by_f1():
    seeds = [{"real": MARKS, "shuffled": CHANCE}, {"real": CHANCE, "shuffled": CHANCE}]
    row = {"mean_jumps": {"ONNC": seeds[:1]}}
    by_series = tables.quality(row, "f1", per_series=True).rows
    assert by_series[:2] == [["mean_jumps", "0.95 [0.50]"], ["*published*", 0.97]]
    assert tables.quality(row, "f1", per_series=False).rows[0][1] == "1.00 [0.50]"
    row = {"mean_jumps": {"ONNC": seeds}}
    assert tables.quality(row, "f1", per_series=False).rows[0][1] == "0.75 ± 0.35 [0.50]"


def test_the_verdict_names_a_miss_on_one_seed_and_counts_with_one_picker_setting():
    def cell(*f1):
        marks = {"f1": np.array([f1]), "rand_index": np.array([f1])}
        return {"settings": ["n=1; low", "n=1; high"], "real": marks, "shuffled": marks}

    found = {
        "mean_jumps": {"ONNC": [cell(1, 0), cell(1, 0)]},
        "variance_jumps": {"ONNC": [cell(0, 1), cell(0, 0.96)]},
        "cov_jumps": {"ONNC": [cell(0, 0), cell(0, 0)]},
    }
    (row,) = tables.verdict(found).rows
    assert row[:5] == ["ONNC", "2 of 3", "2, 1", "(variance_jumps), cov_jumps", 1]


@pytest.mark.parametrize(
    ("f1", "rand_index", "reached"), [(0.94, 0.97, True), (0.939, 1, False), (1, 0.969, False)]
)
def test_a_value_is_reproduced_only_within_both_tolerances(f1, rand_index, reached):
    cell = {"real": {"f1": [[f1]], "rand_index": [[rand_index]]}}
    assert tables.reproduces([cell], "mean_jumps", "ONNC") == reached


@pytest.mark.parametrize("name", ["mean_jumps", "kepler"])
def test_onnc_finds_the_changes_and_shuffling_hides_them(name, tmp_path, request):
    if name == "kepler":
        request.getfixturevalue("data_folder")
    cell = cells.compute(tmp_path, name, "ONNC", load(name)[:4], seed=0, quick=True, fresh=True)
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
