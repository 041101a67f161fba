import jax.numpy as jnp
import numpy as np
import pytest
import ruptures

from experiments.paper import baselines, choices, methods, rulsif
from jaxcpd import change_points, synthetic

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


def test_the_protocols_picker_is_that_of_change_points():
    values = np.random.default_rng(1).standard_normal((600, 1))
    algorithm = choices.algorithm("ONNC", 100, 10, 10, 0.1)
    (grid,) = methods.run("ONNC", [values], 100, seed=0, quick=True)
    assert list(grid) == ["n=10 epochs=10 lr=0.1", "n=10 epochs=10 lr=0.01"]
    expected = change_points(algorithm, values, threshold=0)
    assert expected and grid["n=10 epochs=10 lr=0.1"].tolist() == expected
    assert len(choices.peaks(np.full(600, np.nan), 100)) == 0
