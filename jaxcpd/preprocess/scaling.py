"""Each channel of a caller's table as scaled values and normal scores, whatever its units."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxcpd.preprocess.batches import in_batches
from jaxcpd.preprocess.ranks import scale_and_rank, unwrapped
from jaxcpd.preprocess.spectrum import Spectrum, spectra

_MOST_OFFSET = 100  # ranges from zero; further out, multiplying is the same as adding


class Channel(NamedTuple):
    """The present values of one channel that varies."""

    column: int  # its place in the caller's table
    rows: np.ndarray | None  # where the values stand; None if in every row
    values: np.ndarray  # in the caller's units
    scaled: np.ndarray  # less `centre`, over `scale`
    scores: np.ndarray  # ranks, spread like a Gaussian sample
    centre: float
    scale: float
    tied: bool  # whether any two values are equal
    spectrum: Spectrum | None = None  # of the scores, as if no row were missing

    @property
    def zero(self) -> float:
        """Where 0 lies among the scaled values, if they could be a product; otherwise NaN."""
        zero = -self.centre / self.scale
        return zero if zero > -_MOST_OFFSET and self.values.min() >= 0 else np.nan


def live_channels(table: np.ndarray) -> list[Channel]:
    """From `(rows, channels)`, without the channels that are constant or empty."""
    return live_channels_of([table])[0]


def live_channels_of(tables: Sequence[np.ndarray]) -> list[list[Channel]]:
    """Of each table."""
    lines, origins = [], []
    for number, table in enumerate(tables):
        columns = np.array(table.T, np.float64, order="C")
        present = np.isfinite(columns)
        for column, whole in enumerate(np.all(present, axis=1)):
            values, rows = columns[column], None if whole else np.flatnonzero(present[column])
            if len(values := values if rows is None else values[rows]) > 1:
                lines.append(values)
                origins.append((number, column, rows))
    found: list[list[Channel]] = [[] for _ in tables]
    for (number, column, rows), one in zip(origins, in_batches(_live, lines), strict=True):
        if one:
            found[number].append(one._replace(column=column, rows=rows))
    return found


def make_channel(column: int, rows: np.ndarray | None, values: np.ndarray) -> Channel:
    return make_channels(values[None])[0]._replace(column=column, rows=rows)


def make_channels(lines: np.ndarray) -> list[Channel]:
    found = scale_and_rank(lines, np.array([[lines.shape[1]]]))
    quadrupled = ([4 * one for one in each[:, 0].tolist()] for each in (found.centre, found.scale))
    parts = lines, found.scaled, found.scores, *quadrupled, found.tied[:, 0].tolist()
    return [Channel(0, None, *one) for one in zip(*parts, strict=True)]


def _live(lines: np.ndarray) -> list[Channel | None]:
    """None for a constant line."""
    varies = (lines.max(axis=1) > lines.min(axis=1)).tolist()
    channels = make_channels(unwrapped(lines, np.array([[lines.shape[1]]])))
    found = zip(channels, spectra(np.array([one.scores for one in channels])), varies, strict=True)
    return [one._replace(spectrum=spectrum) if live else None for one, spectrum, live in found]
