"""Keeps two processes from watching with one state file."""

import contextlib
import errno
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from jaxcpd.saving import remove_partials

_HELD = (errno.EACCES, errno.EAGAIN, errno.EDEADLK)


class InUse(Exception):
    """Another process holds the lock."""


@contextlib.contextmanager
def locked(state: Path) -> Iterator[None]:
    """Hold the system's lock on a file beside `state`. It ends with the process, even in a kill.

    The state itself cannot carry the lock, since every save replaces it.
    """
    real = Path(os.path.realpath(state))
    path = real.with_name(f".{real.name}.lock")
    while True:
        try:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        except PermissionError:  # another user's
            descriptor = os.open(path, os.O_RDONLY)
        try:
            _take(descriptor)
            # The last holder may have removed the file that was opened.
            with contextlib.suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(descriptor), path.stat()):
                    break
        except BaseException:
            os.close(descriptor)
            raise
        os.close(descriptor)
    try:
        remove_partials(real)
        yield
    finally:
        with contextlib.suppress(OSError):  # Windows keeps a file that is open
            path.unlink()
        os.close(descriptor)


def _take(descriptor: int) -> None:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in _HELD:
            raise InUse from None
        raise
