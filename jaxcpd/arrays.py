"""Turns what a caller passes into arrays of rows, without copying arrays that are fine."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import jax
import numpy as np


def as_rows(series: Any, name: str = "The series") -> np.ndarray:
    """A numeric `(rows, channels)` array. Missing values become NaN."""
    if isinstance(series, jax.core.Tracer):
        raise TypeError(
            f"{name} is a traced value, but this function runs its own jit and vmap. "
            "Under your own transformations use the algorithm's init and step."
        )
    try:
        rows = _as_numbers(series)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{name} is not a table of real numbers ({error}). Pass numbers of shape (rows,) or "
            "(rows, channels). Several series go to detect_many or score_many."
        ) from None
    if rows.ndim not in (1, 2) or rows.shape[1:] == (0,):
        raise ValueError(
            f"{name} has shape {rows.shape}. Pass shape (rows,) or (rows, channels). "
            "Several series go to detect_many or score_many."
        )
    return rows[:, None] if rows.ndim == 1 else rows


def _as_numbers(series: Any) -> np.ndarray:
    rows = np.asarray(series)
    if rows.dtype.kind in "cmMSU":
        raise TypeError(f"it holds {rows.dtype} values")
    if isinstance(series, np.ma.MaskedArray):
        return np.ma.filled(series.astype(np.float64), np.nan)
    if rows.dtype.kind in "biuf":
        return rows
    if hasattr(series, "isna"):  # pandas' NA has no float value
        rows = np.where(np.asarray(series.isna()), np.nan, rows)
    return rows.astype(np.float64)


def as_batch(batch: Any) -> tuple[list[Hashable] | None, list[Any]]:
    """The keys of a batch, if it has any, and its series. A table's columns are its series."""
    if isinstance(batch, Mapping) or hasattr(batch, "columns"):
        keys = list(
            batch if isinstance(batch, Mapping) else getattr(batch, "column_names", batch.columns)
        )
        if len(set(keys)) < len(keys):
            raise ValueError("Two columns share a name, so one result would be lost. Rename one.")
        return keys, [batch[key] for key in keys]
    if isinstance(batch, jax.Array | np.ndarray) and batch.dtype != object:
        if batch.ndim in (2, 3):
            return None, list(batch if isinstance(batch, np.ma.MaskedArray) else np.asarray(batch))
        found = f"has shape {batch.shape}"
    elif isinstance(batch, Iterable) and not isinstance(batch, str | bytes):
        series = list(batch)
        if not series or not all(np.isscalar(one) for one in series):
            return None, series
        found = "holds single values"
    else:
        found = f"is a {type(batch).__name__}"
    raise ValueError(
        f"The batch {found}. Pass shape (series, rows) or (series, rows, channels), or a list or "
        "dict of series. One series goes to detect or score."
    )
