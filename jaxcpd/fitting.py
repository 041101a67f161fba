"""`fit`: teaches `detect` and `Monitor` a user's own idea of a change, from labelled series."""

import functools
import math
import numbers
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import jax
import numpy as np

from jaxcpd.io.frames.converting import split_batch
from jaxcpd.io.frames.lengths_of_time import index_seconds
from jaxcpd.io.recording import Recording, as_recording, in_time_order
from jaxcpd.kernel.checks import random_seed
from jaxcpd.model import Model
from jaxcpd.progress import progress as progress_bar
from jaxcpd.segmenter.decision import Settings
from jaxcpd.segmenter.planning import Unusable, make_plan
from jaxcpd.text import listed, say
from jaxcpd.tuning import segmenter, watcher
from jaxcpd.tuning.crops import Example
from jaxcpd.tuning.folds import Check

_FEWEST_ALONE = 40  # rows of a lone series, whose halves must check each other
_UNCHECKED = Check(math.nan, math.nan)


def fit(
    series: Any, change_points: Any, *, seed: int = 0, streams: bool = True, progress: bool = True
) -> Model:
    """Tune the networks of `detect` and `Monitor` to labelled series, and check each of them.

    Args:
        series: whatever `detect_many` takes, or one series. Those with no change are useful too.
        change_points: for each series, the first rows of its new segments: a list of lists, or a
            dict with the series' names. Whole numbers are rows, and anything else is looked up in
            the series' index.
        seed: the same seed gives the same model.
        streams: also tune the network of `Monitor`, which takes more time and memory.
        progress: show the steps and the result of the check, on standard error.

    Raises:
        ValueError: a series cannot be analysed, or the labels do not fit the series.
    """
    named = {
        name: (as_recording(one, f"Series {name!r}"), labels)
        for name, one, labels in _paired(series, change_points)
    }
    model = fit_recordings(named, seed, streams, progress)
    if progress:
        say(f"{model}.")
    return model


def fit_recordings(
    named: Mapping[Any, tuple[Recording, Any]], seed: int, streams: bool, progress: bool
) -> Model:
    random_seed(seed)
    recordings = in_time_order([recording for recording, _ in named.values()])
    examples = [
        _example(name, recording, named[name][1])
        for name, recording in zip(named, recordings, strict=True)
    ]
    if not any(len(one.changes) for one in examples):
        raise ValueError("No series has a change point. Mark the changes of at least one.")
    if len(examples) == 1 and len(examples[0].table) < _FEWEST_ALONE:
        raise ValueError(
            f"Series {next(iter(named))!r} is too short to learn from and to check on. Pass a "
            f"second series, or one of {_FEWEST_ALONE} rows or more."
        )
    steps = segmenter.STEPS + streams * watcher.STEPS
    with progress_bar("fitting", steps, "steps", shown=progress) as advance:
        on_step = functools.partial(advance, 1)
        network, check = segmenter.tune(examples, seed, on_step)
        stream, online = watcher.tune(examples, seed, on_step) if streams else (None, _UNCHECKED)
    return Model(
        covering=check.covering,
        default_covering=check.default_covering,
        improved=check.improved,
        channels=tuple(dict.fromkeys(tuple(map(str, one.channels)) for one in recordings)),
        stream_covering=online.covering,
        stream_default_covering=online.default_covering,
        _network=network,
        _stream=stream,
    )


def _paired(series: Any, labels: Any) -> list[tuple[Hashable, Any, Any]]:
    """Each series' name or place, the series, and its labels."""
    if not isinstance(labels, Mapping):
        if isinstance(labels, str) or not np.iterable(labels):
            raise ValueError(f"change_points is {labels!r}. Pass a list of rows for each series.")
        labels = list(labels)
        if all(isinstance(one, str) or not np.iterable(one) for one in labels):
            if not _is_one_series(series):
                raise ValueError(
                    "change_points is one list, and there are several series. Pass a list for each."
                )
            return [(0, series, labels)]
    keys, batch = split_batch(series)
    names: Sequence[Hashable] = range(len(batch)) if keys is None else keys
    if isinstance(labels, Mapping):
        if strangers := [name for name in labels if name not in names]:
            raise ValueError(
                f"change_points names {listed(map(repr, strangers), 5)}, but the series are "
                f"{listed(map(repr, names), 5)}. Use the same names for both."
            )
        if absent := [name for name in names if name not in labels]:
            raise ValueError(
                f"change_points has no entry for {listed(map(repr, absent), 5)}. Add one, with [] "
                "for a series that does not change."
            )
        labels = [labels[name] for name in names]
    if len(labels) != len(batch):
        raise ValueError(
            f"There are {len(batch)} series and {len(labels)} lists of change points. Pass one "
            "list for each series, with [] for one that does not change."
        )
    return list(zip(names, batch, labels, strict=True))


def _is_one_series(series: Any) -> bool:
    if isinstance(series, list | tuple):
        return not any(np.iterable(one) for one in series)
    return not isinstance(series, Mapping) and len(getattr(series, "shape", ())) < 3


def _example(name: Hashable, recording: Recording, labels: Any) -> Example:
    if isinstance(labels, str) or not np.iterable(labels):
        raise ValueError(f"The change points of series {name!r} are {labels!r}. Pass a list.")
    seconds = index_seconds(recording.index)
    try:
        make_plan(recording.rows, seconds, Settings(season=()))
    except Unusable as error:
        raise ValueError(f"Series {name!r} cannot be learned from: {error}") from None
    rows = [_row(name, recording, label) for label in labels]
    if outside := [row for row in rows if not 0 < row < len(recording.rows)]:
        raise ValueError(
            f"Series {name!r} has {len(recording.rows)} rows, and a change at row {outside[0]}. A "
            "change point is the first row of a new segment, counted from 0: pass 1 to "
            f"{len(recording.rows) - 1}, and leave out the series' start and end."
        )
    return Example(recording.rows, seconds, np.unique(np.array(rows, int)))


def _row(name: Hashable, recording: Recording, label: Any) -> int:
    if isinstance(label, jax.Array) and label.shape == ():
        label = label.item()
    number = isinstance(label, numbers.Real) and not isinstance(label, bool | np.timedelta64)
    if number and float(label).is_integer():
        if recording.order is None or not 0 <= int(label) < len(recording.order):
            return int(label)
        return int(np.argmax(recording.order == int(label)))
    if recording.index is None:
        raise ValueError(
            f"Series {name!r} has a change at {label!r}, and no index to look it up in. Pass whole "
            "row numbers, or give the series an index."
        )
    try:
        rows = np.atleast_1d(np.arange(len(recording.rows))[recording.index.get_loc(label)])
    except Exception:  # pandas has several ways to say that a label is not there
        rows = np.zeros(0, int)
    if not len(rows):
        raise ValueError(
            f"Series {name!r} has a change at {label!r}, which is not in its index. Pass one of "
            f"its times, from {recording.index[0]} to {recording.index[-1]}, or a row number."
        )
    return int(rows[0])
