import json

import numpy as np
import pytest

from experiments import ablation, calibration, defaults
from experiments.defaults import accuracy
from experiments.defaults.detectors import ours


def test_the_quick_comparison_writes_its_tables(tmp_path):
    defaults.main(["--quick", "--only", "accuracy", "placement", "--output", str(tmp_path)])
    data = json.loads((tmp_path / "defaults-quick" / "results.json").read_text())["data"]
    assert data["accuracy"]["columns"][-2:] == ["changeforest", "MovingWindow"]
    assert all(float(mark) > 0.6 for mark in data["accuracy"]["rows"][0][1:-1])
    assert data["placement"]["rows"][0][1] == "0"


def test_each_ablation_runs_and_is_undone():
    series = np.random.default_rng(0).standard_normal(600) + 5 * (np.arange(600) >= 250)
    answers = {}
    for name, variant in ablation.VARIANTS.items():
        with variant():
            (answers[name],) = ours([series])
    assert ours([series]) == [answers["Nothing"]] == [[250]]
    with ablation.tuned(
        level_cost=ablation.NEVER, network_cost=ablation.NEVER, spread_cost=ablation.NEVER
    ):
        assert ours([series]) == [[]]


def test_the_calibration_finds_the_least_value_that_passes():
    assert calibration.least_passing(lambda cost: cost >= 1.3, 0, 4, 10) == pytest.approx(
        1.3, abs=0.01
    )


def test_real_series_reach_the_targets(data_folder):
    sets = accuracy.available(0, quick=False)
    targets = {"tssb": 0.79, "tcpd": 0.7, "emg": 0.8, "kepler": 0.8}
    for name, least in (targets | dict.fromkeys(accuracy.FIELD, 0.55)).items():
        assert accuracy.mark(ours, name, sets[name]) >= least, name
