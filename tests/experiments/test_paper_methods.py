import jax.numpy as jnp
import numpy as np
import pytest
import ruptures

from experiments.paper import baselines, choices, rulsif
from jaxcpd import synthetic

VALUES = synthetic.cov_jumps(segment_length=30)[0] + synthetic.mean_jumps(segment_length=30)[0]


def test_binseg_and_window_give_the_answers_of_plain_ruptures():
    for search, plain in (
        (baselines.binseg, ruptures.Binseg(model="rbf")),
        (baselines.window, ruptures.Window(20, model="rbf")),
    ):
        plain.fit(VALUES)
        expected = [plain.predict(n_bkps=count)[:-1] for count in range(1, 41)]
        assert [points.tolist() for points in search(VALUES, 20).values()] == expected


def test_the_c_solver_gives_pelts_answer_at_each_penalty():
    values = VALUES[::3]
    plain = ruptures.Pelt(model="rbf", jump=1).fit(values)
    expected = [plain.predict(pen=penalty / 2)[:-1] for penalty in range(1, 21)]
    assert len(set(map(tuple, expected))) > 3
    assert [points.tolist() for points in baselines.pelt(values, 0).values()][1:] == expected


def test_rulsif_is_exact_on_two_atoms():
    # Narrow kernels on the atoms are indicators, so the fit is the true ratio at each.
    q, p = np.array([0.8, 0.2]), np.array([0.3, 0.7])
    atoms = jnp.array([[0.0], [1.0]])
    reference, recent = (np.repeat(atoms, np.rint(10 * w).astype(int), axis=0) for w in (q, p))
    mixture = 0.1 * p + 0.9 * q
    found = rulsif.divergence(reference, recent, atoms, 0.01, jnp.array([0.0, 0.5]))
    assert found[0] == pytest.approx((mixture * (p / mixture - 1) ** 2).sum() / 2, rel=1e-5)
    shrunk = p / (mixture + 0.5)
    assert found[1] == pytest.approx(p @ shrunk - mixture @ shrunk**2 / 2 - 0.5, abs=1e-6)


def test_rulsif_peaks_at_a_change():
    values = np.random.default_rng(0).standard_normal((800, 1))
    values[450:] += 4
    (score,), *_ = rulsif.scores(values, 50, [1.0], [0.1])
    assert score.shape == (800,) and abs(score.argmax() - 450) <= 5


def triangle(at, height, reach=100):
    return height * np.maximum(1 - abs(np.arange(2000) - at) / reach, 0)


def test_peaks_are_found_on_a_drifting_level_and_thinned_by_height():
    ripple = 0.03 * np.sin(np.arange(2000) / 25)
    peaks = choices.peaks(
        triangle(600, 1) + triangle(1400, 5) + np.arange(2000) / 2e3 + ripple, 100
    )
    assert len(peaks["signed width=0.25 height=0"]) > 5
    assert peaks["signed width=0.25 height=4"] == pytest.approx([600, 1400], abs=3)
    assert peaks["signed width=0.25 height=32"] == pytest.approx([1400], abs=3)
    assert not any(map(len, choices.peaks(np.full(600, np.nan), 100).values()))


def test_a_swing_of_both_signs_is_one_peak_of_the_absolute_score():
    swing = triangle(975, 1, 25) - triangle(1025, 1, 25) + 0.01 * np.sin(np.arange(2000) / 50)
    assert choices.peaks(swing, 100)["absolute width=0.5 height=8"] == pytest.approx([1000], abs=3)
