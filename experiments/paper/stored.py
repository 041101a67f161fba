"""Keeps each method's change points on each data set, so that a stopped run resumes."""

import functools
import hashlib
import json
from collections.abc import Callable, Sequence
from importlib import metadata
from pathlib import Path

import jax
import numpy as np

from experiments import reporting
from experiments.paper.baselines import Grid

_ROOT = Path(__file__).parent.parent.parent


def grids(
    path: Path, compute: Callable[[], list[Grid]], fingerprint: str, *, fresh: bool
) -> list[Grid]:
    """Those at `path` if they have this fingerprint, or else new ones, which are put there."""
    try:
        old = json.loads(path.read_text(encoding="utf-8"))
        if not fresh and old["fingerprint"] == fingerprint:
            return [{key: np.array(grid[key], int) for key in grid} for grid in old["grids"]]
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        pass  # not there, or damaged: it is only a cache
    new = compute()
    record = {"fingerprint": fingerprint, "grids": new}
    reporting.write_text(path, json.dumps(record, default=np.ndarray.tolist))
    return new


def fingerprint(batch: Sequence[np.ndarray], lag: int, sources: tuple[str, ...]) -> str:
    """Changes with the data, the lag, the files that match `sources`, a package or the backend."""
    digest = hashlib.sha256(_code_digest(sources) + str(lag).encode())
    for values in batch:
        digest.update(values.tobytes())
    return digest.hexdigest()


@functools.cache
def _code_digest(sources: tuple[str, ...]) -> bytes:
    packages = "jaxlib", "flax", "optax", "ruptures", "scipy"
    setup = repr([jax.default_backend(), *map(metadata.version, packages)])
    files = (file for pattern in sources for file in sorted(_ROOT.glob(pattern)))
    return hashlib.sha256(b"".join(map(Path.read_bytes, files)) + setup.encode()).digest()
