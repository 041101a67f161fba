"""From series to change points, and the grid search over that. All share one small program."""

import dataclasses

import numpy as np
import optax
import pandas as pd
import pytest

import jaxcpd
from experiments.training.chance import Chance
from experiments.training.noises import STREAM_NOISES
from jaxcpd import metrics
from jaxcpd.batch import trials

ONNC = jaxcpd.ONNC.recommended(lag=40)
NOISE = np.random.default_rng(1).standard_normal((60, 400))
STEP = NOISE[0] + 3 * (np.arange(400) >= 250)
SPREAD = NOISE[1] * np.repeat([4, 1], 200)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_the_recommended_settings_find_the_papers_changes_of_variance():
    series, true = jaxcpd.synthetic.variance_jumps(seed=1)
    assert metrics.f1(true, jaxcpd.change_points(jaxcpd.ONNC.recommended(lag=100), series)) > 0.85


def test_one_series_a_list_and_a_dict_give_the_same_rows(monkeypatch):
    step, spread = (jaxcpd.change_points(ONNC, one) for one in (pd.Series(STEP), SPREAD.tolist()))
    assert step + spread == pytest.approx([250, 200], abs=3)
    assert jaxcpd.change_points(ONNC, np.stack([SPREAD, STEP])[..., None]) == [spread, step]
    monkeypatch.setattr(trials, "_BATCH_VALUES", 9000)  # cuts through each series' copies
    named = {"step": STEP, "flat": np.ones(150), "spread": SPREAD}
    assert jaxcpd.change_points(ONNC, named) == {"step": step, "flat": [], "spread": spread}
    assert jaxcpd.change_points(ONNC, []) == []


def test_noise_is_seldom_reported():
    # At the promised 5%, more than 9 of 60 has a chance under 0.001.
    assert sum(map(bool, jaxcpd.change_points(ONNC, list(NOISE[:, :200])))) <= 9


@pytest.mark.parametrize("kind", ["Short memory", "Long memory", "Red and white noise", "GARCH"])
def test_dependent_rows_are_seldom_reported(kind):
    batch = [STREAM_NOISES[kind](Chance(seed), (1, 800))[0] for seed in range(20)]
    assert sum(map(bool, jaxcpd.change_points(ONNC, batch))) <= 4


def test_blocks_are_what_keeps_dependent_rows_from_being_reported():
    batch = [np.convolve(row, np.ones(5), "valid") for row in NOISE[:12]]
    plain, given = (jaxcpd.change_points(ONNC, batch, block=block) for block in (1, 20))
    assert sum(map(bool, plain)) >= 8 and sum(map(bool, given)) <= 3


def test_a_step_in_dependent_rows_is_found():
    batch = [
        np.convolve(row, [1, 0.7, 0.4])[:400] + 5 * (np.arange(400) >= 250) for row in NOISE[:8]
    ]
    assert (
        np.mean([metrics.f1([250], own, margin=3) for own in jaxcpd.change_points(ONNC, batch)])
        > 0.9
    )


@pytest.mark.parametrize("event", [slice(None, 20), slice(385, None), slice(100, 115)])
def test_a_huge_change_with_no_peak_of_its_own_hides_no_other(event):
    batch = NOISE[:8] + 3 * (np.arange(400) >= 250)
    batch[:, event] += 8
    found = jaxcpd.change_points(ONNC, list(batch), scaling="window")
    assert sum(metrics.recall([250], own, margin=5) for own in found) >= 7


def test_a_louder_segment_gets_few_reports_of_its_own():
    found = jaxcpd.change_points(ONNC, list(NOISE[:20] * np.repeat([1, 8], [120, 280])))
    assert all(abs(own[0] - 120) < 10 for own in found) and sum(map(len, found)) <= 25


def test_the_default_settings_find_changes_of_variance_and_of_correlation():
    for make in jaxcpd.synthetic.variance_jumps, jaxcpd.synthetic.cov_jumps:
        series, true = make(seed=1)
        assert metrics.f1(true, jaxcpd.change_points(jaxcpd.ONNC(), series)) > 0.8


def test_one_set_of_copies_gives_every_peak_a_p_value():
    rows, heights, p_values = jaxcpd.change_points(ONNC, STEP, all_peaks=True)
    assert len(rows) > 2 and (np.diff(p_values[np.argsort(-heights)]) >= 0).all()
    assert rows[p_values <= 0.05].tolist() == jaxcpd.change_points(ONNC, STEP)
    assert p_values.min() == 1 / 50 and p_values.max() > 0.3


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_clear_steps_in_any_unit_are_placed_exactly(unit):
    steps = np.repeat([[0, 1], [5, 1], [2, 1]], [150, 130, 120], axis=0) + NOISE[:2].T / 10
    assert jaxcpd.change_points(ONNC, steps * unit) == [150, 280]


