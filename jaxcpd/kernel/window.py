"""The paper's combined vectors X(t), and the rows a stream must keep to build them."""

from typing import TypeVar

import jax
import numpy as np

Rows = TypeVar("Rows", np.ndarray, jax.Array)


def embed(rows: Rows, history: int) -> Rows:
    """Turn `(..., rows, d)` into `(..., rows - history + 1, history * d)`, newest row first."""
    if history == 1:
        return rows
    length = rows.shape[-2]
    shifted = [rows[..., history - 1 - back : length - back, :] for back in range(history)]
    return rows.__array_namespace__().concat(shifted, axis=-1)


def push(window: jax.Array, newest: jax.Array) -> jax.Array:
    """Append along the first axis and drop as many of the oldest entries."""
    return jax.numpy.concatenate([window[len(newest) :], newest])
