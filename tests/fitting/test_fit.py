"""`fit` on series whose owner marks one kind of change and ignores another."""

import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxcpd
from experiments.defaults.detectors import ours
from experiments.defaults.false_alarms import rate
from jaxcpd.adapters import SktimeDetector
from jaxcpd.cli.main import app
from jaxcpd.tuning import segmenter
from jaxcpd.tuning.folds import Check

DAYS = pd.date_range("2024-01-01", periods=400)


def pump(seed, at=150):
    """The spread grows at `at`, which is marked. The steps of level are not."""
    random, rows = np.random.default_rng(seed), np.arange(400)
    steps = sum(8 * random.choice([-1, 1]) * (rows >= row) for row in random.integers(30, 370, 2))
    return steps + random.standard_normal(400) * np.where(rows < at, 0.3, 1.3)


@pytest.fixture(scope="module", autouse=True)
def short_batches():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(segmenter, "_BATCH_ROWS", 1400)
        patch.setattr(segmenter, "_BATCHES", 8)
        patch.setattr("jaxcpd.tuning.watcher.tune", lambda *_: (None, Check(0.5, 0.5)))
        yield


@pytest.fixture(scope="module")
def model():
    series = {f"pump{seed}": pd.Series(pump(seed), DAYS, name="flow") for seed in range(8)}
    return jaxcpd.fit(series, {name: [DAYS[150]] for name in series}, progress=False)


@pytest.fixture
def learned(model, monkeypatch):
    """Stands in for the training. It is the list of the examples of each call."""
    calls, result = [], (model._network, Check(0.9, 0.5))
    monkeypatch.setattr(
        "jaxcpd.tuning.segmenter.tune", lambda examples, *_: calls.append(examples) or result
    )
    return calls


@pytest.mark.parametrize("at", [80, 150, 300])
def test_it_learns_the_kind_of_change_and_not_its_row(model, at):
    batch = [pump(seed, at) for seed in range(100, 120)]
    before, after = (
        np.mean([jaxcpd.metrics.f1([at], found, margin=15) for found in ours(batch, model=one)])
        for one in (None, model)
    )
    assert before < 0.6 and after > 0.8
    assert model.improved and model.covering > model.default_covering + 0.1


def test_it_keeps_the_promise_on_independent_rows(model):
    assert rate(lambda batch: ours(batch, model=model), "Gaussian", 1, 200, rows=400) < 0.08


def test_labels_that_teach_nothing_leave_the_default(capsys):
    noise, rows = np.random.default_rng(0).standard_normal((2, 200)), np.arange(200)
    kept = jaxcpd.fit(noise + 30 * (rows >= [[70], [120]]), [[70], [120]])
    assert not kept.improved and "default weights" in capsys.readouterr().err
    np.testing.assert_array_equal(
        jaxcpd.detect(pump(0), model=kept).score, jaxcpd.detect(pump(0)).score
    )


def test_a_model_survives_its_file_and_a_pickle(model, tmp_path):
    model.save(tmp_path / "pump.model")
    found = jaxcpd.detect(pump(50), model=model)
    for other in (tmp_path / "pump.model", pickle.loads(pickle.dumps(model))):
        np.testing.assert_array_equal(jaxcpd.detect(pump(50), model=other).score, found.score)
    assert repr(jaxcpd.Model.load(tmp_path / "pump.model")) == repr(model)
    assert len(pickle.dumps(found)) < 50_000


def test_other_channels_get_a_warning(model):
    with warnings.catch_warnings(action="error"):
        jaxcpd.detect_many([pump(0), pd.Series(pump(0), name="flow")], model=model)
    for other in (pd.Series(pump(0), name="heat"), np.c_[pump(0), pump(1)]):
        with pytest.warns(UserWarning, match="was fitted on flow"):
            jaxcpd.detect(other, model=model)


