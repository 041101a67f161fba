"""Views: groups of features whose means move when one aspect of a series changes."""

import functools

import numpy as np

from jaxcpd.deciding.ranks import normal_scores
from jaxcpd.deciding.series import tamed

Views = dict[str, np.ndarray]  # each is (features, rows)

# How the false-alarm budget is split among the views that apply. Common changes get more.
SHARES = {
    "level": 4,
    "spread": 2,
    "correlation": 2,
    "memory": 1,
    "recurring": 4,
    "size": 4,
    "slope": 2,
    "roughness": 2,
    "waveform": 16,
}
LEVEL_VIEWS = ("level", "size", "recurring")
_PAIRED_CHANNELS = 8


def row_views(scores: np.ndarray, present: np.ndarray | None, memory: bool) -> Views:
    """Features of single rows, and with `memory` of neighbouring rows, from normal scores.

    Where `present` is false a feature holds its own mean, which favours no split.
    """
    views = {"level": scores, "spread": np.abs(scores)}
    # Products of bounded values have light tails.
    bounded = np.tanh(scores)
    if memory:
        views["memory"] = np.zeros(scores.shape)
        np.multiply(bounded[:, 1:], bounded[:, :-1], out=views["memory"][:, 1:])
    many = len(scores) > _PAIRED_CHANNELS
    if many:  # too many pairs: take those of the main directions
        bounded = np.tanh(whiten(scores, _PAIRED_CHANNELS) * scores.shape[1] ** 0.5)
    first, second = _pairs(len(bounded))
    if len(first):
        views["correlation"] = bounded[first] * bounded[second]
    if present is None:
        return views
    masks = {
        "memory": present & np.roll(present, 1, axis=1),
        "correlation": (
            present[present.any(axis=1)].all(axis=0, keepdims=True)
            if many
            else present[first] & present[second]
        ),
    }
    return {name: _centred_where(view, masks.get(name, present)) for name, view in views.items()}


def wandering_views(values: np.ndarray) -> Views:
    """For rows that follow one another closely, whose ranks drift even when nothing changes.

    Ranks hide how large a jump is, and differences show what a drift hides.
    """
    sizes = tamed(values)
    # Coarse enough that the rounding in a straight line cannot pass for noise that grows along it.
    differences = np.round(np.diff(sizes, prepend=np.nan) * 2**13)
    differences[:, 1:][np.isnan(values[:, 1:]) | np.isnan(values[:, :-1])] = np.nan
    scores = normal_scores(differences)
    roughness = _centred_where(np.abs(scores), ~np.isnan(differences))
    return {"size": sizes, "slope": scores, "roughness": roughness}


def centred(view: np.ndarray) -> np.ndarray:
    """Each feature less its mean."""
    return view - view.sum(axis=1, keepdims=True) / view.shape[1]


def standardised(view: np.ndarray) -> np.ndarray:
    """Centred, with unit spread. The floor keeps rounding from passing for signal."""
    view = centred(view)
    return view / (view.std(axis=1, keepdims=True) + 1e-4)


def whiten(view: np.ndarray, most: int) -> np.ndarray:
    """Orthonormal rows along a centred view's main directions, largest first, at most `most`."""
    wide = len(view) <= view.shape[1]
    energies, axes = np.linalg.eigh(view @ view.T if wide else view.T @ view)
    kept = np.flatnonzero(energies > max(1e-12, 1e-9 * energies.max(initial=0)))[::-1][:most]
    return (axes[:, kept] / energies[kept] ** 0.5).T @ view if wide else axes[:, kept].T


def _centred_where(view: np.ndarray, mask: np.ndarray) -> np.ndarray:
    means = (view * mask).sum(axis=1) / np.maximum(mask.sum(axis=1), 1)
    return (view - means[:, None]) * mask


@functools.cache
def _pairs(channels: int) -> tuple[np.ndarray, ...]:
    return np.triu_indices(channels, 1)
