import functools
import json

import numpy as np
import pytest

import theory
from theory.__main__ import main


def test_writes_the_table_json_and_figures(tmp_path, capsys):
    arguments = ["--only", "corollary-4.1", "corollary-2.1", "-N", "64", "--shift", "0"]
    assert main([*arguments, "--output", str(tmp_path)]) == 0
    assert "premise not met" in capsys.readouterr().out
    document = json.loads((tmp_path / "results.json").read_text())
    assert (document["options"]["window"], document["options"]["nu"]) == (64, 32)
    assert document["failed"] == []
    # Without a change there is no slope, and JSON has no NaN.
    assert document["checks"]["corollary-4.1"]["numbers"]["shift 0"]["slope"] is None
    assert [path.name for path in tmp_path.glob("*.png")] == ["theory-order.png"]


def test_two_gaussians_of_ones_own(tmp_path):
    before, after = [[4, 1, 0], [1, 2, 0], [0, 0, 9]], [[3, -1, 1], [-1, 2, 0], [1, 0, 5]]
    arguments = ["--mean-before", "[10, 0, 0]", "--mean-after", "[9, 1, 2]", "--quick"]
    arguments += ["--covariance-before", str(before), "--covariance-after", str(after)]
    arguments += ["--only", "theorem-3", "theorem-4", "corollary-4.2"]
    assert main([*arguments, "--output", str(tmp_path)]) == 0
    checks = json.loads((tmp_path / "results.json").read_text())["checks"]
    # The symmetric Kullback-Leibler divergence, in the caller's own coordinates.
    shift, (old, new) = np.array([-1, 1, 2]), np.linalg.inv([before, after])
    divergence = (np.trace(old @ after + new @ before) - 6 + shift @ (old + new) @ shift) / 2
    assert checks["theorem-3"]["numbers"]["own"]["formula"][-1] == pytest.approx(divergence)
    assert (tmp_path / "theory-scores.png").exists()


def test_a_failed_check_sets_the_exit_status(tmp_path, capsys, monkeypatch):
    wrong = functools.partial(theory.check_corollary_2_1, rate=lambda window: 1 / window)
    monkeypatch.setitem(theory.CHECKS, "corollary-2.1", wrong)
    assert main(["--only", "corollary-2.1", "--output", str(tmp_path)]) == 1
    assert "FAIL: 3" in capsys.readouterr().out
    assert json.loads((tmp_path / "results.json").read_text())["failed"] == ["corollary-2.1"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--nu 201", "Pass 1 to 200"),
        ("--nu 0", "nu is 0"),
        ("-N 2", "Pass 8 or more"),
        ("--shift nan", "shift is nan"),
        ("--variance-ratio 0", "variance_ratio is 0"),
        ("--correlation 1", "correlation is 1"),
        ("--dimension 0", "dimension is 0"),
        ("--dimension 33", "Pass 32 or fewer"),
        ("--covariance-after [[1,2],[2,1]]", "covariance_after is not positive definite"),
        ("--covariance-before 0", "covariance_before is not positive definite"),
        ("--covariance-after [[1,0.5],[0,1]]", "not symmetric"),
        ("--covariance-after [1,2]", "a square matrix"),
        ("--mean-after [0,1] --covariance-before 2", "the same channels"),
        ("--mean-after 0,1", "Write it in quotes"),
        ("--mean-after NaN", "finite numbers"),
        ("--mean-after 1 --shift 2", "one or the other"),
        ("--seed -1", "seed is -1"),
        ("--only theorem-5", "invalid choice"),
        ("--output taken", "Cannot write to taken"),
    ],
)
def test_impossible_options_are_refused(arguments, message, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken").touch()
    with pytest.raises(SystemExit) as refusal:
        main(arguments.split())
    assert refusal.value.code == 2
    assert message in capsys.readouterr().err
