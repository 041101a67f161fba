"""Which channels took part in a change."""

import numpy as np
from scipy.special import ndtr

from jaxcpd.deciding.evidence import Examiner, Split
from jaxcpd.deciding.views import centred

_LEVEL = 0.01


def changed_channels(examiner: Examiner, split: Split, start: int, stop: int) -> np.ndarray:
    """Those that differ across the split, at a false-discovery rate of 1%, and at least one."""
    channels = len(examiner.series.values)
    if channels == 1:
        return np.zeros(1, int)
    views, place = examiner.row_views(start, stop), split.row - start
    contrasts = (
        [_correlation_contrasts(views["level"], place)] if split.view == "correlation" else []
    )
    if split.grain > 1 and (blocks := examiner.blocks):
        begin, end = blocks.inside(start, stop)
        views = {name: view[:, begin:end] for name, view in blocks.views.items()}
        place = min(max((split.row - blocks.first) // blocks.size - begin, 1), end - begin - 1)
    views.pop("correlation", None)
    contrasts += [_contrasts(view, place).reshape(channels, -1) for view in views.values()]
    chances = len(contrasts) * np.min(
        [2 * ndtr(-sizes.max(axis=1)) * sizes.shape[1] for sizes in contrasts], axis=0
    )
    ascending = np.sort(chances)
    passing = ascending[ascending <= _LEVEL * np.arange(1, channels + 1) / channels]
    return np.flatnonzero(chances <= passing.max(initial=ascending[0]))


def _contrasts(view: np.ndarray, place: int) -> np.ndarray:
    """For each feature, the difference of the two sides' means in standard errors."""
    sides = view[:, :place], view[:, place:]
    rest = np.concatenate([centred(side) for side in sides], axis=1)
    energy = np.vecdot(rest, rest) + 1e-12
    slope = (np.vecdot(rest[:, 1:], rest[:, :-1]) / energy).clip(0, 0.99)
    variance = energy / (place * sides[1].shape[1]) * (1 + slope) / (1 - slope)
    return np.abs(sides[0].mean(axis=1) - sides[1].mean(axis=1)) / np.sqrt(variance)


def _correlation_contrasts(scores: np.ndarray, place: int) -> np.ndarray:
    """The same for the correlation of each pair of channels."""
    sides = centred(scores[:, :place]), centred(scores[:, place:])
    units = [side / np.sqrt(np.vecdot(side, side) + 1e-12)[:, None] for side in sides]
    before, after = (np.arctanh((unit @ unit.T).clip(-0.999, 0.999)) for unit in units)
    sizes = np.abs(before - after) / np.sqrt(1 / place + 1 / sides[1].shape[1])
    np.fill_diagonal(sizes, 0)
    return sizes
