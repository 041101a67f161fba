"""`change_probabilities`: in NumPy, compiled, and against what the first release's network gave."""

import json
import re
import warnings
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcpd
from jaxcpd import change_probabilities, probabilities
from jaxcpd.segmenter.calibration import Calibration
from jaxcpd.segmenter.decision import Network
from jaxcpd.segmenter.selecting import select
from jaxcpd.segmenter.weights import load_weights
from tests.segmenter.write_released_scores import tables

ROWS = 400
TIME = np.arange(ROWS)


def stepped(seed=0, channels=2):
    noise = np.random.default_rng(seed).standard_normal((ROWS, channels))
    return (noise + 3 * (TIME[:, None] >= 150)).astype(np.float32)


def awkward():
    cases = {name: stepped(seed) for seed, name in enumerate("abcdefghijk")}
    cases["b"][300:] = np.nan  # padding
    cases["c"][:30] = cases["c"][200:260] = np.inf
    cases["d"][::2] = np.nan
    cases["e"][:, 0] = 7
    cases["f"][TIME % 5 > 0, 1] = np.nan
    cases["g"] = cases["g"].round()
    cases["h"] *= 1e30
    cases["i"][:, 0] = (0.013 * TIME + 0.01 * cases["i"][:, 0]) % 1  # an angle
    cases["j"][:, 1] = 5 * np.sin(TIME / 4) + cases["j"][:, 1]
    cases["k"][(TIME < 140) | (TIME > 160) & (TIME < 395)] = np.nan  # a gap that is shortened
    return cases


@pytest.fixture(scope="module")
def compiled():
    return jax.jit(jax.vmap(change_probabilities))


def assert_alike(found, expected, tolerance=0.01):
    np.testing.assert_allclose(np.log(found + 1e-9), np.log(expected + 1e-9), atol=tolerance)


def test_a_step_holds_one_change_at_its_row():
    found = change_probabilities(stepped())
    assert (found.shape, found.dtype, found.argmax(), found[0]) == ((ROWS,), jnp.float32, 150, 0)
    assert found.sum() == pytest.approx(1, abs=0.15)


def test_the_program_gives_what_numpy_gives(compiled):
    batch = np.stack(list(awkward().values()))
    for found, rows in zip(compiled(batch), batch, strict=True):
        assert_alike(found, change_probabilities(rows))
        assert not found[~np.isfinite(rows).any(axis=1)].any() and found.any()


def test_a_series_that_cannot_be_analysed_has_none_and_harms_no_other(compiled):
    batch = np.stack(list(awkward().values()))
    expected = compiled(batch)
    batch[0], batch[1], batch[2, 9:] = np.nan, 3, np.nan
    found = compiled(batch)
    np.testing.assert_array_equal(found[:3], 0)
    np.testing.assert_array_equal(found[3:], expected[3:])
    assert not any(change_probabilities(rows).any() for rows in batch[:3])


@pytest.mark.parametrize("channels", [1, 3, 6])
@pytest.mark.parametrize("length", [12, 70, 260])
def test_padding_changes_nothing(channels, length):
    rows = stepped(channels=channels)[-length - 100 : -100]
    padded = np.pad(rows, ((5, 900), (0, 0)), constant_values=np.nan)
    assert_alike(change_probabilities(padded)[5 : 5 + length], change_probabilities(rows))


@pytest.mark.parametrize("name", sorted(set(awkward()) - {"g"}))
def test_they_are_what_detect_decodes(name, monkeypatch):
    rows, seen = awkward()[name], []
    monkeypatch.setattr(
        "jaxcpd.segmenter.pipeline.select", lambda *given: seen.append(given) or select(*given)
    )
    jaxcpd.detect(rows, season=None)
    (((series,), logits, *_),) = seen
    expected = jax.nn.sigmoid(logits.rows[0, 0, series.points])
    assert_alike(change_probabilities(rows)[series.rows], expected)


def test_a_model_is_used():
    path = Path(__file__).parents[1] / "fitting" / "format-3.model"
    found = change_probabilities(stepped(), path)
    np.testing.assert_array_equal(found, change_probabilities(stepped(), jaxcpd.Model.load(path)))
    assert abs(found - change_probabilities(stepped())).max() > 0.1


def test_wide_numbers_keep_their_digits():
    counts = np.array([[2**31 - 1], [2**31 - 3], [2**31 - 2], [-(2**31)], [2**31 - 2]], np.int32)
    found = probabilities._as_float32(jnp.asarray(counts))
    np.testing.assert_allclose(found[:, 0], [1, -1, 0, -(2.0**32), 0])
    with jax.enable_x64(True):
        rows = stepped().astype(np.float64) * 1e100 + 1e109
        found = np.asarray(probabilities._as_float32(jnp.asarray(rows)))
    assert_alike(change_probabilities(found), change_probabilities(stepped()))


def test_it_lowers_in_float32_whatever_the_callers_modes():
    with jax.enable_x64(True), jax.numpy_rank_promotion("raise"):
        traced = jax.jit(change_probabilities).trace(stepped(channels=5))
        text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert "callback" not in text and not re.search(r"[x<]f64>", text)


@pytest.mark.parametrize("shape", [(5,), (3, 400), (4, 400, 2)])
def test_other_shapes_are_refused(shape):
    with pytest.raises(ValueError, match="Pass"):
        change_probabilities(np.zeros(shape))


def test_the_weights_of_a_release_give_the_scores_of_that_release():
    """If this fails, an input's meaning has changed for users' model files."""
    folder = Path(__file__).parent
    released, calibration = (
        json.loads((folder / f"released-{name}.json").read_text())
        for name in ("scores", "calibration")
    )
    weights = load_weights(folder / "released-weights.npz")
    network = Network(weights, Calibration.from_plain(calibration))
    model = jaxcpd.Model(
        covering=1, default_covering=1, improved=True, channels=((),), _network=network
    )
    with warnings.catch_warnings(action="ignore"):  # that the channels are not the model's
        results = jaxcpd.detect_many(tables(), model=model)
    for found, expected in zip(results, released, strict=True):
        assert found.change_points == expected["change_points"]
        np.testing.assert_allclose(np.log(found.score[3::29] + 1e-9), expected["logs"], atol=5e-3)
