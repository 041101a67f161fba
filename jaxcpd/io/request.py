"""How the user asked for files to be read, the limits, and the error for a file's faults."""

import dataclasses
from collections.abc import Callable

MOST_BYTES = 2**30  # after decompression
MOST_CELLS = 100_000_000
MOST_COLUMNS = 20_000
MOST_CHANNELS = 1_000  # in one series

Notify = Callable[[str], None]


class FileError(Exception):
    """A file cannot be used. The message names the cause and the cure, but not the file."""


class Unsettled(FileError):
    """The rows leave a doubt, which more rows of a stream may settle."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Request:
    """The reading options of the command. What is not given is found from the file."""

    time: str | None = None
    columns: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()
    ids: tuple[str, ...] = ()
    given: tuple[str, ...] = ()
    label: str | None = None  # the column whose text names each row; it is in `ignore` too
    missing: tuple[str, ...] = ()  # codes and words; "none" turns off the search for codes
    each_column: bool = False
    transpose: bool = False
    sort: bool = False
    header: int | None = None  # the header's line; 0 for no header
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    dates: str | None = None  # "day-first" or "month-first"


def check_bytes(size: int) -> None:
    if size > MOST_BYTES:
        raise FileError(
            f"it holds over {MOST_BYTES / 2**30:g} GiB, which is the limit. Split it, or pass an "
            "array to jaxcpd.detect in Python."
        )


def check_size(rows: int, columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise FileError(
            f"it has {columns:,} columns, and the limit is {MOST_COLUMNS:,}. Save it with one "
            "row for each time, or split it."
        )
    if rows * columns > MOST_CELLS:
        raise FileError(
            f"it has over {MOST_CELLS:,} cells, which is the limit. Split it, or pass an array "
            "to jaxcpd.detect in Python."
        )


def check_channels(count: int, cure: str) -> None:
    if count > MOST_CHANNELS:
        raise FileError(
            f"it has {count:,} channels, and the limit for one series is {MOST_CHANNELS:,}. "
            f"Choose some with --column{cure}."
        )
