"""A model on a stream."""

import json
import pickle
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxcpd
from jaxcpd.cli.main import app
from jaxcpd.segmenter.decision import Settings
from jaxcpd.tuning.folds import Check


def pump(seed):
    """The spread grows at row 400, which is marked. The step of level is not."""
    random, rows = np.random.default_rng(seed), np.arange(640)
    step = 8 * random.choice([-1, 1]) * (rows >= random.choice([150, 220, 290, 560]))
    return step + random.standard_normal(640) * np.where(rows < 400, 0.3, 1.3)


@pytest.fixture(scope="module")
def model():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("jaxcpd.tuning.segmenter.tune", lambda *_: (Settings().network, Check(0, 0)))
        return jaxcpd.fit([pump(seed) for seed in range(8)], [[400]] * 8, progress=False)


def run(command, text=None):
    return CliRunner().invoke(app, command.split(), input=text, catch_exceptions=False)


def test_a_monitor_learns_which_changes_matter(model):
    before, after = (
        [jaxcpd.Monitor(model=own).update(pump(seed)) for seed in range(100, 120)]
        for own in (None, model)
    )
    right = [
        sum(len(own) == 1 and abs(own[0].change_point - 400) < 20 for own in each)
        for each in (before, after)
    ]
    assert right[0] == 0 and right[1] >= 16
    assert model.stream_improved and model.stream_covering > model.stream_default_covering + 0.1


def test_it_keeps_the_promise_on_independent_rows(model):
    rows = np.random.default_rng(0).normal(size=(20, 3000))
    alarms = [jaxcpd.Monitor(rows_between_false_alarms=1e4, model=model).update(x) for x in rows]
    assert sum(map(len, alarms)) <= 6


def test_a_state_goes_on_with_its_model_when_the_file_is_gone(model, tmp_path):
    model.save(path := tmp_path / "pump.model")
    assert repr(jaxcpd.Model.load(path)) == repr(model)
    rows, fleet = pump(100), jaxcpd.Monitor(streams=["a"], model=path)
    fleet.update({"a": rows[:130]})
    fleet.save(tmp_path / "state")
    path.unlink()
    expected = [one.raised_at for one in jaxcpd.Monitor(model=model).update(rows)]
    for one in (jaxcpd.Monitor.load(tmp_path / "state"), pickle.loads(pickle.dumps(fleet))):
        assert [alarm.raised_at for alarm in one.update({"a": rows[130:]})] == expected
        assert [alarm.raised_at for alarm in one.update({"joins": rows})] == expected


def test_a_watcher_takes_the_same_model(model):
    watcher, rows = jaxcpd.Watcher(model=model), pump(100)
    _, info = jax.lax.scan(watcher.step, watcher.init(jax.random.key(0), 1), rows.reshape(-1, 8))
    (alarm,) = jaxcpd.Monitor(model=model).update(rows)
    assert np.flatnonzero(info.alarm).tolist() == [alarm.raised_at]


def test_a_model_of_format_3_leaves_streams_on_the_default_weights():
    with pytest.warns(UserWarning, match="fitted for detect alone"):
        assert jaxcpd.Monitor(model=Path(__file__).with_name("format-3.model")).model is None


def test_the_commands_watch_and_evaluate_with_it(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model.save("pump.model")
    Path("pumps").mkdir()
    for seed in 100, 101:
        pd.DataFrame({"flow": pump(seed)}).to_csv(f"pumps/{seed}.csv", index=False)
    Path("pumps/labels.json").write_text('{"100": [400], "101": [400]}')
    text, (alarm,) = (
        Path("pumps/100.csv").read_text(),
        jaxcpd.Monitor(model=model).update(pump(100)),
    )

    assert json.loads(run("watch --model pump.model", text).stdout)["raised_at"] == alarm.raised_at
    assert len(run("watch --state plain", text).stdout.splitlines()) == 2
    assert "saved without --model" in run("watch --state plain --model pump.model", text).stderr

    before, after = (
        json.loads(run(f"evaluate pumps --online --json {more}").stdout.splitlines()[0])
        for more in ("", "--model pump.model")
    )
    assert (before["false_alarms"], after["false_alarms"]) == (1, 0)
    assert after["delays"] == [alarm.raised_at - 400]
    assert "median delay" in run("evaluate pumps --online --plot worst.png").stdout
