"""Finds the files that the arguments name, and gives their bytes, decompressed and in UTF-8."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import sys
import zlib
from collections import Counter
from typing import Any

from jaxcpd.io.request import FileError, Notify, check_bytes, check_size
from jaxcpd.text import counted, listed

STANDARD_INPUT = "-"
LABELS = "labels.json"
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252"]  # the library wants a mark on 16 and 32
_MOST_HELD = 2**28  # bytes, of a file that is not yet known to be within the limits
_TABLE_NAME = re.compile(
    r"\.(csv|tsv|tab|txt|dat|data|tbl|jsonl?|ndjson|parquet|pq|xlsx|xlsm|npy)(\.(gz|bz2|xz))?$",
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
    # Beside other tables, a .json file holds their details or their results.
    details = [path for path in tables if re.search(r"(?i)\.json(\.(gz|bz2|xz))?$", path)]
    if len(details) == len(tables):
        details = [path for path in tables if os.path.basename(path) == LABELS]
    tables, others = list(set(tables) - set(details)), others + details
    if not tables:
        raise FileError("the folder holds no CSV, TSV, text, JSON, Parquet, xlsx or npy file.")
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
            check_bytes(os.stat(path).st_size)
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


def _read_to_limit(file: Any) -> bytes:
    """A large file is measured before it is kept, if it can be read twice."""
    blocks = [file.read(_MOST_HELD)]
    check_bytes(size := len(blocks[0]))
    if size < _MOST_HELD:
        return blocks[0]
    cells = Counter({mark: blocks[0].count(mark) for mark in b"\n,;\t"})
    while block := file.read(2**22):
        check_bytes(size := size + len(block))
        cells.update({mark: block.count(mark) for mark in cells})
        check_size(max(cells.values()), 1)
        blocks = [] if file.seekable() else [*blocks, block]
    if blocks:
        return b"".join(blocks)
    file.seek(file.tell() - size)
    return file.read(size)


def encoding_of(data: bytes, notify: Notify) -> str | None:
    """The one that a byte-order mark names, or else the first that fits all of the bytes."""
    from charset_normalizer import from_bytes

    # With no sample to judge, the library cannot take a column of "20 °C" for garbled prose.
    found = from_bytes(
        data, cp_isolation=_ENCODINGS, steps=1, chunk_size=0, preemptive_behaviour=False
    ).best()
    if found and found.encoding == "cp1252":
        notify("it is not UTF-8, so it is read as cp1252. If names look wrong, pass --encoding")
    return found.encoding if found else None


def as_utf8(data: bytes, encoding: str | None, notify: Notify) -> bytes:
    found = encoding or encoding_of(data, notify)
    if found is None:
        raise FileError(
            "it is not text in UTF-8, UTF-16 or cp1252, nor Parquet, xlsx or npy. Save it as one "
            "of those, or pass --encoding."
        )
    if encoding or found != "utf_8":
        text = data.decode(found, "replace")
        if "\ufffd" in text:
            notify(f"some bytes are not {found}. If names look wrong, pass another --encoding")
        data = text.encode(errors="replace")
    return data.removeprefix(codecs.BOM_UTF8)
