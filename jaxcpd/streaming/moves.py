"""Whether a change is as large as `min_shift` asks, and in the wanted `direction`."""

from typing import NamedTuple

import numpy as np

from jaxcpd.streaming.drift import noise_variance, without_spikes
from jaxcpd.streaming.settings import Settings

_SURE = 2.5  # standard errors


class Move(NamedTuple):
    """Of one channel's level or deviation, in its own units."""

    before: float
    shift: float
    error: float


def measure(values: np.ndarray, split: int, kind: str) -> Move:
    """The move at `split` of one channel's values, from which gaps and spikes are left out."""
    sides = [side[~np.isnan(side)] for side in (values[:split], values[split:])]
    if not all(map(len, sides)):
        return Move(0.0, 0.0, 0.0)
    before, after = map(without_spikes, sides)
    if kind == "spread":
        return Move(before.std(), after.std() - before.std(), after.std() / len(after) ** 0.5)
    noise = max(noise_variance(before), after.var() * (kind == "level"))
    reached = after[-len(after) // 4 :] if kind == "slope" else after
    error = (noise / len(before) + noise / len(reached)) ** 0.5
    return Move(before.mean(), reached.mean() - before.mean(), error)


def is_wanted(settings: Settings, move: Move, *, final: bool) -> bool | None:
    """None if it is too close to tell, and more rows may be awaited."""
    if settings.sign * move.shift < 0:
        return False
    if (shift := settings.shift) is None:
        return True
    excess = abs(move.shift) - shift.size * (abs(move.before) if shift.relative else 1)
    return bool(excess >= 0) if final or abs(excess) >= _SURE * move.error else None
