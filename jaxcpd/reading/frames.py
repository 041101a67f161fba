"""The frames of other libraries, with their times, as pandas objects."""

from collections.abc import Hashable
from typing import Any

from jaxcpd.arrays import as_batch


def split_batch(batch: Any) -> tuple[list[Hashable] | None, list[Any]]:
    """The keys of a batch, if it has any, and its series."""
    return as_batch(with_time_index(batch))


def as_chunk(chunk: Any, *, fleet: bool) -> Any:
    """A stream's rows without their times. What is no frame is given back as it is."""
    return with_time_index(chunk)


def with_time_index(table: Any) -> Any:
    """A DataFrame's only column of dates becomes its index, unless it has a time index."""
    if not is_pandas(table) or table.ndim == 1 or table.index.dtype.kind in "mM":
        return table
    dated = [name for name, dtype in table.dtypes.items() if dtype.kind == "M"]
    return table.set_index(dated[0]) if len(dated) == 1 else table


def is_pandas(series: Any) -> bool:
    return hasattr(series, "iloc")
