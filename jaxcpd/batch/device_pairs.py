"""Feeds an accelerator: each row is sent once, and the device cuts the pairs of mini-batches."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, Device

from jaxcpd.batch.backends import Tiling
from jaxcpd.batch.device_scaling import scale_by_start, scale_by_window
from jaxcpd.batch.driver import Tile, working_dtype
from jaxcpd.batch.lanes import Lanes
from jaxcpd.batch.programs import Program
from jaxcpd.batch.resident import home_of
from jaxcpd.batch.scaling import Scaling, start_scaling
from jaxcpd.kernel.window import embed


class _Cut(NamedTuple):
    """What selects the program that cuts a block. It is small, and the scan is not part of it."""

    lag: int
    size: int
    history: int
    channels: int
    parts: int  # 2 where each float64 travels as its float32 and the remainder
    scaling: Scaling
    shape: Tiling

    @property
    def block(self) -> int:
        return self.shape.steps * self.size

    @property
    def overlap(self) -> int:
        return self.history + self.lag


def dissimilarities(lanes: Lanes, tile: Tile, scaling: Scaling) -> Iterator[np.ndarray]:
    """d(t) as `(lanes still running, steps)`, for one block of steps after another."""

    def fetch(values: Array, running: int, steps: int) -> np.ndarray:
        return np.asarray(values).reshape(tile.shape.width, -1)[:running, :steps]

    # A block is fetched only once the next is under way, so the device never waits for the host.
    under_way = []
    for pairs, running, steps in _blocks(lanes, tile, scaling):
        values = tile.start(pairs, running, steps)
        values.copy_to_host_async()
        under_way.append((values, running, steps))
        if len(under_way) > 1:
            yield fetch(*under_way.pop(0))
    yield fetch(*under_way.pop())


def _blocks(lanes: Lanes, tile: Tile, scaling: Scaling) -> Iterator[tuple[Array, int, int]]:
    algorithm, sample = lanes.algorithm, lanes.rows
    first_row = algorithm._first_step - 1
    sample = sample[lanes.places[0]] if isinstance(sample, list) else sample
    sizes = algorithm.lag, algorithm.batch_size, algorithm.history, lanes.channels
    if home_of(sample) is None:
        split = scaling == "window" and _loses_digits(lanes)
        cut = _Cut(*sizes, 1 + split, "window" if scaling == "window" else "none", tile.shape)
        standard = start_scaling(lanes.read(0, first_row), scaling)
        page_of = functools.partial(_send, lanes, standard, cut, tile.device)
    else:
        cut = _Cut(*sizes, 1, scaling, tile.shape)
        page_of = functools.partial(_point_into, *_as_one_array(lanes, tile.device))

    carried = _start(tile.device, tile.settings, cut=cut)
    steps = -(-(lanes.lengths[0] - first_row) // cut.size)
    for step in range(0, steps, tile.shape.steps):
        kept = cut.overlap if step else 0
        start, stop = step * cut.size + kept, step * cut.size + cut.overlap + cut.block
        counts = np.maximum(np.minimum(lanes.lengths, stop) - start, 0)
        page, series, rows = page_of(start, counts)
        where = np.zeros((3, tile.shape.width), np.int32)
        where[:, : len(counts)] = series, rows, counts
        carried, pairs = _cut_pairs(tile.device, carried, page, where, np.int32(kept), cut=cut)
        running = int(np.count_nonzero(lanes.lengths > first_row + step * cut.size))
        yield pairs, running, min(tile.shape.steps, steps - step)


def _loses_digits(lanes: Lanes) -> bool:
    listed = isinstance(lanes.rows, list)
    arrays = [lanes.rows[place] for place in lanes.places] if listed else [lanes.rows]
    exact = (np.can_cast(dtype, np.float32) for dtype in {rows.dtype for rows in arrays})
    return working_dtype() == np.float32 and not all(exact)


def _send(
    lanes: Lanes,
    standard: tuple[np.ndarray, np.ndarray],
    cut: _Cut,
    device: Device,
    start: int,
    counts: np.ndarray,
) -> tuple[Array, np.ndarray, np.ndarray]:
    """The lanes' next rows end to end on the device, and where each lane's rows begin."""
    # Reading on to the next step checks a series' last rows, which may complete no mini-batch.
    longest, dtype = int(counts[0]), np.float64 if cut.parts == 2 else working_dtype()
    rows = lanes.beyond(start).read_scaled(start, longest + cut.size, *standard, dtype)[:, :longest]
    if cut.scaling == "window":
        # One wild value must not overflow, since the windows after it do not hold it.
        wildest = np.finfo(working_dtype()).max / 8
        np.clip(rows, -wildest, wildest, out=rows)
    if counts[len(rows) - 1] < longest:
        rows = rows[np.arange(longest) < counts[: len(rows), None]]
    total = int(counts.sum())
    page = np.zeros((1, _page_rows(total), cut.parts * cut.channels), working_dtype())
    high, *low = (part.reshape(rows.shape) for part in np.split(page[0, :total], cut.parts, 1))
    high[...] = rows
    if low:
        np.subtract(rows, high, out=low[0], casting="same_kind")
    return jax.device_put(page, device), 0 * counts, np.cumsum(counts) - counts


def _page_rows(rows: int) -> int:
    """2, 3, 4, 6, 8, 12 and so on: few sizes to compile for, and at most half as many again."""
    power = 2 ** (rows - 1).bit_length()
    return 3 * power // 4 if 4 * rows <= 3 * power else power


def _as_one_array(lanes: Lanes, device: Device) -> tuple[Array, np.ndarray]:
    """Rows that are on the device already, and each lane's series among them."""
    if not isinstance(lanes.rows, list):
        return lanes.rows, lanes.places
    stacked = _stack(device, [lanes.rows[place] for place in lanes.places])
    return stacked, np.arange(len(lanes.places))


