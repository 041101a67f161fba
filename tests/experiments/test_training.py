from functools import partial
from pathlib import Path

import numpy as np
import pytest

from experiments import calibration, families, stream_calibration, train
from experiments.training import (
    detect_learning,
    examples,
    feeding,
    recording,
    simulator,
    stream_examples,
)
from experiments.training.chance import Chance
from experiments.training.noises import NOISES
from experiments.training.segments import Simulated
from jaxcpd.segmenter.weights import SHIPPED, load_weights
from jaxcpd.watcher.calibration import WEIGHTS


def test_simulated_series_are_seeded_and_their_labels_lie_inside_them():
    seen, sizes = set(), []
    for seed in range(900):
        rows, channels = simulator.draw_size(Chance(seed))
        name, series = simulator.simulate(Chance(seed), min(rows, 1500), min(channels, 8))
        assert not np.isinf(series.values).any()
        assert (np.diff([0, *series.changes, series.values.shape[1]]) >= 0).all(), name
        seen.add(name), sizes.append((rows, channels))
    assert seen == set(simulator.FAMILIES) - {"calm", "steps"}
    assert (np.min(sizes, axis=0) <= [12, 1]).all() and (np.max(sizes, axis=0) > [2e4, 60]).all()
    again = simulator.simulate(Chance(seed), min(rows, 1500), min(channels, 8))[1]
    np.testing.assert_array_equal(again.values, series.values)


def test_simulated_streams_have_the_shape_asked_and_come_from_every_family():
    seen = set()
    for seed in range(900):
        rows, channels = (768, 1200)[seed % 2], (1, 2, 8)[seed % 3]
        name, series = stream_examples.draw_stream(Chance(seed), rows, channels)
        assert series.values.shape == (channels, rows) and not np.isinf(series.values).any(), name
        assert (np.diff([0, *series.changes, rows]) >= 0).all(), name
        seen.add(name)
    assert seen == set(simulator.FAMILIES) - {"holidays"}  # which trains only detect


def test_a_long_gap_moves_the_labels_with_the_rows():
    values = np.repeat(np.arange(5.0), 400)[None]
    series = recording.with_long_gap(Chance(0), Simulated(values, 400 * np.arange(1, 5)), 1500)
    present = np.flatnonzero(np.isfinite(series.values[0]))
    moved = present[1:][np.diff(series.values[0, present]) != 0]
    assert series.values.shape == (1, 1500) and set(series.changes) == set(moved)


