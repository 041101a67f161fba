"""What `detect` finds with no settings."""

import numpy as np
import pytest
from scipy.signal import lfilter

import jaxcpd
from jaxcpd import metrics, synthetic


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def step(rows=600, at=250, size=3.0, seed=0):
    return noise(rows, seed=seed) + size * (np.arange(rows) >= at)


def autoregression(coefficient, rows, seed=0):
    return lfilter([(1 - coefficient**2) ** 0.5], [1, -coefficient], noise(rows, seed=seed))


def finds(series, expected, within=0, **options):
    found = jaxcpd.detect(series, **{"false_alarm": 0.01, **options})
    assert len(found.change_points) == len(expected), found.change_points
    np.testing.assert_allclose(found.change_points, expected, atol=within, rtol=0)
    assert found.score.shape == (len(series),) and np.isfinite(found.score).all()
    return found


@pytest.mark.parametrize("method", ["onnc", "onnr"])
@pytest.mark.parametrize(
    "make", [synthetic.mean_jumps, synthetic.variance_jumps, synthetic.cov_jumps]
)
def test_the_papers_synthetic_sets(make, method):
    batch, truths = zip(*map(make, range(5)), strict=True)
    results = jaxcpd.detect_many(batch, method=method)
    assert np.mean([metrics.f1(truths[0], found.change_points) for found in results]) > 0.85


def test_a_three_sigma_step_is_reported_once_and_placed_within_two_rows():
    results = jaxcpd.detect_many([step(seed=seed) for seed in range(40)])
    assert sum(len(found.change_points) == 1 for found in results) >= 35
    assert np.median([abs(np.array(one.change_points) - 250).min() for one in results]) == 0
    assert np.median([abs(one.score.argmax() - 250) for one in results]) < 20


def test_a_huge_step_near_an_end_is_placed_exactly():
    results = jaxcpd.detect_many([step(at=20, size=30, seed=seed) for seed in range(20)])
    assert all(20 in found.change_points for found in results)


@pytest.mark.parametrize(("rows", "at"), [(16, 8), (30, 15), (100, 90), (60_000, 41_234)])
def test_any_length(rows, at):
    finds(step(rows, at, size=10), [at], false_alarm=0.05)


def test_a_short_dip_and_a_long_regime_in_one_series():
    series = noise(3000)
    series[700:707] -= 6
    series[2000:2400] += 0.8
    found = finds(series, [700, 707, 2000, 2400], within=15)
    assert found.change_points[:2] == [700, 707]


