"""The stream's statistics, each against a plain NumPy version."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import ndtri

from jaxcpd.batch.vectors import for_cpu, product
from jaxcpd.watcher import contrasts, forecast, placing, seasons, signals
from jaxcpd.watcher.common import split_floats
from jaxcpd.watcher.network import AGES

RANDOM = np.random.default_rng(0)


def signals_of(values):
    step = jax.jit(
        lambda *parts: jax.lax.scan(
            lambda own, batch: signals.update_signals(own, *batch), signals.init_signals(), parts
        )
    )
    return step(*split_floats(values.reshape(-1, 8)))[1]


def test_ranks_and_moves_skip_missing_rows_and_keep_their_digits():
    values = 1e9 + RANDOM.poisson(6, 800) + 0.0
    values[RANDOM.random(800) < 0.2] = np.nan
    found, present = signals_of(values), np.flatnonzero(np.isfinite(values))
    for last, row in zip(present[-60:], present[-59:], strict=False):
        references = values[row // 8 * 8 - 512 : row // 8 * 8]
        rank = np.nansum(np.sign(values[row] - references)) / (np.isfinite(references).sum() + 1)
        at = divmod(row, 8)
        assert found.score[at] == pytest.approx(ndtri((1 + rank) / 2), abs=1e-4)
        assert found.move[at] * found.noise[at[0]] == pytest.approx(values[row] - values[last])


def test_the_noise_is_the_deviation_of_white_noise_whatever_its_spikes():
    values = 3 * RANDOM.normal(size=4000) + 1e6 * (np.arange(4000) % 500 == 3)
    found = signals_of(values)
    assert found.noise[200:].mean() == pytest.approx(3, rel=0.07)
    assert np.abs(found.value[1:]).max() < 30


def test_the_contrasts_are_those_of_plain_windows():
    rows = RANDOM.integers(1, 9, 250).astype(np.float32)
    sums = np.c_[rows, RANDOM.normal(size=(250, len(contrasts.SIGNALS) - 1))].astype(np.float32)
    found = jax.lax.scan(
        lambda state, own: contrasts.slide(state, own, 0.0), contrasts.init_contrasts(), sums
    )[1]

    def window(first, last):
        count, total = sums[::-1][first : min(last, 192), :2].sum(axis=0)
        return np.array([total / count, 1 / count])

    for place, width in enumerate(contrasts.WIDTHS):
        for back, own in enumerate((found.now, found.earlier)):
            a, b, c = (window((back + n) * width, (back + n + 1) * width) for n in range(3))
            r = window((back + 1) * width, (back + 9) * width)
            bend = (a - 2 * b + c)[0] / np.sqrt((a + 4 * b + c)[1]) * (0.7 * c[1] < b[1])
            expected = [(a - b)[0] / np.sqrt((a + b)[1]), bend, (a - r)[0] / np.sqrt((a + r)[1])]
            np.testing.assert_allclose(
                own.values[-1, np.array([0, 1, 3]), place], expected, atol=1e-4
            )


@pytest.mark.parametrize("period", [7, 30.44, 168])
def test_both_forecasts_leave_the_noise_of_a_season(period):
    noise = RANDOM.normal(size=4000)
    own = signals_of(5 * np.sin(2 * np.pi * np.arange(4000) / period) + noise)

    def step(carry, batch):
        cycle, places = forecast.turn(carry[0])
        season, by_table = forecast.update_season(carry[1], cycle.period, places, batch)
        analogues, by_analogues, *_ = forecast.update_analogues(carry[2], batch)
        return (cycle, season, analogues), (by_table.residual, by_analogues.residual)

    start = (
        forecast.init_cycle(jnp.float32(period)),
        forecast.init_season(256),
        forecast.init_analogues(),
    )
    for residuals in jax.lax.scan(step, start, own)[1]:
        assert np.corrcoef(residuals.ravel()[2000:], noise[2000:])[0, 1] > 0.85


def test_a_season_whose_correlation_is_estimated_over_1_has_its_period():
    lags = np.arange(170)
    echo = np.cos(2 * np.pi * lags / 60) * np.minimum(1 + lags / 100, 1.3)
    assert seasons._period(echo, 256)[1] == 60


def test_the_median_age_spreads_each_bin_over_its_rows():
    mass = RANDOM.dirichlet(np.full(len(AGES), 0.3), 50).astype(np.float32)
    widths = np.diff(AGES, prepend=0)
    expected = (np.repeat(mass / widths, widths, axis=1).cumsum(axis=1) < 0.5).sum(axis=1)
    np.testing.assert_array_equal(placing.median_age(mass), expected)


def test_the_placing_likelihood_is_that_of_least_squares_beside_a_line():
    time = np.arange(64)
    line = (-1.0) ** time * np.abs(RANDOM.normal(size=64)) + 0.3 * time + 2 * (time >= 50)
    forms = time >= np.array([[45], [50]])
    errors = [
        np.linalg.lstsq(np.c_[time**0, time, *own], line)[1][0] for own in ([], *forms[:, None])
    ]
    expected = 61 / 2 * np.log(errors[0] / np.array(errors[1:]))
    np.testing.assert_allclose(
        placing._log_ratios(jnp.array([line]), forms)[0], expected, rtol=0.01
    )


@pytest.mark.parametrize("shape", [(256, 96), (70, 164, 96), (9, 30, 66, 32)])
def test_the_cpu_product_is_the_product_and_leaves_none_to_xla(shape):
    rows, matrix = (RANDOM.normal(size=own).astype(np.float32) for own in (shape[:-1], shape[-2:]))
    np.testing.assert_allclose(jax.jit(for_cpu(product))(rows, matrix), rows @ matrix, atol=1e-3)
    assert "dot_general" not in str(jax.make_jaxpr(for_cpu(product))(rows, matrix))
