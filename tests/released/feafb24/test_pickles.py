"""What commit feafb24 pickled loads whole: it shows what `shown.json` says it showed then."""

import dataclasses
import json
import pickle
from pathlib import Path

import chex
import jax
import numpy as np
import optax
import pytest

import jaxcpd

HERE = Path(__file__).parent
SHOWN = json.loads((HERE / "shown.json").read_text())
ROWS = np.random.default_rng(0).normal(size=(240, 2))
ROWS[120:, 1] += 6


def load(name):
    return pickle.loads((HERE / f"{name}.pickle").read_bytes())


def check(thing, shown):
    """Later releases may add fields, so only those that were shown are compared."""
    now = {name: getattr(thing, name) for name in shown}
    assert json.loads(json.dumps(now, default=str)) == {
        name: pytest.approx(value) if isinstance(value, float | dict) else value
        for name, value in shown.items()
    }


@pytest.mark.parametrize(
    "name",
    ["frame", "season", "season-cached", "durations", "unwanted", "smaller", "method", "unusable"],
)
def test_a_detection(name):
    found, shown = load(f"detection-{name}"), dict(SHOWN[name.removesuffix("-cached")])
    assert type(found) is jaxcpd.Detection
    assert found.score.sum() == pytest.approx(shown.pop("score"))
    for change, fields in zip(found.changes, shown.pop("changes"), strict=True):
        check(change, fields)
    check(found, shown)
    for attribute in dir(found):
        if not attribute.startswith("_"):
            getattr(found, attribute)
    assert found.to_frame()["row"].tolist() == shown["change_points"]
    assert repr(pickle.loads(pickle.dumps(found))) == repr(found)


def test_seasons_and_left_out_changes_are_shown(tmp_path):
    seasonal, unwanted, smaller = (
        load(f"detection-{name}") for name in ("season", "unwanted", "smaller")
    )
    assert (seasonal.seasons, unwanted.left_out, smaller.left_out) == ((24,), [480], [603])
    assert seasonal.segments()["spread"].max() < 1.2  # the season's amplitude is 5
    for found in (seasonal, smaller):
        assert found.plot(tmp_path / "found.png").axes


def test_a_change_and_an_alarm():
    change, alarm = load("change"), load("alarm")
    assert (type(change), type(alarm)) == (jaxcpd.Change, jaxcpd.Alarm)
    check(change, SHOWN["frame"]["changes"][0])
    check(alarm, SHOWN["monitor-season"]["alarms"][0])


@pytest.mark.parametrize("name", ["monitor", "fleet", "monitor-season"])
def test_a_monitor_goes_on_to_find_the_change(name):
    first = load(name).update(np.array(SHOWN[name]["unseen"]))[0]
    shown = SHOWN[name]["alarms"][0]
    check(first, {field: shown[field] for field in ("change_point", "channels", "stream")})


@pytest.mark.parametrize(
    ("name", "same"),
    [
        ("onnc", jaxcpd.ONNC(lag=20, batch_size=5, hidden=(100,))),
        ("onnr", jaxcpd.ONNR(lag=20, batch_size=5, alpha=0.2, optimizer=optax.sgd, hidden=(100,))),
    ],
)
def test_an_algorithm_goes_on_from_its_state(name, same):
    algorithm = load(name)
    assert {algorithm, dataclasses.replace(algorithm)} == {same}
    _, info = jax.jit(algorithm.step)(load(f"{name}-state"), ROWS[140:145])
    chex.assert_trees_all_close(info, load(f"{name}-info"), rtol=1e-4)


def test_the_default_network_gives_the_same_score():
    np.testing.assert_allclose(jaxcpd.score(load("onnc"), ROWS)[::5], SHOWN["onnc"], atol=1e-4)


def test_the_sktime_detector():
    pytest.importorskip("sktime")
    settings = load("sktime").clone().get_params()
    assert (settings["false_alarm"], settings["direction"]) == (0.01, "up")
