"""A stream's times, as they were written and as dates."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from jaxcpd.reading.cells.table import Table
from jaxcpd.reading.streams.head import Head


class StreamTimes:
    def __init__(self, head: Head) -> None:
        self.names, self._readings = head.times.names, head.readings

    def drop(self, woken: list[str]) -> None:
        """These columns have turned out to hold measurements."""
        if not set(woken).isdisjoint(self.names):
            self.names, self._readings = [], []

    def texts(self, table: Table) -> np.ndarray:
        cells, *more = table.columns.values()
        if more:
            cells = pc.utf8_trim_whitespace(pc.binary_join_element_wise(cells, *more, " "))
        texts = cells.to_numpy(zero_copy_only=False)
        texts[pc.binary_length(cells).to_numpy() == 0] = None
        return texts

    def index(self, table: Table) -> pd.Index | None:
        """None if the stream has no dates, or while the order of day and month is in doubt."""
        indexes: list[Any] = [times.read(table) for times in self._readings]
        if len(indexes) < 2:
            return indexes[0] if indexes else None
        # The wrong order gives dates that do not exist, or takes a day for a month.
        faults = []
        for times, index in zip(self._readings, indexes, strict=True):
            ticks = np.r_[times.index.values, index.values]
            known = ticks[~np.isnat(ticks)]
            faults.append((len(ticks) - len(known), np.ptp(known)))
        if faults[0] == faults[1]:
            return None
        best = faults.index(min(faults))
        self._readings = [self._readings[best]]
        return indexes[best]
