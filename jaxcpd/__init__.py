"""Change-point detection with online neural networks, in JAX.

The names in `__all__` are the public interface. The sub-packages are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from jaxcpd.migrations import open_old_pickles

if TYPE_CHECKING:
    from jaxcpd import adapters, metrics, synthetic
    from jaxcpd.batch.pure import run
    from jaxcpd.batch.scores import score, score_many
    from jaxcpd.calibrating import calibrate
    from jaxcpd.detecting import detect, detect_many
    from jaxcpd.fitting import fit
    from jaxcpd.kernel.offline import Offline
    from jaxcpd.kernel.onnc import ONNC
    from jaxcpd.kernel.onnr import ONNR
    from jaxcpd.kernel.peaks import peaks
    from jaxcpd.model import Model
    from jaxcpd.monitor import Monitor
    from jaxcpd.picking import change_points
    from jaxcpd.plotting import plot
    from jaxcpd.probabilities import change_probabilities
    from jaxcpd.ranking import rank_changes
    from jaxcpd.results.alarm import Alarm
    from jaxcpd.results.change import Change
    from jaxcpd.results.detection import Detection
    from jaxcpd.sweeping import sweep
    from jaxcpd.watcher.watcher import Watcher

__version__ = "0.4.0"
__all__ = [
    "ONNC",
    "ONNR",
    "Alarm",
    "Change",
    "Detection",
    "Model",
    "Monitor",
    "Offline",
    "Watcher",
    "adapters",
    "calibrate",
    "change_points",
    "change_probabilities",
    "detect",
    "detect_many",
    "fit",
    "metrics",
    "peaks",
    "plot",
    "rank_changes",
    "run",
    "score",
    "score_many",
    "sweep",
    "synthetic",
]

# Names load on first use, so that `jaxcpd --help` does not wait for JAX.
_HOMES = {
    "ONNC": "kernel.onnc",
    "ONNR": "kernel.onnr",
    "Alarm": "results.alarm",
    "Change": "results.change",
    "Detection": "results.detection",
    "Model": "model",
    "Monitor": "monitor",
    "Offline": "kernel.offline",
    "Watcher": "watcher.watcher",
    "calibrate": "calibrating",
    "change_points": "picking",
    "change_probabilities": "probabilities",
    "detect": "detecting",
    "detect_many": "detecting",
    "fit": "fitting",
    "peaks": "kernel.peaks",
    "plot": "plotting",
    "rank_changes": "ranking",
    "run": "batch.pure",
    "score": "batch.scores",
    "score_many": "batch.scores",
    "sweep": "sweeping",
}
open_old_pickles()


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"jaxcpd.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"jaxcpd.{name}")
    raise AttributeError(f"module 'jaxcpd' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
