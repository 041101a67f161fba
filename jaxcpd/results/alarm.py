"""One change in a stream."""

import dataclasses
import math
from typing import Any

ByChannel = dict[int | str, float] | None


@dataclasses.dataclass(frozen=True, kw_only=True)
class Alarm:
    """One change. Rows are counted from 0, from the first row that the monitor ever saw."""

    raised_at: int
    """The row whose arrival raised the alarm. No later row had a part in it."""
    change_point: int
    """The first row of the new segment, as far as can be told at `raised_at`."""
    channels: tuple[int | str, ...]
    """The channels that changed, the clearest first: names if they have any, or positions."""
    stream: Any = 0
    """The stream's position in a fleet, or its name if the fleet was given names."""
    kind: str = dataclasses.field(default="unknown", compare=False)
    """Of the first channel's change: level, slope, spread, correlation or shape. Or silence."""
    raised_time: Any = dataclasses.field(default=None, compare=False)
    """The time of row `raised_at`, or None if it came with none."""
    change_time: Any = dataclasses.field(default=None, compare=False)
    """The same of row `change_point`."""
    strength: float = dataclasses.field(default=math.nan, compare=False)
    """log10 of the greatest `rows_between_false_alarms` at which that row would still raise it."""
    level_before: ByChannel = dataclasses.field(default=None, compare=False)
    """Each watched channel's mean before the change, less a season and given channels' effects."""
    level_after: ByChannel = dataclasses.field(default=None, compare=False)
    """The same from `change_point` to `raised_at`, which may be only a few rows."""
    spread_before: ByChannel = dataclasses.field(default=None, compare=False)
    """Each watched channel's standard deviation over the same rows."""
    spread_after: ByChannel = dataclasses.field(default=None, compare=False)