def test_the_streams_training_that_was_stopped_ends_where_an_unbroken_run_does(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(train, "batches", in_this_process)

    def run(folder, *more):
        options = [
            "--network",
            "stream",
            "--quick",
            "--decay",
            "0.01",
            "--start-from",
            str(WEIGHTS),
        ]
        train.main([*options, "--output", str(tmp_path / folder), *more])
        return load_weights(tmp_path / folder / "train-stream" / "weights.npz").digest

    assert run("stopped", "--steps", "2") != run("stopped") == run("whole")


def test_the_streams_calibration_reaches_promises_that_it_cannot_count():
    scores, rows = stream_calibration._SCORES, 3_000_000
    rates = np.exp(-(scores + 8) / 0.8) / 10
    random, promises = np.random.default_rng(0), np.array(stream_calibration.PROMISES)
    exceeded = -8 + random.exponential(0.8, (30, rows // 10))
    samples = [(one[:, None] > scores).sum(axis=0) for one in exceeded]
    tail = stream_calibration.tail_scale(samples)
    found = [stream_calibration.passed_at(counts, rows, tail) for counts in samples]
    ratios = 1 / np.exp(np.interp(np.median(found, axis=0), scores, np.log(rates))) / promises
    assert ((ratios > 1) & (ratios < 1.8)).all()


def test_the_streams_calibration_counts_fewer_alarms_at_higher_scores():
    counts, rows = stream_calibration.count_alarms(WEIGHTS, (1,), 40_000, 1, 2048, "GARCH")
    assert rows == 20 * 2048 and counts[0] > 100 and counts[-1] == 0


def test_shuffling_keeps_each_row_whole_and_drops_the_labels():
    series = simulator.FAMILIES["layers"].draw(Chance(0), 300, 3)
    values, changes, slight, *_ = recording.shuffled(Chance(0), series)
    assert len(series.changes) and not len(changes) and not len(slight)
    assert (values != series.values).mean() > 0.9
    np.testing.assert_array_equal(np.unique(values, axis=1), np.unique(series.values, axis=1))


def test_every_family_is_described_and_drawn_in_the_manual(tmp_path):
    page = (families.reporting.DOCS / "contributing.md").read_text(encoding="utf-8")
    for name, family in simulator.FAMILIES.items():
        assert family.__doc__.splitlines()[0] in page
        assert (families.reporting.DOCS / f"figures/families/{name}.png").exists()
    families.main(["--quick", "--output", str(tmp_path)])
    assert (tmp_path / "families" / "metrics.png").exists()


def test_each_batch_is_used_as_often_as_asked_and_never_before_it_is_made():
    numbers = np.array([feeding.Reuse(3, 100).batch_number(step) for step in range(3000)])
    assert (np.bincount(numbers)[300:700] == 3).all()
    assert (numbers >= 0).all() and (numbers <= np.arange(3000) // 3).all()


def test_training_that_was_stopped_ends_where_an_unbroken_run_does(tmp_path, monkeypatch):
    monkeypatch.setattr(train, "batches", in_this_process)

    def run(folder, *more):
        train.main(["--quick", "--decay", "0.01", "--output", str(tmp_path / folder), *more])
        return load_weights(tmp_path / folder / "train" / "weights.npz")

    part = run("stopped", "--steps", "2")
    assert part.digest != run("stopped").digest == run("whole").digest
    further = run("further", "--start-from", str(SHIPPED))
    assert run("further", "--start-from", str(SHIPPED), "--blend", "0.5").digest != further.digest
    assert further.settings["runs"][:-1] == load_weights(SHIPPED).settings["runs"]


def test_weights_with_fewer_sets_and_inputs_are_grown_into_todays():
    shipped = load_weights(SHIPPED).params
    earlier = {name: own for name, own in shipped.items() if name[-1] not in "34"}
    earlier["tracks_2"]["Dense_0"]["kernel"] = shipped["tracks_2"]["Dense_0"]["kernel"][:-6]
    found = detect_learning.grown(earlier, examples.make_batch(1, 0, examples.Capacity(100, 64)))
    assert found.keys() == shipped.keys()
    kept, added = np.split(found["tracks_4"]["Dense_0"]["kernel"], [-6])
    np.testing.assert_array_equal(kept, earlier["tracks_2"]["Dense_0"]["kernel"])
    assert not added.any()


@pytest.mark.parametrize(
    ("name", "cause"), [("format-3.model", "other widths"), ("absent.npz", "No such file")]
)
def test_a_start_that_does_not_fit_is_refused(name, cause, tmp_path):
    path = Path(__file__).parents[1] / "fitting" / name
    with pytest.raises(SystemExit, match=f"Cannot start from .*{cause}.*leave out"):
        train.main(["--quick", "--output", str(tmp_path), "--start-from", str(path)])


def in_this_process(make, steps, reuse, *_):
    return (make(reuse.batch_number(step)) for step in steps)


def test_workers_make_the_same_batches():
    arguments = (
        partial(examples.make_batch, 3, capacity=examples.Capacity(100, 64)),
        range(4, 10),
        feeding.Reuse(2, 100),
        1,
        None,
    )
    for one, other in zip(feeding.batches(*arguments), in_this_process(*arguments), strict=True):
        np.testing.assert_array_equal(one.targets.rows, other.targets.rows)


def test_the_calibration_reaches_rates_that_it_cannot_count():
    samples = list(2 * np.random.default_rng(0).exponential(size=(20, 400)))
    rates = [0.5, 0.05, 1e-4]
    found = [calibration.passed_at(one, rates, calibration.tail_scale(samples)) for one in samples]
    assert np.mean(found, axis=0) == pytest.approx(-2 * np.log(rates), rel=0.08)


def test_the_calibration_seldom_errs_towards_false_alarms():
    samples = 2 * np.random.default_rng(0).exponential(size=(500, 200))
    rates = np.exp(-np.array([calibration.upper_bound(one, [0.05], 2) for one in samples]) / 2)
    assert np.mean(rates > 0.05) < 0.25 and rates.mean() > 0.035


@pytest.mark.parametrize("kind", NOISES)
def test_the_calibration_measures_each_kind_of_noise(kind):
    found = calibration.best_log_odds(SHIPPED, 2, 8, (200, 2), kind)
    assert len(set(found)) == 8 and np.median(found) < 2
