"""`change_probabilities`: the network of `detect` as one pure function."""

import os
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcpd.arrays import as_traceable_rows
from jaxcpd.batch.modes import plain_float32
from jaxcpd.model import Model, as_model
from jaxcpd.preprocess.series import FEWEST_ROWS
from jaxcpd.segmenter.evidence import row_probabilities
from jaxcpd.segmenter.weights import shipped_weights


def change_probabilities(
    rows: Any, model: Model | str | os.PathLike[str] | None = None
) -> Float[Array, "rows"]:
    """For each row, the probability that a new segment starts there.

    It is pure, so it works under `jit` and `vmap`. These are the probabilities that
    `detect(rows, season=None)` decodes into change points. An uncertain change is spread over
    several rows, so their sum is roughly the number of changes.

    Args:
        rows: `(rows,)` or `(rows, channels)`. NaN and infinities are missing, so series of several
            lengths share one array if they are padded with NaN. No season is taken out.
        model: a `Model` from `fit`, or the path of its file. Under `jit`, close over it.

    Returns:
        float32 of shape `(rows,)`. It is 0 at the first row and at rows with no value, and at every
        row of a series that is constant or has under 10 usable rows.
    """
    own, rows = as_model(model), as_traceable_rows(rows)
    params = (own._network.weights if own else shipped_weights()).params
    if len(rows) < FEWEST_ROWS:
        raise ValueError(
            f"The series has shape {rows.shape}. Pass at least {FEWEST_ROWS} rows along the first "
            "axis. For several series use jax.vmap."
        )
    if isinstance(rows, np.ndarray):  # which needs no program, and keeps its float64
        return jnp.asarray(row_probabilities(params, rows.astype(np.float64)))
    rows = _as_float32(rows)
    with plain_float32():
        return _compiled(params, rows)


def _as_float32(rows: Array) -> Array:
    """Wider numbers are centred first, so that a large offset costs them no digits."""
    with jax.numpy_dtype_promotion("standard"):
        if jnp.issubdtype(rows.dtype, jnp.integer):
            middle = jnp.sort(rows, axis=0)[len(rows) // 2][None]
            above, below = jnp.maximum(rows, middle) - middle, middle - jnp.minimum(rows, middle)
            # A difference can overflow a signed number, but not an unsigned one.
            wide = (one.view(f"u{rows.dtype.itemsize}").astype("f4") for one in (above, below))
            return jnp.subtract(*wide)
        if rows.dtype == jnp.float64:
            rows = jnp.where(jnp.isfinite(rows), rows / 2, jnp.nan)
            rows -= jnp.nanmedian(rows, axis=0, keepdims=True)
            usual = jnp.nanmedian(jnp.where(rows != 0, abs(rows), jnp.nan), axis=0, keepdims=True)
            rows = (rows / usual).clip(-1e30, 1e30)
        return rows.astype(jnp.float32)


_compiled = jax.jit(row_probabilities)
