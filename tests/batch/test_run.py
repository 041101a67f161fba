"""`run` and `predict`: the score of `score`, under the caller's own transformations."""

import dataclasses

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcpd

KEY = jax.random.key(3)
ROWS = np.random.default_rng(1).standard_normal((131, 2)) * [1, 30] + [5, -100]
ROWS[70:, 0] += 3
SMALL = jaxcpd.ONNC(lag=12, batch_size=4, history=2, hidden=(8,))


@pytest.mark.parametrize(
    ("scaling", "aligned"), [("start", False), ("window", True), ("none", True)]
)
def test_it_gives_the_score_of_score(scaling, aligned, float64):
    options = {"scaling": scaling, "aligned": aligned}
    expected = jaxcpd.score(SMALL, ROWS, seed=3, **options)
    assert np.abs(expected).max() > 1e-3
    np.testing.assert_allclose(jaxcpd.run(SMALL, ROWS, KEY, **options)[1], expected, atol=1e-9)


@pytest.mark.parametrize(("scaling", "aligned"), [("start", True), ("none", False)])
def test_offline_runs_under_jit_and_gives_the_score_of_score(scaling, aligned, float64):
    offline = jaxcpd.Offline(lag=12, stride=5, history=2, epochs=3)
    options = {"scaling": scaling, "aligned": aligned}
    state, score = jax.jit(lambda rows: jaxcpd.run(offline, rows, KEY, **options))(ROWS)
    assert state is None and score.max() > 0.1
    np.testing.assert_allclose(score, jaxcpd.score(offline, ROWS, seed=3, **options), atol=1e-9)


def test_step_continues_from_its_state_in_the_series_units(float64):
    state, _ = jaxcpd.run(SMALL, ROWS[:-8], KEY)
    state, info = jax.lax.scan(SMALL.step, state, ROWS[-8:].reshape(2, 4, 2))
    whole, score = jaxcpd.run(SMALL, ROWS, KEY)
    np.testing.assert_allclose(info.score, score[-5::4], atol=1e-10)
    chex.assert_trees_all_close(state, whole, atol=1e-10)


def test_series_keys_and_rates_go_under_vmap(float64):
    def one(rows, key, rate):
        return jaxcpd.run(dataclasses.replace(SMALL, learning_rate=rate), rows, key)[1]

    batch, rates = np.stack([ROWS, ROWS[::-1]]), np.array([0.01, 0.03])
    scores = jax.jit(jax.vmap(one))(batch, jax.vmap(jax.random.key)(np.arange(2)), rates)
    for seed, (rows, rate) in enumerate(zip(batch, rates, strict=True)):
        alone = jaxcpd.score(dataclasses.replace(SMALL, learning_rate=rate), rows, seed=seed)
        np.testing.assert_allclose(scores[seed], alone, atol=1e-9)


@pytest.mark.parametrize(
    ("algorithm", "scaling"), [(SMALL, "start"), (jaxcpd.ONNC.recommended(lag=12), "window")]
)
def test_gradients_through_training_match_finite_differences(algorithm, scaling, float64):
    rows = ROWS[40:90]

    def objective(algorithm, rows):
        return jnp.square(jaxcpd.run(algorithm, rows, KEY, scaling=scaling)[1]).sum()

    both = jax.jit(jax.value_and_grad(objective, (0, 1)))
    _, (by_setting, by_rows) = both(algorithm, rows)
    direction, step = np.random.default_rng(2).standard_normal(rows.shape), 1e-7

    def slope(rate, along):
        moved = [
            (
                dataclasses.replace(algorithm, learning_rate=algorithm.learning_rate + size * rate),
                rows + size * along,
            )
            for size in (step, -step)
        ]
        return float(both(*moved[0])[0] - both(*moved[1])[0]) / (2 * step)

    assert float(by_setting.learning_rate) == pytest.approx(slope(1, 0), rel=1e-5)
    assert np.vdot(by_rows, direction) == pytest.approx(slope(0, direction), rel=1e-4)
    constant_channel = both(algorithm, rows * [1, 0])[1]
    chex.assert_tree_all_finite(constant_channel)


def test_a_large_offset_keeps_its_noise_and_predict_takes_the_series_units():
    (state, score), (far_state, far) = (jaxcpd.run(SMALL, ROWS + to, KEY) for to in (0, 1e9))
    np.testing.assert_allclose(far, score, atol=1e-3)
    logits = SMALL.predict(state, ROWS)
    assert logits.shape == (130,)
    assert logits[75:].mean() > logits[:65].mean() + 0.2
    np.testing.assert_allclose(SMALL.predict(far_state, ROWS + 1e9), logits, atol=1e-2)
    with pytest.raises(ValueError, match=r"Pass shape \(rows, 2\)"):
        SMALL.predict(state, ROWS[:, 0])
    with pytest.raises(TypeError, match="not one of an ONNR"):
        jaxcpd.ONNR().predict(state, ROWS)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((ROWS, SMALL, KEY), "Pass an algorithm first"),
        ((SMALL, ROWS, 0), r"jax.random.key\(0\)"),
        ((SMALL, ROWS[:17], KEY), "needs 18 rows"),
        ((SMALL, jnp.zeros((2, 50, 1)), KEY), "use jax.vmap"),
        ((SMALL, np.where(np.arange(50) == 7, np.nan, 0), KEY), "holds nan at row 7"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jaxcpd.run(*arguments)


@pytest.mark.parametrize(
    "call",
    [
        lambda x: jaxcpd.score(SMALL, x),
        lambda x: jaxcpd.score_many(SMALL, x),
        lambda x: jaxcpd.score(jaxcpd.ONNC(learning_rate=x[0, 0]), ROWS),
        lambda x: jaxcpd.score(SMALL, ROWS, seed=x[0, 0]),
        lambda x: jaxcpd.change_points(SMALL, x),
        lambda x: jaxcpd.peaks(x[:, 0], lag=5),
        lambda x: jaxcpd.sweep(SMALL, x, [70]),
        lambda x: jaxcpd.sweep(SMALL, ROWS, [70], learning_rate=x[0]),
        lambda x: jaxcpd.detect(x),
    ],
)
def test_a_call_that_cannot_be_traced_points_to_run(call):
    with pytest.raises(TypeError, match=r"traced value.*jaxcpd\.run"):
        jax.eval_shape(call, ROWS)
