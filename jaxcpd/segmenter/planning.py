"""Whether a series can be analysed as asked, and the series made ready if it can."""

import dataclasses

import numpy as np

from jaxcpd.preprocess.clock import Clock, read_clock
from jaxcpd.preprocess.scaling import Channel, live_channels
from jaxcpd.preprocess.series import FEWEST_ROWS, Series, prepare, used_rows
from jaxcpd.segmenter.decision import Duration, Settings
from jaxcpd.segmenter.decoding import SHORTEST


class Unusable(Exception):
    """Its message ends the sentence "The series cannot be analysed: "."""


@dataclasses.dataclass
class Plan:
    """One series without its empty rows and its constant channels."""

    table: np.ndarray  # the caller's
    series: Series
    rows_a_step: float  # the caller's rows in one step of the clock
    min_length: int


def make_plan(
    table: np.ndarray,
    seconds: np.ndarray | None,
    settings: Settings,
    channels: list[Channel] | None = None,
) -> Plan:
    """`channels` are the table's live ones, if they have been made already."""
    channels, clock = live_channels(table) if channels is None else channels, read_clock(seconds)
    rows = used_rows(table, channels)
    _check_size(len(rows), bool(channels), settings)
    per_step = clock.rows_a_step if clock else 1.0
    given = [] if isinstance(settings.season, str) else list(settings.season)
    periods = sorted(_steps("season", period, clock) for period in given)
    for period in periods:
        if not 2 <= period <= len(table) / per_step / 2:
            raise Unusable(
                f"a season of {period * per_step:.4g} rows does not fit its {len(table)} rows. "
                f"Pass a season from 2 rows to half the series, or leave season out."
            )
    least = _steps("min_length", settings.min_length or 0, clock) * per_step
    if least > len(table) / 2:
        raise Unusable(
            f"it is too short for min_length={settings.min_length!r}, with {len(table)} rows. "
            "Pass half its length or less, or leave min_length out."
        )
    series = prepare(channels, rows, clock, periods, settings.season == "auto")
    return Plan(table, series, per_step, round(least))


def _check_size(rows: int, varies: bool, settings: Settings) -> None:
    if rows == 0:
        raise Unusable("it holds no finite value. Check how it was read, or leave it out.")
    if rows < FEWEST_ROWS:
        raise Unusable(f"it is too short, with {rows} usable rows. Pass at least {FEWEST_ROWS}.")
    limits = {"lag": rows // 2, "history": max(rows // 8, 1), "n_changes": rows // (2 * SHORTEST)}
    for name, most in limits.items():
        if (getattr(settings, name) or 0) > most:
            raise Unusable(
                f"it is too short for {name}={getattr(settings, name)}, with {rows} usable rows. "
                f"Pass {name}={most} or less, or leave {name} out."
            )
    if (own := getattr(settings.method, "history", 1)) > rows:
        raise Unusable(
            f"it is too short for a method with history={own}, with {rows} usable rows. "
            f"Pass history={limits['history']} or less."
        )
    if settings.n_changes and not varies:
        raise Unusable("it is constant, so it has no changes to place. Leave n_changes out.")


def _steps(name: str, length: float | Duration, clock: Clock | None) -> float:
    if not isinstance(length, Duration):
        return length / clock.rows_a_step if clock else length
    if clock is None:
        raise Unusable(
            f"{name}={length!r} is a duration, and it has no index of rising times. Give it one, "
            f"or pass {name} in rows."
        )
    return clock.steps_in(length.seconds)
