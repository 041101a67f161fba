"""Turns what a caller passes into arrays of rows, without copying arrays that are fine."""

import unicodedata
import zlib
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

MOST_CATEGORIES = 24  # of a given channel
_FIRST_CODE = 2.0**52


class NamedRows(NamedTuple):
    """One series or several, as a caller passed them."""

    keys: list[Hashable] | None  # of a dict
    names: list[str]  # for messages
    rows: list[np.ndarray]
    single: bool

    def like_input(self, results: list[Any]) -> Any:
        """One result, a list or a dict, as the series came."""
        if self.single:
            return results[0]
        return results if self.keys is None else dict(zip(self.keys, results, strict=True))


def category_code(text: str) -> float:
    """A number that stands for this text in any process, and for no likely measurement.

    Letter case, a last full stop and the ways to write one letter make no difference.
    """
    plain = unicodedata.normalize("NFKC", text).casefold().removesuffix(".")
    return _FIRST_CODE + zlib.crc32(plain.encode(errors="replace"))


def is_category(value: float) -> bool:
    return bool(_FIRST_CODE <= value < _FIRST_CODE + 2**32)


def refuse_tracer(value: Any, name: str) -> None:
    if isinstance(value, jax.core.Tracer):
        raise TypeError(
            f"{name} is a traced value, but this function runs its own jit and vmap. Under your "
            "own jit, vmap or grad use jaxcpd.run, or the algorithm's init and step."
        )


def check_finite(rows: Any, name: str) -> None:
    if not np.isfinite(rows).all():
        row, channel = np.argwhere(~np.isfinite(rows))[0]
        raise ValueError(
            f"{name} holds {rows[row, channel]} at row {row}, channel {channel}. The paper's "
            "score needs finite numbers: fill or drop such rows, or use detect, which handles them."
        )


def as_rows(series: Any, name: str = "The series") -> np.ndarray:
    """A numeric `(rows, channels)` array. Missing values become NaN."""
    refuse_tracer(series, name)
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


def as_traceable_rows(series: Any) -> Any:
    """`as_rows`, but a JAX array stays where it is, and may be traced."""
    if not isinstance(series, jax.Array):
        return as_rows(series)
    if series.ndim not in (1, 2) or series.shape[1:] == (0,) or np.iscomplexobj(series):
        raise ValueError(
            f"The series has shape {series.shape} and type {series.dtype}. Pass real numbers of "
            "shape (rows,) or (rows, channels). For several series use jax.vmap."
        )
    return series[:, None] if series.ndim == 1 else series


def as_named_rows(series: Any) -> NamedRows:
    """A dict, an array with three axes or a list of arrays is a batch. All else is one series."""
    listed = isinstance(series, list | tuple) and (not series or hasattr(series[0], "__len__"))
    if not (listed or isinstance(series, Mapping) or getattr(series, "ndim", 0) == 3):
        return NamedRows(None, ["The series"], [as_rows(series)], True)
    keys, batch = as_batch(series)
    names = [f"Series {key!r}" for key in (range(len(batch)) if keys is None else keys)]
    return NamedRows(keys, names, list(map(as_rows, batch, names)), False)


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
    refuse_tracer(batch, "The batch")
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