@pytest.mark.parametrize(
    ("series", "labels"),
    [
        (pump(0), [150]),
        (pump(0)[None], np.array([[150.0, 150]])),
        (pd.Series(pump(0), DAYS), ["2024-05-30"]),
        (pd.Series(pump(0), DAYS), DAYS[[150]]),
        (pd.DataFrame({"a": pump(0)}, DAYS), {"a": [np.datetime64("2024-05-30")]}),
    ],
)
def test_labels_are_rows_or_times(learned, series, labels):
    jaxcpd.fit(series, labels, progress=False)
    assert [one.changes.tolist() for one in learned[0]] == [[150]]


@pytest.mark.parametrize(
    ("series", "labels", "message"),
    [
        ({"a": pump(0)}, {"a": [400]}, "'a' has 400 rows, and a change at row 400"),
        ({"a": pump(0)}, {"a": [0]}, "leave out the series' start"),
        ({"a": pump(0)}, {"b": [5]}, "names 'b', but the series are 'a'"),
        ({"a": pump(0), "b": pump(1)}, {"a": [5]}, "no entry for 'b'"),
        ({"a": pump(0)}, {"a": 5}, "series 'a' are 5. Pass a list"),
        ([pump(0), pump(1)], [[5]], "2 series and 1 lists"),
        ([pump(0), pump(1)], [5, 9], "several series. Pass a list for each"),
        ([pump(0), pump(1)], [[], []], "No series has a change point"),
        ([pump(0)], None, "Pass a list of rows"),
        ([pump(0)], [[1.5]], "no index to look it up in"),
        ([pd.Series(pump(0), DAYS)], [["2031-01-01"]], "not in its index.*from 2024-01-01"),
        ([pump(0), pump(1)[:5]], [[5], []], "Series 1 cannot be learned from: it is too short"),
        ([pump(0)[:20]], [[5]], "Pass a second series"),
    ],
)
def test_bad_labels_name_the_series_and_the_cure(series, labels, message):
    with pytest.raises(ValueError, match=message):
        jaxcpd.fit(series, labels)


def test_sktime_learns_from_y(learned, model):
    detector = SktimeDetector().fit(pd.Series(pump(0), name="flow"), pd.DataFrame({"ilocs": [150]}))
    assert learned[0][0].changes.tolist() == [150]
    found = detector.predict(pd.Series(pump(60)))["ilocs"].tolist()
    assert found == ours([pump(60)], model=model)[0] != ours([pump(60)])[0]


def test_the_commands_go_from_findings_to_labels_to_a_model(learned, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pumps" / "old").mkdir(parents=True)
    for seed, name in enumerate(("a", "old/b"), 100):
        pd.DataFrame({"flow": pump(seed)}, DAYS).to_csv(f"pumps/{name}.csv.gz")

    def run(command):
        return CliRunner().invoke(app, command.split(), catch_exceptions=False)

    labels = tmp_path / "pumps" / "labels.json"
    assert run("detect pumps --labels-out pumps/labels.json").exit_code == 0
    assert json.loads(labels.read_text()) == dict(
        zip(("a", "old/b"), ours([pump(100), pump(101)]), strict=True)
    )
    labels.write_text(corrected := '{"a": [150], "old/b": [150]}')
    assert "--overwrite-labels" in run("detect pumps --labels-out pumps/labels.json").stderr
    assert "is an input" in run("fit pumps --out pumps/labels.json").stderr
    assert labels.read_text() == corrected

    assert "fitted weights" in run("fit pumps --out pump.model").stdout
    before, after = (
        float(run(f"evaluate pumps {more}").stdout.split()[-1])
        for more in ("", "--model pump.model --plot worst.png")
    )
    assert after > before + 0.1 and (tmp_path / "worst.png").stat().st_size > 1000
    found = json.loads(run("detect pumps/a.csv.gz --model pump.model --json").stdout)
    assert found["change_points"] == ours([pump(100)], model="pump.model")[0]

    saved = (tmp_path / "pump.model").read_bytes()
    labels.write_text('{"a": [], "old/b": []}')
    assert "No series has a change point" in run("fit pumps --out pump.model").stderr
    assert (tmp_path / "pump.model").read_bytes() == saved
    assert "not a jaxcpd model" in run("detect pumps --model pumps/labels.json").stderr
