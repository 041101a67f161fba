"""`detect` and `detect_many`: change points from nothing but the data."""

import dataclasses
import os
import warnings
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np

from jaxcpd.io.frames.converting import given_by_name, split_batch
from jaxcpd.io.frames.given import GivenError, as_names
from jaxcpd.io.frames.lengths_of_time import duration_seconds, index_seconds
from jaxcpd.io.recording import Recording, as_recording, in_time_order
from jaxcpd.kernel.algorithm import Algorithm
from jaxcpd.kernel.onnr import ONNR
from jaxcpd.model import Model, as_model
from jaxcpd.results.detection import Detection
from jaxcpd.segmenter.decision import Decision, Duration, Settings
from jaxcpd.segmenter.explaining import without_given
from jaxcpd.segmenter.pipeline import decide_many
from jaxcpd.text import listed


def detect(
    x: Any,
    *,
    false_alarm: float = 0.05,
    lag: int | None = None,
    history: int | None = None,
    method: "Literal['onnc', 'onnr'] | Algorithm" = "onnc",
    n_changes: int | None = None,
    seed: int = 0,
    season: Any = "auto",
    min_length: Any = None,
    min_shift: float | str | None = None,
    direction: Literal["both", "up", "down"] = "both",
    model: Model | str | os.PathLike[str] | None = None,
    given: Any = None,
) -> Detection:
    """Find the rows at which one series changes.

    Args:
        x: numbers of shape `(rows,)` or `(rows, channels)`: an array, list, Series or
            DataFrame. NaN and infinities count as missing. A pandas index and column names
            come back in the result. Rows are analysed in the order of a time index, and the
            result's rows still count those of `x`.
        false_alarm: the chance that a series with no change gets any report.
        lag: the rows between the two windows that a network compares, from 4 to half the length.
            By default 96, 208 and 416 are used.
        history: the consecutive rows that make one observation, at most an eighth of the length.
            It is 9 by default.
        method: the paper's classifier, `"onnc"`, or its density-ratio regression, `"onnr"`; or a
            configured `ONNC` or `ONNR`, whose network replaces the default ones.
        n_changes: report exactly this many, at most a sixth of the length. It does not go with
            `min_length`, `min_shift` or `direction`.
        seed: the same seed gives the same result.
        season: `"auto"` finds each channel's seasons, and None allows for none. Or a period in
            rows, a duration such as `"1D"`, or a list of those; at most half the length.
        min_length: rows or a duration. A shorter segment is treated as missing rows.
        min_shift: the least shift to report, in the channel's units or as `"5%"`. 0 gives every
            significant change. By default those far smaller than the series' large ones are
            left out.
        direction: `"up"` or `"down"` reports only shifts that way. This and `min_shift` judge a
            level, a spread or a slope, and so leave out changes of shape and correlation.
        model: a `Model` from `fit`, or the path of its file, in place of the default weights.
        given: the names or positions of channels that explain the others: numbers, flags or a
            few categories. The result is of what they leave unexplained in the others.

    Returns:
        A `Detection`, which prints as a table.

    Raises:
        ValueError: the series cannot be analysed, or a setting is impossible.
    """
    settings = make_settings(
        false_alarm=false_alarm,
        lag=lag,
        history=history,
        method=method,
        n_changes=n_changes,
        seed=seed,
        season=season,
        min_length=min_length,
        min_shift=min_shift,
        direction=direction,
        model=model,
    )
    (recording,) = in_time_order([as_recording(x, given=as_names(given))])
    (found,) = detect_recordings([recording], settings, copy=not isinstance(x, np.memmap))
    if found.problem is not None:
        rows, channels = recording.rows.shape
        turned = (
            f" Its shape is {rows, channels}: if time runs along the second axis, transpose it, "
            "or pass several series to detect_many."
        )
        hint = turned if channels > rows > 0 else ""
        raise ValueError(f"The series cannot be analysed: {found.problem}{hint}")
    return found


