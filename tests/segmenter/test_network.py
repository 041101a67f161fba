"""The network as it ships, alone, in a cohort and when packed."""

import numpy as np
import pytest

import jaxcpd
from jaxcpd.preprocess.scaling import live_channels
from jaxcpd.preprocess.series import prepare, used_rows
from jaxcpd.segmenter import calibration, weights
from jaxcpd.segmenter.cohorts import cohort_of, padded_length
from jaxcpd.segmenter.inputs import Options, make_inputs
from jaxcpd.segmenter.network import levels_of, unet
from jaxcpd.segmenter.packing import pack_series, packed_sizes


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def prepared(table):
    channels = live_channels(table)
    return prepare(channels, used_rows(table, channels), None)


def test_the_calibration_belongs_to_the_weights():
    assert calibration.shipped_calibration().weights == weights.shipped_weights().digest, (
        "Run `python -m experiments calibration --install`."
    )


def test_other_weights_have_another_digest(tmp_path):
    shipped = weights.shipped_weights()
    weights.save_weights(tmp_path / "copy.npz", shipped)
    copy = weights.load_weights(tmp_path / "copy.npz")
    assert (copy.digest, copy.settings) == (shipped.digest, shipped.settings)
    copy.params["head"]["Dense_0"]["bias"][0] += 1e-3
    assert copy.digest != shipped.digest


def test_the_weights_are_small_and_say_how_they_were_made():
    assert weights.SHIPPED.stat().st_size < 2e6
    runs = weights.shipped_weights().settings["runs"]
    assert runs and all(run["steps_done"] > 0 and run["rate"] > 0 for run in runs)


def test_packing_gives_each_series_what_it_gets_alone():
    params = weights.shipped_weights().params
    tables = noise(120, 1), noise(37, 7), noise(100, 2) + 4 * (np.arange(100) > 60)[:, None]
    tables += noise(12, 2), noise(25, 1), noise(300, 1)  # of one level, of two, and of six
    cohorts = [cohort_of([prepared(one)], padded_length(len(one))) for one in tables]
    inputs = [make_inputs(cohort, Options()) for cohort in cohorts]
    levels, places = pack_series(inputs, packed_sizes([inputs]) + 3)
    found = unet(params, levels)
    for series, (table, own) in enumerate(zip(tables, inputs, strict=True)):
        alone, first = unet(params, levels_of(own)), 8 * places[0][series].start
        rows = found.rows[..., first:], alone.rows
        np.testing.assert_allclose(*(one[..., : len(table)] for one in rows), atol=1e-4)
        for logits, expected, where in zip(found.windows, alone.windows, places, strict=False):
            part = logits[..., where[series]]
            np.testing.assert_allclose(part, expected[..., : part.shape[-1]], atol=1e-4)


@pytest.mark.parametrize("channels", [1, 3, 7])
def test_a_series_in_a_cohort_gets_what_it_gets_alone(channels):
    batch = noise(9, 701, channels) + 0.8 * (np.arange(701) >= 300)[:, None]
    batch[1, 100:400, 0] = 0.5  # a sensor sticks
    batch[2] = batch[2].round()
    batch[3, :, 0] += 3 * np.sin(np.arange(701) / 4)
    batch[4, 500:] += 4
    batch[5] = noise(701, channels, seed=1)
    batch[6, 200:230], batch[7, ::3, 0] = np.nan, np.nan
    batch = [*batch, batch[4, :650], batch[6, :690], batch[3, :645]]
    among = jaxcpd.detect_many(batch)
    for found, series in zip(among, batch, strict=True):
        alone = jaxcpd.detect(series)
        np.testing.assert_array_equal(found.score, alone.score)
        assert found.to_frame().equals(alone.to_frame())


def test_a_series_gets_the_same_at_every_place_in_a_cohort():
    first, *others = jaxcpd.detect_many([noise(700, 1)] * 48)
    for other in others:
        np.testing.assert_array_equal(other.score, first.score)


def test_p_values_fall_with_the_odds_and_rise_with_the_length():
    table, odds = calibration.shipped_calibration(), np.linspace(-20, 60, 200)
    for rows, channels in ((10, 1), (333, 2), (20_000, 8), (10**6, 500)):
        strengths = table.scale(rows, channels).strength(odds)
        assert (np.diff(strengths) > 0).all() and 0 < strengths[0] < 1e-3 and strengths[-1] > 15
    assert table.scale(10**6, 1).strength(odds[99]) < table.scale(20_000, 1).strength(odds[99])
