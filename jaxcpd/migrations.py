"""What earlier releases stored, in today's form. No other module knows that there were any.

A `Monitor`'s state of formats 1 to 3 held its latest rows beside the insides of another detector.
The rows and the time of the last alarm are kept, and today's detector replays them.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

Header = dict[str, Any]
_ADDED_SETTINGS = {1: ("season", "min_shift", "direction", "given"), 2: ("given",), 3: ()}


def monitor_state(stored: tuple) -> tuple[Header, Mapping[str, np.ndarray]]:
    """The header and the arrays, from a file or a pickle of any format."""
    header, arrays = stored[:2]
    if len(stored) == 3:  # a pickle of format 1
        header = {"format": 1, "settings": header, "rows_seen": stored[2]}
    if header["format"] not in _ADDED_SETTINGS:
        return header, arrays
    added = dict.fromkeys(_ADDED_SETTINGS[header["format"]])
    settings = added | {"direction": "both"} | header["settings"]
    since = arrays["rows_since_alarm"] if header["format"] == 1 else -arrays["start"]
    return header | {"settings": settings, "network": None}, {**arrays, "rows_since_alarm": since}
