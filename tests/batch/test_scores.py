"""`score` and `score_many`. Nearly all tests share one algorithm, and so its compiled programs."""

import dataclasses
import tracemalloc

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxcpd

ONNC = jaxcpd.ONNC(lag=20, batch_size=5, history=2, hidden=(16,))
FIRST_ROW = 26
SCALINGS = ["start", "window", "none"]


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def shifted(rows=600, seed=0):
    return noise(rows, seed=seed) + 3 * (np.arange(rows) >= rows // 2)


@pytest.fixture
def compilations():
    seen = []

    def listen(event, seconds, **_):
        if event.endswith("backend_compile_duration"):
            seen.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    jax.monitoring.unregister_event_duration_listener(listen)


@pytest.mark.parametrize("scaling", SCALINGS)
@pytest.mark.parametrize("cut", [FIRST_ROW + 1, 300, 301, 302, 9001])
def test_the_causal_score_never_looks_ahead(scaling, cut):
    x = shifted(9500)
    other = np.concatenate([x[:cut], 50 - 9 * x[cut:]])
    scores, changed, short = (jaxcpd.score(ONNC, v, scaling=scaling) for v in (x, other, x[:cut]))
    np.testing.assert_array_equal(changed[:cut], scores[:cut])
    np.testing.assert_array_equal(short, scores[:cut])
    assert (changed[cut : cut + 5] != scores[cut : cut + 5]).any()


def test_the_aligned_score_is_the_causal_one_moved_and_peaks_at_the_change():
    causal, aligned = (jaxcpd.score(ONNC, shifted(), aligned=flag) for flag in (False, True))
    np.testing.assert_array_equal(aligned, np.concatenate([causal[25:], np.zeros(25)]))
    assert not causal[:FIRST_ROW].any()
    assert abs(aligned.argmax() - 300) <= 10


@pytest.mark.parametrize("scaling", SCALINGS)
def test_a_result_depends_on_neither_place_nor_batch_mates(scaling):
    x = shifted()
    mates = [1e3 * noise(100 + 7 * seed, seed=seed) for seed in range(150)]
    alone = jaxcpd.score(ONNC, x, scaling=scaling)
    for count, place in [(1, 1), (9, 0), (150, 77)]:
        batch = [*mates[:place], x, *mates[place:count]]
        np.testing.assert_array_equal(jaxcpd.score_many(ONNC, batch, scaling=scaling)[place], alone)


@pytest.mark.parametrize(
    ("algorithm", "channels"),
    [(jaxcpd.ONNC(), 1), (jaxcpd.ONNR(batch_size=1), 3), (jaxcpd.ONNC(hidden=(40, 8)), 3)],
    ids=["default", "onnr", "two-layers"],
)
def test_every_lane_of_every_tile_rounds_alike(algorithm, channels):
    x = noise(800, channels)
    scores = jaxcpd.score_many(algorithm, [x] * 70)
    np.testing.assert_array_equal(scores, [jaxcpd.score(algorithm, x)] * 70)


def test_a_ragged_batch_over_many_blocks_equals_its_series_alone():
    batch = [
        shifted(rows, seed=rows) for rows in [20_000, 27, 2586, 2587, 5147, *range(2560, 2580)]
    ]
    for x, scores in zip(batch, jaxcpd.score_many(ONNC, batch, aligned=True), strict=True):
        np.testing.assert_array_equal(scores, jaxcpd.score(ONNC, x, aligned=True))


def test_the_seed_decides_the_result():
    first, again, other = (jaxcpd.score(ONNC, shifted(), seed=seed) for seed in (7, 7, 8))
    np.testing.assert_array_equal(first, again)
    assert not np.allclose(first, other)


def test_500_lengths_compile_few_programs_and_a_second_call_none(compilations):
    algorithm = dataclasses.replace(ONNC, hidden=(3,))
    batch = [noise(length) for length in range(100, 600)]
    assert [len(one) for one in jaxcpd.score_many(algorithm, batch)] == list(range(100, 600))
    assert 1 <= len(compilations) <= 3
    compilations.clear()
    jaxcpd.score_many(algorithm, batch)
    other = dataclasses.replace(algorithm, lag=50, learning_rate=0.1)
    jaxcpd.score_many(other, noise(500, 777), seed=3, aligned=True)
    assert not compilations


def test_each_series_may_have_its_own_settings():
    algorithms = [ONNC, *(dataclasses.replace(ONNC, learning_rate=0.1, lag=n) for n in (20, 40))]
    scores = jaxcpd.score_many(algorithms, [shifted()] * 3)
    for algorithm, found in zip(algorithms, scores, strict=True):
        np.testing.assert_array_equal(found, jaxcpd.score(algorithm, shifted()))
    assert not np.allclose(scores[0], scores[1])


@pytest.mark.parametrize("scaling", ["start", "window"])
@pytest.mark.parametrize(("offset", "unit"), [(1e9, 1), (0, 1e-30), (0, 1e200), (0, 1e-200)])
def test_offset_and_unit_do_not_matter(scaling, offset, unit):
    plain, moved = (
        jaxcpd.score(ONNC, x, scaling=scaling) for x in (shifted(), offset + unit * shifted())
    )
    np.testing.assert_allclose(moved, plain, atol=1e-4)


@pytest.mark.parametrize("scaling", ["start", "window"])
def test_a_constant_series_scores_zero(scaling):
    np.testing.assert_allclose(jaxcpd.score(ONNC, np.full(300, 0.1), scaling=scaling), 0, atol=1e-6)


def test_containers_come_back_in_kind():
    batch = np.round(9 * noise(3, 200))
    expected = jaxcpd.score_many(ONNC, batch)
    assert (expected.shape, expected.dtype) == ((3, 200), np.float32)
    for same in (batch[..., None], batch.astype(int), jnp.asarray(batch), batch.tolist()):
        np.testing.assert_array_equal(jaxcpd.score_many(ONNC, same), expected)
    named = dict(zip("abc", batch, strict=True))
    for same in (named, pd.DataFrame(named)):
        scores = jaxcpd.score_many(ONNC, same)
        assert list(scores) == list("abc")
        np.testing.assert_array_equal(list(scores.values()), expected)
    np.testing.assert_array_equal(jaxcpd.score(ONNC, pd.Series(batch[1])), expected[1])
    assert jaxcpd.score_many(ONNC, []) == []


def test_the_series_is_left_as_it_was():
    x = shifted()
    jaxcpd.score(ONNC, x)
    np.testing.assert_array_equal(x, shifted())


def test_memory_maps_are_read_and_written_a_block_at_a_time(tmp_path):
    np.save(tmp_path / "rows.npy", noise(2, 600_000).astype(np.float32))
    rows = np.load(tmp_path / "rows.npy", mmap_mode="r")
    out = np.lib.format.open_memmap(tmp_path / "scores.npy", "w+", np.float32, rows.shape)
    expected = jaxcpd.score(ONNC, np.array(rows[1]))
    tracemalloc.start()
    try:
        assert jaxcpd.score_many(ONNC, rows, out=out) is out
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < rows.nbytes
    np.testing.assert_array_equal(out[1], expected)


def test_divergence_is_named_and_harms_no_batch_mate():
    wild = shifted()
    wild[400:] *= 1e39
    with pytest.warns(RuntimeWarning, match="Series 'wild' made training diverge"):
        scores = jaxcpd.score_many(ONNC, {"tame": shifted(), "wild": wild}, scaling="none")
    np.testing.assert_array_equal(scores["tame"], jaxcpd.score(ONNC, shifted(), scaling="none"))
    assert np.isfinite(scores["wild"][:400]).all()


@pytest.mark.parametrize("row", [0, 30, 197, 199])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_value_that_is_not_finite_is_found_wherever_it_is(row, value):
    x = noise(200)
    x[row] = value
    with pytest.raises(ValueError, match=f"Series 1 holds {value} at row {row}, channel 0"):
        jaxcpd.score_many(ONNC, [noise(300), x])


@pytest.mark.parametrize(
    ("series", "options", "message"),
    [
        (noise(26), {}, "26 rows, too short for lag=20.*= 27.*smaller lag"),
        (noise(3, 500), {}, "transpose"),
        (noise(4, 50, 2), {}, r"shape \(4, 50, 2\).*score_many"),
        (np.zeros((50, 0)), {}, r"shape \(50, 0\)"),
        (["a"] * 50, {}, "not a table of real numbers"),
        (noise(50) * 1j, {}, "complex128"),
        ([[1, 2], [3]], {}, "not a table of real numbers"),
        (np.ma.masked_greater(np.arange(50), 48), {}, "holds nan at row 49"),
        (noise(50), {"scaling": "global"}, "Pass 'start', 'window' or 'none'"),
        (noise(50), {"seed": -1}, "seed is -1"),
        (noise(50), {"out": np.broadcast_to(0.0, 50)}, "out is read-only"),
        (noise(50), {"out": np.zeros(49)}, r"float array of shape \(50,\)"),
    ],
)
def test_bad_input_to_score_names_the_cause_and_the_cure(series, options, message):
    with pytest.raises(ValueError, match=message):
        jaxcpd.score(ONNC, series, **options)


def test_misuse_names_the_cause_and_the_cure():
    x = noise(50)
    with pytest.raises(ValueError, match="One series goes to detect or score"):
        jaxcpd.score_many(ONNC, x)
    with pytest.raises(ValueError, match="2 algorithms for 1 series"):
        jaxcpd.score_many([ONNC, ONNC], [x])
    with pytest.raises(ValueError, match="would overwrite the series"):
        jaxcpd.score(ONNC, x, out=x)
    with pytest.raises(TypeError, match="Pass an algorithm first"):
        jaxcpd.score(x, ONNC)
    with pytest.raises(TypeError, match="run, or the algorithm's init and step"):
        jax.jit(lambda x: jaxcpd.score(ONNC, x))(x)
