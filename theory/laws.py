"""Checks on the two Gaussian laws that a user gives."""

from typing import Any

import numpy as np

NAMES = ("mean_before", "covariance_before", "mean_after", "covariance_after")


def checked_laws(given: dict[str, Any]) -> dict[str, tuple]:
    """All four of `NAMES`, as tuples. p0 defaults to N(0, I), and p1 to what p0 has."""
    arrays = {name: _as_array(name, value) for name, value in given.items() if value is not None}
    first, channels = next((name, len(array)) for name, array in arrays.items())
    for name, array in arrays.items():
        if len(array) != channels:
            raise ValueError(
                f"{name} is for {len(array)} channels, and {first} for {channels}. Give both laws "
                "the same channels."
            )
    for part, standard in (("mean", np.zeros(channels)), ("covariance", np.eye(channels))):
        arrays.setdefault(f"{part}_after", arrays.setdefault(f"{part}_before", standard))
    return {
        name: tuple(array.tolist() if array.ndim == 1 else map(tuple, array.tolist()))
        for name, array in arrays.items()
    }


def _as_array(name: str, value: Any) -> np.ndarray:
    axes = 1 if name.startswith("mean") else 2
    try:
        array = np.array(value, float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    array = array.reshape((1,) * axes) if array.size == 1 else array
    if (
        array.ndim != axes
        or len(set(array.shape)) > 1
        or not (array.size and np.isfinite(array).all())
    ):
        form = (
            "a list, such as [0, 1]" if axes == 1 else "a square matrix, such as [[1, 0], [0, 1]]"
        )
        raise ValueError(f"{name} is {value!r}. Pass finite numbers in {form}.")
    if axes == 2:
        _check_covariance(name, array)
    return array


def _check_covariance(name: str, covariance: np.ndarray) -> None:
    # As correlations, so that the channels' units do not matter.
    deviations = np.sqrt(np.abs(np.diag(covariance)))
    deviations = np.where(deviations > 0, deviations, 1)
    correlation = covariance / np.outer(deviations, deviations)
    if np.abs(correlation - correlation.T).max() > 1e-9:
        raise ValueError(f"{name} is not symmetric. Make entry (i, j) equal to entry (j, i).")
    if np.linalg.eigvalsh(correlation)[0] < 1e-10:
        raise ValueError(
            f"{name} is not positive definite: its least eigenvalue is "
            f"{np.linalg.eigvalsh(covariance)[0]:.3g}, so the law has no density. Make every "
            "variance positive, weaken the correlations, or add a little to the diagonal."
        )
