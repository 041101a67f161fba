"""`plot`: the paper's figure, with the series above its scores."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcpd.arrays import as_named_rows
from jaxcpd.io.recording import as_recording

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(
    x: Any,
    *,
    score: Any = None,
    found: Any = None,
    true: Any = None,
    path: str | os.PathLike[str] | None = None,
) -> "Figure":
    """Draw a series' first four channels above its scores, with the true and the found changes.

    Args:
        x: one series. A pandas index labels the horizontal axis.
        score: one value a row, or a list or dict of such scores. A dict's keys are the titles.
        found: rows, or a dict of rows with the keys of `score`.
        true: rows.
        path: where to save the figure. Without one it is opened in pyplot.
    """
    from jaxcpd.results import score_picture

    recording = as_recording(x)
    length = len(recording.rows)
    if length < 2:
        raise ValueError(f"The series has {length} rows. Pass two or more, along the first axis.")
    scores = _scores(score, length)
    if not isinstance(found, Mapping):
        shared = _rows("found", found, length)
        found = dict.fromkeys(scores, shared)
    elif strangers := [key for key in found if key not in scores]:
        raise ValueError(
            f"found has the key {strangers[0]!r}, and score has not. Pass two dicts with the same "
            "keys, or one list of rows."
        )
    else:
        shared = _rows("found", None, length)
    panels = [
        score_picture.Panel(title, values, _rows("found", found.get(title), length))
        for title, values in scores.items()
    ]
    return score_picture.draw(recording, panels, shared, _rows("true", true, length), path)


def _scores(score: Any, length: int) -> dict[Any, np.ndarray]:
    if score is None:
        return {}
    batch = as_named_rows(score)
    numbered = ["score"] if batch.single else [f"score {n}" for n in range(len(batch.rows))]
    for values in batch.rows:
        if values.shape != (length, 1):
            raise ValueError(
                f"A score has shape {values.shape}, and the series has {length} rows. Pass one "
                "value a row, and several scores as a list or dict."
            )
    return {key: rows[:, 0] for key, rows in zip(batch.keys or numbered, batch.rows, strict=True)}


def _rows(name: str, points: Any, length: int) -> np.ndarray:
    rows = np.asarray([] if points is None else points)
    numeric = rows.ndim == 1 and rows.dtype.kind in "iuf"
    if not (numeric and np.all((rows == np.floor(rows)) & (rows >= 0) & (rows < length))):
        raise ValueError(
            f"{name} is not a list of the series' rows. Pass whole numbers from 0 to {length - 1}."
        )
    return rows.astype(int)
