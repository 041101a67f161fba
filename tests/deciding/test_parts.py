"""The statistics behind the decision, against independent computations."""

import math

import numpy as np
import pytest
from scipy import optimize, signal, stats

from jaxcpd.deciding import proposing, significance
from jaxcpd.deciding.ranks import normal_scores
from jaxcpd.deciding.rhythm import find_rhythm
from jaxcpd.running import pieces


def unit(line):
    line = line - line.mean()
    return line / np.linalg.norm(line)


def test_normal_scores_share_ties_and_skip_gaps():
    values = np.array([[5.0, 1.0, np.nan, 5.0, 9.0], [4.0, 3.0, 2.0, 1.0, 0.0]])
    four, five = (stats.norm.ppf((np.arange(n) + 0.5) / n) for n in (4, 5))
    expected = [[0, four[0], 0, 0, four[3]], five[::-1]]
    np.testing.assert_allclose(normal_scores(values), expected, atol=1e-12)
    np.testing.assert_allclose(normal_scores(values[1:], ties=False), expected[1:], atol=1e-12)


def test_surprise_is_students_test_in_one_direction():
    line = np.random.default_rng(0).standard_normal(50) + (np.arange(50) >= 20)
    explained = unit(line)[:20].sum() ** 2 * 50 / (20 * 30)
    expected = -math.log(stats.ttest_ind(line[:20], line[20:]).pvalue)
    assert significance.surprise(explained, 50, 1) == pytest.approx(expected)


@pytest.mark.parametrize("directions", [1, 8])
def test_surprise_goes_on_smoothly_where_the_p_value_underflows(directions):
    values = [significance.surprise(0.5, rows, directions) for rows in range(1500, 2500, 20)]
    assert values[0] < 660 and values[-1] > 750
    np.testing.assert_allclose(np.diff(values), 10 * math.log(2), rtol=0.02)


@pytest.mark.parametrize("place", [5, 100, 190])
def test_logistic_share_matches_a_fitted_regression(place):
    before = np.arange(200) < place
    line = unit(np.random.default_rng(0).exponential(size=200) * (1 + 3 * before))

    def loss(weights):
        logits = weights[0] * line + weights[1]
        return np.logaddexp(0, logits).sum() - logits[before].sum()

    gain = loss([0, math.log(place / (200 - place))]) - optimize.minimize(loss, [0, 0]).fun
    assert significance.logistic_share(line, place) == pytest.approx(-math.expm1(-gain / 100), 0.02)


@pytest.mark.parametrize("coefficient", [0.0, 0.5, 0.9])
def test_dependence_of_an_autoregression(coefficient):
    line = signal.lfilter([1], [1, -coefficient], np.random.default_rng(0).standard_normal(20_000))
    rest = significance.residuals(unit(line), 9000)
    expected = (1 + coefficient) / (1 - coefficient)
    assert significance.dependence(rest, 9000, False, 0.0) == pytest.approx(expected, rel=0.1)
    rhythm = find_rhythm(normal_scores(line[None]))
    assert rhythm.persistence[0] == pytest.approx(coefficient, abs=0.03) and not rhythm.cyclic


@pytest.mark.parametrize(("period", "noise"), [(12, 0.1), (55, 0.5), (200, 1.5)])
def test_a_sine_is_a_cycle_and_a_square_wave_is_not(period, noise):
    wave = np.sin(2 * np.pi * (np.arange(2000) + 0.5) / period)
    draws = noise * np.random.default_rng(0).standard_normal(2000)
    rhythm = find_rhythm(normal_scores((wave + draws)[None]))
    assert rhythm.cyclic and rhythm.span == pytest.approx(period, rel=0.02)
    assert find_rhythm(normal_scores((np.sign(wave) + draws)[None])).cyclic == (period < 30)


def test_pieces_give_what_one_unbroken_run_gives(monkeypatch):
    pairs = [np.random.default_rng(0).standard_normal((2, n, 3)) for n in (1, 9, 128, 129, 700)]
    cut = pieces.dissimilarities(proposing.network("onnc"), pairs, 8, 0)
    monkeypatch.setattr(pieces, "_PIECE_STEPS", 1024)
    whole = pieces.dissimilarities(proposing.network("onnc"), pairs, 8, 0)
    cut, whole = np.concatenate(cut), np.concatenate(whole)
    assert np.abs(cut - whole).max() < 0.5 * whole.std()
    assert np.abs(cut - whole).mean() < 0.01 * whole.std()
