"""One stream's rows since its last change, as the host sees them just after a row."""

import functools

import jax
import numpy as np

from jaxcpd.streaming import adjusting
from jaxcpd.streaming.dispersion import MEMORY, dispersion_sums
from jaxcpd.streaming.features import filtered, normal_scores, rank_features, unit_features
from jaxcpd.streaming.network import STEP
from jaxcpd.streaming.ranks import REFERENCES
from jaxcpd.streaming.seasons import without_season
from jaxcpd.streaming.settings import Settings
from jaxcpd.streaming.step import Carry

_MOST_FEATURE_VALUES = 2**21


class Segment:
    """`note` and `carry` are views, so writing to them changes the stream.

    Args:
        notes: its record, as an array of one.
        carry: its part of the tile's carry.
        rows: its held `(rows, columns, 1)`, which end before row `stop`.
        coefficient: each channel's AR(1) coefficient.
    """

    def __init__(
        self,
        settings: Settings,
        notes: np.ndarray,
        carry: Carry,
        rows: np.ndarray,
        stop: int,
        coefficient: np.ndarray,
    ) -> None:
        self.settings, self._notes, self.note, self.carry = settings, notes, notes[0], carry
        self.stop, self.coefficient, self.season = stop, coefficient, float(notes[0]["season"])
        self.first = max(int(self.note["start"]), stop - len(rows))
        self.rows = rows[self.first - stop :]
        self._offsets = settings.offsets(self.season)

    def draft(self) -> "Segment":
        """With a note of its own."""
        notes = self._notes.copy()
        return Segment(self.settings, notes, self.carry, self.rows, self.stop, self.coefficient)

    @functools.cached_property
    def channels(self) -> np.ndarray:
        """`(rows, channels)` in their own units, less only what given channels explain."""
        return adjusting.without_given(self._notes, self.rows)[..., 0]

    @functools.cached_property
    def _residuals(self) -> np.ndarray:
        return adjusting.residuals(self._notes, self.rows)

    @functools.cached_property
    def with_season(self) -> np.ndarray:
        return adjusting.standardised(self._notes, self._residuals, self.first)[..., 0]

    @functools.cached_property
    def seen(self) -> np.ndarray:
        """What the device tests."""
        values = adjusting.deseasoned(self._notes, self._residuals, self.first)
        return adjusting.standardised(self._notes, values, self.first)[..., 0]

    @functools.cached_property
    def values(self) -> np.ndarray:
        """Standardised, and without the season."""
        return without_season(self.seen, self.season)

    @property
    def reach(self) -> int:
        """How far back the oldest reference lies."""
        references = self._offsets[:REFERENCES]
        return int(references[references < self.settings.history].max())

    @property
    def trend(self) -> np.ndarray:
        return self.note["slope"] * (self.stop - self.note["origin"])

    def dispersion_sums(self, stop: int) -> np.ndarray:
        """Those of earlier segments, fading, and of this one's first `stop` rows."""
        past = self.note["dispersion_sums"]
        most = max(_MOST_FEATURE_VALUES // past.shape[-1], 1024)
        if stop < 3 * STEP:
            return past.copy()
        seen = self.seen[max(stop - most, 0) : stop]
        ranks = rank_features(seen, self.coefficient, self._offsets[:REFERENCES])
        scores = normal_scores(filtered(without_season(seen, self.season), self.coefficient))
        units, back = unit_features(scores), self._offsets[REFERENCES]
        if self.season:  # a unit may follow the season too
            units = units[:, back:] - units[:, :-back]
        parts = dispersion_sums(ranks), dispersion_sums(units, by_neighbours=True)
        fading = np.exp(-(self.stop - int(self.note["start"])) / MEMORY)
        return np.concatenate(parts, axis=-1) + past * fading

    def forget_evidence(self, channels: list[int] | np.ndarray) -> None:
        """Of these channels, and of the network, which reads them all."""
        self.carry.rank_evidence[:, channels] = 0
        self.carry.network_evidence[...] = self.carry.network.gradients[...] = 0

    def forget_all(self) -> None:
        self.note["dispersion"], self.note["dispersion_sums"] = 1, 0
        for leaf in jax.tree.leaves(self.carry):
            leaf[...] = 0
