"""The file of a saved `Monitor`: a ZIP archive of `header.json` and named `.npy` arrays."""

import contextlib
import glob
import io
import json
import os
import secrets
import shutil
import sys
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

KIND = "jaxcpd.Monitor"
FORMAT = 3
_READABLE = range(1, FORMAT + 1)


def write_state(path: Path, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
    """Replace `path` in one step: after a kill or a power cut it is the old file or the new."""
    path = Path(os.path.realpath(path))  # a link keeps pointing at the state
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    try:
        with open(partial, "xb") as file:
            if path.is_file():
                shutil.copymode(path, partial)
            with zipfile.ZipFile(file, "w") as archive:
                text = json.dumps({"kind": KIND, "format": FORMAT, **header}, indent=1)
                archive.writestr(zipfile.ZipInfo("header.json"), text)
                for name, array in arrays.items():
                    with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                        np.lib.format.write_array(entry, array, allow_pickle=False)
            file.flush()
            _flush(file.fileno())
        os.replace(partial, path)
        # The new name lies in the folder. Not every system can open or flush one.
        with contextlib.suppress(OSError):
            folder = os.open(path.parent, os.O_RDONLY)
            try:
                _flush(folder)
            finally:
                os.close(folder)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def remove_partials(path: Path) -> None:
    """Those that a kill during a save left. Call it only with the lock held."""
    path = Path(os.path.realpath(path))
    for partial in path.parent.glob(f".{glob.escape(path.name)}.{'[0-9a-f]' * 8}.partial"):
        with contextlib.suppress(OSError):
            partial.unlink()


def _flush(descriptor: int) -> None:
    if sys.platform != "win32":
        import fcntl

        # On macOS, fsync leaves the bytes in the drive's cache. Some volumes have nothing better.
        if full := getattr(fcntl, "F_FULLFSYNC", None):
            with contextlib.suppress(OSError):
                fcntl.fcntl(descriptor, full)
                return
    os.fsync(descriptor)


def read_state(path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The header and the arrays, each checked against its checksum."""
    content = path.read_bytes()
    foreign = ValueError(f"{path} is not a saved Monitor. Pass a file written by Monitor.save.")
    if not content.startswith(b"PK\x03\x04"[: len(content)]):
        raise foreign
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            names = archive.namelist()
            header = json.loads(archive.read("header.json")) if "header.json" in names else None
            ours = isinstance(header, dict) and header.get("kind") == KIND
            arrays = {
                name.removesuffix(".npy"): np.lib.format.read_array(
                    io.BytesIO(archive.read(name)), allow_pickle=False
                )
                for name in names
                if ours and header["format"] in _READABLE and name.endswith(".npy")  # type: ignore[index]
            }
    except Exception as error:  # zipfile and NumPy raise a dozen kinds on broken bytes
        raise damaged(path, str(error)) from None
    if not ours or header is None:
        raise foreign
    if header["format"] not in _READABLE:
        raise ValueError(
            f"{path} has format {header['format']!r}, from a newer jaxcpd; this one reads "
            f"formats 1 to {FORMAT}. Upgrade jaxcpd to load it."
        )
    return header, arrays


def damaged(path: Path, cause: str) -> ValueError:
    """The error for a file that is ours but cannot be used."""
    return ValueError(
        f"{path} is truncated or damaged ({cause}). Restore it from a copy, or remove it to "
        "start afresh."
    )
