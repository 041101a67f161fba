from pathlib import Path

import numpy as np
import pytest

from experiments import calibration, families, train
from experiments.training import feeding, learning, recording, simulator
from experiments.training.chance import Chance
from experiments.training.noises import NOISES
from jaxcpd.segmenting.weights import SHIPPED, load_weights


def test_simulated_series_are_seeded_and_their_labels_lie_inside_them():
    seen, sizes = set(), []
    for seed in range(400):
        rows, channels = simulator.draw_size(Chance(seed))
        name, series = simulator.simulate(Chance(seed), min(rows, 1500), min(channels, 8))
        assert not np.isinf(series.values).any()
        assert (np.diff([0, *series.changes, series.values.shape[1]]) >= 0).all(), name
        seen.add(name), sizes.append((rows, channels))
    assert seen == set(simulator.FAMILIES)
    assert (np.min(sizes, axis=0) <= [12, 1]).all() and (np.max(sizes, axis=0) > [2e4, 60]).all()
    again = simulator.simulate(Chance(seed), min(rows, 1500), min(channels, 8))[1]
    np.testing.assert_array_equal(again.values, series.values)


def test_shuffling_keeps_each_row_whole_and_drops_the_labels():
    series = simulator.FAMILIES["layers"].draw(Chance(0), 300, 3)
    values, changes, slight, _ = recording.shuffled(Chance(0), series)
    assert len(series.changes) and not len(changes) and not len(slight)
    assert (values != series.values).mean() > 0.9
    np.testing.assert_array_equal(np.unique(values, axis=1), np.unique(series.values, axis=1))


def test_every_family_is_described_and_drawn_in_the_manual(tmp_path):
    page = (families.reporting.DOCS / "training.md").read_text(encoding="utf-8")
    for name, family in simulator.FAMILIES.items():
        assert family.__doc__.strip() in page
        assert (families.reporting.DOCS / f"figures/families/{name}.png").exists()
    families.main(["--quick", "--output", str(tmp_path)])
    assert (tmp_path / "families" / "metrics.png").exists()


def test_each_batch_is_used_as_often_as_asked_and_never_before_it_is_made():
    numbers = np.array([feeding.batch_number(step, 3) for step in range(3000)])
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
    found = learning.grown(earlier, feeding.make_batch(1, 0, train.Capacity(100, 64)))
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


def in_this_process(seed, capacity, steps, uses, workers):
    return (feeding.make_batch(seed, feeding.batch_number(step, uses), capacity) for step in steps)


def test_workers_make_the_same_batches():
    arguments = 3, train.Capacity(100, 64), range(4, 10), 2, 1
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
