"""Results must not depend on how the caller has set JAX up."""

import contextlib
from collections.abc import Iterator

import jax


@contextlib.contextmanager
def plain_float32() -> Iterator[None]:
    """Sets aside the caller's modes, and keeps an accelerator from rounding products further."""
    with (
        jax.enable_x64(False),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.default_matmul_precision("highest"),
    ):
        yield
