"""Where a cycle's profile changes: each row against the rows whole cycles before and after it.

The waveform's filters are blind to phase and to brief pulses. This shows a nightly job that stops,
or a day that moves along the clock.
"""

import numpy as np

from jaxcpd.preprocess import ops
from jaxcpd.preprocess.masks import kept
from jaxcpd.preprocess.ops import Array
from jaxcpd.preprocess.smoothing import median_of_three
from jaxcpd.segmenter.pyramid import CELL, Pyramid, at, cell_sums

CYCLE_INPUTS = 11


def cycle_inputs(lines: Array, periods: Array, pyramid: Pyramid) -> list[Array]:
    """Of `(series, lines, grid points)` with NaN for missing. A period of 0 means no cycle."""
    xp, cyclic = ops.namespace(lines), periods > 0
    before = _whole_cycles_away(lines, -periods, (1, 2, 3))
    after = [lines, *_whole_cycles_away(lines, periods, (1, 2), lines)]
    # The medians pass over one odd cycle. Both differences are large only in the first new cycle.
    latest = (lines - before[0]) ** 2
    lasting = (median_of_three(*after) - median_of_three(*before)) ** 2
    known, present = ~xp.isnan(latest), ~xp.isnan(lines)
    counts = cell_sums(ops.single(known))
    centred = kept(lines - _mean(kept(lines, present), present), present)
    variance, found = _mean(centred**2, present) + 1e-12, []
    for squares in xp.minimum(latest, lasting), lasting:
        sums = cell_sums(kept(squares, known) / variance)
        ahead = _sums_ahead(sums, periods) / _sums_ahead(counts, periods).clip(1) * (counts > 0)
        usual = _mean(xp.sqrt(ahead), counts > 0) ** 2 + 1e-5
        inside = at(pyramid.stack(sums)) / at(pyramid.stack(counts)).clip(1)
        most = at(pyramid.stack(ahead, xp.maximum))
        first = at(pyramid.stack(ahead, lambda first, _: first))
        found += [xp.sqrt(one / usual) for one in (inside, first, most)]
        found.append(2 * most / (ahead.max(axis=-1, keepdims=True) + 1e-5))
    # How well the cycle repeats, which parts it from switches at irregular times; and its length.
    found += [xp.log1p(1 / usual) / 2, xp.log1p(pyramid.width / periods.clip(1))]
    found.append(xp.log1p(periods / pyramid.width))
    return [ops.single(kept(one, cyclic)).max(axis=1) for one in found]


def _whole_cycles_away(
    lines: Array, periods: Array, cycles: tuple[int, ...], nearer: Array = np.nan
) -> list[Array]:
    """Where there is no value that far away, the one a cycle nearer stands in."""
    xp, wide, found = ops.namespace(lines), ops.pad(lines, 1, 1, np.nan), []
    for count in cycles:
        shift = xp.round(count * periods).astype(int)
        values = ops.take(wide, np.arange(1, lines.shape[-1] + 1) + shift)
        found.append(nearer := xp.where(xp.isnan(values), nearer, values))
    return found


def _sums_ahead(cells: Array, periods: Array) -> Array:
    """Over the cycle that starts at each cell."""
    xp, totals = ops.namespace(cells), ops.pad(ops.precise(cells), 1, 0).cumsum(axis=-1)
    ends = np.arange(cells.shape[-1]) + xp.ceil(periods / CELL).astype(int)
    return ops.single(ops.take(totals, ends) - totals[..., :-1]).clip(0)


def _mean(values: Array, where: Array) -> Array:
    return ops.total(values) / ops.single(ops.total(where)).clip(1)
