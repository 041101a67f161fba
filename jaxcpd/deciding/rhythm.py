"""Surveys every channel of a batch, and takes out its seasons, one a round."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxcpd.deciding.constants import FEWEST_CALENDAR_CYCLES, FEWEST_CYCLES, MOST_SEASONS, Tuning
from jaxcpd.deciding.season import DARK, TURN, Request, Season, fit_season
from jaxcpd.deciding.series import Channel, make_channel, room_for
from jaxcpd.deciding.survey import Survey, survey
from jaxcpd.running.batched import Batched

_BLUR = 0.005  # of a season's size: noise that is added, so that the fit's own errors are no change


def _survey(lane: tuple, tuning: np.ndarray) -> Survey:
    scores, length, periods = lane
    return survey(scores, length, periods, Tuning(*tuning))


def _fit_season(request: Request, tuning: np.ndarray) -> Season:
    return fit_season(request, Tuning(*tuning))


_SURVEY, _FIT = Batched(_survey), Batched(_fit_season)


@dataclasses.dataclass
class Track:
    """One channel, and what is known of its rhythm. Periods are in steps of the grid."""

    raw: Channel
    places: np.ndarray | None  # each value's grid point, from 0; None if they follow each other
    given: list[float]  # periods that the caller asked for
    suggested: list[float] | None  # periods of the calendar; None if no season is to be sought
    stride: float = 1.0  # rows in a step
    uneven: float = 1.0
    seasons: list[float] = dataclasses.field(default_factory=list)

    def __post_init__(self) -> None:
        self.channel = self.raw  # without the seasons
        self.first: Survey  # of the raw channel
        self.last: Survey
        self.factor: Any = 1.0  # by which the seasons multiply each value
        self.tried: list[float] = []

    @property
    def length(self) -> int:
        return len(self.channel.values) if self.places is None else int(self.places.max()) + 1

    def on_grid(self, values: np.ndarray) -> np.ndarray:
        padded = np.zeros(room_for(self.length), np.float32)
        if self.places is None:
            padded[: len(values)] = values
        else:
            padded[: self.length] = np.interp(
                np.arange(self.length), np.maximum.accumulate(self.places), values
            )
        return padded


def find_rhythms(tracks: Sequence[Track], tuning: np.ndarray, device: Any) -> None:
    """Fills in each track."""
    active = list(tracks)
    while active:
        for track, found in zip(
            active, _SURVEY(device, [_surveyed(one) for one in active], tuning), strict=True
        ):
            track.last = found
            if not track.tried:
                track.first = found
        wanted = [(track, *choice) for track in active if (choice := _next_period(track))]
        fits = _FIT(
            device,
            [_request(track, period, source != "line") for track, period, source in wanted],
            tuning,
        )
        active = []
        for (track, period, source), fit in zip(wanted, fits, strict=True):
            track.tried.append(period)
            if source == "given" or (fit.steady and (fit.telling or source == "calendar")):
                _take_out(track, fit, period if source != "line" else TURN / float(fit.step))
            if track.seasons or source != "line":
                active.append(track)


def _surveyed(track: Track) -> tuple:
    periods = np.zeros(3, np.float32)
    for place, period in enumerate(track.suggested or ()):
        if 2 <= period <= track.length / FEWEST_CALENDAR_CYCLES and period not in track.tried:
            periods[place] = period
    return track.on_grid(track.channel.scores), np.int32(track.length), periods


def _next_period(track: Track) -> tuple[float, str] | None:
    if len(track.tried) < len(track.given):
        return track.given[len(track.tried)], "given"
    if track.suggested is None or len(track.tried) >= MOST_SEASONS:
        return None
    if track.last.suggested.any():
        return track.suggested[int(np.flatnonzero(track.last.suggested)[0])], "calendar"
    line, length = float(track.last.line), track.length
    if not line or any(abs(length / line - length / tried) < 1 for tried in track.tried):
        return None
    # A line in tune with a known season is an overtone of a longer one, such as a week of days.
    for season in track.seasons:
        for times in range(2, 8):
            cycles = length / (times * season)
            in_tune = abs(length / line - cycles * round(times * season / line)) < 0.3
            new = all(abs(times * season - tried) > 1e-3 for tried in track.tried)
            if cycles >= FEWEST_CYCLES and in_tune and new:
                return times * season, "overtone"
    return line, "line"


def _request(track: Track, period: float, exact: bool) -> Request:
    channel = track.channel
    values = track.on_grid(channel.scaled)
    present = np.zeros(len(values), bool)
    present[slice(track.length) if track.places is None else track.places] = True
    step = np.uint32(min(-(-TURN // period), TURN // 2))
    return Request(
        values, present, np.int32(track.length), step, np.bool_(exact), np.float32(channel.zero)
    )


def _take_out(track: Track, fit: Season, period: float) -> None:
    channel = track.channel
    profile = fit.profile[: track.length] if track.places is None else fit.profile[track.places]
    profile = profile.astype(np.float64)
    values = (
        channel.values / np.maximum(1 + profile, DARK)
        if fit.multiplies
        else channel.values - channel.scale * profile
    )
    size = profile.std() * (np.abs(np.median(values)) if fit.multiplies else channel.scale)
    values += _BLUR * size * np.random.default_rng(0).uniform(-1.7, 1.7, len(values))
    rows, lit = channel.rows, 1 + profile > DARK
    if fit.multiplies:
        track.factor = (track.factor * (1 + profile))[lit]
    if fit.multiplies and not lit.all():
        rows = (np.arange(len(lit)) if rows is None else rows)[lit]
        track.places = (np.arange(len(lit)) if track.places is None else track.places)[lit]
        values = values[lit]
        profile = profile[lit]
    track.channel = make_channel(channel.column, rows, values)
    moves = np.abs(np.diff(track.channel.scaled))
    low, high = np.quantile(profile, [0.2, 0.8])
    worst = max(moves[profile[1:] <= low].mean(), moves[profile[1:] >= high].mean())
    track.uneven = max(track.uneven, float(worst / (moves.mean() + 1e-30)) ** 2)
    track.seasons.append(
        float(round(period)) if abs(period - round(period)) < 1e-5 * period else period
    )
