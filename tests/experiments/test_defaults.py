import json

import numpy as np
import pytest

import jaxcpd
from experiments import ablation, datasets, defaults
from experiments.defaults import accuracy
from experiments.defaults.detectors import ours
from experiments.defaults.kept import Kept


def test_the_quick_comparison_writes_its_tables(tmp_path):
    parts = "accuracy", "placement", "shuffled", "short"
    defaults.main(["--quick", "--only", *parts, "--output", str(tmp_path)])
    data = json.loads((tmp_path / "defaults-quick" / "results.json").read_text())["data"]
    assert data["accuracy"]["columns"][-2:] == ["changeforest", "MovingWindow"]
    assert all(float(mark) > 0.6 for mark in data["accuracy"]["rows"][0][1:-1])
    assert data["placement"]["rows"][0][1] == "0"
    assert data["short"]["rows"][0][-1] == "100%"
    assert float(data["shuffled"]["rows"][0][2].rstrip("%")) < 50  # unshuffled, most have changes


def test_each_ablation_runs_and_is_undone():
    series = np.random.default_rng(0).standard_normal(600) + 5 * (np.arange(600) >= 250)
    answers = {}
    for name, variant in ablation.VARIANTS.items():
        with variant():
            (answers[name],) = ours([series])
    assert ours([series]) == [answers["Nothing"]] == [[250]]
    with ablation.VARIANTS["Seasons"]():
        assert jaxcpd.detect(series + 9 * np.sin(np.arange(600))).seasons == ()


def test_the_peers_figures_are_kept_only_where_the_page_has_them():
    kept = Kept("false-alarms")
    assert kept.last("Random walk", 3, lambda: [0, 0, 0]) == [1, 1, 1]
    assert kept.last("Another kind", 1, lambda: [0.5]) == Kept().last("Gaussian", 1, lambda: [0.5])


@pytest.mark.parametrize(
    ("name", "least"),
    [
        *{
            "tssb": 0.79,
            "emg": 0.8,
            "kepler": 0.8,
            "sockshop": 0.9,
            "gnss": 0.85,
            "hapt": 0.7,
            "wells": 0.3,
        }.items(),
        *((name, 0.55) for name in ("skab", "utsa", "mocap", "jmh")),
        ("tcpd", 0.7),
        ("latency", 0.74),
    ],
)
def test_real_series_reach_the_targets(name, least, data_folder):
    assert accuracy.mark(ours, name, datasets.load(name)) >= least