def _point_into(
    array: Array, series: np.ndarray, start: int, counts: np.ndarray
) -> tuple[Array, np.ndarray, np.ndarray]:
    return array, series, np.full_like(series, start)


@Program
def _stack(series: list[Array]) -> Array:
    return jnp.stack([rows.astype(working_dtype()) for rows in series])


@Program
def _start(settings: Array, *, cut: _Cut) -> tuple[Array, Array]:
    width, dtype = cut.shape.width, settings.dtype
    window = jnp.zeros((width, cut.overlap + cut.block, cut.parts * cut.channels), dtype)
    return window, jnp.ones((3, width, 1, cut.channels), dtype)


@functools.partial(Program, donate=(0,))
def _cut_pairs(
    carried: tuple[Array, Array], page: Array, where: Array, kept: Array, *, cut: _Cut
) -> tuple[tuple[Array, Array], Array]:
    """Move each lane's window on by a block: `kept` of its rows stay, and the page has the rest."""
    (window, standard), (series, first_rows, counts) = carried, where[..., None]
    positions = jnp.arange(window.shape[1], dtype=kept.dtype)[None] - kept
    picked = first_rows + jnp.maximum(jnp.minimum(positions, counts - 1), 0)
    fresh = page.reshape(*page.shape[:2], -1).at[series, picked].get(mode="clip")
    old = jnp.roll(window, -cut.block, axis=1)
    rows = window = jnp.where(positions[..., None] < 0, old, fresh.astype(window.dtype))

    if cut.scaling == "start":
        rows, standard = scale_by_start(rows, cut.overlap + cut.size - 1, standard, kept == 0)
    # The paper's first mini-batch starts at its X(k + 1), whose oldest row is row 1.
    if cut.scaling == "window":
        high, *low = jnp.split(rows[:, 1:], cut.parts, axis=2)
        sides = scale_by_window(
            high, sum(low, jnp.zeros_like(high)), cut.lag, cut.size, cut.history
        )
    else:
        inputs = embed(rows[:, 1:], cut.history)
        sides = [inputs[:, : -cut.lag], inputs[:, cut.lag :]]
    shape = (-1, cut.shape.group, 2, cut.shape.steps, cut.size, cut.history * cut.channels)
    return (window, standard), jnp.stack(sides, axis=1).reshape(shape)
