"""A monitor's settings, checked, and all that follows from them."""

import dataclasses
import functools
import math
from typing import Any, ClassVar

import numpy as np

from jaxcpd.kernel.checks import number_between, random_seed, whole_number
from jaxcpd.preparing.filters import Shift, least_shift, wanted_sign
from jaxcpd.streaming.network import GAINS, older_members
from jaxcpd.streaming.ranks import REFERENCES, SHARES, log_e_values
from jaxcpd.streaming.step import BLANK, Rule

BLOCK = 1024  # the most rows in one call
WARM_UP_CYCLES = 2
_NETWORK_SHARE = 0.45  # of the false alarms
_OVERSHOOT = 1.7  # the mean height of the evidence at an alarm, in thresholds
_NETWORK_MEMORY = 8  # steps
_NEVER = 2**30  # the offset of a reference that is too old to be held


@dataclasses.dataclass(frozen=True)
class Settings:
    """See `Monitor`. `width` and `given` count the channels that are watched, and that explain."""

    LONGEST_SEASON: ClassVar[int] = 1_000_000

    width: int = 1
    streams: int | None = None
    lag: int = 100
    rows_between_false_alarms: float = 100_000
    seed: int = 0
    season: float | None = None
    min_shift: float | str | None = None
    direction: str = "both"
    given: int = 0

    def __post_init__(self) -> None:
        lag = whole_number("lag", self.lag, least=10)
        rows = number_between("rows_between_false_alarms", self.rows_between_false_alarms, 0)
        if rows < 2 * lag:
            raise ValueError(
                f"rows_between_false_alarms is {rows:g}, but no alarm comes within a lag of "
                f"another. Pass {2 * lag} or more, or a shorter lag."
            )
        plain: dict[str, Any] = {"lag": lag, "rows_between_false_alarms": rows}
        plain["seed"] = random_seed(self.seed)
        if self.streams is not None:
            plain["streams"] = whole_number("streams", self.streams)
        if self.season is not None:
            season = number_between("season", self.season, 2, self.LONGEST_SEASON, allow_low=True)
            plain["season"] = int(season) if season.is_integer() else season
        if (shift := least_shift(self.min_shift)) and not shift.relative:
            plain["min_shift"] = shift.size
        wanted_sign(self.direction)
        for name, value in plain.items():
            object.__setattr__(self, name, value)

    def with_season(self, season: float | None) -> "Settings":
        return dataclasses.replace(self, season=season)

    @property
    def shift(self) -> Shift | None:
        """The least shift that is wanted, or None if any will do."""
        shift = least_shift(self.min_shift)
        return shift if shift and shift.size else None

    @property
    def sign(self) -> int:
        """Of the wanted shifts, or 0 for both."""
        return wanted_sign(self.direction)

    @functools.cached_property
    def history(self) -> int:
        """The rows held. It is a power of two, so that few programs compile."""
        spacing = _whole_cycles(self._spacing, self.season or 0)
        needed = min(REFERENCES * spacing, max(8 * spacing, 8 * self.lag, 16_000)) + 2 * BLANK
        # Spare rows show long seasons and slow noise.
        spare = min(max(2**18 // (self.width * (self.streams or 1)), 1024), 8192)
        return 2 ** max(math.ceil(math.log2(needed)), int(math.log2(spare)))

    @property
    def _spacing(self) -> int:
        return max(self.lag // 4, 6)

    @functools.lru_cache(256)  # noqa: B019 - settings are small
    def offsets(self, season: float) -> np.ndarray:
        """How far back the references lie, and then a group's older members."""
        references = _whole_cycles(self._spacing, season) * np.arange(1, REFERENCES + 1)
        members = np.arange(1, older_members(self.width) + 1)
        offsets = np.r_[references, _whole_cycles(max(self.lag, 32), season) * members].round()
        return np.where(offsets <= self.history - 2 * BLANK, offsets, _NEVER).astype(np.int32)

    def warm_up(self, season: float) -> int:
        """The rows after the start, or after an alarm, that count as no evidence."""
        return max(self.lag, math.ceil(WARM_UP_CYCLES * season))

    @property
    def rare_gain(self) -> float:
        """The chi-squared gain of a best split that is about as rare as a false alarm."""
        return 2 * math.log(self.rows_between_false_alarms) + 2

    @functools.cached_property
    def rule(self) -> Rule:
        """The time between false alarms is the evidence's height at one, plus the warm-up."""
        threshold = (self.rows_between_false_alarms - self.lag) / _OVERSHOOT
        return Rule(
            log_e_values(self.lag),
            (SHARES * (1 - _NETWORK_SHARE) / self.width / threshold).astype(np.float32),
            np.full(len(GAINS), _NETWORK_SHARE / len(GAINS) / threshold, np.float32),
            np.float32(_NETWORK_MEMORY),
            np.exp(log_e_values(self.lag).max(axis=0)),
        )


def _whole_cycles(rows: int, season: float) -> float:
    return math.ceil(rows / season) * season if season else rows
