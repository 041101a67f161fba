"""Random variations of a labelled series, so that `fit` learns its changes and not its rows.

None turns time or the values round, since a user may mark only starts, or only rises.
"""

from typing import NamedTuple

import numpy as np

from jaxcpd.preprocess.series import FEWEST_ROWS

LONGEST_CROP = 12_000
_SHUFFLED_ROWS = 1000
_MOST_DROPPED_ROWS, _MOST_DROPPED_CHANNELS = 0.25, 0.3


class Example(NamedTuple):
    table: np.ndarray
    seconds: np.ndarray | None
    changes: np.ndarray

    def part(self, start: int, stop: int) -> "Example":
        return self.only(np.arange(start, min(stop, len(self.table))))

    def only(self, rows: np.ndarray) -> "Example":
        changes = np.unique(np.searchsorted(rows, self.changes))
        seconds = None if self.seconds is None else self.seconds[rows]
        return Example(self.table[rows], seconds, changes[(changes > 0) & (changes < len(rows))])


def crop(example: Example, random: np.random.Generator, longest: int = LONGEST_CROP) -> Example:
    """A stretch of it. Half lose some rows, and half of those with many channels lose a few."""
    rows, channels = example.table.shape
    length = int(min(rows, longest) * random.uniform(0.5, 1.2))
    # The window may hang over an end, so that the ends are seen as often as the middle.
    start = int(random.uniform(-0.25 * length, rows - 0.75 * length))
    kept = np.arange(max(start, 0), min(start + length, rows))
    if random.random() < 0.5:
        kept = kept[random.random(len(kept)) > random.uniform(0, _MOST_DROPPED_ROWS)]
    part = example.only(kept) if len(kept) >= 2 * FEWEST_ROWS else example
    if channels > 2 and random.random() < 0.5:
        dropped = np.ceil(channels * random.uniform(0, _MOST_DROPPED_CHANNELS))
        part = part._replace(table=part.table[:, random.permutation(channels) >= dropped])
    return part


def shuffled(example: Example, random: np.random.Generator, most: int = _SHUFFLED_ROWS) -> Example:
    """Rows like its own, with no change."""
    rows = random.permutation(len(example.table))[:most]
    return Example(example.table[rows], None, np.zeros(0, int))
