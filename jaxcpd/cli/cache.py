"""Keeps compiled programs between runs of the command."""

import contextlib
import os
import re
import warnings
from pathlib import Path
from typing import Any

import platformdirs

_UNREADABLE = r"Error reading persistent compilation cache entry for '([\w.-]+)'"


def use_compile_cache() -> None:
    """Call before JAX is imported. The user's own JAX variables win."""
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = _private_folder()
        if folder is None:
            return
        os.environ["JAX_COMPILATION_CACHE_DIR"] = folder
    # By default JAX keeps only programs that took over a second to compile.
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_ENTRY_SIZE_BYTES", "-1")
    # A full disk costs a compilation, and nothing else.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    _replace_damaged_entries(Path(os.environ["JAX_COMPILATION_CACHE_DIR"]))


def _replace_damaged_entries(folder: Path) -> None:
    """JAX warns of such an entry and compiles, but never writes over it. So remove it in between.

    The warning names only the program, so its entries for other shapes go too.
    """
    show = warnings.showwarning

    def remove_or_show(message: Warning | str, *details: Any, **more: Any) -> None:
        if not (found := re.match(_UNREADABLE, str(message))):
            show(message, *details, **more)
            return
        for entry in folder.glob(f"{found[1]}-*-cache"):
            with contextlib.suppress(OSError):
                entry.unlink()

    warnings.filterwarnings("always", _UNREADABLE)
    warnings.showwarning = remove_or_show


def _private_folder() -> str | None:
    """Whoever can write to the cache can run code, so a folder open to others is not used."""
    try:
        folder = platformdirs.user_cache_path("jaxcpd", appauthor=False) / "compiled"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except (OSError, RuntimeError):  # the latter: no home folder
        return None
    shared = os.name == "posix" and (status.st_uid != os.getuid() or status.st_mode & 0o022)
    return None if shared or not os.access(folder, os.W_OK) else str(folder)
