"""The inputs for cycles and for alike sensors, and the search for schedules."""

import numpy as np
import pytest

from jaxcpd.segmenter.cohorts import cohort_of, padded_length
from jaxcpd.segmenter.cycles import cycle_inputs
from jaxcpd.segmenter.decision import Settings
from jaxcpd.segmenter.inputs import Options, make_inputs
from jaxcpd.segmenter.planning import make_plan
from jaxcpd.segmenter.pyramid import CELL, Pyramid

ROWS = np.arange(288 * 14)
NIGHT, RUNNING = ROWS // 288, ROWS % 288 // 6 == 12


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def mismatch(values):
    pyramid = Pyramid(len(ROWS), np.array([[[len(ROWS)]]]))
    lines, periods = values[None, None].astype("f4"), np.full((1, 1, 1), 288, "f4")
    return pyramid.levels(cycle_inputs(lines, periods, pyramid)[0][0])[0]


def test_only_the_first_missed_run_stands_out():
    found = mismatch(noise(len(ROWS)) + 50 * RUNNING * (NIGHT < 9))
    assert np.flatnonzero(found > 10).tolist() == [(9 * 288 + 72) // CELL]
    assert mismatch(noise(len(ROWS)) + 50 * RUNNING * (NIGHT != 9)).max() < 10


@pytest.mark.parametrize(
    ("nights", "dated", "seasons"),
    [(14, True, [288]), (4, True, [288]), (2, True, []), (14, False, [])],
)
def test_a_brief_job_is_a_season_if_it_keeps_the_clock(nights, dated, seasons):
    table = (noise(len(ROWS)) + 50 * RUNNING * (nights > NIGHT))[:, None]
    plan = make_plan(table, 300.0 * ROWS if dated else None, Settings())
    assert plan.series.channels[0].periods == seasons


@pytest.mark.parametrize("sensors", [3, 6])
def test_the_last_mixture_shows_the_sensor_that_left_the_others(sensors):
    table = 5 * noise(1600).cumsum()[:, None] + noise(1600, sensors)
    table[1000:, 1] += 8
    cohort = cohort_of([make_plan(table, None, Settings()).series], padded_length(1600))
    contrasts = abs(make_inputs(cohort, Options()).track_rows[2, 0, -1])
    assert contrasts.argmax() == 1000 and contrasts.max() > 4 * np.quantile(contrasts, 0.95)
