"""Where the series of a batch end, and which of them stopped early."""

from collections.abc import Sequence

import numpy as np

from jaxcpd.results.outcome import Outcome
from jaxcpd.results.timeline import Axis, Timeline

_STEPS = 10
_GAPS = 2
_SHARE, _DAY = 0.01, 86_400.0


def reported_rows(found: Outcome) -> np.ndarray:
    """Those with a value in any channel."""
    return np.isfinite(found._recording.rows).any(axis=1).nonzero()[0]


def latest_positions(
    timelines: Sequence[Timeline], rows: Sequence[np.ndarray]
) -> dict[Axis, float]:
    """Of the last value on each axis. `rows` holds each series' reported rows."""
    latest: dict[Axis, float] = {}
    for (axis, positions, _), own in zip(timelines, rows, strict=True):
        if len(own):
            latest[axis] = max(latest.get(axis, -np.inf), float(positions[own].max()))
    return latest


def has_stopped(timeline: Timeline, rows: np.ndarray, latest: float) -> bool:
    """Whether the series has been silent for far longer than it usually is."""
    if timeline.axis != "dates":  # recordings may simply differ in length
        latest = min(latest, timeline.positions.max())
    times = timeline.positions[rows]
    if not (silence := latest - times.max()) > 0:
        return False
    steps = np.sort(np.diff(np.unique(times)))
    if len(steps) < 2:
        return False
    # The longest gap may have been an outage too. One that recurs, such as a weekend, is a habit.
    usual = max(_STEPS * steps[len(steps) // 2], _GAPS * steps[-2])
    # Files that were exported in turn end a little apart.
    return bool(silence > max(usual, min(_SHARE * np.ptp(times), _DAY)))
