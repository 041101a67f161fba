"""The statistics that name a change, against plain versions."""

import numpy as np
import pytest

from jaxcpd.segmenter import describing
from jaxcpd.segmenter.cohorts import cohort_of
from jaxcpd.segmenter.decision import Settings
from jaxcpd.segmenter.planning import make_plan


@pytest.mark.parametrize("slope", [0, 0.05])
def test_the_wald_statistics_of_two_lines(monkeypatch, slope):
    monkeypatch.setattr(describing, "winsorised", lambda values, *_: values)
    time, shocks = np.arange(300) - 99.5, np.random.default_rng(0).normal(size=301)
    values = 50 + shocks[1:] + 0.5 * shocks[:-1] + (time > 0) * (2 + slope * time)
    series = make_plan(values[:, None], None, Settings(season=())).series
    measured = describing._measure([series], cohort_of([series], 320).scaled, [[100]])
    statistics, shifts, _ = (one[:, 0, 0] for one in measured)

    sides = time < 0, time > 0
    fits = [np.polyfit(time[side], values[side], 1, cov="unscaled") for side in sides]
    rests = [values[s] - np.polyval(fit[0], time[s]) for s, fit in zip(sides, fits, strict=True)]
    squares = sum(rest @ rest for rest in rests)
    correlation = 1 - sum((np.diff(rest) ** 2).sum() for rest in rests) / (2 * squares)
    variance = squares / 296 * (1 + correlation) / (1 - correlation)
    (turn, jump), errors = fits[1][0] - fits[0][0], np.diag(fits[0][1] + fits[1][1])
    expected = jump**2 / errors[1], turn**2 / errors[0]
    if not slope:  # flat segments are compared by their means
        jump = values[100:].mean() - values[:100].mean()
        expected = jump**2 / (1 / 100 + 1 / 200), 0
    np.testing.assert_allclose(statistics[:2], np.divide(expected, variance), rtol=1e-6)
    assert shifts[0] == pytest.approx(jump)
    assert shifts[2] == pytest.approx(rests[1].std(ddof=2) - rests[0].std(ddof=2))
