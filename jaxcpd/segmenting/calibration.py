"""From the network's log-odds to a p-value, by a table that was measured on simulated noise.

For some lengths and numbers of channels, the table holds the log-odds that the best candidate of
an unchanged series passes at each of some rates, for the worst kind of noise.
"""

import functools
import json
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

SHIPPED = Path(__file__).with_name("calibration.json")


class Scale(NamedTuple):
    """For series of one size. A strength is -log10 of a p-value."""

    log_odds: np.ndarray  # rising
    strengths: np.ndarray

    def strength(self, log_odds: np.ndarray) -> np.ndarray:
        """Past the table the p-value falls as the odds rise, as a likelihood ratio's bound does."""
        inside = np.interp(log_odds, self.log_odds, self.strengths)
        beyond = np.maximum(log_odds - self.log_odds[-1], 0) / math.log(10)
        return inside * np.exp(np.minimum(log_odds - self.log_odds[0], 0)) + beyond


class Calibration(NamedTuple):
    weights: str  # the digest of those that it was measured with
    rows: list[int]
    channels: list[int]
    rates: list[float]  # falling
    log_odds: np.ndarray  # `(rows, channels, rates)`

    def scale(self, rows: int, channels: int) -> Scale:
        """Linear in the logarithms of both sizes."""
        table = _between(_between(self.log_odds, self.rows, rows), self.channels, channels)
        # A series k times as long as the longest has at most k times the chance of a report.
        longer = max(math.log(rows / self.rows[-1]), 0)
        return Scale(table + longer, -np.log10(self.rates))


def load_calibration(path: Path) -> Calibration:
    fields = json.loads(path.read_text(encoding="utf-8"))
    return Calibration(**fields | {"log_odds": np.array(fields["log_odds"])})


@functools.cache
def shipped_calibration() -> Calibration:
    return load_calibration(SHIPPED)


def _between(table: np.ndarray, sizes: list[int], size: int) -> np.ndarray:
    place = float(np.interp(math.log(size), np.log(sizes), range(len(sizes))))
    return table[math.floor(place)] * (1 - place % 1) + table[math.ceil(place)] * (place % 1)
