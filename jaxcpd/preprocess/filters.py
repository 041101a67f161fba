"""Checks on the options that say which changes are wanted, for recorded series and streams."""

import math
from typing import NamedTuple

from jaxcpd.kernel.checks import number_between

_SIGNS = {"both": 0, "up": 1, "down": -1}


class Shift(NamedTuple):
    """The least shift worth a report."""

    size: float
    relative: bool  # a share of the value before the change, and not the channel's units


def least_shift(min_shift: object) -> Shift | None:
    """From `None`, a number or a text such as `"5%"`."""
    if min_shift is None:
        return None
    if not isinstance(min_shift, str):
        return Shift(number_between("min_shift", min_shift, 0.0, allow_low=True), False)
    text = min_shift.strip()
    try:
        size = float(text.removesuffix("%"))
    except ValueError:
        size = math.nan
    if not 0 <= size < math.inf:
        raise ValueError(
            f"min_shift is {min_shift!r}. Pass a number of 0 or more in the channel's units, or a "
            "share such as '5%'."
        )
    return Shift(size / 100, True) if text.endswith("%") else Shift(size, False)


def wanted_sign(direction: object) -> int:
    """1 for `"up"`, -1 for `"down"` and 0 for `"both"`."""
    if not isinstance(direction, str) or direction not in _SIGNS:
        raise ValueError(f"direction is {direction!r}. Pass 'both', 'up' or 'down'.")
    return _SIGNS[direction]
