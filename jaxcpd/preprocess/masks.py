"""Lines of one fixed length that stand for series of any length, with any values missing."""

import functools

import numpy as np

from jaxcpd.preprocess import ops
from jaxcpd.preprocess.ops import Array


class Mask:
    """Which places of each line hold a value. A *packed* line has its values first, then zeros."""

    def __init__(self, present: Array) -> None:
        self.present = present = ops.collapsed(present)
        self.count = ops.total(present)
        self.inside = np.arange(present.shape[-1]) < self.count  # of a packed line
        self.has_gaps = ops.maybe(present != self.inside)
        self._xp = ops.namespace(present)

    @functools.cached_property
    def places(self) -> Array:
        """Of each packed value."""
        return self._xp.argsort(~self.present, axis=-1, stable=True)

    @functools.cached_property
    def last(self) -> Array:
        """At each place, the number of the last value so far, or -1."""
        return self.present.cumsum(axis=-1) - 1

    def pack(self, values: Array) -> Array:
        return kept(ops.take(values, self.places) if self.has_gaps else values, self.inside)

    def unpack(self, packed: Array) -> Array:
        """With 0 where a value is missing."""
        return kept(ops.take(packed, self.last) if self.has_gaps else packed, self.present)

    def bridged(self, packed: Array) -> Array:
        """`unpack` with straight lines across the gaps. Past an end, the nearest value holds."""
        if not self.has_gaps:
            return self._xp.where(self.inside, packed, ops.take(packed, self.count - 1))
        sides = self.last.clip(0), self._xp.minimum(self.last + 1, self.count - 1)
        first, second = (ops.take(self.places, side) for side in sides)
        share = (np.arange(packed.shape[-1]) - first) / self._xp.maximum(second - first, 1)
        before, after = (ops.take(packed, side) for side in sides)
        return before + (after - before) * share.astype(packed.dtype)


def kept(values: Array, where: Array) -> Array:
    """0 elsewhere, whatever stood there."""
    if (xp := ops.namespace(values, where)) is not np:
        return xp.where(where, values, values.dtype.type(0))
    found = np.empty(np.broadcast(values, where).shape, values.dtype)
    found[...] = values
    if not where.all():  # several times faster than `np.where`, since few are dropped
        np.copyto(found, values.dtype.type(0), where=~where)
    return found


def first_of(values: Array, count: Array) -> Array:
    """0 after each line's first `count` values."""
    return kept(values, np.arange(values.shape[-1]) < count)


def mean_of(packed: Array, count: Array) -> Array:
    return ops.total(packed) / count.clip(1).astype(packed.dtype)


def centred(packed: Array, count: Array) -> Array:
    return first_of(packed - mean_of(packed, count), count)


def ranked_at(values: Array, where: Array, ranks: Array) -> Array:
    """Among the values `where` it holds, those with so many below them."""
    xp = ops.namespace(values, where)
    return ops.take(xp.sort(xp.where(where, values, np.inf), axis=-1), ranks)


def median_of(values: Array, where: Array) -> Array:
    count = ops.total(where)
    middle = ops.namespace(count).concatenate([(count - 1) // 2, count // 2], axis=-1)
    return kept(ops.total(ranked_at(values, where, middle)) / 2, count > 0)
