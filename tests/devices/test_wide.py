"""The accelerator's path, forced on a CPU: its values, and what it asks of the host."""

import dataclasses
import tracemalloc

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcpd
from jaxcpd.batch import backends, driver, programs, resident
from jaxcpd.batch.lanes import Lanes

ONNC = jaxcpd.ONNC(lag=20, batch_size=5, history=2, hidden=(8,))
SCALINGS = ["start", "window", "none"]


def shifted(rows, channels=2):
    noise = np.random.default_rng(rows).standard_normal((rows, channels))
    return noise + 3 * (np.arange(rows) >= rows // 2)[:, None]


def on_both_paths(batch, algorithm=ONNC, move=lambda batch: batch, **options):
    expected = jaxcpd.score_many(algorithm, batch, **options)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(backends, "NARROW_PLATFORMS", ())
        found = jaxcpd.score_many(algorithm, move(batch), **options)
    return np.concatenate(found), np.concatenate(expected)


@pytest.fixture
def traffic(monkeypatch):
    """The bytes of each array that leaves the host, and each call of a compiled program."""
    sent, calls, put, call = [], [], jax.device_put, jax.stages.Compiled.__call__

    def note(tree):
        sent.extend(a.nbytes for a in jax.tree.leaves(tree) if not isinstance(a, jax.Array))

    def put_and_note(tree, *arguments):
        note(tree)
        return put(tree, *arguments)

    def call_and_note(compiled, *arguments):
        note(arguments)
        calls.append(compiled)
        return call(compiled, *arguments)

    monkeypatch.setattr(jax, "device_put", put_and_note)
    monkeypatch.setattr(jax.stages.Compiled, "__call__", call_and_note)
    return sent, calls


@pytest.mark.parametrize("move", [list, jax.device_put], ids=["host", "device"])
@pytest.mark.parametrize("scaling", SCALINGS)
def test_a_ragged_batch_over_several_blocks_gives_the_cpus_scores(float64, scaling, move):
    # A block ends at row 2,582, and the step after it is at row 2,586.
    batch = [shifted(rows) for rows in (27, 5300, 2582, 2583, 2586, 2587, 700)]
    algorithms = [dataclasses.replace(ONNC, learning_rate=0.002 * n) for n in range(1, 8)]
    found, expected = on_both_paths(batch, algorithms, move, scaling=scaling, aligned=True)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)
    assert expected.std() > 1e-3


@pytest.mark.parametrize("scaling", ["start", "window"])
def test_float32_keeps_the_noise_under_an_offset_and_in_any_unit(scaling):
    x = shifted(300)
    batch = [1e9 + x, 1e-200 * x, 1e200 * x, 0 * x + 0.1]
    np.testing.assert_allclose(*on_both_paths(batch, scaling=scaling), atol=2e-6)
    batch = np.float32([1e5 + x, 1e-30 * x, 1e30 * x, 0 * x + 0.1])
    for move in (np.asarray, jnp.asarray):
        np.testing.assert_allclose(*on_both_paths(batch, move=move, scaling=scaling), atol=2e-6)


def test_window_scaling_in_float32_survives_a_leap_and_a_wild_value():
    batch = np.array([shifted(300)] * 4)
    batch[0, 100:] += 1e9
    batch[1:, 150] = [[1e30], [-3e38], [1e100]]
    algorithm = dataclasses.replace(ONNC, history=1)
    np.testing.assert_allclose(*on_both_paths(batch, algorithm, scaling="window"), atol=2e-6)


@pytest.mark.parametrize("move", [np.asarray, jnp.asarray], ids=["host", "device"])
@pytest.mark.parametrize("row", [0, 2581, 2585])
def test_a_value_that_is_not_finite_is_found(wide, row, move):
    batch = np.array([shifted(2586)] * 3)
    batch[2, row, 1] = np.nan
    with pytest.raises(ValueError, match=f"Series 2 holds nan at row {row}, channel 1"):
        jaxcpd.score_many(ONNC, move(batch))


