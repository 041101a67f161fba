"""`given=`: a recorded series less what its given channels explain."""

from collections.abc import Sequence

import numpy as np

from jaxcpd.preprocess.clock import read_clock
from jaxcpd.preprocess.given import fit_effect, unexplained
from jaxcpd.segmenter.decision import Settings
from jaxcpd.segmenter.planning import Unusable, make_plan


def without_given(
    table: np.ndarray, given: np.ndarray, seconds: np.ndarray | None, settings: Settings
) -> np.ndarray:
    """Both are `(rows, channels)`. A row with no given value is NaN in the result."""
    clock = read_clock(seconds)
    places = clock.places if clock else np.arange(len(table))

    def rest_of(column: int, periods: Sequence[float]) -> np.ndarray:
        values = table[:, column].astype(np.float64)
        if not (fit := fit_effect(values, given, places, periods)):
            return np.full(len(values), np.nan)
        return unexplained(fit[0], values, given, fit[1])

    rest = np.column_stack([rest_of(column, ()) for column in range(table.shape[1])])
    try:
        channels = make_plan(rest, seconds, settings).series.channels
    except Unusable:  # the decision will say why
        return rest
    # A channel's own season would be laid at the door of a given one that has the same period.
    for channel in channels:
        if channel.periods:
            rest[:, channel.raw.column] = rest_of(channel.raw.column, channel.periods)
    return rest
