"""Keeps NumPy's BLAS to one thread while the library's own threads use it.

Each core already has series of its own, so splitting a small product across cores only costs. It
would also round a long sum by the number of cores.
"""

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any

_LOCK = threading.Lock()
_LIMITS: list[Any] = []  # of the calls under way; the first remembers the caller's own setting


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """The setting is the whole process's, so the last of several callers restores it."""
    with _LOCK:
        _LIMITS.append(None if _LIMITS else _controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _LOCK:
            if limit := _LIMITS.pop():
                limit.restore_original_limits()


@functools.cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
