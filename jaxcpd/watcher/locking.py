"""Keeps two processes from watching with one state file."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

import filelock

from jaxcpd.saving import remove_partials

InUse = filelock.Timeout


@contextlib.contextmanager
def locked(state: Path) -> Iterator[None]:
    """Hold the system's lock on a file beside `state`. It ends with the process, even in a kill.

    The state itself cannot carry the lock, since every save replaces it.
    """
    real = Path(os.path.realpath(state))
    with filelock.FileLock(real.with_name(f".{real.name}.lock"), timeout=0):
        remove_partials(real)
        yield
