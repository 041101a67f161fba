"""What is asked of the decision, and what it gives back."""

import dataclasses
from typing import Literal

import numpy as np

from jaxcpd.kernel.checks import number_between, random_seed, whole_number


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of `detect`, checked."""

    false_alarm: float = 0.05
    lag: int | None = None
    history: int | None = None
    method: Literal["onnc", "onnr"] = "onnc"
    n_changes: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        number_between("false_alarm", self.false_alarm, 0.0, 1.0)
        for name, least in (("lag", 4), ("history", 1), ("n_changes", 0)):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, whole_number(name, getattr(self, name), least))
        if self.method not in ("onnc", "onnr"):
            raise ValueError(f"method is {self.method!r}. Pass 'onnc' or 'onnr'.")
        random_seed(self.seed)


@dataclasses.dataclass(frozen=True)
class Finding:
    """One change, in the caller's row numbers."""

    row: int
    strength: float  # -log10 of the p-value, which allows for the search over the whole series
    channels: tuple[int, ...]  # the positions of the channels that changed


@dataclasses.dataclass(frozen=True)
class Decision:
    """All that was concluded about one series."""

    findings: tuple[Finding, ...]
    score: np.ndarray  # one finite value a row, peaking at the changes
    threshold: float  # the height of `score` from which a peak is tested as a candidate
    lags: tuple[int, ...]
    history: int
    problem: str | None = None  # why the series could not be used; there are then no findings
