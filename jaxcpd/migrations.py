"""What earlier releases stored, in today's form. No other module knows that there were any.

A `Monitor`'s state of formats 1 to 3 held its latest rows beside the insides of another detector.
The rows and the time of the last alarm are kept, and today's detector replays them.

Pickles name their classes by modules, some of which have moved. Every import of jaxcpd loads this
file, so it imports nothing heavy.
"""

import sys
from collections.abc import Mapping
from importlib import import_module
from types import ModuleType
from typing import Any

Header = dict[str, Any]
_ADDED_SETTINGS = {1: ("season", "min_shift", "direction", "given"), 2: ("given",), 3: ()}
_MOVED = {
    "deciding.decision": "jaxcpd.segmenter.decision",
    "interface.detection": "jaxcpd",
    "interface.monitor": "jaxcpd",
    "interface.recording": "jaxcpd.io.recording",
    "kernel.adam": __name__,
    "reading.recording": "jaxcpd.io.recording",
    "segmenting.calibration": "jaxcpd.segmenter.calibration",
    "segmenting.weights": "jaxcpd.segmenter.weights",
}


class _Moved(ModuleType):
    """Imports its new home only when asked for a class, since some homes load JAX."""

    def __getattr__(self, name: str) -> Any:
        home = _MOVED.get(self.__name__.removeprefix("jaxcpd."))
        if not (home and name[0].isupper()):
            raise AttributeError(name)
        return getattr(import_module(home), name)


def open_old_pickles() -> None:
    folders = {old.partition(".")[0] for old in _MOVED} - {"kernel"}
    sys.modules.update({f"jaxcpd.{old}": _Moved(f"jaxcpd.{old}") for old in (*folders, *_MOVED)})


class AdamState:
    """Held Adam's moments as decaying sums. It unpickles as the same state of `optax.adam`."""

    def __new__(cls, steps: Any, sums: Any, squares: Any) -> Any:
        import jax
        import optax

        first = jax.tree.map(lambda total: (1 - 0.9) * total, sums)
        second = jax.tree.map(lambda total: (1 - 0.999) * total, squares)
        return optax.ScaleByAdamState(steps, first, second), optax.EmptyState()


def monitor_state(stored: tuple) -> tuple[Header, Mapping[str, Any]]:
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
