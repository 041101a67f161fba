"""The program that `detect_many` compiles for an accelerator: its answers and its lowering."""

import re

import jax
import numpy as np
import pytest

import jaxcpd
from experiments.devices import as_accelerator
from jaxcpd.batch import programs
from jaxcpd.segmenter import evidence

HOST_CALL = re.compile(r"callback|stablehlo\.(?:infeed|outfeed|send|recv)")


def batch():
    """A season, a waveform and plain steps."""
    rows, series = np.arange(900), np.random.default_rng(0).standard_normal((4, 900, 2))
    series[0, :, 0] += 4 * np.sin(2 * np.pi * rows / 30) + 3 * (rows >= 500)
    series[1, :, 1] += 9 * np.sin(np.cumsum(np.where(rows < 450, 0.3, 0.5)))
    series[2, :, 1] += 4 * (rows // 130) ** 2 % 7
    series[3, 300:, 0] *= 4
    return series


def test_one_program_serves_similar_shapes_and_gives_the_hosts_answers(monkeypatch):
    series = [*batch(), batch()[2, :600].round(), batch()[3]]
    series[-1][::7, 1] = series[-1][400:420] = np.nan
    expected, shipped, sent = jaxcpd.detect_many(series), [], []
    compile_traced, device_put = programs.compile_traced, jax.device_put
    monkeypatch.setattr(
        programs,
        "compile_traced",
        lambda *given: shipped.append(given[0]) or compile_traced(*given),
    )
    monkeypatch.setattr(evidence, "_COHORT_VALUES", 2**13)
    with as_accelerator():
        for found, plain in zip(jaxcpd.detect_many(series), expected, strict=True):
            assert found.change_points == plain.change_points != []
            assert found.strength == pytest.approx(plain.strength, rel=0.01)
            assert [one.kind for one in found.changes] == [one.kind for one in plain.changes]
        monkeypatch.setattr(jax, "device_put", lambda *a: sent.append(a[0]) or device_put(*a))
        noise = np.random.default_rng(0).standard_normal((8, 1000, 2), np.float32)
        jaxcpd.detect_many(noise)
        assert noise.nbytes < sum(one.nbytes for one in sent) < 3.5 * noise.nbytes
        # Float32 rounds a clean line, and that must not pass for a change.
        lines = np.arange(1000)[:, None] * np.reshape([1, 3, 0.37, -7e-3], (2, 1, 2)) + 1e6
        assert [one.change_points for one in jaxcpd.detect_many(lines)] == [[], []]
    (traced,) = shipped
    for platform in ("cuda", "tpu"):
        text = traced.lower(lowering_platforms=(platform,)).as_text()
        assert not HOST_CALL.search(text)
        assert not re.search(r"[x<]f64>|xla_cpu", text)
        products = re.findall(r"stablehlo\.dot_general.*", text)
        assert products and all("HIGHEST" in product for product in products)


def test_only_many_series_of_similar_shape_are_worth_a_program():
    shapes = [(rows, 1) for rows in range(1100, 2000)] + [(2000, 3)] * 20 + [(10**7, 1)]
    assert evidence.worth_compiling(shapes) == {(2048, 1)}


def test_the_callers_jax_settings_change_nothing():
    series = batch()[0, :, 0]
    expected = jaxcpd.detect(series)
    with jax.enable_x64(True), jax.numpy_rank_promotion("raise"):
        found = jaxcpd.detect(series)
    assert (found.change_points, found.strength) == (expected.change_points, expected.strength)
