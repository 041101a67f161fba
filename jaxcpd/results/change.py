"""One change in a recorded series."""

import dataclasses
from collections.abc import Hashable
from typing import Any


@dataclasses.dataclass(frozen=True, kw_only=True)
class Change:
    """One change. Levels and spreads are those of the segments either side, by channel name."""

    row: int
    """The first row of the new segment, counted from 0."""
    time: Any
    """That row's timestamp or label in the pandas index; `row` if there was no index."""
    p_value: float
    """Allows for the search over the whole series."""
    strength: float
    """-log10 of the p-value. It can be compared across series, and does not underflow."""
    channels: tuple[Hashable, ...]
    """The channels that changed, the one whose level and spread moved most first."""
    level_before: dict[Hashable, float]
    level_after: dict[Hashable, float]
    spread_before: dict[Hashable, float]
    spread_after: dict[Hashable, float]
    kind: str | None = None
    """One of "level", "slope", "spread", "correlation" or "shape". Old pickles have None."""
    row_interval: tuple[int, int] | None = None
    """The first and last row of a range that holds the true row 95 times in 100."""
