import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

from experiments import devices
from experiments.devices import agreement, timings

# The CPU's answers come from other processes, which this leaves as they are.
IN_BFLOAT16 = """
import sys, jax
from jax._src.lax import lax
from experiments import devices

bind = lax.dot_general_p.bind
lax.dot_general_p.bind = lambda *sides, **settings: bind(
    *(jax.lax.reduce_precision(one, 8, 7) for one in sides), **settings
)
devices.main(sys.argv[1:])
"""


def test_the_accelerators_path_passes_and_is_timed(tmp_path, capsys):
    devices.main(["--quick", "--check", "ONNC", "--time", "score_many", "--output", str(tmp_path)])
    printed = capsys.readouterr().out
    assert "pass" in printed and "FAIL" not in printed and "| score_many | 16 series" in printed
    assert ("sees no accelerator" in printed) == (jax.default_backend() == "cpu")


def test_products_in_bfloat16_fail_every_call(tmp_path):
    command = [sys.executable, "-c", IN_BFLOAT16, "--quick", "--output", str(tmp_path), "--time"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert done.returncode == 1 and "disagrees" in done.stderr
    failed = {line.split()[1] for line in done.stdout.splitlines() if "FAIL" in line}
    assert failed == set(agreement.CALLS)


def test_a_run_that_is_cut_short_keeps_its_results(tmp_path, monkeypatch, capsys):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setitem(timings.JOBS, "fit", timings.Job(interrupt, (1, 2)))
    options = ["--quick", "--check", "--output", str(tmp_path), "--time", "score_many", "fit"]
    with pytest.raises(KeyboardInterrupt):
        devices.main(options)
    assert "score_many" in (tmp_path / "devices" / "results.md").read_text()
    devices.main([*options, "--minutes", "0"])
    assert "Time ran out at score_many" in capsys.readouterr().out


def test_nothing_and_nan_are_no_agreement():
    for errors in (
        agreement.compare_reports([{}, {}], [{}, {}]),
        agreement.compare_scores(np.ones((1, 2)), np.array([[1, np.nan]])),
    ):
        assert not all(error <= limit for _, error, limit in errors)
