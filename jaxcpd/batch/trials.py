"""Scores any number of series and finds their peaks, a batch of bounded size at a time."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from jaxcpd.batch.scaling import Scaling
from jaxcpd.batch.scores import score_each
from jaxcpd.kernel.configuration import Configuration
from jaxcpd.kernel.peaks import Peaks, peaks_of

_BATCH_VALUES = 2**22


class Trial(NamedTuple):
    """One run of one algorithm on one series."""

    algorithm: Configuration
    rows: np.ndarray
    name: str  # for messages
    seed: int


def peaks_of_trials(
    trials: Iterable[Trial], scaling: Scaling
) -> Iterator[tuple[Trial, Peaks | None]]:
    """Each trial, in order, with its peaks, or with None if its training diverged."""
    batch, values = [], 0
    for trial in trials:
        batch.append(trial)
        values += trial.rows.size
        if values >= _BATCH_VALUES:
            yield from zip(batch, _peaks(batch, scaling), strict=True)
            batch, values = [], 0
    if batch:
        yield from zip(batch, _peaks(batch, scaling), strict=True)


def _peaks(batch: list[Trial], scaling: Scaling) -> list[Peaks | None]:
    algorithms, rows, names, seeds = map(list, zip(*batch, strict=True))
    scores = score_each(algorithms, rows, names, seeds, scaling)
    alike = defaultdict(list)
    for place, (algorithm, score) in enumerate(zip(algorithms, scores, strict=True)):
        if np.isfinite(score).all():
            alike[len(score), algorithm.lag, algorithm._peak_delay].append(place)
    found: dict[int, Peaks] = {}
    for (_, lag, delay), places in alike.items():
        stacked = np.stack([scores[place] for place in places])
        found.update(zip(places, peaks_of(stacked, lag, delay), strict=True))
    return list(map(found.get, range(len(batch))))
