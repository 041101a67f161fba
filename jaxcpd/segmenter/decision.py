"""What is asked of the decision, and what it gives back."""

import dataclasses
import math
import numbers
from typing import Any, NamedTuple

import numpy as np

from jaxcpd.kernel.algorithm import Algorithm
from jaxcpd.kernel.checks import number_between, random_seed, whole_number
from jaxcpd.preprocess.filters import least_shift, wanted_sign
from jaxcpd.segmenter.calibration import Calibration, shipped_calibration
from jaxcpd.segmenter.hidden_layer import LONGEST_HISTORY
from jaxcpd.segmenter.online import LAGS
from jaxcpd.segmenter.weights import Weights, shipped_weights


class Duration(NamedTuple):
    """A length of time, which a series' clock turns into rows."""

    seconds: float
    text: str

    def __repr__(self) -> str:
        return repr(self.text)


class Network(NamedTuple):
    weights: Weights
    calibration: Calibration


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of `detect`, checked. The defaults also serve pickles that lack a field."""

    false_alarm: float = 0.05
    lag: int | None = None
    history: int | None = None
    method: Any = "onnc"  # or "onnr", or a configured ONNC or ONNR
    n_changes: int | None = None
    seed: int = 0
    season: str | tuple[float | Duration, ...] = "auto"
    min_length: int | Duration | None = None
    min_shift: float | str | None = None
    direction: str = "both"
    model: Any = None  # a `Network`, or a `Model`, which holds one

    def __post_init__(self) -> None:
        number_between("false_alarm", self.false_alarm, 0.0, 1.0)
        for name, least in (("lag", 4), ("history", 1), ("n_changes", 0), ("min_length", 1)):
            if not isinstance(getattr(self, name), Duration | None):
                object.__setattr__(self, name, whole_number(name, getattr(self, name), least))
        self._check_method()
        random_seed(self.seed)
        for period in () if isinstance(self.season, str) else self.season:
            number = isinstance(period, numbers.Real) and not isinstance(period, bool)
            if not isinstance(period, Duration) and not (number and 2 <= period < math.inf):
                raise ValueError(
                    f"season is {period!r}. Pass 'auto', None, a period of 2 rows or more, a "
                    "duration such as '1D', or a list of periods."
                )
        least_shift(self.min_shift)
        chooses = wanted_sign(self.direction) or self.min_shift is not None or self.min_length
        if chooses and self.n_changes is not None:
            raise ValueError(
                "n_changes fixes how many changes are reported, and min_length, min_shift and "
                "direction would leave some out. Pass one or the other."
            )

    @property
    def network(self) -> Network:
        if self.model is None:
            return Network(shipped_weights(), shipped_calibration())
        return getattr(self.model, "_network", self.model)

    @property
    def lags(self) -> tuple[int, ...]:
        """A configured method's lag counts if it is not the default one."""
        own = getattr(self.method, "lag", None)
        lag = self.lag or (own if own != getattr(type(self.method), "lag", None) else None)
        return (lag,) if lag else LAGS

    @property
    def rows_read(self) -> int:
        """The consecutive rows that make one observation."""
        return self.history or getattr(self.method, "history", LONGEST_HISTORY)

    def _check_method(self) -> None:
        if isinstance(self.method, str) and self.method in ("onnc", "onnr"):
            return
        if not isinstance(self.method, Algorithm):
            raise ValueError(
                f"method is {self.method!r}. Pass 'onnc' or 'onnr', or an ONNC() or ONNR()."
            )
        if self.history:
            object.__setattr__(
                self, "method", dataclasses.replace(self.method, history=self.history)
            )


@dataclasses.dataclass(frozen=True)
class Finding:
    """One change, in the caller's row numbers."""

    row: int
    strength: float  # -log10 of the p-value, which allows for the search over the whole series
    channels: tuple[int, ...]  # the positions of the channels that changed
    kind: str | None = None
    interval: tuple[int, int] | None = None


@dataclasses.dataclass(frozen=True)
class Decision:
    """All that was concluded about one series."""

    findings: tuple[Finding, ...]
    score: np.ndarray  # one finite value a row: the network's evidence, as a strength
    threshold: float  # the strength that a change needed
    lags: tuple[int, ...]
    history: int
    problem: str | None = None  # why the series could not be used; there are then no findings
    seasons: tuple[float, ...] = ()
    # If there are seasons: the rows without them, and the factors by which they multiply.
    seasonal: tuple[np.ndarray, np.ndarray] | None = None
    smaller: tuple[int, ...] = ()  # rows of significant changes that were too small to report
    unwanted: tuple[int, ...] = ()  # and of those that `min_shift` or `direction` left out
    runner_up: float = 0.0  # the strength of the best candidate that was not significant
    diverged: bool = False
