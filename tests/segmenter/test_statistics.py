"""The network's inputs, against plain versions."""

import numpy as np
import pytest
from scipy import linalg, special, stats

from jaxcpd.kernel.product_units import wiring
from jaxcpd.preprocess import ops
from jaxcpd.preprocess.smoothing import window_sums
from jaxcpd.segmenter import hidden_layer, online, pyramid, slow, track_cells, tracks, waveform
from jaxcpd.segmenter.novelty import novelty
from jaxcpd.segmenter.splits import one_step


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def padded(values, length):
    """Packed lines, and their count."""
    return ops.pad(values, 0, length - values.shape[-1]), np.array(values.shape[-1:])


def z_statistic(before, after):
    if not len(before) or not len(after):
        return 0
    return (after.mean() - before.mean()) / np.sqrt(1 / len(before) + 1 / len(after))


@pytest.mark.parametrize("length", [10, 64, 203])
@pytest.mark.parametrize("cells", [1, 2, 4])
def test_the_contrast_at_every_cell_of_every_level(length, cells):
    values, present = noise(length), noise(length, seed=1) > -0.5
    lines, count = padded(np.array([present, values * present]), 240)
    levels = pyramid.Pyramid(240, count)
    counts, sums = levels.stack(pyramid.cell_sums(lines))
    found = pyramid.Contrast(counts, cells)(sums)
    for level, (first, size) in enumerate(zip(levels.starts, levels.sizes, strict=True)):
        width = pyramid.CELL << level
        for cell in range(size):
            sides = (
                slice(max(cell + k, 0) * width, (cell + k + cells) * width) for k in (-cells, 0)
            )
            expected = z_statistic(*(values[side][present[side]] for side in sides))
            assert found[first + cell] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("width", [1, 2, 7, 33, 50])
def test_sums_of_windows(width):
    values = noise(50)
    np.testing.assert_allclose(
        window_sums(values, width), np.convolve(values, np.ones(width), "valid")
    )


def test_the_contrast_at_every_row():
    values = noise(30)
    for width, found in zip((3, 12), tracks.row_contrasts(*padded(values, 40), 3, 12), strict=True):
        sides = [
            (values[max(row - width, 0) : row], values[row : row + width]) for row in range(40)
        ]
        np.testing.assert_allclose(found, [z_statistic(*pair) for pair in sides], atol=1e-5)


def test_the_greatest_value_of_each_cell():
    values = np.abs(noise(2, 24))
    expected = [[line[row : row + 8].max() for row in (0, 8, 16)] for line in values]
    np.testing.assert_array_equal(pyramid.cell_maxima(values), expected)


def test_the_best_single_step_is_students_t_at_the_best_split():
    values, time = noise(40) + 2 * (np.arange(40) >= 15), np.arange(40)
    sizes, ((size,), (roughness,), (gain,)) = one_step(*padded(values, 48), np.zeros(1))
    tests = [abs(stats.ttest_ind(values[:row], values[row:]).statistic) for row in range(2, 39)]
    best = 2 + np.argmax(tests)
    assert sizes.argmax() == best and size == pytest.approx(max(tests) * (40 / 38) ** 0.5)
    parts = np.split(values, [best])
    residual = sum(len(part) * part.var() for part in parts)
    moves = sum((np.diff(part) ** 2).sum() for part in parts)
    assert roughness == pytest.approx(np.log(moves / 2 / residual), abs=1e-5)
    (line,) = np.polyfit(time, values, 1, full=True)[1]
    assert gain * abs(gain) == pytest.approx(40 * np.log(line / residual), rel=1e-4)


def test_the_best_single_step_is_finite_with_no_noise():
    time = np.arange(30.0)
    _, figures = one_step(*padded(np.array([time > 9, time, 0 * time]), 32), np.full(1, 1e-3))
    step, line, flat = np.hstack(figures)
    assert np.isfinite([step, line, flat]).all() and step[2] > 0 > line[2] and flat[0] == 0


def test_novelty_turns_at_a_step_that_is_small_beside_two_modes():
    values = 50.0 * (noise(80, seed=1) > 0) + 5 * (np.arange(80) >= 40) + 0.2 * noise(80)
    found = novelty(*padded(values, 96), np.zeros(1))
    for mode in (np.flatnonzero(values < 25), np.flatnonzero(values > 25)):
        assert found[mode[mode < 40][-1]] < -1 and found[mode[mode >= 40][0]] > 1
    for row in range(1, 79):
        before, after = values[max(row - 8, 0) : row], values[row + 1 : row + 9]
        nearer = np.abs(before - values[row]).min() - np.abs(after - values[row]).min()
        assert np.sign(found[row]) == np.sign(nearer)


