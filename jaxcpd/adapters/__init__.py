"""`detect` in the dress of other libraries. Each adapter needs its library only when it is used."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jaxcpd.adapters.sktime_detector import SktimeDetector

__all__ = ["SktimeDetector"]


def __getattr__(name: str) -> Any:
    if name != "SktimeDetector":
        raise AttributeError(f"module 'jaxcpd.adapters' has no attribute {name!r}")
    try:
        from jaxcpd.adapters.sktime_detector import SktimeDetector
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != "sktime":
            raise
        raise ModuleNotFoundError(
            "SktimeDetector needs sktime. Install it with: pip install sktime", name="sktime"
        ) from None
    return SktimeDetector