@pytest.mark.parametrize(
    ("lengths", "dtype", "scaling"),
    [
        ([2000] * 5, np.float32, "start"),
        ([2000] * 5, np.float32, "window"),
        ([2000] * 5, np.float64, "window"),
        ([9000, *range(100, 104)], np.float32, "start"),
    ],
)
def test_at_most_twice_the_inputs_bytes_are_sent(wide, traffic, lengths, dtype, scaling):
    batch = [shifted(rows).astype(dtype) for rows in lengths]
    jaxcpd.score_many(ONNC, batch, scaling=scaling)
    (sent, calls), size = traffic, sum(rows.nbytes for rows in batch)
    assert 0.99 * size <= sum(sent) <= 2 * size
    # Two calls to start, and two for each block of 512 steps.
    assert len(calls) == 2 + 2 * -(-max(lengths) // (512 * ONNC.batch_size))


@pytest.mark.parametrize("container", [jnp.asarray, list], ids=["array", "list"])
def test_rows_on_a_device_stay_there(wide, traffic, container, monkeypatch):
    batch = container([jnp.asarray(shifted(2000))] * 5)
    expected = jaxcpd.score_many(ONNC, np.asarray(batch))
    traffic[0].clear()
    monkeypatch.delattr(Lanes, "read")
    np.testing.assert_allclose(jaxcpd.score_many(ONNC, batch), expected, atol=2e-6)
    assert 0 < sum(traffic[0]) < 200


def test_device_arrays_of_new_lengths_compile_nothing(wide, monkeypatch):
    jaxcpd.score_many(ONNC, [jnp.asarray(shifted(rows)) for rows in (300, 310, 320)])
    batch = [jnp.asarray(shifted(rows)) for rows in (301, 312, 323)]
    monkeypatch.delattr(programs, "compile_traced")
    assert list(map(len, jaxcpd.score_many(ONNC, batch))) == [301, 312, 323]


def test_a_large_float32_batch_is_sent_as_it_is(wide, monkeypatch):
    batch = np.float32([shifted(300), 1e5 + shifted(300)])
    expected = jaxcpd.score_many(ONNC, batch)
    monkeypatch.setattr(resident, "_SENT_WHOLE", range(100, 10_000))
    monkeypatch.delattr(Lanes, "read")
    np.testing.assert_allclose(jaxcpd.score_many(ONNC, batch), expected, atol=2e-6)


def test_offline_takes_device_arrays_with_no_channel_axis(wide):
    offline, batch = (
        jaxcpd.Offline(lag=20, stride=10, epochs=2),
        np.float32([shifted(90)[:, 0]] * 2),
    )
    expected = jaxcpd.score_many(offline, batch)
    np.testing.assert_array_equal(jaxcpd.score_many(offline, jnp.asarray(batch)), expected)
    np.testing.assert_array_equal(jaxcpd.score(offline, jnp.asarray(batch[0])), expected[0])


def test_the_next_block_is_under_way_before_one_is_fetched(wide, monkeypatch):
    events, start, write = [], driver.Tile.start, Lanes.write
    monkeypatch.setattr(driver.Tile, "start", lambda *a: events.append("start") or start(*a))
    monkeypatch.setattr(Lanes, "write", lambda *a: events.append("write") or write(*a))
    jaxcpd.score_many(ONNC, [shifted(6000)] * 5)
    assert events == ["start", "start", "write", "start", "write", "write"]


def test_the_widest_tile_needs_little_host_memory(wide):
    algorithm = jaxcpd.ONNC(batch_size=50, hidden=(2,))
    batch = np.broadcast_to(np.float32(shifted(8000, 1)), (4096, 8000, 1))
    assert backends.tile_width(True, algorithm, 1, len(batch)) == 4096
    out = np.empty(batch.shape[:2], np.float32)
    tracemalloc.start()
    try:
        jaxcpd.score_many(algorithm, batch, out=out)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 80e6 < batch.nbytes
    assert out[-1].max() > 0