def test_spikes_are_usual_only_if_they_come_again_and_again():
    excess = np.zeros((2, 400))
    excess[0, [50, 200]], excess[1, 20::40] = 18, 18
    found = np.expm1(np.hstack(tracks._spikes(*padded(excess, 480), np.full(1, 2.0))))
    np.testing.assert_allclose(found, [[0, 2], [9, 10]], rtol=1e-5)


def test_a_line_has_no_jump_and_no_bend_even_with_a_short_last_cell():
    line, count = padded(np.arange(203.0), 256)
    *_, step, _, jump, bend = track_cells._trend_statistics(line, pyramid.Pyramid(256, count))
    assert step.max() > 100 and np.abs([jump, bend]).max() < 1e-6


@pytest.mark.parametrize("count", [4, 60])  # fewer features than long means, and more
def test_the_slowest_mixture_solves_the_generalised_eigenproblem(count):
    step = np.outer(np.arange(count) == 0, np.arange(4800) > 2000)
    features = (np.eye(count) + noise(count, count, seed=1) / 9) @ (noise(count, 4800) + step)
    features -= features.mean(axis=1, keepdims=True)
    counts = (np.full((1, 1, 1), one) for one in (count, 4800, 1))
    ((direction,),), ((gain,),) = slow.slowest(slow.Features(features[None], *counts), 1, 0, 1e-14)
    sums = np.lib.stride_tricks.sliding_window_view(features, 200, axis=1)[:, ::100].sum(axis=2)
    gains, vectors = linalg.eigh(sums @ sums.T / 200 / sums.shape[1], np.cov(np.diff(features)) / 2)
    assert gain == pytest.approx(gains[-1], rel=0.1)
    assert abs(np.corrcoef(direction @ features, vectors[:, -1] @ features)[0, 1]) > 0.99


@pytest.mark.parametrize("at_once", [2**18, 1])
def test_each_unit_is_a_product_of_legendre_polynomials(monkeypatch, at_once):
    monkeypatch.setattr(hidden_layer, "_PRODUCTS_AT_ONCE", at_once)
    shapes, wires = noise(3, 160).astype(np.float32), wiring(3, 9, 288)
    (found,), _ = hidden_layer.unit_sums(hidden_layer._phases(shapes[None]), wires, counted=False)
    for unit, wire in zip(found, wires, strict=True):
        product = np.ones(160)
        for channel, delay, order in wire[wire[:, 2] > 0]:
            wave = special.eval_legendre(order, np.tanh(0.85 * shapes[channel]))
            product *= np.r_[np.zeros(delay), wave - wave.mean()][:160]
        assert np.corrcoef(unit, product.reshape(-1, 8).sum(axis=1))[0, 1] > 0.9999


def test_the_self_normalised_sum_of_the_scores_across_each_cell():
    scores = noise(25) + 0.5
    for cell, found in enumerate(online._student(ops.pad(scores, 0, 5), 5, np.array([25]))):
        own = scores[max(cell - 5, 0) : cell]
        steps = max(len(own), 1)
        scatter = (own**2).sum() - 0.8 * own.sum() ** 2 / steps
        assert found == pytest.approx(own.sum() / np.sqrt(scatter + 0.3 * steps + 1))


@pytest.mark.parametrize("channels", [2, 5])
def test_each_filter_sums_the_roots_of_a_bent_convolution(monkeypatch, channels):
    monkeypatch.setattr(waveform, "_ROWS_AT_ONCE", 56)
    lines, spacings = noise(channels, 165).astype(np.float32), [1, 2, 3, 5]
    weights, samples = waveform._filters(0)
    counts = (np.reshape(one, (1, 1, -1)) for one in (channels, 165, spacings))
    (found,) = waveform._responses(ops.pad(lines, 0, 155)[None], *counts, seed=0)[..., :20]
    assert len(found) == 72
    for number, (sums, place) in enumerate(zip(found, np.ndindex(samples.shape), strict=True)):
        spacing, taps = spacings[place[0]], weights[place]
        wide = np.pad(lines[number % channels], 3 * spacing, "reflect")
        outputs = np.array([wide[row::spacing][:7] @ taps for row in range(160)])
        roots = np.abs(outputs - outputs[int(160 * samples[place])]) ** 0.5
        np.testing.assert_allclose(sums, roots.reshape(20, 8).sum(1), atol=5e-3)
