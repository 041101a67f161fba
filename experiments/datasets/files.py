"""Finds data files and reads them, plain or gzipped. All decoding happens here."""

import codecs
import gzip
import io
import itertools
import math
import os
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import platformdirs

HEAD_ROWS = 50_000  # read from the multi-gigabyte files


class MissingData(FileNotFoundError):
    """A data set's files are not at hand. The message says what to fetch."""


class BadData(ValueError):
    """A data file is not in its upstream format. The message names the file and the line."""


def cache_folder() -> Path:
    """Where downloads are kept."""
    return Path(os.environ.get("JAXCPD_CACHE") or platformdirs.user_cache_path("jaxcpd") / "data")


def find(name: str, *patterns: str) -> list[Path]:
    """The sorted files of the set `name` that fit the first pattern that any fit.

    The folder that JAXCPD_DATA names comes before the cache, and a plain file before its gzip.
    """
    given = os.environ.get("JAXCPD_DATA")
    folders = [Path(given).expanduser(), cache_folder()] if given else [cache_folder()]
    for folder, pattern in itertools.product(folders, patterns):
        found = [*(folder / name).glob(pattern + ".gz"), *(folder / name).glob(pattern)]
        if paths := {str(path).removesuffix(".gz"): path for path in found}:
            return [paths[key] for key in sorted(paths)]
    raise MissingData(
        f"{name}/{patterns[0].removeprefix('**/')} is not in the folder that JAXCPD_DATA names "
        f"({given or 'it is not set'})."
    )


def read_lines(path: Path, limit: int | None = None) -> Iterator[tuple[int, str]]:
    """The first `limit` lines that are not blank, stripped, each with its number from 1."""
    try:
        with open(path, "rb") as raw:
            stream = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(b"\x1f\x8b") else raw
            wide = stream.peek(2)[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
            with io.TextIOWrapper(stream, "utf-16" if wide else "utf-8-sig") as text:
                numbered = ((number, line.strip()) for number, line in enumerate(text, 1))
                yield from itertools.islice((pair for pair in numbered if pair[1]), limit)
    except (UnicodeError, EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise BadData(
            f"{path} is cut short, or is not UTF-8 text ({error}). Fetch it again."
        ) from error


def read_numbers(
    path: Path,
    columns: int,
    *,
    separator: str | None = ",",
    codes: dict[str, float] | None = None,
    header: tuple[str, ...] = (),
    limit: int | None = None,
) -> np.ndarray:
    """A table of finite numbers. `codes` turns labels into numbers; `header` lines are skipped."""
    rows, codes = [], codes or {}
    for number, line in read_lines(path, limit):
        if line.startswith(header):
            continue
        cells = [cell.strip(' "') for cell in line.rstrip(";").split(separator)]
        try:
            row = [codes[cell] if cell in codes else float(cell) for cell in cells]
        except ValueError:
            row = []
        if len(row) != columns or not math.isfinite(sum(row)):
            raise BadData(
                f"{path}, line {number}: expected {columns} values parted by "
                f"{repr(separator) if separator else 'white space'}, found {line[:80]!r}. "
                "Use the file as it is published."
            )
        rows.append(row)
    if not rows:
        raise BadData(f"{path} holds no rows. Fetch it again.")
    return np.array(rows)
