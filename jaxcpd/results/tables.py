"""The table of changes and the table of segments, as columns of plain values."""

import itertools
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcpd.results.change import Change
from jaxcpd.results.outcome import Outcome

if TYPE_CHECKING:
    import pandas as pd

MEASURES = ("level_before", "level_after", "spread_before", "spread_after")
DESCRIPTIONS = ("kind", "row_interval")
Columns = dict[str, Any]


def leading_channel(change: Change) -> Hashable:
    return change.channels[0] if change.channels else next(iter(change.level_before))


def change_columns(found: Outcome, by_channel: bool = False) -> Columns:
    """A row for each change, or for each change and channel."""
    pairs = [
        (change, channel)
        for change in found.changes
        for channel in (found.channels if by_channel else [leading_channel(change)])
    ]
    rows = np.array([change.row for change, _ in pairs], np.int64)
    cuts = np.repeat(np.array(found._cuts, np.int64), len(found.channels) if by_channel else 1)
    columns: Columns = {"row": rows, "time": _times(found, cuts)}
    for field in ("p_value", "strength"):
        columns[field] = np.array([getattr(change, field) for change, _ in pairs], float)
    if not by_channel:
        columns["channels"] = [change.channels for change, _ in pairs]
    columns["channel"] = [channel for _, channel in pairs]
    if by_channel:
        columns["changed"] = np.array([name in change.channels for change, name in pairs], bool)
    for field in MEASURES:
        columns[field] = np.array([getattr(change, field)[name] for change, name in pairs], float)
    for field in DESCRIPTIONS:
        columns[field] = [getattr(change, field) for change, _ in pairs]
    return columns


def segment_columns(found: Outcome) -> Columns:
    """A row for each segment and channel. A series that was not analysed has no segments."""
    count = 0 if found.problem else len(found.change_points) + 1
    segment = np.repeat(np.arange(count), len(found.channels))
    edges = np.array([0, *found._cuts, found.n_rows])
    extents = np.array(
        [found._extent(start, stop - 1) for start, stop in itertools.pairwise(edges)]
    )
    start, stop = edges[segment], edges[segment + 1]
    levels, spreads = found._levels_and_spreads[:, :count]
    return {
        "segment": segment,
        "start": extents[segment, 0],
        "stop": extents[segment, 1] + 1,
        "start_time": _times(found, start),
        "end_time": _times(found, stop - 1),
        "duration": _durations(found._recording.index, start, stop),
        "channel": list(found.channels) * count,
        "level": levels.ravel(),
        "spread": spreads.ravel(),
    }


def as_frame(columns: Columns) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(columns)


def _times(found: Outcome, rows: np.ndarray) -> Any:
    index = found._recording.index
    return rows if index is None else index[rows].to_flat_index()


def _durations(index: Any, start: np.ndarray, stop: np.ndarray) -> Any:
    """From a segment's first row to the next one's, in rows unless the index is a rising time."""
    if hasattr(index, "to_timestamp"):
        index = index.to_timestamp()
    if index is None or index.dtype.kind not in "iufmM" or len(index) < 2:
        return stop - start
    known = index.dropna()
    if len(known) < 2 or not known.is_monotonic_increasing:
        return stop - start
    # The last row is taken to last as long as a typical one.
    steps = (known[1:] - known[:-1]).sort_values()
    edges = index.append(known[-1:] + steps[len(steps) // 2])
    return edges[stop] - edges[start]
