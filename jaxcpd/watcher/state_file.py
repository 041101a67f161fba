"""The file of a saved `Monitor`: a ZIP archive of `header.json` and named `.npy` arrays."""

import io
import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxcpd.saving import replacing

KIND = "jaxcpd.Monitor"
FORMAT = 4
_SPARE = 2**26  # bytes. We store the arrays as they are, but a user may have packed a file again
_READABLE = range(1, FORMAT + 1)


def write_state(path: Path, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
    """Replace `path` in one step: after a kill or a power cut it is the old file or the new."""
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        text = json.dumps({"kind": KIND, "format": FORMAT, **header}, indent=1)
        archive.writestr(zipfile.ZipInfo("header.json"), text)
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                np.lib.format.write_array(entry, array, allow_pickle=False)


def read_state(path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The header and the arrays, each checked against its checksum."""
    content = path.read_bytes()
    foreign = ValueError(f"{path} is not a saved Monitor. Pass a file written by Monitor.save.")
    if not content.startswith(b"PK\x03\x04"[: len(content)]):
        raise foreign
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            names = archive.namelist()
            if sum(entry.file_size for entry in archive.infolist()) > len(content) + _SPARE:
                raise ValueError("it would unpack to far more than its size")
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


def in_folder(folder: str, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {f"{folder}/{name}": array for name, array in arrays.items()}


def by_folder(arrays: Mapping[str, np.ndarray]) -> dict[str, dict[str, np.ndarray]]:
    found: dict[str, dict[str, np.ndarray]] = {}
    for path, array in arrays.items():
        folder, _, name = path.partition("/")
        found.setdefault(folder, {})[name] = array
    return found
