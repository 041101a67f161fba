"""The stream's statistics, against plain versions."""

import numpy as np
import pytest
from scipy import special, stats

from jaxcpd.streaming import dispersion, drift, features, locating, persistence, ranks, serial, step
from jaxcpd.streaming.network import STEP, stream_units
from jaxcpd.streaming.settings import Settings


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def misfit(values, *terms):
    """The sum of squares that least squares leaves, with a constant beside these terms."""
    table = np.column_stack([np.ones(len(values)), *terms])
    return np.sum((values - table @ np.linalg.lstsq(table, values)[0]) ** 2)


def e_values(new, references):
    tallies = ranks.tally(np.float32(new - references), np.float32(0)).sum(axis=0)
    return np.exp(ranks.rank_e_values(ranks.log_e_values(100), tallies)[0])


@pytest.mark.parametrize(("alternative", "shift", "ratio"), [(2, 1.2, 1), (7, 0, 2.6)])
def test_an_e_value_is_the_likelihood_ratio_of_the_rank(alternative, shift, ratio):
    drawn = noise(9, 400_000)
    chances = np.bincount((drawn[1:] < shift + ratio * drawn[0]).sum(axis=0)) / 400_000
    found = e_values(np.arange(9) / 100, (np.arange(8)[:, None] + 0.5) / 100)[:, alternative]
    np.testing.assert_allclose(found, 0.02 + 0.98 * 9 * chances, atol=0.03)


@pytest.mark.parametrize("values", [noise(33), noise(33).round(), np.r_[noise(32), 50], noise(5)])
def test_the_mean_e_value_over_all_orders_is_at_most_one(values):
    others = np.array([np.delete(values, place) for place in range(len(values))]).T
    means = e_values(values, others).mean(axis=0)
    np.testing.assert_allclose(means[ranks.FEATURE_OF != ranks.FAR], 1, atol=1e-3)
    assert (means < 1.021).all()


def test_the_evidence_is_the_shiryaev_roberts_sum_over_every_start():
    rule, logs = Settings().rule, np.float32(noise(STEP, 1, 12) / 2)
    ones = np.ones((STEP, 1, 1), "f4")
    found = step._accumulated(rule, np.zeros((12, 1, 1), "f4"), logs, ones, ones[:3, 0])
    expected = sum(np.exp(logs[start:, 0].sum(axis=0)) for start in range(STEP))
    np.testing.assert_allclose(found[-1, 0, 0], rule.rank_shares * expected, rtol=1e-5)


def test_the_serial_estimate_is_the_correlation_within_a_step():
    values, blank = np.float32(noise(STEP, 1, 1)), np.zeros((2, 1, 1), "f4")
    found = serial.learn_serial(serial.Serial(blank, blank), blank[0], values)
    rest = values.ravel() - values.mean()
    left = np.mean(rest[1:] * rest[:-1]) / np.mean(rest**2) + 1 / (STEP - 1)
    np.testing.assert_allclose(found.estimate, left / serial._RESPONSE, rtol=1e-4)


def test_normal_scores_with_ties_and_gaps():
    values = np.c_[noise(50).round(1), np.full(50, np.nan)]
    values[[3, 20], 0] = np.nan
    expected = special.ndtri((stats.rankdata(values[:, 0], nan_policy="omit") - 0.5) / 48)
    np.testing.assert_allclose(features.normal_scores(values), np.c_[expected, values[:, 1]])


def test_the_hosts_ranks_among_references():
    values, offsets = noise(60, 1), np.array([5, 10, 15, 70])
    values[40], values[30] = 9, np.nan
    found = features.rank_features(values, np.zeros(1), offsets)
    for row in set(range(5, 60)) - {30}:
        gaps = values[row, 0] - values[row - offsets[offsets <= row], 0]
        gaps = gaps[~np.isnan(gaps)]
        rank = np.sign(gaps).sum() / np.sqrt(len(gaps) * (len(gaps) + 2))
        far = int((gaps >= 3).all()) - int((gaps <= -3).all())
        np.testing.assert_allclose(found[:, row], [rank, rank**2, far], atol=1e-6)


def test_the_hosts_units():
    scores = noise(80, 2)
    for unit, wire in zip(features.unit_features(scores), stream_units(2), strict=True):
        product = np.ones(80)
        for channel, delay, order in wire[wire[:, 2] > 0]:
            wave = special.eval_legendre(order, 2 * special.ndtr(scores[:, channel]) - 1)
            product *= np.r_[np.full(delay, np.nan), wave - wave.mean()][:80]
        np.testing.assert_allclose(unit, product, atol=1e-5)


def test_dispersion_is_the_variance_of_block_sums_over_that_of_independent_rows():
    values = np.convolve(noise(1027), np.ones(4), "valid")
    sums, freedom = dispersion.dispersion_sums(values[None])[..., 0]
    for block, ratio in zip(dispersion.BLOCKS, sums / freedom, strict=True):
        blocks = values.reshape(-1, block).sum(axis=1)
        assert ratio == pytest.approx(blocks.var(ddof=1) / (block * values.var(ddof=1)), rel=1e-4)


def test_a_splits_gain_is_a_gaussian_log_likelihood_ratio():
    values = noise(400) * np.repeat([1, 2], 200) + np.repeat([0, 1], 200)
    level, both = locating._own_gains(values[None])
    for split in (100, 200, 333):
        sides = np.split(values, [split])
        saved = misfit(values) - sum(map(misfit, sides))
        assert level[0, split] == pytest.approx(saved / (2 * values.var()))
        costs = [len(part) * np.log(part.std()) for part in (values, *sides)]
        assert both[0, split] == pytest.approx(costs[0] - costs[1] - costs[2], abs=1.5)


def test_the_gains_of_a_line_a_step_and_a_corner_are_those_of_least_squares(monkeypatch):
    monkeypatch.setattr(drift, "without_spikes", lambda values: values)
    monkeypatch.setattr(drift, "noise_variance", lambda residuals: 1.0)
    time = np.arange(100.0)
    values = noise(100) + 0.1 * np.maximum(time - 60, 0)
    steps, corners = ([shape(time - at) for at in range(2, 98)] for shape in (np.signbit, np.abs))
    found, flat, line = drift.fit(values), misfit(values), misfit(values, time)
    assert found.line == pytest.approx(flat - line)
    assert found.step == pytest.approx(flat - min(misfit(values, one) for one in steps))
    for gain, shapes in ((found.step_on_line, steps), (found.corner_on_line, corners)):
        assert gain == pytest.approx(line - min(misfit(values, time, one) for one in shapes))


def test_a_lasting_shift_is_a_likelihood_ratio_in_an_autoregression():
    values, rows = noise(300).cumsum() / 5 + 3 * (np.arange(300) >= 200), np.arange(1, 300)
    past = np.r_[np.full(86, values[:4].mean()), values]
    spans = [
        [past[86 + row - far : 86 + row - near].mean() for row in rows]
        for near, far in ((0, 1), (1, 2), (2, 6), (6, 22), (22, 86))
    ]
    extras = [], [rows == 200, rows == 201], [rows == 200, rows == 201, rows >= 200]
    logs = [np.log(misfit(values[1:], *spans, *extra)) for extra in extras]
    found = persistence.shift_statistics(values, 200)
    np.testing.assert_allclose(found, -289 * np.diff(logs), rtol=1e-4)
