"""From series to decisions, by the peaks of the aligned score."""

from collections.abc import Callable, Sequence

import numpy as np

from jaxcpd.deciding.decision import Decision, Finding, Settings
from jaxcpd.kernel.onnc import ONNC
from jaxcpd.kernel.onnr import ONNR
from jaxcpd.running.scores import score_many


def decide_many(
    batch: Sequence[np.ndarray], settings: Settings, on_done: Callable[[int], None] | None = None
) -> list[Decision]:
    """Decide on each `(rows, channels)` array. `on_done` is told how many more are finished."""
    from scipy.signal import find_peaks

    lag, history = settings.lag or 50, settings.history or 1
    kind = ONNC if settings.method == "onnc" else ONNR
    algorithm = kind(lag=lag, history=history, batch_size=1)
    usable = [i for i, rows in enumerate(batch) if len(rows) > 2 * lag + history]
    filled = [np.nan_to_num(batch[i], posinf=0, neginf=0) for i in usable]
    scores = score_many(algorithm, filled, aligned=True, scaling="window", seed=settings.seed)
    decisions = [
        Decision((), np.zeros(len(rows)), 1.0, (), history, "it is too short. Pass a smaller lag.")
        for rows in batch
    ]
    for index, score in zip(usable, scores, strict=True):
        channels = tuple(range(batch[index].shape[1]))
        peaks = find_peaks(score, height=1.0, distance=lag)[0]
        findings = tuple(Finding(int(row), float(score[row]), channels, lag) for row in peaks)
        decisions[index] = Decision(findings, score, 1.0, (lag,), history)
    if on_done:
        on_done(len(batch))
    return decisions
