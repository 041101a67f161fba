"""A researcher's own method, named as `module:name`, in the paper's protocol."""

import dataclasses
import pkgutil
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import jaxcpd
from experiments.paper import choices
from experiments.paper.baselines import Grid
from jaxcpd.kernel.configuration import Configuration


def is_own(method: str) -> bool:
    return ":" in method


def settings_of(method: str) -> dict[str, Any]:
    """Each setting's configuration or function. A dict of them is a grid."""
    try:
        found = pkgutil.resolve_name(method)
    except (ImportError, AttributeError, ValueError) as error:
        raise ValueError(f"Cannot import {method}: {error}. Is it on PYTHONPATH?") from None
    grid = (
        {str(key): one for key, one in found.items()}
        if isinstance(found, Mapping)
        else {"given": found}
    )
    usable = (isinstance(one, Configuration) or callable(one) for one in grid.values())
    if not grid or not all(usable) or any(isinstance(one, type) for one in grid.values()):
        raise ValueError(
            f"{method} is not a method. Name a configuration such as ONNC(), a function from the "
            "rows and the lag to change points, or a dict of those."
        )
    return grid


def run(method: str, batch: Sequence[np.ndarray], lag: int, seed: int) -> list[Grid]:
    """A configuration is given the protocol's lag, and every peak of its score counts."""
    grids: list[Grid] = [{} for _ in batch]
    for setting, own in settings_of(method).items():
        if isinstance(own, Configuration):
            own = dataclasses.replace(own, lag=lag)
            scores = jaxcpd.score_many(own, list(batch), aligned=True, seed=seed)
            found = [choices.peaks(score, lag, own._peak_delay / lag) for score in scores]
        else:
            found = [np.asarray(own(values.copy(), lag)) for values in batch]
        for grid, points in zip(grids, found, strict=True):
            grid[setting] = points
    return grids
