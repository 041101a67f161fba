"""Sorts a batch into tiles, runs them on the devices, and turns their d(t) into scores."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import numpy as np
from jax import Device

from jaxcpd.batch import device_pairs, host_pairs
from jaxcpd.batch.backends import is_wide, tile_width, tiling
from jaxcpd.batch.devices import local_devices, spread, worker_count
from jaxcpd.batch.driver import Tile, working_dtype
from jaxcpd.batch.lanes import Lanes
from jaxcpd.batch.resident import home_of
from jaxcpd.batch.scaling import Scaling, moving_sum


def score_lanes(
    batches: Sequence[Lanes], aligned: bool, scaling: Scaling, seed: int | np.ndarray
) -> list[str]:
    """Fill every lane's `out`, and name those whose training diverged.

    `seed` is one for all, or an array with one for each place.
    """

    def run(piece: tuple[Lanes, int, Any], free_device: Device) -> list[str]:
        lanes, width, home = piece
        algorithms = [lanes.algorithms[place] for place in lanes.places.tolist()]
        features = lanes.algorithm.history * lanes.channels
        seeds = seed[lanes.places] if isinstance(seed, np.ndarray) else seed
        tile = Tile(algorithms, width, features, seeds, home or free_device)
        with np.errstate(invalid="ignore", over="ignore"):  # reported as divergence
            return _score_tile(lanes, tile, aligned, scaling)

    # In turns, since each batch may be bound to a device of its own.
    turns = itertools.zip_longest(*map(_tiles, batches))
    pieces = [piece for turn in turns for piece in turn if piece]
    wide = is_wide(local_devices()[0])
    return [name for names in spread(run, pieces, spare_threads=int(not wide)) for name in names]


def _tiles(batch: Lanes) -> Iterator[tuple[Lanes, int, Any]]:
    """Lanes that can share a program, in tiles of similar length, with a width and any home."""
    for home, group in _groups(batch):
        devices, lanes = [home] if home else local_devices(), len(group.places)
        algorithm, share, wide = group.algorithm, -(-lanes // len(devices)), is_wide(devices[0])
        features = algorithm.history * group.channels
        width = tile_width(wide, algorithm, features, share)
        # A small batch is cut so that every thread has work, but into whole `vmap`s.
        together = tiling(wide, algorithm, features, width).group
        size = min(width, share, together * -(-lanes // (together * worker_count(devices))))
        for start in range(0, lanes, size):
            yield group.some(slice(start, start + size)), width, home


def _groups(batch: Lanes) -> Iterator[tuple[Any, Lanes]]:
    distinct = {id(algorithm): algorithm for algorithm in batch.algorithms}
    numbers: dict[Any, int] = {}  # a tree's structure is slow to hash
    kinds = {
        key: numbers.setdefault(jax.tree.structure(algorithm), len(numbers))
        for key, algorithm in distinct.items()
    }
    if isinstance(batch.rows, list):
        forms: Any = [(home_of(rows), rows.size // len(rows)) for rows in batch.rows]
    else:
        forms = itertools.repeat((home_of(batch.rows), 0))
    groups = defaultdict(list)
    for place, (algorithm, form) in enumerate(zip(batch.algorithms, forms, strict=False)):
        groups[form, kinds[id(algorithm)]].append(place)
    for ((home, _), _), places in groups.items():
        group = batch.some(places)
        yield home, group.some(np.argsort(-group.lengths, kind="stable"))


def _score_tile(lanes: Lanes, tile: Tile, aligned: bool, scaling: Scaling) -> list[str]:
    algorithm, feed = lanes.algorithm, device_pairs if is_wide(tile.device) else host_pairs
    lag, size, terms = algorithm.lag, algorithm.batch_size, algorithm._terms
    row, shift = algorithm._first_step - 1, lag + size if aligned else 0
    earlier, diverged = np.zeros((len(lanes.places), terms - 1)), set()
    for values in feed.dissimilarities(lanes, tile, scaling):
        running, steps = lanes.beyond(row), values.shape[1]
        values = np.concatenate([earlier[: len(values)], values], axis=1)
        scores = (moving_sum(values, terms) / lag).astype(working_dtype())
        running.write(row, scores if size == 1 else scores.repeat(size, axis=1), shift)
        if not np.isfinite(scores).all():
            inside = row + size * np.arange(steps) < running.lengths[:, None]
            places = running.places[(inside & ~np.isfinite(scores)).any(axis=1)]
            diverged |= {lanes.names[place] for place in places}
        earlier, row = values[:, steps:], row + steps * size
    lanes.clear_ends(algorithm._first_step - 1 - shift, shift)
    return sorted(diverged)
