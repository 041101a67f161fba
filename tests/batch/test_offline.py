"""`Offline` against a plain NumPy version, and where its scores are put."""

import numpy as np
import optax
import pytest
from scipy.special import expit

import jaxcpd

ROWS = np.random.default_rng(1).standard_normal((903, 2)) + np.array([1e6, 0])
ROWS[500:, 1] += 3
LINEAR = jaxcpd.Offline(
    lag=30, stride=3, history=2, epochs=5, hidden=(), optimizer=optax.sgd, learning_rate=0.3
)


def by_hand(window):
    """Logistic regression from zero weights, on the 61 rows of one position."""
    rows = (window - window.mean(axis=0)) / window.std(axis=0)
    reference, recent = np.split(np.column_stack([rows[1:], rows[:-1], np.ones(60)]), 2)
    weights = np.zeros(5)
    for _ in range(5):
        gradient = expit(reference @ weights) @ reference - expit(-recent @ weights) @ recent
        weights -= 0.3 * gradient / 30
    return (recent @ weights).mean() - (reference @ weights).mean()


def test_every_row_holds_the_score_of_a_classifier_trained_afresh(float64):
    steps = [by_hand(ROWS[start : start + 61]) for start in range(0, 903 - 60, 3)]
    expected = np.concatenate([np.zeros(60), np.repeat(steps, 3)])[:903]
    np.testing.assert_allclose(jaxcpd.score(LINEAR, ROWS), expected, atol=1e-8)
    long, short = jaxcpd.score_many(LINEAR, [ROWS, ROWS[:62]], aligned=True)
    np.testing.assert_allclose(long, np.append(expected[29:], np.zeros(29)), atol=1e-8)
    np.testing.assert_allclose(short, np.append(expected[29:62], np.zeros(29)), atol=1e-8)
    assert abs(long.argmax() - 500) <= 3


def test_it_finds_a_change_of_spread():
    rows = np.random.default_rng(1).standard_normal(300) * np.repeat([1, 4], 150)
    assert jaxcpd.change_points(jaxcpd.Offline(lag=40), rows) == pytest.approx([150], abs=15)


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match=r"history - 1 \+ 2 \* lag = 61"):
        jaxcpd.score(LINEAR, ROWS[:60])
    with pytest.raises(ValueError, match="stride=10 is longer than lag=5"):
        jaxcpd.Offline(lag=5)
    with pytest.raises(ValueError, match="a call for each"):
        jaxcpd.score_many([LINEAR, jaxcpd.ONNC()], [ROWS, ROWS])
    with pytest.raises(ValueError, match="nan at row 82"):
        jaxcpd.score(LINEAR, np.append(ROWS[:82], [[0, np.nan]], axis=0))
