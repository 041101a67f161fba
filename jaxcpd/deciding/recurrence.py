"""Regimes tend to come back, so other parts of a series show which way a change may point.

One direction needs far less evidence than all directions at once.
"""

import numpy as np

from jaxcpd.deciding.views import Views, centred, whiten

_MOST_DIRECTIONS = 128
_NEARBY_WINDOWS = 8


def _stacked(views: Views) -> np.ndarray:
    return np.concatenate([views["level"], views["spread"]])


class Recurrence:
    """Finds the mixture of levels and spreads that moves most slowly."""

    def __init__(self, views: Views) -> None:
        features = centred(_stacked(views))
        self._white = whiten(features, _MOST_DIRECTIONS)
        # From a mixture of whitened features back to one of the views' own.
        self._back = np.linalg.pinv(features @ self._white.T, rcond=1e-2)
        self._totals = np.zeros((features.shape[1] + 1, len(self._white)))
        np.cumsum(self._white.T, axis=0, out=self._totals[1:])

    def overall(self) -> np.ndarray:
        """The slowest feature of the whole series. It has seen every row: not for testing."""
        rows = self._white.shape[1]
        span = max(rows // 16, 2)
        return self._slowest(np.arange(0, rows - span + 1, span // 2), span)[None] @ self._white

    def learned_outside(self, views: Views, start: int, stop: int) -> np.ndarray | None:
        """The window's `views` along a direction that no row of the window helped to choose."""
        span, reach = max((stop - start) // 3, 2), _NEARBY_WINDOWS * (stop - start)
        last = min(self._white.shape[1], stop + reach) - span
        before = np.arange(start - span, max(start - reach, 0) - 1, -(span // 2))
        firsts = np.concatenate([before, np.arange(stop, last + 1, span // 2)])
        if len(firsts) < 6:
            return None
        return (self._slowest(firsts, span) @ self._back)[None] @ _stacked(views)

    def _slowest(self, firsts: np.ndarray, span: int) -> np.ndarray:
        sums = self._totals[firsts + span] - self._totals[firsts]
        main = whiten(sums - sums.mean(axis=0), 1)
        return main[0] if len(main) else np.zeros(sums.shape[1])
