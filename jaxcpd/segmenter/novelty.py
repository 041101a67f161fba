"""Whether a row is more like the rows just before it, or like those just after.

A row's novelty is the log of its distance to the nearest of the former, over that to the nearest of
the latter. It turns from negative to positive at a change, even where the values keep to separate
modes.
"""

import numpy as np

from jaxcpd.preprocess import ops
from jaxcpd.preprocess.masks import first_of, mean_of
from jaxcpd.preprocess.ops import Array

_NEIGHBOURS = 8  # to each side: enough that one is nearly always of the row's own mode
_FAR = 1e9  # stands past the ends, and is no row's nearest


def novelty(values: Array, count: Array, least: Array) -> Array:
    """Of packed lines. Distances count once they pass the line's usual one, and `least`."""
    xp, length = ops.namespace(values), values.shape[-1]
    values = xp.where(np.arange(length) < count, ops.single(values), _FAR)
    wide = ops.pad(values, _NEIGHBOURS, _NEIGHBOURS, _FAR)
    before = after = _FAR
    for gap in range(1, _NEIGHBOURS + 1):
        distance = abs(wide[..., gap:] - wide[..., :-gap])
        before = xp.minimum(before, distance[..., _NEIGHBOURS - gap :][..., :length])
        after = xp.minimum(after, distance[..., _NEIGHBOURS:][..., :length])
    # The first and the last row have one side only.
    inner = (before < _FAR / 2) & (after < _FAR / 2)
    nearest = first_of(xp.where(before < _FAR / 2, before, after), count)
    floor = mean_of(xp.sqrt(nearest), count) ** 2 + least
    return first_of(xp.log((before + floor) / (after + floor)) * inner, count)
