"""`Watcher`: pure, causal, and the same as `Monitor`."""

import dataclasses
import re

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from jaxcpd import Monitor, Watcher
from jaxcpd.kernel import onnc
from jaxcpd.watcher import online

KEY, WATCHER = jax.random.key(0), Watcher()


@jax.jit
def scan(state, rows):
    batches = rows.reshape(-1, WATCHER.batch_size, rows.shape[-1])
    state, info = jax.lax.scan(WATCHER.step, state, batches)
    return state, jax.tree.map(jnp.ravel, info)


def watch(rows, watcher=WATCHER):
    return scan(watcher.init(KEY, 2), rows[:1600])[1]


def alarms(info):
    return [(int(row), int(row - info.age[row])) for row in np.flatnonzero(info.alarm)]


def test_a_scan_gives_the_alarms_of_a_monitor(rows):
    expected = [(one.raised_at, one.change_point) for one in Monitor(2).update(rows)]
    assert alarms(watch(rows)) == expected != []


def test_a_fleet_runs_under_jit_vmap_and_scan_in_the_callers_strictest_modes(rows):
    fleet = np.stack([rows[:1600], rows[:1600, ::-1], np.full((1600, 2), np.nan)])
    with (
        jax.enable_x64(True),
        jax.numpy_rank_promotion("raise"),
        jax.numpy_dtype_promotion("strict"),
    ):
        state, info = jax.jit(jax.vmap(lambda own: scan(WATCHER.init(KEY, 2), own)))(fleet)
    assert {leaf.dtype.name for leaf in jax.tree.leaves(state)} == {"float32"}
    assert info.alarm.sum(axis=1).tolist() == [2, 2, 0]
    np.testing.assert_allclose(info.score[0], watch(rows).score, atol=0.02)


def test_a_plain_loop_keeps_the_digits_of_float64_rows(rows):
    state, found = WATCHER.init(KEY, 2), []
    for batch in (1e9 + rows[:800]).reshape(-1, 8, 2):
        state, info = WATCHER.step(state, batch)
        found += info.alarm.tolist()
    assert np.flatnonzero(found).tolist() == [alarms(watch(rows))[0][0]]


@pytest.mark.parametrize("cut", range(600, 616))
def test_no_row_rests_on_a_later_one(rows, cut):
    other = rows.copy()
    other[cut:] = np.nan if cut % 3 == 0 else -1e9 * rows[cut:]
    chex.assert_trees_all_equal(
        *(jax.tree.map(lambda leaf: leaf[:cut], watch(one)) for one in (rows, other))
    )


@pytest.mark.parametrize("platform", ["cuda", "tpu"])
def test_a_step_has_no_callback_and_no_loop_of_unknown_length(platform):
    watcher = Watcher(season=24, given=1, min_shift="5%")
    state = jax.eval_shape(lambda: watcher.init(KEY, 3))
    traced = jax.jit(watcher.step).trace(state, np.zeros((8, 3), np.float32))
    assert not re.search(r"\bwhile\[|callback|f64\[", str(traced.jaxpr))
    assert "stablehlo" in traced.lower(lowering_platforms=(platform,)).as_text()
    assert jax.tree.map(jnp.shape, traced.out_info[0]) == jax.tree.map(jnp.shape, state)


@settings(max_examples=25)
@given(
    arrays(np.float32, (40, 2), elements=st.floats(width=32)),
    st.integers(0, 500),
    st.integers(1, 12),
)
def test_no_values_poison_the_state(wild, start, repeats):
    rows = np.random.default_rng(0).normal(size=(1600, 2)).astype(np.float32)
    rows[start : start + 40 * repeats] = wild.repeat(repeats, axis=0)
    assert np.isfinite(watch(rows).score).all()


def test_the_score_passes_the_threshold_only_at_an_alarm(rows):
    info, threshold = watch(rows), WATCHER.init(KEY, 2).alarms.threshold
    np.testing.assert_array_equal((info.score > threshold)[100:], info.alarm[100:])


def test_no_alarm_comes_in_the_warm_up(rows):
    assert alarms(watch(rows, Watcher(lag=640)))[0][0] == 640


def test_the_seed_and_the_key_each_draw_the_online_network(rows):
    scores = [watch(rows, Watcher(seed=seed)).score for seed in (0, 0, 1)]
    scores.append(scan(WATCHER.init(jax.random.key(1), 2), rows[:1600])[1].score)
    assert [np.array_equal(scores[0], other) for other in scores[1:]] == [True, False, False]


def test_the_online_network_learns_by_the_kernels_loss(monkeypatch):
    ranks = np.random.default_rng(0).uniform(-1, 1, (40, 2, 8)).astype(np.float32)
    ranks[20:, 1] = ranks[20:, 0]

    def last_score():
        state = online.init_online(KEY, 2, jnp.float32(100))
        return jax.lax.scan(lambda *own: online.update_online(*own), state, ranks)[1][
            23:30, 1
        ].mean()

    usual, loss = last_score(), onnc.loss
    monkeypatch.setattr(onnc, "loss", lambda reference, recent: loss(recent, reference))
    assert usual > 0.5 > -0.5 > last_score()


def test_it_is_frozen_and_hashable_and_names_what_does_not_fit():
    assert {Watcher(given=[1], season=24.0), Watcher(given=1, season=24)} == {
        Watcher(given=(1,), season=24)
    }
    with pytest.raises(dataclasses.FrozenInstanceError):
        WATCHER.lag = 20
    with pytest.raises(ValueError, match=r"\(batch_size, channels\) = \(8, 2\)"):
        WATCHER.step(WATCHER.init(KEY, 2), np.zeros((7, 2)))
    with pytest.raises(ValueError, match="leave a channel to watch"):
        Watcher(given=2).init(KEY, 2)
    with pytest.raises(TypeError, match="season must be a number"):
        Watcher(season="1D")
