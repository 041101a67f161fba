"""From the network's log-odds to a p-value, by a table that was measured on simulated noise.

For some lengths and numbers of channels, the table holds the log-odds that the best candidate of
an unchanged series passes at each of some rates, for the worst kind of noise. A cycle whose
pace wavers is worse still, so a series that shows a cycle has a table of its own.
"""

import bisect
import functools
import json
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

SHIPPED = Path(__file__).with_name("calibration.json")
_TABLES = "log_odds", "cyclic_rise"


class Scale(NamedTuple):
    """For series of one size. A strength is -log10 of a p-value."""

    log_odds: np.ndarray  # rising
    strengths: np.ndarray

    def strength(self, log_odds: np.ndarray) -> np.ndarray:
        """Past the table the p-value falls as the odds rise, as a likelihood ratio's bound does."""
        inside = np.interp(log_odds, self.log_odds, self.strengths)
        beyond = np.maximum(log_odds - self.log_odds[-1], 0) / math.log(10)
        return inside * np.exp(np.minimum(log_odds - self.log_odds[0], 0)) + beyond

    def log_odds_for(self, strength: float) -> float:
        """The inverse of `strength`, from the table's first entry up."""
        beyond = max(strength - self.strengths[-1], 0) * math.log(10)
        return float(np.interp(strength, self.strengths, self.log_odds)) + beyond


class Calibration(NamedTuple):
    weights: str  # the digest of those that it was measured with
    rows: list[int]
    channels: list[int]
    rates: list[float]  # falling
    log_odds: np.ndarray  # `(rows, channels, rates)`
    cyclic_rise: np.ndarray | None = None  # of those, for a series that shows a cycle

    @classmethod
    def from_plain(cls, fields: dict) -> "Calibration":
        tables: dict = {name: np.array(fields[name]) for name in _TABLES if name in fields}
        return cls(**fields | tables)

    def as_plain(self) -> dict:
        fields = {name: value for name, value in self._asdict().items() if value is not None}
        return fields | {name: fields[name].tolist() for name in _TABLES if name in fields}

    def scale(self, rows: int, channels: int, cyclic: bool = False) -> Scale:
        """Linear in the logarithms of both sizes."""
        table = _between(self.log_odds, self.rows, rows)
        if cyclic and self.cyclic_rise is not None:
            table = table + _between(self.cyclic_rise, self.rows, rows)
        table = _between(table, self.channels, channels)
        # A series k times as long as the longest has at most k times the chance of a report.
        longer = max(math.log(rows / self.rows[-1]), 0)
        return Scale(table + longer, -np.log10(self.rates))


@functools.cache
def shipped_calibration() -> Calibration:
    return Calibration.from_plain(json.loads(SHIPPED.read_text(encoding="utf-8")))


def _between(table: np.ndarray, sizes: list[int], size: int) -> np.ndarray:
    above = bisect.bisect(sizes, size)
    if not 0 < above < len(sizes):
        return table[max(above - 1, 0)]
    share = math.log(size / sizes[above - 1]) / math.log(sizes[above] / sizes[above - 1])
    return table[above - 1] * (1 - share) + table[above] * share
