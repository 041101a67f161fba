"""Finds the files that the arguments name, and gives their bytes, decompressed."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zlib
from pathlib import Path
from typing import Any

from jaxcpd.reading import request
from jaxcpd.reading.request import FileError, Notify
from jaxcpd.text import counted, listed

STANDARD_INPUT = "-"
_TABLE_NAME = re.compile(
    r"\.(csv|tsv|tab|txt|dat|data|tbl|jsonl|ndjson|parquet|pq|xlsx|xlsm|npy)(\.(gz|bz2|xz))?$",
    re.IGNORECASE,
)
_DECOMPRESSORS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}


def files_in(argument: str, notify: Notify) -> list[str]:
    """The argument itself, or the tables in that folder and below it, in order of name."""
    if argument == STANDARD_INPUT or not os.path.isdir(argument):
        return [argument]
    tables: list[str] = []
    others: list[str] = []

    def refuse(error: OSError) -> None:
        raise FileError(f"{error.filename} cannot be listed: {error.strerror}.")

    for folder, below, names in os.walk(argument, onerror=refuse):
        below[:] = [name for name in below if not name.startswith((".", "__MACOSX"))]
        for name in names:
            if not name.startswith((".", "~$")):  # hidden files and Excel's locks
                (tables if _TABLE_NAME.search(name) else others).append(os.path.join(folder, name))
    if not tables:
        raise FileError(
            "the folder holds no CSV, TSV, text, JSON lines, Parquet, xlsx or npy file."
        )
    if others:
        notify(f"passed over {counted(len(others), 'other file')}: {listed(sorted(others), 3)}")
    return sorted(tables)


def without_endings(name: str) -> str:
    """A table's file name less its format and compression: `run.1` for `run.1.csv.gz`."""
    return _TABLE_NAME.sub("", name)


def read_bytes(path: str) -> bytes:
    """The content decides whether a file is compressed, so standard input may be too."""
    try:
        if path == STANDARD_INPUT:
            data = _read_to_limit(sys.stdin.buffer)
        else:
            check_bytes(Path(path).stat().st_size)
            with open(path, "rb") as file:
                data = _read_to_limit(file)
    except FileNotFoundError:
        raise FileError("there is no such file. Check the name and the folder.") from None
    except OSError as error:
        raise FileError(f"it cannot be opened: {error.strerror}.") from None
    for magic, decompress in _DECOMPRESSORS.items():
        if re.match(magic, data):
            try:
                data = _read_to_limit(decompress(io.BytesIO(data)))
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise FileError(f"it is damaged or cut short ({error}). Copy it again.") from None
    if not data:
        raise FileError("it is empty.")
    return data


def check_bytes(size: int) -> None:
    if size > request.MOST_BYTES:
        raise FileError(
            f"it holds over {request.MOST_BYTES / 2**30:g} GiB, which is the limit. Split it, or "
            "pass an array to jaxcpd.detect in Python."
        )


def _read_to_limit(file: Any) -> bytes:
    data = io.BytesIO()
    while block := file.read(2**22):
        data.write(block)
        check_bytes(data.tell())
    return data.getvalue()
