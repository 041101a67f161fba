"""Module names of earlier releases, which live on in pickles and in installed scripts."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_HOMES = {
    "cli": "jaxcpd.command.cli",
    "detection": "jaxcpd",
    "monitor": "jaxcpd",
    "recording": "jaxcpd.reading.recording",
}


class _Moved(ModuleType):
    """Imports its new home only when asked for a name, since some homes load JAX."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(import_module(_HOMES[self.__name__.rpartition(".")[2]]), name)


sys.modules.update({f"{__name__}.{old}": _Moved(f"{__name__}.{old}") for old in _HOMES})
