"""Writes a file whole or not at all."""

import contextlib
import errno
import glob
import hashlib
import os
import re
import secrets
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

_DESCRIPTOR = re.compile(r"/dev/std(out|err)|/(dev|proc/\w+)/fd/\d+")
_LONGEST_STEM = 100  # bytes; some disks allow a name only 143


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` in one step, if the block ends with no error.

    After a failure, a kill or a power cut, `path` is the old file or the new one. A pipe or a
    device is written to as it is.
    """
    try:
        # A link keeps pointing at the file.
        with open(path, "ab") if is_stream(path) else _beside(Path(os.path.realpath(path))) as file:
            yield file
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from None


def is_stream(path: str | os.PathLike[str]) -> bool:
    """Whether `path` has no content to replace. /dev/stdout may lead to a file, yet is a stream."""
    special = os.path.exists(path) and not os.path.isfile(path)
    return special or bool(_DESCRIPTOR.fullmatch(os.path.abspath(path)))


def remove_partials(path: Path) -> None:
    """Those that a kill left. Call it only when no other process can be writing `path`."""
    path = Path(os.path.realpath(path))
    for partial in path.parent.glob(f".{glob.escape(_stem(path))}.{'[0-9a-f]' * 8}.partial"):
        with contextlib.suppress(OSError):
            partial.unlink()


def _stem(path: Path) -> str:
    name = os.fsencode(path.name)
    return path.name if len(name) <= _LONGEST_STEM else hashlib.sha256(name).hexdigest()


@contextlib.contextmanager
def _beside(path: Path) -> Iterator[BinaryIO]:
    partial = path.with_name(f".{_stem(path)}.{secrets.token_hex(4)}.partial")
    try:
        with open(partial, "xb") as file:
            if path.is_file():
                shutil.copymode(path, partial)
            yield file
            file.flush()
            _flush(file.fileno())
        try:
            os.replace(partial, path)
        except OSError as error:
            if error.errno != errno.EBUSY:
                raise
            shutil.copyfile(partial, path)  # a file mounted into a container cannot be replaced
        # The new name lies in the folder. Not every system can open or flush one.
        with contextlib.suppress(OSError):
            folder = os.open(path.parent, os.O_RDONLY)
            try:
                _flush(folder)
            finally:
                os.close(folder)
    finally:
        partial.unlink(missing_ok=True)


def _flush(descriptor: int) -> None:
    if sys.platform != "win32":
        import fcntl

        # On macOS, fsync leaves the bytes in the drive's cache. Some volumes have nothing better.
        if full := getattr(fcntl, "F_FULLFSYNC", None):
            with contextlib.suppress(OSError):
                fcntl.fcntl(descriptor, full)
                return
    os.fsync(descriptor)
