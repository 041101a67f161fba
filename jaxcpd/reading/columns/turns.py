"""Series that take turns in one table, each at times of its own."""

from typing import Any

import numpy as np

from jaxcpd.reading.cells.roles import is_named_id, is_named_source
from jaxcpd.reading.columns.order import as_seconds, as_ticks

_DAY = 86_400
_FEWEST_TURNS = 3  # for each series; with no telling name it takes twice as many


def takes_turns(
    name: str,
    keys: np.ndarray,
    index: Any,
    within: np.ndarray | None = None,
    may_be_value: bool = False,
) -> bool:
    """Whether the column `name`, with codes `keys` from 0, names series and not a state of one.

    `within` are the codes of the keys known so far, which `keys` must divide further.
    """
    named, count = is_named_source(name), int(keys.max()) + 1
    dated = index is not None and index.dtype.kind in "mM"
    if count <= (1 if within is None else within.max() + 1) or not (named or dated):
        return False
    if index is None or index.dtype.kind not in "iufmM":
        times = np.arange(len(keys))
    else:
        times = as_seconds(index) if dated else as_ticks(index)
    rows = np.argsort(times, kind="stable") if within is None else np.lexsort((times, within))
    keys, times = keys[rows], times[rows]
    turns = 1 + np.count_nonzero(np.diff(keys))
    if turns < _FEWEST_TURNS * count * (1 if named else 2):
        return False
    if named and not may_be_value and turns >= len(keys) / 10:
        return True
    # Each series keeps a beat, with the others' rows between its own.
    rows = np.argsort(keys, kind="stable")
    owners, steps = keys[rows], np.diff(times[rows])
    own = owners[2:] == owners[:-2]
    steady = own & (abs(np.diff(steps)) <= 0.2 * steps[1:])
    total, beats, apart = (
        np.bincount(owners[2:], weights, count)
        for weights in (own, steady, steady & (np.diff(rows)[1:] > 1))
    )
    if np.mean(beats > 0.7 * total) < 0.75 or not (apart > total / 2).any():
        return False
    # So do the days of the week, and the meals of a day.
    return named or is_named_id(name) or bool(np.median(steps[1:][steady]) < 0.9 * _DAY)
