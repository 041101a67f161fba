"""`jax.disable_jit()`, the usual way to debug, and the switch of the CPU tricks."""

import flax.linen as nn
import jax
import numpy as np
import pytest

import jaxcpd
from jaxcpd.batch import tricks

ROWS = np.random.default_rng(0).normal(size=64) + 20 * (np.arange(64) >= 40)
EAGER = {"lag": 20, "rows_between_false_alarms": 100}  # for an alarm within so few rows


def test_a_score_runs_as_plain_python():
    calls = []

    class Counting(nn.Module):
        @nn.compact
        def __call__(self, rows):
            calls.append(rows.shape)
            return nn.Dense(1)(rows)

    algorithm = jaxcpd.ONNC(lag=10, network=Counting())
    expected, traces = jaxcpd.score(algorithm, ROWS), len(calls)
    with jax.disable_jit():
        np.testing.assert_allclose(jaxcpd.score(algorithm, ROWS), expected, atol=1e-4)
    assert len(calls) > 3 * traces


def test_detect_and_a_monitor_give_their_answers():
    with jax.disable_jit():
        assert jaxcpd.detect(ROWS).change_points == [40]
        assert [alarm.change_point for alarm in jaxcpd.Monitor(**EAGER).update(ROWS)] == [40]


@pytest.fixture
def switch(monkeypatch):
    def set_to(value):
        monkeypatch.setenv(tricks.SWITCH, value)
        tricks._chosen.cache_clear()

    yield set_to
    tricks._chosen.cache_clear()


def test_the_tricks_change_nothing_but_rounding(switch):
    rows = np.resize(ROWS, 400)

    def answers(setting, streams):
        switch(setting)
        alarms = jaxcpd.Monitor(streams=streams, **EAGER).update(np.tile(ROWS, (streams, 1)))
        return jaxcpd.score(jaxcpd.ONNC(hidden=(100,)), rows), alarms[:1]

    # A fleet of another size, so that its program is compiled afresh.
    (score, alarms), (plain_score, plain_alarms) = answers("on", 1), answers("off", 2)
    np.testing.assert_allclose(score, plain_score, atol=1e-4)
    assert alarms == plain_alarms != [] and not np.array_equal(score, plain_score)


def test_one_function_goes_off_with_the_options_that_it_needs(switch):
    switch("one-function,adam")
    assert tricks.is_on("adam") and not tricks.is_on("one-function")


def test_an_unknown_trick_is_named(switch):
    switch("adam,magic")
    with pytest.raises(ValueError, match="JAXCPD_CPU_TRICKS is 'adam,magic'"):
        tricks.is_on("adam")
