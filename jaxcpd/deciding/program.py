"""The decision on one series, from top to bottom: a pure function of fixed shapes."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcpd.deciding.constants import CELL, LEVEL, SHORTEST, SLOPE, Tuning
from jaxcpd.deciding.details import Details
from jaxcpd.deciding.evidence import gather_evidence
from jaxcpd.deciding.examining import examine
from jaxcpd.deciding.features import Channels, is_rising, make_features
from jaxcpd.deciding.filters import HostOrDevice, count_up, pick, positions
from jaxcpd.deciding.keeping import large_ones
from jaxcpd.deciding.networks import learn, unit_wiring
from jaxcpd.deciding.placing import Place, place
from jaxcpd.deciding.recurrence import turning_rows
from jaxcpd.deciding.scales import scan_scales
from jaxcpd.deciding.selecting import Asked, Rule, beside, neighbours, select

_GRID = 256  # rows between candidates, at most
_CROWD = 5  # fewer changes are all reported
_CHUNK = 16  # candidates tested at a time


class Answer(NamedTuple):
    """One entry a slot, in order of row, but for the last two."""

    row: HostOrDevice
    strength: HostOrDevice
    alone: HostOrDevice
    significant: HostOrDevice
    matters: HostOrDevice
    doubt: HostOrDevice
    kind: HostOrDevice
    contrasts: HostOrDevice
    shifts: HostOrDevice
    bases: HostOrDevice
    bar: HostOrDevice
    diverged: HostOrDevice


def decide(
    series: Channels,
    asked: Asked,
    constants: Array,
    *,
    method: Any,
    history: int,
    fuse: Callable,
    narrow: bool,
) -> Answer:
    tuning = Tuning(*constants)
    length, room = series.length, series.scaled.shape[1]
    channels = len(series.scaled)
    features = make_features(series, tuning)
    present, rising = features.present[:channels], is_rising(series, tuning)
    heard = present & ((series.cycle == 0) & (series.season == 0))[:, None]
    key = jax.random.wrap_key_data(asked.key, impl="threefry2x32")
    learned = learn(
        features.shapes,
        heard,
        length,
        jnp.maximum(asked.lags // CELL, 1),
        key,
        tuning,
        method,
        history,
        fuse,
        narrow,
    )
    scan = scan_scales(features, length, (rising | (series.cycle > 0)).any(), tuning)
    evidence = gather_evidence(
        series, features, scan.dependence, learned, asked.changes < 0, tuning, fuse
    )
    favoured = scan.favoured
    if channels > 1:
        turns, width = turning_rows(evidence.table, evidence.white, rising, length)
        favoured = favoured.at[turns].set(width)
    rows, _ = positions(
        _candidates(scan.candidates, favoured > 0, length, asked.changes), room // 4
    )
    chunk = _CHUNK // 2 if narrow and channels >= 8 else _CHUNK
    rule = Rule(asked.bar, asked.changes, SHORTEST, tuning.shared)
    chosen = select(
        partial(examine, evidence, tuning), rows, pick(favoured, rows), length, rule, tuning, chunk
    )

    details, size = Details.unpack(chosen.details), len(rows)
    order, count = positions(chosen.alive, size)
    before, after = neighbours(chosen.alive)

    def place_one(index: Array, placed: Place) -> Place:
        slot = order[index]
        bounds = jnp.stack(
            [
                beside(placed.row, before[slot], 0),
                placed.row[slot],
                beside(placed.row, after[slot], length),
            ]
        )
        found = Details.unpack(chosen.details[slot])
        one = place(series, features, learned.units, unit_wiring(channels, history), found, bounds)
        one = one._replace(row=jnp.where(tuning.placing > 0, one.row, bounds[1]))
        return jax.tree.map(lambda whole, part: whole.at[slot].set(part), placed, one)

    unplaced = Place(
        chosen.slots.row, jnp.zeros(size), jnp.zeros(size, np.int32), details.contrasts
    )
    placed = lax.fori_loop(0, count, place_one, unplaced)
    judged = (placed.kind == LEVEL) | (placed.kind == SLOPE)
    judged &= asked.changes < 0
    matters = lax.cond(
        count >= _CROWD,
        lambda: large_ones(
            evidence.table, channels, placed.row, chosen.alive, judged, length, tuning
        ),
        lambda: chosen.alive,
    )
    return Answer(
        placed.row,
        chosen.slots.strength,
        chosen.slots.alone,
        chosen.alive,
        matters,
        placed.doubt,
        placed.kind,
        placed.contrasts,
        details.shifts,
        details.bases,
        chosen.bar,
        learned.diverged,
    )


def _candidates(scanned: Array, favoured: Array, length: Array, count: Array) -> Array:
    """Evenly spaced ones are added: a change of shape leaves the scan no peak to propose."""
    rows = count_up(len(scanned))
    spacing = jnp.maximum(jnp.minimum(length // (2 * jnp.maximum(count, 2) + 1), _GRID), SHORTEST)
    inside = (rows >= SHORTEST) & (rows <= length - SHORTEST)
    taken = (
        favoured & inside & (sum(jnp.roll(favoured, shift) for shift in range(1, SHORTEST)) == 0)
    )
    for more in (scanned, rows % spacing == 0):
        crowded = sum(jnp.roll(taken, shift) for shift in range(1 - SHORTEST, SHORTEST)) > 0
        taken |= more & inside & ~crowded
    return taken