@pytest.mark.parametrize(
    "segment",
    [
        pytest.param(25, marks=pytest.mark.xfail(strict=True, reason="the turns' p-value is 0.02")),
        pytest.param(40, marks=pytest.mark.xfail(strict=True, reason="one turn is six rows early")),
        200,
    ],
)
def test_states_that_take_turns_ten_times_are_a_season_unless_that_is_turned_off(segment):
    series = noise(20 * segment) + 4 * (np.arange(20 * segment) // segment % 2)
    assert finds(series, []).seasons == (2 * segment,)
    finds(series, segment * np.arange(1, 20), within=2, season=None)
    finds(series[: 10 * segment], segment * np.arange(1, 10), within=2)


def test_states_that_take_turns_in_dependent_noise():
    series = autoregression(0.5, 2000) + 3 * (np.arange(2000) // 200 % 2)
    finds(series, 200 * np.arange(1, 10), within=5)


@pytest.mark.parametrize("coefficient", [0.7, 0.95])
def test_a_step_in_dependent_noise(coefficient):
    finds(autoregression(coefficient, 2000) + 4 * (np.arange(2000) >= 800), [800], within=2)


def test_changes_among_three_levels_every_twenty_rows():
    levels = np.cumsum(np.random.default_rng(1).choice([-5, 5], 100))
    found = jaxcpd.detect(noise(2000) + levels.repeat(20) % 15).change_points
    assert metrics.f1(20 * np.arange(1, 100), found, margin=3) > 0.9


def test_changes_every_twenty_rows():
    found = jaxcpd.detect(noise(2000) + 4 * noise(100, seed=1).repeat(20)).change_points
    assert metrics.f1(20 * np.arange(1, 100), found, margin=3) > 0.75  # some steps are tiny


def test_a_step_on_a_trend():
    finds(np.arange(2000) / 200 + step(2000, 1200, seed=1), [1200], within=2)


def test_every_step_of_a_staircase_is_found():
    found = jaxcpd.detect(noise(2000) + np.arange(2000) // 200, false_alarm=0.01).change_points
    assert metrics.f1(200 * np.arange(1, 10), found, margin=26) > 0.94  # one more may show


def test_a_staircase_is_no_trend():
    finds(noise(2000) + np.arange(2000) // 200, 200 * np.arange(1, 10), within=25)


@pytest.mark.xfail(strict=True, reason="the network takes it for a trend: F1 0.58")
def test_a_known_number_of_changes_keeps_a_faint_staircase():
    batch = [noise(2000, seed=seed) + 0.4 * (np.arange(2000) // 200) for seed in range(10)]
    results = jaxcpd.detect_many(batch, n_changes=9)
    assert np.mean([metrics.f1(200 * np.arange(1, 10), one.change_points) for one in results]) > 0.7


def test_a_change_of_memory_alone():
    finds(np.r_[noise(1000, seed=1), autoregression(0.7, 1000)], [1000], within=40)


def test_a_step_under_a_sine():
    finds(np.sin(np.arange(2000) / 8) + 0.3 * step(2000, 1130, size=5), [1130], within=2)


@pytest.mark.parametrize("periods", [(42, 25.2), (41.89, 25.13), (11, 16.5), (45, 90)])
def test_a_tone_that_lasts_for_half_the_series_is_no_season(periods):
    phase = np.cumsum(2 * np.pi / np.repeat(periods, 1000))
    results = jaxcpd.detect_many([np.sin(phase + k) + 0.1 * noise(2000, seed=k) for k in range(8)])
    assert [found.seasons for found in results] == [()] * 8


def test_a_change_of_frequency():
    phase = np.cumsum(np.where(np.arange(2000) < 1100, 0.15, 0.25))
    found = finds(np.sin(phase) + 0.1 * noise(2000), [1100], within=15)
    assert found.history > 8


@pytest.mark.parametrize(
    ("scale", "offset"), [(1, 1e9), (1e-12, 0), (1e200, 0), (-1e200, 0), (1e-200, 0)]
)
@pytest.mark.parametrize("coefficient", [0, 0.8])
def test_units_and_offset_do_not_matter(scale, offset, coefficient):
    series = autoregression(coefficient, 1000) + 3 * (np.arange(1000) >= 400)
    plain = finds(series, [400], within=3)
    moved = finds(offset + scale * series, plain.change_points)
    assert moved.strength == pytest.approx(plain.strength, rel=0.02)


@pytest.mark.parametrize("seed", [0, 1])
def test_rows_keep_their_numbers_across_missing_values(seed):
    series = step(900, 600, size=8, seed=seed)
    series[100:400] = np.nan
    series[::7] = np.nan
    series[[450, 700]] = np.inf, -np.inf
    finds(series, [600])


def test_a_change_inside_a_gap_is_reported_where_the_data_resume():
    series = step(size=8)
    series[200:300] = np.nan
    finds(series, [300])


@pytest.mark.parametrize(
    "channels",
    [2, 12],
)
def test_a_channel_that_falls_silent_is_no_change(channels):
    series = noise(1000, channels) + 3 * noise(1000, 1, seed=1)
    series[700:, 0] = np.nan
    finds(series, [])


def test_dead_channels_are_not_blamed():
    series = np.stack(
        [np.full(600, 7.0), step(size=8), np.full(600, np.nan), noise(600, seed=1)], 1
    )
    assert finds(series, [250]).changes[0].channels == (1,)


def test_a_channel_that_sticks_is_a_change():
    series = noise(600, 2)
    series[400:, 1] = 0.0
    assert finds(series, [400], within=1).changes[0].channels == (1,)


def test_each_change_names_its_channels():
    series = noise(1600, 5)
    series[400:, 3] += 2
    series[800:, 0] *= 3
    series[1200:, 2] = 0.9 * series[1200:, 1] + 0.19**0.5 * series[1200:, 2]
    found = finds(series, [400, 800, 1200], within=20)
    assert [sorted(change.channels) for change in found.changes] == [[3], [0], [1, 2]]


def test_more_channels_than_rows():
    series = noise(80, 200)
    series[50:] += 1
    finds(series, [50])


def test_counts():
    rates = np.repeat([0.3, 1.5, 0.0], 400)
    finds(np.random.default_rng(0).poisson(rates), [400, 800], within=10)


@pytest.mark.parametrize(
    "lengths",
    [
        (50, 50),
        (3000, 10),
        (100, 100, 100, 100),
        pytest.param((200, 7, 200), marks=pytest.mark.xfail(strict=True, reason="207 is missed")),
    ],
)
def test_steps_with_no_noise(lengths):
    series = np.repeat([0.1, 5.0, 2.0, 2.001][: len(lengths)], lengths)
    finds(series, np.cumsum(lengths)[:-1])


@pytest.mark.parametrize(
    "series",
    [
        np.full(500, 3.3),
        np.r_[np.zeros(300), 9, np.zeros(300)],
        0.1 * np.arange(2000),
        np.sin(np.arange(2000) / 7),
        np.sin(np.arange(2000) / 9),
        np.sin(np.arange(2000) * np.pi / 25),
        np.arange(500) % 2,
        np.arange(2000) / 500 + noise(2000),
    ],
    ids=[
        "constant",
        "spike",
        "line",
        "quick sine",
        "sine",
        "sine of whole period",
        "zigzag",
        "trend",
    ],
)
def test_what_does_not_change(series):
    finds(series, [])


@pytest.mark.parametrize("row", [0, 100, 247, 254, 599])
@pytest.mark.parametrize("wild", [1e6, -1e300])
def test_one_wild_value_is_no_change_and_hides_none(row, wild):
    series = step(size=5)
    series[row] = wild
    finds(series, [250])


def test_strength_grows_with_the_step():
    weak, strong = (jaxcpd.detect(step(size=size)).strength for size in (0.7, 2))
    assert 2 < weak < strong


@pytest.mark.parametrize("count", [0, 1, 2, 5, 100])
def test_a_known_number_of_changes(count):
    series = step(size=6) + 2 * (np.arange(600) >= 450)
    found = jaxcpd.detect(series, n_changes=count).change_points
    assert len(set(found)) == count
    assert all(abs(np.array(found) - row).min() <= 2 for row in (250, 450)[:count])


@pytest.mark.parametrize("series", [step(size=6), np.sin(np.arange(600) / 2) + step(size=30) / 10])
@pytest.mark.parametrize("options", [{"lag": 50}, {"history": 1}, {"history": 2}, {"history": 20}])
def test_lag_and_history_can_be_set(series, options):
    found = finds(series, [250], within=3, **options)
    assert found.history == options.get("history", found.history)
    assert "lag" not in options or (len(found.lags) == 1 and abs(found.lags[0] - 50) <= 7)


def test_unusable_series_say_why_and_stop_no_other():
    batch = [step(size=8), np.full(99, np.nan), noise(5), noise(60), []]
    results = jaxcpd.detect_many(batch, lag=50, false_alarm=0.01)
    assert results[0].change_points == [250] and results[0].problem is None
    reasons = ["no finite value", "at least 10", "lag=30 or less", "no finite value"]
    assert all(why in one.problem for why, one in zip(reasons, results[1:], strict=True))


def test_a_result_depends_on_neither_place_nor_batch_mates():
    series = step(size=1)
    alone = jaxcpd.detect(series)
    among = jaxcpd.detect_many([noise(9000), noise(300, 3), series, np.sin(np.arange(500.0))])[2]
    assert (alone.change_points, alone.strength) == (among.change_points, among.strength)
    np.testing.assert_array_equal(alone.score, among.score)
