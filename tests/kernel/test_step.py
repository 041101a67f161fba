"""`init` and `step` under a caller's own transformations."""

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcpd

KEY = jax.random.key(0)


def run(algorithm, rows, scaling="none"):
    batches = rows.reshape(-1, algorithm.batch_size, rows.shape[1])
    return jax.lax.scan(
        algorithm.step, algorithm.init(KEY, rows.shape[1], scaling=scaling), batches
    )


@pytest.mark.parametrize(
    "algorithm",
    [
        jaxcpd.ONNC(lag=20, batch_size=5, history=3, epochs=3, hidden=(40,)),
        jaxcpd.ONNR(lag=20, batch_size=1, learning_rate=0.003, hidden=(100,)),
    ],
    ids=["onnc", "onnr"],
)
@pytest.mark.parametrize("scaling", ["start", "none"])
def test_step_under_jit_vmap_and_scan_equals_score(float64, algorithm, scaling):
    size, channels = algorithm.batch_size, 2 if algorithm.history > 1 else 1
    batch = np.random.default_rng(0).standard_normal((3, 400, channels))
    batch[:, 200:] += 2
    _, info = jax.jit(jax.vmap(lambda rows: run(algorithm, rows, scaling)))(batch)
    expected = jaxcpd.score_many(algorithm, batch, scaling=scaling)[:, size - 1 :: size]
    assert expected.std() > 1e-3
    np.testing.assert_allclose(info.score, expected, rtol=0, atol=1e-9)
    rows_seen = size * np.arange(1, 400 // size + 1)
    np.testing.assert_array_equal(info.ready[0], rows_seen >= algorithm.history + size + 20)


@pytest.mark.parametrize("kind", [jaxcpd.ONNC, jaxcpd.ONNR])
@pytest.mark.parametrize("wide", [False, True])
def test_state_keeps_its_shapes_and_dtypes(kind, wide):
    algorithm = kind(lag=12, batch_size=4, history=2)
    with jax.enable_x64(wide), jax.numpy_rank_promotion("raise"):
        state = jax.eval_shape(lambda: algorithm.init(KEY, 3))
        after, info = jax.eval_shape(algorithm.step, state, np.zeros((4, 3), np.float32))
    chex.assert_trees_all_equal_shapes_and_dtypes(state, after)
    assert [leaf.weak_type for leaf in jax.tree.leaves(after)] == [
        leaf.weak_type for leaf in jax.tree.leaves(state)
    ]
    assert info.score.dtype == (np.float64 if wide else np.float32)


def test_state_grows_with_the_lag_alone():
    def size(lag):
        state = jax.eval_shape(lambda: jaxcpd.ONNC(lag=lag, history=50).init(KEY, 3))
        return sum(leaf.size for leaf in jax.tree.leaves(state))

    assert size(2000) - size(1000) == 1000 * 3 + 1000 // 10


def test_both_onnr_networks_learn_and_a_grid_of_settings_is_one_vmap():
    rows = np.random.default_rng(0).standard_normal((600, 1)).astype(np.float32)
    rows[300:] += 3

    @jax.jit
    @jax.vmap
    def ratios(rate, alpha):
        algorithm = jaxcpd.ONNR(
            lag=300, batch_size=5, learning_rate=rate, alpha=alpha, hidden=(100,)
        )
        learners = run(algorithm, rows)[0].learners
        probes = jnp.array([[0.0], [3.0]])
        return [algorithm._module.apply({"params": one.params}, probes) for one in learners]

    forward, backward = ratios(jnp.array([0.01, 1e-9]), jnp.array([0.5, 0.1]))
    # At α = 0.5 the true ratios are nearly 0 and 2, one way round for each network.
    np.testing.assert_allclose([forward[0], backward[0]], [[0, 2], [2, 0]], atol=0.4)
    np.testing.assert_allclose([forward[1], backward[1]], 1, atol=1e-4)


def in_a_loop(algorithm, rows):
    state, scores = algorithm.init(KEY, 1), []
    for batch in rows.reshape(-1, algorithm.batch_size):
        state, info = algorithm.step(state, batch)
        scores.append(float(info.score))
    return np.array(scores)


def test_live_rows_in_any_units_give_one_score_from_one_program(monkeypatch):
    algorithm = jaxcpd.ONNC(lag=50)
    rows = np.random.default_rng(0).standard_normal(600) + 3 * (np.arange(600) >= 400)
    expected = in_a_loop(algorithm, rows)
    assert expected[40:].max() > 5 * expected[:40].max()
    monkeypatch.delattr(jaxcpd.ONNC, "_learn")  # which tracing it again would need
    for offset, unit in (100, 1), (1e9, 1), (0, 1e-20), (-1e25, 1e20):
        np.testing.assert_allclose(in_a_loop(algorithm, offset + unit * rows), expected, atol=2e-3)


def test_missing_values_neither_spoil_the_score_nor_raise_it():
    random = np.random.default_rng(0)
    rows = 100 + random.standard_normal(900) + 3 * (np.arange(900) >= 700)
    rows[random.random(900) < 0.1] = rows[:15] = rows[300:450] = np.nan
    rows[200] = np.inf
    scores = in_a_loop(jaxcpd.ONNC(lag=50), rows)
    assert np.isfinite(scores).all() and scores[70:].max() > 5 * scores[:70].max()


def test_a_batch_of_the_wrong_shape_is_refused():
    algorithm = jaxcpd.ONNC()
    state = jax.eval_shape(lambda: algorithm.init(KEY, 3))
    with pytest.raises(ValueError, match=r"\(batch_size, channels\) = \(10, 3\)"):
        jax.eval_shape(algorithm.step, state, np.zeros((3, 10)))


@pytest.mark.parametrize("platform", ["cuda", "tpu"])
def test_step_lowers_for_accelerators_with_full_precision_products(platform):
    algorithm = jaxcpd.ONNC()
    state = jax.eval_shape(lambda: algorithm.init(KEY, 30))
    traced = jax.jit(algorithm.step).trace(state, np.zeros((10, 30), np.float32))
    lines = traced.lower(lowering_platforms=(platform,)).as_text().splitlines()
    products = [line for line in lines if "dot_general" in line]
    assert products
    assert all("HIGHEST" in line for line in products)
