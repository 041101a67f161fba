"""Change-point detection with online neural networks, in JAX.

The names in `__all__` are the public interface. The sub-packages are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jaxcpd import adapters, metrics, synthetic
    from jaxcpd.detecting import detect, detect_many
    from jaxcpd.kernel.onnc import ONNC
    from jaxcpd.kernel.onnr import ONNR
    from jaxcpd.monitor import Monitor
    from jaxcpd.results.alarm import Alarm
    from jaxcpd.results.change import Change
    from jaxcpd.results.detection import Detection
    from jaxcpd.running.scores import score, score_many

__version__ = "0.1.0"
__all__ = [
    "ONNC",
    "ONNR",
    "Alarm",
    "Change",
    "Detection",
    "Monitor",
    "adapters",
    "detect",
    "detect_many",
    "metrics",
    "score",
    "score_many",
    "synthetic",
]

# Names load on first use, so that `jaxcpd --help` does not wait for JAX.
_HOMES = {
    "ONNC": "kernel.onnc",
    "ONNR": "kernel.onnr",
    "Alarm": "results.alarm",
    "Change": "results.change",
    "Detection": "results.detection",
    "Monitor": "monitor",
    "detect": "detecting",
    "detect_many": "detecting",
    "score": "running.scores",
    "score_many": "running.scores",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"jaxcpd.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"jaxcpd.{name}")
    raise AttributeError(f"module 'jaxcpd' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
