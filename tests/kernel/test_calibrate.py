"""`calibrate`, and the detector that it gives."""

import dataclasses
import pickle

import jax
import numpy as np
import pytest

import jaxcpd
from jaxcpd.calibrating import threshold_for

KEY, ONNC = jax.random.key(0), jaxcpd.ONNC(lag=40, batch_size=4)
QUIET = 100 + np.random.default_rng(0).standard_normal(2000)


@pytest.fixture(scope="module")
def detector():
    return jaxcpd.calibrate(ONNC, QUIET, rows_between_false_alarms=500)


@jax.jit
def watch(detector, streams):
    def one(key, rows):
        batches = rows.reshape(-1, detector.batch_size)
        info = jax.lax.scan(detector.step, detector.init(key, 1), batches)[1]
        return jax.tree.map(lambda each: each.ravel(), info)

    return jax.vmap(one)(jax.random.split(KEY, len(streams)), streams)


def fresh(seed):
    return 100 + np.random.default_rng(seed).standard_normal((32, 4000))


def test_false_alarms_come_as_seldom_as_asked(detector):
    alarm, score = watch(detector, fresh(1))
    assert 0.8 < alarm.size / alarm.sum() / 500 < 1.3
    np.testing.assert_array_equal(alarm, score > detector.threshold)


def test_each_change_is_reported_soon_and_the_new_segment_becomes_the_normal_one(detector):
    changes, time = [1000, 1300, 2500], np.arange(4000)
    rows = (fresh(2) - 100) * np.where(time < 2500, 1, 5) + 50 * (time >= 1000) + 4 * (time >= 1300)
    rows[:, 5::17] = np.nan
    alarm = np.asarray(watch(detector, rows).alarm)
    delays = [jaxcpd.metrics.delays(changes, np.flatnonzero(own)) for own in alarm]
    assert (np.median(delays, axis=0) < 25).all() and alarm[:, 1060:1300].mean() < 3 / 500


def test_it_works_in_a_plain_loop_and_survives_a_pickle(detector):
    again, rows = (
        pickle.loads(pickle.dumps(detector)),
        1e9 + QUIET[:120] + 9 * (np.arange(120) >= 80),
    )
    assert again == detector
    again = dataclasses.replace(again, threshold=3 * again.threshold)
    state, alarms = again.init(KEY, 1), []
    for batch in rows.reshape(-1, again.batch_size):
        state, info = again.step(state, batch)
        alarms += info.alarm.tolist()
    assert 80 <= alarms.index(True) < 96


def test_the_threshold_allows_for_runs_that_were_cut_off():
    paths = np.maximum.accumulate(np.random.default_rng(0).random((3000, 50)), axis=1)
    assert threshold_for(paths, 2, 200) == pytest.approx(0.99, abs=1e-3)


def test_dependent_rows_raise_the_threshold_and_too_few_get_a_warning(detector):
    smooth = np.convolve(QUIET, np.ones(6), "valid")
    assert jaxcpd.calibrate(ONNC, smooth, 500).threshold > 2 * detector.threshold
    with pytest.warns(UserWarning, match="400 quiet rows are dependent"):
        jaxcpd.calibrate(ONNC, smooth[:400], 500)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((jaxcpd.Offline(), QUIET), "Pass an ONNC or an ONNR"),
        ((ONNC, np.r_[QUIET[:150], [np.nan] * 99]), "150 whole rows.*at least 200"),
        ((ONNC, QUIET, 50), "rows_between_false_alarms is 50"),
        ((ONNC, QUIET, 1e9), "rows_between_false_alarms is 1"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jaxcpd.calibrate(*arguments)
