"""The settings that every check takes."""

import dataclasses
import zlib
from typing import Any

import numpy as np

from jaxcpd.kernel.checks import number_between, random_seed, whole_number
from theory import laws

LARGEST_DIMENSION = 32


@dataclasses.dataclass(frozen=True, kw_only=True)
class Options:
    """The defaults give the paper's change of mean, and changes of variance and correlation.

    Attributes:
        shift: length of the change of mean, spread evenly over the channels.
        variance_ratio: every channel's variance after the change of variance.
        correlation: of the first two channels after the change of correlation.
        dimension: channels. The change of correlation has at least two.
        mean_before, covariance_before, mean_after, covariance_after: one change of your own, in
            place of those three. The law before it is N(0, I) unless given, and the law after it
            keeps what is not given.
        window: the paper's N, which is also the lag.
        nu: the paper's ν, as the rows of the window that follow the change. N // 2 if not given.
        seed: fixes every random draw.
        quick: fewer runs and shorter sweeps; networks train on the change of mean only.
    """

    shift: float = 3.0
    variance_ratio: float = 4.0
    correlation: float = 0.8
    dimension: int = 1
    mean_before: Any = None
    covariance_before: Any = None
    mean_after: Any = None
    covariance_after: Any = None
    window: int = 200
    nu: int | None = None
    seed: int = 0
    quick: bool = False

    @property
    def changed_rows(self) -> int:
        """ν, with its default filled in."""
        return self.window // 2 if self.nu is None else self.nu

    def changed_rows_grid(self, window: int) -> list[int]:
        """The quarters of a window of any length, and the chosen ν scaled to it."""
        quarters = {window * quarter // 4 for quarter in (1, 2, 3, 4)}
        return sorted(quarters | {self.changed_rows_in(window)})

    def changed_rows_in(self, window: int) -> int:
        """The ν that keeps ν/N in a window of another length."""
        return max(1, round(window * self.changed_rows / self.window))

    def generator(self, purpose: str) -> np.random.Generator:
        """A stream for one purpose, so that a check gives the same numbers alone or with others."""
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode())])

    def __post_init__(self) -> None:
        checked = {
            "shift": number_between("shift", self.shift, -20.0, 20.0),
            "variance_ratio": number_between("variance_ratio", self.variance_ratio, 1e-3, 1e3),
            "correlation": number_between("correlation", self.correlation, -0.999, 0.999),
            "dimension": whole_number("dimension", self.dimension),
            "window": whole_number("window (N)", self.window, least=8),
            "nu": None if self.nu is None else whole_number("nu", self.nu),
            "seed": random_seed(self.seed),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.changed_rows > self.window:
            raise ValueError(
                f"nu is {self.nu}, but it counts rows of a window of {self.window}. "
                f"Pass 1 to {self.window}, or a longer window."
            )
        channels = self._check_laws() or self.dimension
        if channels > LARGEST_DIMENSION:
            raise ValueError(
                f"The dimension is {channels}, more than the networks here are sized to learn. "
                f"Pass {LARGEST_DIMENSION} or fewer."
            )

    def _check_laws(self) -> int | None:
        """The channels of the user's own laws, if there are any."""
        given = {name: getattr(self, name) for name in laws.NAMES}
        if all(value is None for value in given.values()):
            return None
        for name in ("shift", "variance_ratio", "correlation", "dimension"):
            if getattr(self, name) != getattr(Options, name):
                raise ValueError(
                    f"{name} shapes the built-in examples, which your own means and covariances "
                    "replace. Pass one or the other."
                )
        for name, value in laws.checked_laws(given).items():
            object.__setattr__(self, name, value)
        return len(self.mean_before)


DEFAULTS = Options()
