"""Where the changes of a simulated series fall, and which channels take part in each."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from experiments.training.chance import Chance

NO_ROWS = np.zeros(0, int)


class Simulated(NamedTuple):
    values: np.ndarray  # `(channels, rows)`
    changes: np.ndarray
    slight: np.ndarray = NO_ROWS  # true changes too small, beside the others, to be worth a report
    seconds: np.ndarray | None = None  # the time of each row
    unfamiliar: int = 0  # the first rows, in which a stream cannot yet tell a cycle from changes


class Segments:
    """The stretches between changes."""

    def __init__(self, lengths: np.ndarray) -> None:
        self.lengths = lengths
        self.rows, self.count = int(lengths.sum()), len(lengths) - 1  # the count is of changes
        self.changes = lengths.cumsum()[:-1]
        self.of_row = np.arange(len(lengths)).repeat(lengths)
        self.usual = float(np.median(lengths))
        # A shift's z statistic is its size times the root of this, for unit white noise.
        self.support = 1 / (1 / lengths[1:] + 1 / lengths[:-1])

    def only(self, kept: np.ndarray) -> "Segments":
        """With just these changes."""
        return Segments(np.diff([0, *self.changes[kept], self.rows]))

    def since_start(self) -> np.ndarray:
        """For each row, the rows since its segment began."""
        return np.arange(self.rows) - np.r_[0, self.changes][self.of_row]


def draw_segments(
    chance: Chance, rows: int, shortest: int, usual: int, none: float = 22, most: int = 40
) -> Segments:
    """None is under `shortest` rows, and their mean is `usual` or more.

    `none` is the odds of no change, against 78 for any.
    """
    counts = {"none": 0, "one": 1, "few": 2 + chance.below(3), "many": chance.whole(5, most)}
    count = counts[chance.pick(none=none, one=24, few=26, many=28)]
    return split(chance, rows, max(min(count, rows // usual - 1), 0), shortest)


def split(chance: Chance, rows: int, count: int, shortest: int, even: float = 0) -> Segments:
    """`even` is the shape of the gamma law of the lengths. The greater, the more alike they are."""
    even = even or chance.one_of(*((0.6, 1, 3, 15) if shortest < 20 else (1, 3, 8, 25)))
    shares = chance.generator.gamma(even, size=count + 1) + 1e-6
    if count < 12 and chance.happens(0.08):
        shares[:] = 1
    elif count and shortest < 20 and chance.happens(0.2):  # excursions, or a change near an end
        shares[chance.below(2) if count == 1 else 1 :: 2] *= chance.log_uniform(0.003, 0.3)
    lengths = shortest + (shares / shares.sum() * (rows - shortest * (count + 1))).astype(int)
    lengths[lengths.argmax()] += rows - lengths.sum()
    return Segments(lengths)


def draw_spells(
    chance: Chance, rows: int, usual: float, shortest: int
) -> tuple[Segments, np.ndarray]:
    """Spells of a few states, too unequal in length to be a cycle; and the state of each."""
    kinds, count = chance.one_of(2, 2, 3, 4, 5), rows // shortest + 1
    visited = (1 + chance.below(kinds - 1, count)).cumsum() % kinds
    if chance.happens(0.5):  # one state is the usual one, and the others are episodes
        visited = (np.arange(count) + chance.below(2)) % 2 * (1 + chance.below(kinds - 1, count))
    logs = chance.uniform(0.65, 1.3) * chance.normal(count) + chance.uniform(0, 2) * (visited == 0)
    ends = (shortest + (usual - shortest) * np.exp(logs) / np.exp(logs).mean()).astype(int).cumsum()
    segments = Segments(np.diff([0, *ends[ends < rows - shortest], rows]))
    return segments, visited[: segments.count + 1]


def by_channel(chance: Chance, segments: Segments, channels: int) -> list[Segments]:
    """Each channel's own segments. Every change is in at least one."""
    share = chance.one_of(1, 1, 0.6, 0.3, 0, 0)
    takes_part = chance.uniform(size=(channels, segments.count)) < share
    takes_part[chance.below(channels, segments.count), np.arange(segments.count)] = True
    if chance.happens(0.3):
        takes_part[:] = np.arange(channels)[:, None] < chance.whole(1, channels)
    return [segments.only(kept) for kept in takes_part]


def states(chance: Chance, sizes: np.ndarray) -> np.ndarray:
    """A value for each segment, from 0, that moves by about `sizes` at the changes."""
    style, sign, values = chance.pick(walk=4, back=4, stairs=2), chance.sign(), [0.0]
    for size in sizes:
        last = values[-1]
        if style == "walk":
            sign = 1 if chance.happens(0.5 - 0.2 * np.sign(last)) else -1
        returns = style == "back" and abs(last) >= size * 0.8 and chance.happens(0.85)
        values.append(0.0 if returns else last + sign * size)
    return np.array(values)


def few_segments(chance: Chance, rows: int, none: float) -> Segments:
    """A stream's changes: seldom, and none in its first rows. `none` is the chance of no change."""
    count = 0 if chance.happens(none) else chance.whole(1, min(1 + rows / 700, 6))
    changes = np.sort(chance.uniform(min(100, rows / 3), rows - 10, count).astype(int))
    changes = changes[np.diff(changes, prepend=-rows) > 60]
    return Segments(np.diff([0, *changes, rows]))


def with_bystanders(
    channel: Callable[[Chance, int, bool], Simulated], chance: Chance, rows: int, channels: int
) -> Simulated:
    """The first channel may change, and the others are of its family and do not."""
    each = [channel(chance, rows, place == 0) for place in range(channels)]
    values, unfamiliar = np.vstack([one.values for one in each]), [one.unfamiliar for one in each]
    return Simulated(values, each[0].changes, unfamiliar=max(unfamiliar))
