"""The rows of several series on common axes, so that their times can be compared."""

import datetime
import re
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from jaxcpd.results.outcome import Outcome

Axis = Literal["dates", "durations", "numbers", "labels", "rows"]
_SECOND = np.timedelta64(1, "s")
_EPOCH = np.datetime64(0, "s")


class Timeline(NamedTuple):
    """Two series can be compared if they have the same `axis`."""

    axis: Axis
    positions: np.ndarray  # one a row: seconds for dates (from 1970, UTC) and for durations
    zone: datetime.tzinfo | None = None

    def position_of(self, date: pd.Timestamp) -> float:
        """A date with no zone is read in the series' own."""
        if date.tzinfo is None and self.zone is not None:
            date = date.tz_localize(self.zone, ambiguous=True, nonexistent="shift_forward")
        return float((date.to_datetime64() - _EPOCH) / _SECOND)

    def time_at(self, position: float) -> Any:
        if self.axis == "dates":
            date = pd.Timestamp(round(position * 1e6), unit="us")
            return date.tz_localize("UTC").tz_convert(self.zone) if self.zone else date
        return pd.Timedelta(seconds=position) if self.axis == "durations" else float(position)


def timelines_of(results: Sequence[Outcome]) -> list[Timeline]:
    indexes = [found._recording.index for found in results]
    timelines = [_timed(index) for index in indexes]
    labels = _label_order([one for one, own in zip(indexes, timelines, strict=True) if not own])
    return [
        own or _labelled(index, labels) or Timeline("rows", np.arange(float(found.n_rows)))
        for own, index, found in zip(timelines, indexes, results, strict=True)
    ]


def _timed(index: Any) -> Timeline | None:
    if index is None or index.nlevels > 1 or not len(index):
        return None
    if hasattr(index, "to_timestamp"):
        index = index.to_timestamp()
    elif index.dtype.kind not in "iufmM" and re.match(r"\d{4}-\d\d", str(index[0])):
        zone = pd.to_datetime(str(index[0]), format="ISO8601", errors="coerce").tzinfo
        index = pd.to_datetime(index.astype(str), format="ISO8601", errors="coerce", utc=True)
        index = index.tz_convert(zone)
    if index.dtype.kind not in "iufmM":
        return None
    if index.hasnans:
        if index.isna().mean() > 0.5:
            return None
        index = pd.Index(index.to_series().ffill().bfill())
    if index.dtype.kind == "M":
        instants = index if index.tz is None else index.tz_convert(None)
        return Timeline("dates", (instants.to_numpy() - _EPOCH) / _SECOND, index.tz)
    if not index.is_monotonic_increasing:  # such as the times of day of many days
        return None
    if index.dtype.kind == "m":
        return Timeline("durations", index.to_numpy() / _SECOND)
    return Timeline("numbers", index.to_numpy(float))


def _label_order(indexes: Sequence[Any]) -> pd.Index:
    """Labels such as commits, in the order of the longest series, which others may start within."""
    unique = sorted(filter(_has_labels, indexes), key=len, reverse=True)
    return unique[0].append(unique[1:]).unique() if unique else pd.Index([])


def _labelled(index: Any, labels: pd.Index) -> Timeline | None:
    if not _has_labels(index):
        return None
    positions = labels.get_indexer(index).astype(float)
    return Timeline("labels", positions) if (np.diff(positions) > 0).all() else None


def _has_labels(index: Any) -> bool:
    return index is not None and index.inferred_type == "string" and index.is_unique
