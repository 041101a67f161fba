"""Keeps each channel's centre and scale near those of its latest rows."""

import numpy as np

from jaxcpd.streaming.adjusting import deseasoned, detrended, residuals, since_start
from jaxcpd.streaming.harmonics import fit_harmonics

_SAMPLE = 192  # rows
YOUNG = 400  # rows since the start, up to which every check brings a better estimate


def quantiles(values: np.ndarray, *shares: float) -> np.ndarray:
    """Along the first axis, without the NaNs, and much quicker than `numpy.nanquantile`."""
    ordered = np.sort(values, axis=0)
    last = np.maximum((~np.isnan(ordered)).sum(axis=0) - 1, 0)
    places = np.multiply.outer(shares, last)
    low, high = (
        np.take_along_axis(ordered, whole(places).astype(int), 0) for whole in (np.floor, np.ceil)
    )
    return low / 2 + high / 2


def sample_size(season: float) -> int:
    """How many of the latest rows `rescale` needs."""
    return max(_SAMPLE, 2 * round(season)) + round(season)


def rescale(notes: np.ndarray, rows: np.ndarray, stop: int, season: float) -> None:
    """Update the `notes` whose rows, which end before `stop`, have moved away."""
    cycle, own = round(season), rows[:, : notes["centre"].shape[1]]
    notes["repeats"] = ((own[1:] == own[:-1]).sum(axis=0) / ((own == own).sum(axis=0) + 1)).T
    with np.errstate(over="ignore", invalid="ignore"):
        values = since_start(notes, residuals(notes, rows), first := stop - len(rows))
        values = detrended(notes, values, first)
        if season % 1:
            notes["harmonics"] = [fit_harmonics(one.T, first, season) for one in values.T]
            values = deseasoned(notes, values, first)
        least, low, centre, high, most = quantiles(values, 0, 0.16, 0.5, 0.84, 1)
        if cycle:
            steps = (values[cycle:] - values[:-cycle]) / 2**0.5
            least, low, high, most = quantiles(steps, 0, 0.16, 0.84, 1)
        # A channel that seldom moves has only its rare values to go by, or its size.
        choices = [high / 2 - low / 2, most / 2 - least / 2, np.abs(centre)]
        usable = [(choice > 0) & (choice < np.inf) for choice in choices]
        scale = np.maximum(np.select(usable, choices, notes["scale"].T), abs(notes["slope"].T) / 64)
        centre = np.where(np.isfinite(centre), centre, notes["centre"].T)
        moved = np.abs(centre - notes["centre"].T) > 0.35 * scale
        moved |= np.abs(np.log(scale) - np.log(notes["scale"].T)) > 0.3
    moved |= stop - notes["start"] <= YOUNG
    for name, value in (("centre", centre), ("scale", scale)):
        notes[name] = np.where(moved, value, notes[name].T).T