def test_a_threshold_gives_the_peaks_of_the_aligned_score():
    score = jaxcpd.score(ONNC, STEP, aligned=True, seed=2)
    expected = jaxcpd.peaks(score, lag=40, delay=6)
    assert len(expected) > 1
    assert jaxcpd.change_points(ONNC, STEP, threshold=0, seed=2) == expected


def test_recommended_settings_can_be_replaced():
    assert jaxcpd.ONNR.recommended(50, hidden=(4,), epochs=2).network is None
    assert jaxcpd.ONNC.recommended(optimizer=optax.sgd(0.1)).batch_size == 1


@pytest.mark.parametrize(
    ("series", "options", "message"),
    [
        (STEP[:100], {}, "needs 120 rows"),
        (NOISE[:3], {}, "along the first axis"),
        ({"pump": np.append(STEP, np.nan)}, {}, "Series 'pump' holds nan at row 400"),
        (STEP, {"threshold": 1, "block": 5}, "one or the other"),
        (STEP, {"false_alarm": 1}, "false_alarm is 1"),
        (STEP, {"block": 141}, "hardly be shuffled"),
        (np.tile(NOISE, (3, 1)), {}, r"could be 180 series.*x\[:, :, None\]"),
        (STEP, {"scaling": "all"}, "scaling is 'all'"),
        (STEP * 1e300, {"scaling": "none"}, "made training diverge"),
    ],
)
def test_bad_input_is_refused(series, options, message):
    with pytest.raises(ValueError, match=message):
        jaxcpd.change_points(ONNC, series, **options)


def test_each_row_of_a_sweep_is_what_single_calls_give(capsys):
    series, true = {"a": STEP, "b": SPREAD[:330]}, {"b": [200], "a": [250]}
    grid = {"learning_rate": [0.01, 0.1], "lag": [20, 40], "seed": [0, 7], "threshold": [0, 0.2]}
    frame = jaxcpd.sweep(ONNC, series, true, margin=10, **grid)
    assert list(frame) == [*grid, "f1", "rand_index", "covering"] and len(frame) == 16
    assert capsys.readouterr() == ("", "sweep: 16 scores to compute\n")
    assert frame.query("threshold == 0")["rand_index"].nunique() == 8
    for row in frame.itertuples():
        algorithm = dataclasses.replace(ONNC, learning_rate=row.learning_rate, lag=row.lag)
        found = jaxcpd.change_points(algorithm, series, threshold=row.threshold, seed=row.seed)
        marks = [
            (
                metrics.f1(true[key], found[key], margin=10),
                metrics.rand_index(true[key], found[key], len(rows)),
                metrics.covering(true[key], found[key], len(rows)),
            )
            for key, rows in series.items()
        ]
        assert row[-3:] == pytest.approx(np.mean(marks, axis=0))


def test_a_sweep_can_give_a_row_for_each_series():
    given = ONNC, {"a": STEP, "b": SPREAD}, {"a": [250], "b": [200]}
    each, means = (jaxcpd.sweep(*given, by_series=own, seed=[0, 1]) for own in (True, False))
    assert each[["seed", "series"]].to_numpy().tolist() == [[0, "a"], [0, "b"], [1, "a"], [1, "b"]]
    np.testing.assert_allclose(each.groupby("seed")["covering"].mean(), means["covering"])


def test_a_setting_that_diverges_has_no_marks(capsys):
    with pytest.warns(RuntimeWarning, match="diverged at 1 setting"):
        frame = jaxcpd.sweep(ONNC, STEP, [250], progress=False, learning_rate=[0.01, 3e38])
    assert frame["f1"].isna().tolist() == [False, True]
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("series", "true", "grid", "message"),
    [
        (STEP, [250], {"rate": [1]}, "no setting 'rate'.*learning_rate"),
        (STEP, [250], {"lag": 20}, "Pass a list"),
        (STEP, [400], {}, "The series has labels that cannot be used"),
        ([STEP, STEP], [[250]], {}, "1 entries for 2 series"),
        ({"a": STEP}, [[250]], {}, "same keys"),
        ([], [], {}, "no series"),
    ],
)
def test_a_bad_sweep_is_refused(series, true, grid, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jaxcpd.sweep(ONNC, series, true, **grid)
