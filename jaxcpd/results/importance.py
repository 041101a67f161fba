"""How much a change matters, on one scale for series of any units."""

import math
from collections.abc import Hashable

from jaxcpd.results.change import Change

_SURE = 3.0  # the strength from which more evidence adds nothing
_LEAST_MOVE = 0.5  # spreads, for the kinds of change that may move neither level nor spread


def importance(change: Change, channel: Hashable) -> float:
    """Size × clarity × certainty, each from 0 to 1. docs/detect.md gives the reasons.

    The move is the 2-Wasserstein distance between normal laws with the two segments' levels and
    spreads. The sum of the segments' root mean squares bounds it, even about a level of zero.
    """
    levels = change.level_before[channel], change.level_after[channel]
    spreads = change.spread_before[channel], change.spread_after[channel]
    move = math.hypot(levels[1] - levels[0], spreads[1] - spreads[0])
    if change.kind in ("slope", "correlation", "shape"):
        move = max(move, _LEAST_MOVE * min(spreads))
    if not 0 < move < math.inf:
        return 0.0
    size = move / sum(map(math.hypot, levels, spreads))
    clarity = move / math.hypot(move, *spreads)
    return size * clarity * min(max(change.strength, 0.0) / _SURE, 1.0)