def detect_many(
    series: Any,
    *,
    false_alarm: float = 0.05,
    false_alarm_per: Literal["series", "batch"] = "series",
    lag: int | None = None,
    history: int | None = None,
    method: "Literal['onnc', 'onnr'] | Algorithm" = "onnc",
    n_changes: int | None = None,
    seed: int = 0,
    season: Any = "auto",
    min_length: Any = None,
    min_shift: float | str | None = None,
    direction: Literal["both", "up", "down"] = "both",
    model: Model | str | os.PathLike[str] | None = None,
    given: Any = None,
) -> Any:
    """`detect` for each series of a batch, in one pass over all local devices.

    An array `(series, rows)` or `(series, rows, channels)`, or a list, gives a list of results.
    A dict, or a DataFrame of one series a column, gives a dict. Lengths and channel counts may
    differ. A series that cannot be analysed does not stop the rest: its result has no change
    points, and its `problem` says why.

    With `false_alarm_per="batch"`, `false_alarm` is the chance that any of the unchanged series
    gets a report. The other arguments are those of `detect`.
    """
    settings = make_settings(
        false_alarm=false_alarm,
        lag=lag,
        history=history,
        method=method,
        n_changes=n_changes,
        seed=seed,
        season=season,
        min_length=min_length,
        min_shift=min_shift,
        direction=direction,
        model=model,
    )
    given = given_by_name(series, as_names(given))
    keys, batch = split_batch(series, given)
    recordings: dict[int, Recording] = {}
    results: dict[int, Detection] = {}
    unfit: list[GivenError] = []
    for place, one in enumerate(batch):
        name = None if keys is None else keys[place]
        try:
            recording = as_recording(one, "it", given)
        except ValueError as error:
            results[place] = _unusable(name, str(error), settings)
            unfit += [error] if isinstance(error, GivenError) else []
        else:
            recordings[place] = recording if keys is None else recording._replace(name=name)
    if unfit and not recordings:  # the fault is the argument's
        raise unfit[0]
    usable = in_time_order(list(recordings.values()))
    settings = share_false_alarm(settings, false_alarm_per, len(usable))
    copy = not any(isinstance(one, np.memmap) for one in (series, *batch))
    results.update(zip(recordings, detect_recordings(usable, settings, copy=copy), strict=True))
    in_order = [results[place] for place in range(len(batch))]
    return in_order if keys is None else dict(zip(keys, in_order, strict=True))


def make_settings(
    *, season: Any = "auto", min_length: Any = None, model: Any = None, **others: Any
) -> Settings:
    """Checks the options of `detect`, and reads the durations among them."""

    def length(name: str, value: Any) -> Any:
        seconds = duration_seconds(name, value)
        return value if seconds is None else Duration(seconds, str(value))

    if season is None or season is False:
        season = ()
    elif not (isinstance(season, str) and season == "auto"):
        several = isinstance(season, list | tuple) or np.ndim(season) == 1
        season = tuple(length("season", one) for one in (season if several else [season]))
    model = as_model(model)
    return Settings(
        season=season, model=model, min_length=length("min_length", min_length), **others
    )


def share_false_alarm(settings: Settings, per: str, count: int) -> Settings:
    """The settings for each of `count` series. Bonferroni's split holds for related series too."""
    if per not in ("series", "batch"):
        raise ValueError(f"false_alarm_per is {per!r}. Pass 'series' or 'batch'.")
    if per == "series" or count == 0:
        return settings
    return dataclasses.replace(settings, false_alarm=settings.false_alarm / count)


def detect_recordings(
    recordings: Sequence[Recording],
    settings: Settings,
    on_done: Callable[[int], None] | None = None,
    *,
    copy: bool = False,
) -> list[Detection]:
    """One batched decision. Results describe their rows lazily, so `copy` what may be edited."""
    if not recordings:
        return []
    if settings.model:
        _warn_of_other_channels(settings.model, recordings)
    times = [index_seconds(recording.index) for recording in recordings]
    recordings = [_explained(*pair, settings) for pair in zip(recordings, times, strict=True)]
    decisions = decide_many([recording.rows for recording in recordings], settings, on_done, times)
    settings = dataclasses.replace(settings, model=None)  # a result need not carry the weights
    if isinstance(settings.method, Algorithm):  # a result must pickle, which an optimiser may not
        settings = dataclasses.replace(
            settings, method="onnr" if isinstance(settings.method, ONNR) else "onnc"
        )
    if copy:
        recordings = [one._replace(rows=one.rows.copy()) for one in recordings]
    return [Detection(*pair, settings) for pair in zip(recordings, decisions, strict=True)]


def _explained(recording: Recording, seconds: np.ndarray | None, settings: Settings) -> Recording:
    if not recording.given:
        return recording
    given = np.column_stack(list(recording.given.values()))
    rest = without_given(recording.rows, given, seconds, settings)
    before, after = (np.isfinite(rows).sum() for rows in (recording.rows, rest))
    if after < 0.9 * before:
        warnings.warn(
            f"{1 - after / before:.0%} of the watched values have no given value beside them, and "
            f"count as missing. Fill the gaps in {listed(recording.given)} to use them.",
            stacklevel=5,
        )
    return recording._replace(rows=rest)


def _warn_of_other_channels(model: Model, recordings: Sequence[Recording]) -> None:
    if other := next((one for one in recordings if not model._knows(one.channels)), None):
        warnings.warn(
            f"{'The series' if other.name is None else repr(other.name)} has the channels "
            f"{listed(other.channels)}, and the model was fitted on {listed(model.channels[0])}. "
            "It may do worse than the default. Pass the same channels, or fit it again.",
            stacklevel=4,
        )


def _unusable(name: Any, problem: str, settings: Settings) -> Detection:
    decision = Decision((), np.zeros(0), np.nan, (), settings.history or 1, problem)
    return Detection(
        Recording(np.zeros((0, 1)), (0,), None, name),
        decision,
        dataclasses.replace(settings, model=None),
    )
