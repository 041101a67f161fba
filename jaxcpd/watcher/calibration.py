"""The shipped network, and the thresholds on its score that keep each promise.

`python -m experiments stream-calibration` fits them, by the worst of many kinds of noise.
"""

import functools
import json
from pathlib import Path
from typing import Any

import numpy as np

from jaxcpd.segmenter.weights import Weights, load_weights

WEIGHTS = Path(__file__).with_name("weights.npz")
THRESHOLDS = Path(__file__).with_name("calibration.json")


@functools.cache
def stream_weights() -> Weights:
    return load_weights(WEIGHTS)


def threshold(rows_between_false_alarms: float, channels: int) -> float:
    """The score that an alarm must pass."""
    return _extended(np.log10(rows_between_false_alarms), *_curve(channels))


def strength(score: float, channels: int) -> float:
    """log10 of the greatest `rows_between_false_alarms` at which this score raises an alarm."""
    return _extended(score, *_curve(channels)[::-1])


@functools.cache
def _table() -> dict[str, Any]:
    return json.loads(THRESHOLDS.read_text(encoding="utf-8"))


@functools.cache
def _curve(channels: int) -> tuple[np.ndarray, np.ndarray]:
    """log10 of each promise, and its threshold for so many channels."""
    table = _table()
    widths, thresholds = np.log(table["channels"]), np.transpose(table["thresholds"])
    found = [np.interp(np.log(channels), widths, own) for own in thresholds]
    beyond = max(np.log(channels) - widths[-1], 0)  # as if each had its own chance of an alarm
    return np.log10(table["rows"]), np.array(found) + beyond * np.diff(found)[-1] / np.log(10)


def _extended(x: float, known: np.ndarray, values: np.ndarray) -> float:
    """Interpolates, and goes on in a straight line past the last point."""
    slope = (values[-1] - values[-2]) / (known[-1] - known[-2])
    return float(np.interp(x, known, values) + slope * max(x - known[-1], 0))
