"""Sensors that drift about by themselves, stick, or follow each other."""

import numpy as np
import pytest
from scipy.signal import lfilter

from jaxcpd import Monitor

TIME = np.arange(2000)


def persistent(memory, count=8, seed=0):
    noise = np.random.default_rng(seed).normal(size=(count, 2500))
    return lfilter([(1 - memory**2) ** 0.5], [1, -memory], noise)[:, 500:]


def sensors(memory, blur, seed):
    return 20 + persistent(memory, seed=seed) + blur * persistent(0, seed=seed + 100)


@pytest.mark.parametrize(("memory", "blur"), [(0.9, 0.3), (0.97, 0.3), (0.9, 1)])
def test_persistent_noise_keeps_the_promise_from_the_start(memory, blur):
    """Of 48 streams of 2,000 rows, the promise allows about one an alarm."""
    found = [Monitor(streams=8).update(sensors(memory, blur, seed)) for seed in range(6)]
    assert sum(map(len, found)) <= 3


def test_a_large_step_in_persistent_noise_is_found_soon():
    alarms = Monitor(streams=8).update(persistent(0.95) + 6 * (TIME >= 1500))
    assert sorted(one.stream for one in alarms) == list(range(8))
    assert all(one.change_point == 1500 and one.raised_at < 1560 for one in alarms)


@pytest.mark.xfail(strict=True, reason="The alarm comes within four rows, before it has faded.")
def test_a_wild_innovation_that_fades_is_no_step():
    kick = np.where(TIME >= 1500, 10 * 0.85 ** np.abs(TIME - 1500), 0)
    assert Monitor(streams=8).update(persistent(0.85) + kick) == []


def test_a_sensor_that_sticks_is_found_however_its_rows_arrive():
    rows = sensors(0.9, 0.3, 7)
    rows[:, 1203:] = rows[:, 1202, None]
    alarms, cut = Monitor(streams=8).update(rows), Monitor(streams=8)
    assert [(one.change_point, one.kind) for one in alarms] == [(1203, "spread")] * 8
    assert all(one.raised_at < 1230 for one in alarms)
    assert [one for part in np.split(rows, 400, axis=1) for one in cut.update(part)] == alarms


def test_a_sensor_that_often_holds_its_reading_is_not_stuck():
    assert Monitor(streams=8).update(np.minimum(persistent(0.9), 0.5)) == []


def twins():
    return 15 + 4 * persistent(0.95, 1).T + 0.1 * persistent(0, 2, seed=1).T


BOTH = pytest.mark.xfail(strict=True, reason="Their cause falls just then, so both are named.")


@pytest.mark.parametrize(
    ("shifts", "named"),
    [((0, 1), {0, 1}), ((0, 9), {1}), pytest.param((-9, 0), {0}, marks=BOTH), ((40, 40), {0, 1})],
)
def test_a_sensor_that_leaves_its_twin_is_named(shifts, named):
    (alarm,) = Monitor(2).update(twins() + np.outer(TIME >= 1200, shifts))
    assert (alarm.change_point, set(alarm.channels), alarm.kind) == (1200, named, "level")


@pytest.mark.parametrize(("direction", "count"), [("down", 1), ("up", 0)])
def test_the_direction_is_that_of_the_twin_that_moved(direction, count):
    rows = twins() - np.outer(TIME >= 1200, [9, 0])
    assert len(Monitor(2, direction=direction).update(rows)) == count


def pairs_on_a_slow_cause(gap):
    noise = np.stack([persistent(0, 16, seed) for seed in (1, 2)], axis=-1)
    return 3 * persistent(0.995, 16)[..., None] + 0.1 * noise + np.outer(gap, [0, 1])


def test_twins_that_wander_far_together_seldom_raise_an_alarm():
    assert len(Monitor(2, streams=16).update(pairs_on_a_slow_cause(0 * TIME))) <= 1


def test_a_sensor_that_drifts_from_its_twin_is_seldom_reported_twice():
    alarms = Monitor(2, streams=16).update(pairs_on_a_slow_cause(0.005 * (TIME - 1200).clip(0)))
    assert {alarm.stream for alarm in alarms if 1200 < alarm.raised_at < 1300} == set(range(16))
    assert len(alarms) <= 20


@pytest.mark.parametrize("first", [700, 0])
def test_a_twin_is_watched_on_when_its_leader_falls_silent(first):
    rows = twins() + np.outer(TIME >= 1700, [0, 60])
    rows[600:, 0] = np.nan
    alarms = [one for one in Monitor(2).update(rows) if one.raised_at >= first]
    assert [(one.change_point, one.channels) for one in alarms] == [(1700, (1,))]


@pytest.mark.parametrize("chunks", [1, 157])
def test_a_step_back_soon_after_an_alarm_is_reported_at_once(chunks):
    rows = np.random.default_rng(0).normal(size=1500)
    rows[600:650] += 30
    monitor = Monitor()
    alarms = (alarm for chunk in np.array_split(rows, chunks) for alarm in monitor.update(chunk))
    up, down = alarms
    assert (up.change_point, down.change_point) == (600, 650)
    assert down.raised_at < 660


@pytest.mark.parametrize("chunks", [1, 157])
def test_a_jump_in_slow_noise_is_found_among_spikes_that_pass_it(chunks):
    random, time = np.random.default_rng(0), np.arange(4000)
    rows = (
        random.normal(size=4000) + np.convolve(random.normal(size=4059), np.ones(60), "valid") / 6
    )
    rows += 200 * (random.random(4000) < 0.05) + 30 * (time >= 3500)
    monitor = Monitor()
    alarms = [alarm for chunk in np.array_split(rows, chunks) for alarm in monitor.update(chunk)]
    assert abs(alarms[-1].change_point - 3500) <= 2 and alarms[-1].raised_at < 3540


def test_a_few_moves_one_way_in_persistent_noise_are_no_jump():
    """The promise allows five alarms in these rows."""
    rows = lfilter([1], [1, -0.95], np.random.default_rng(0).normal(size=(8, 62_500)))
    assert len(Monitor(streams=8).update(rows)) <= 3
