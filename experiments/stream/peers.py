"""river's ADWIN and Page-Hinkley, and FOCuS, each tuned to a given time between false alarms."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np

# All watch the mean of one number. These standardised numbers move with each kind of change.
SIGNALS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "mean": lambda rows: rows[..., 0],
    "variance": lambda rows: (rows[..., 0] ** 2 - 1) / 2**0.5,
    "correlation": lambda rows: rows[..., 0] * rows[..., 1],
}
FROM_RIVER = ("ADWIN", "Page-Hinkley")
PEERS = (*FROM_RIVER, "FOCuS")


class _Focus:
    """FOCuS (Romano and others, 2023), told the law before the change, with river's interface."""

    def __init__(self, threshold: float, squares: bool) -> None:
        self._threshold, self._squares, self.drift_detected = threshold, squares, True

    def update(self, value: float) -> None:
        if self.drift_detected:
            from changepoint_online import Focus, Gamma, Gaussian

            self._focus = Focus(Gamma(scale=2, shape=0.5) if self._squares else Gaussian(loc=0))
        # A smaller square would be lost in its running sum, and it would divide by zero.
        self._focus.update(max(1 + 2**0.5 * value, 1e-9) if self._squares else value)
        self.drift_detected = self._focus.statistic() > self._threshold


def _detector(peer: str, strictness: float | None, kind: str) -> Any:
    """`strictness` runs from 0 to 1. None gives river's defaults."""
    from river import drift

    if strictness is None:
        return drift.ADWIN() if peer == "ADWIN" else drift.PageHinkley()
    if peer == "FOCuS":
        return _Focus(5 * 20**strictness, kind == "variance")
    if peer == "ADWIN":  # river's default clock, 32 rows, would add to its delay
        return drift.ADWIN(delta=10 ** (-12 * strictness), clock=10)
    # The textbook test, for shifts from half a deviation. With river's default fading, the sums
    # level off and then drift freely, which forces a threshold several times higher.
    return drift.PageHinkley(delta=0.25, alpha=1.0, threshold=5 * 20**strictness)


def alarms(
    peer: str, strictness: float | None, signal: np.ndarray, kind: str = "mean"
) -> Iterator[int]:
    """The rows at which the peer raises an alarm."""
    detector = _detector(peer, strictness, kind)
    for row, value in enumerate(signal.tolist()):
        detector.update(value)
        if detector.drift_detected:
            yield row


def tune(peer: str, signal: np.ndarray, rows_between: float, kind: str) -> float:
    """Bisect for the strictness that gives this mean time between alarms on `signal`."""
    low, high, wanted = 0.0, 1.0, round(len(signal) / rows_between)
    for _ in range(7):
        middle = (low + high) / 2
        too_many = len(list(islice(alarms(peer, middle, signal, kind), wanted + 1))) > wanted
        low, high = (middle, high) if too_many else (low, middle)
    if low == 0 or high == 1:
        raise RuntimeError(f"{peer} cannot be tuned to {rows_between} rows. Widen its range.")
    return (low + high) / 2
