"""What release 0.1.0 stored still opens."""

import pickle
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

import jaxcpd

HERE = Path(__file__).parent
ROWS = np.random.default_rng(0).normal(size=(240, 2))
ROWS[120:, 1] += 6
NAMES = {"frame": ("heat", pd.Timestamp("2024-04-30")), "array": (1, 120)}


def load(name):
    return pickle.loads((HERE / f"{name}.pickle").read_bytes())


def check_change(change, source):
    channel, time = NAMES[source]
    assert type(change) is jaxcpd.Change
    assert (change.row, change.time, change.channels) == (120, time, (channel,))
    assert change.level_after[channel] == pytest.approx(ROWS[120:, 1].mean())
    assert "row=120" in repr(change)


@pytest.mark.parametrize("cached", ["", "-cached"])
@pytest.mark.parametrize("source", NAMES)
def test_a_detection(source, cached, tmp_path):
    found = load(f"detection-{source}{cached}")
    assert type(found) is jaxcpd.Detection
    for name in dir(found):
        if not name.startswith("_"):
            getattr(found, name)
    check_change(found.changes[0], source)
    assert found.to_frame()["row"].tolist() == [120]
    assert found.segments()["stop"].unique().tolist() == [120, 240]
    assert "1 change in 240 rows" in repr(found)
    assert found.plot(tmp_path / "found.png").axes
    assert pickle.loads(pickle.dumps(found)).changes == found.changes


def test_a_detection_that_failed():
    assert "word: not analysed" in repr(load("detection-unusable"))


@pytest.mark.parametrize("source", NAMES)
def test_a_change(source):
    check_change(load(f"change-{source}"), source)


def test_a_monitor_and_its_alarm():
    monitor, stored = load("monitor"), load("alarm")
    assert (type(monitor), type(stored), monitor.rows_seen) == (jaxcpd.Monitor, jaxcpd.Alarm, 100)
    (raised,) = monitor.update(ROWS[100:])
    for alarm in (stored, raised):
        assert (alarm.change_point, alarm.channels, alarm.stream) == (120, ("heat",), 0)
    assert "change_point=120" in repr(stored)


def test_a_fleet():
    (alarm,) = load("fleet").update(ROWS[100:].T)
    assert (alarm.change_point, alarm.stream) == (120, 1)


def test_the_algorithms_and_a_state():
    algorithm = load("onnc")
    assert algorithm == jaxcpd.ONNC(lag=20, batch_size=5, hidden=(100,))
    assert load("onnr") == jaxcpd.ONNR(lag=20, batch_size=5, hidden=(100,))
    step, batch = jax.jit(algorithm.step), ROWS[:5].astype(np.float32)
    fresh = algorithm.init(jax.random.key(0), 2, scaling="none")
    jax.tree.map(np.testing.assert_allclose, step(load("state"), batch), step(fresh, batch))


def test_a_pickle_opens_before_jaxcpd_is_imported():
    script = (
        f"import pickle; print(pickle.load(open({str(HERE / 'detection-frame.pickle')!r}, 'rb')))"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", script], cwd=HERE.parents[1], text=True
    )
    assert "1 change in 240 rows" in printed
