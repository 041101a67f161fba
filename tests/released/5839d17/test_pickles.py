"""What the release of this commit stored still opens, whole."""

import json
import pickle
import runpy
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxcpd

HERE = Path(__file__).parent
WRITER = runpy.run_path(str(HERE / "write_pickles.py"))
FRAME, SHOWN = WRITER["frame"](), json.loads((HERE / "shown.json").read_text())


def load(name):
    return pickle.loads((HERE / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", SHOWN)
def test_a_detection_shows_what_it_showed(name):
    assert WRITER["shown"](load(name)) == SHOWN[name]
    assert load(name).plot().axes


def test_a_change_a_monitor_and_its_alarm():
    (raised,) = load("monitor").update(FRAME[220:])
    assert (load("change").row, load("alarm").change_point, raised.change_point) == (250,) * 3


@pytest.mark.filterwarnings("ignore:.*was fitted on")
def test_a_model(tmp_path):
    load("model").save(tmp_path / "model")
    assert not load("model").stream_improved
    for model in (load("model"), tmp_path / "model"):
        found = jaxcpd.detect(FRAME, model=model, n_changes=1)
        np.testing.assert_allclose(found.score, load("detection-model").score, rtol=0.01)


def test_the_adapter():
    assert load("sktime").predict(FRAME)["ilocs"].tolist() == [250]


def test_the_algorithms_and_a_state():
    algorithm, batch = load("onnc"), FRAME.to_numpy("float32")[:1]
    assert algorithm == jaxcpd.ONNC.recommended(lag=20, learning_rate=0.02)
    assert load("offline") == jaxcpd.Offline(lag=20)
    states = load("onnc-state"), algorithm.init(jax.random.key(0), 3, scaling="none")
    jax.tree.map(np.testing.assert_allclose, *(algorithm.step(one, batch) for one in states))
