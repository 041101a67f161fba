"""Feeds a chunk to the streams by the clock, and gives events in the caller's rows and times."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from jaxcpd.preprocess.clock import calendar_periods, steps_in
from jaxcpd.watcher.clock import LEARNING, PLACING, StreamClock, Times, blanks, shortened
from jaxcpd.watcher.fleet import Event, Fleet
from jaxcpd.watcher.watcher import LONGEST_SEASON


class Timed(NamedTuple):
    event: Event
    raised: float = math.nan  # instants
    changed: float = math.nan


class Feed:
    """Advances drafts of the fleet and of its clock. The fleet may be replaced on the way.

    `durations` are the seasons that were given so, in seconds.
    """

    def __init__(self, fleet: Fleet, clock: StreamClock, durations: list[float]) -> None:
        self.fleet, self.clock, self._durations = fleet, clock, durations
        self.events: list[Timed] = []
        self.notices: list[str] = []

    def take(self, chunk: np.ndarray, times: Times) -> None:
        """`chunk` is `(streams, rows, columns)`."""
        if lacking := self.clock.lacking:
            first = times.part(slice(lacking))
            self._place(chunk[:, :lacking], first)
            season = max(self.fleet.watcher.seasons, default=None)
            self.notices += filter(None, [self.clock.learn(first, season, bool(self._durations))])
            timed_from_start = self.clock.rows_seen == len(self.clock.first_times.local)
            if self.clock.mode != LEARNING and timed_from_start:
                self._start_again()
            chunk, times = chunk[:, lacking:], times.part(slice(lacking, None))
        if chunk.shape[1]:
            self._place(chunk, times)

    def _start_again(self) -> None:
        """The first rows were taken as they came. Now that the step is known, they are placed."""
        fleet, count, earlier = self.fleet, self.clock.rows_seen, len(self.events)
        watcher = fleet.watcher
        if self._durations:
            seasons = [*watcher.seasons, *map(self._season_in_steps, self._durations)]
            watcher = dataclasses.replace(watcher, season=seasons)
        self.fleet = Fleet(watcher, fleet.streams, fleet.columns, suggested_periods(self.clock))
        self.clock.rewind()
        self._place(fleet.history.latest(count=count), self.clock.first_times)
        for place, (event, _, changed) in enumerate(self.events[earlier:], earlier):
            raised = self.clock.first_times.instants[-1]
            self.events[place] = Timed(event._replace(row=count - 1), raised, changed)

    def _season_in_steps(self, seconds: float) -> float:
        if not self.clock.step:
            raise ValueError(
                "season is a duration, but the first rows' times do not rise. Pass each row's own "
                "time, or season as a number of rows."
            )
        steps = steps_in(seconds, self.clock.step)
        if not 2 <= steps <= LONGEST_SEASON:
            raise ValueError(
                f"season is {steps:.3g} steps of {self.clock.step:g} seconds. Pass one of 2 to "
                f"{LONGEST_SEASON:,} steps."
            )
        return steps

    def _place(self, chunk: np.ndarray, times: Times) -> None:
        (count, _, columns), clock, fleet = chunk.shape, self.clock, self.fleet
        pieces, notices = clock.pieces(times)
        self.notices += notices
        for gap, rows, places in pieces:
            for blank in blanks(count, shortened(gap, max(fleet.periods, default=0)) - 1, columns):
                fleet.advance(blank)  # a missing row raises no alarm
            clock.note(fleet.rows_seen + places, rows, times, fleet.reach)
            if places[-1] < len(rows) and rows[-1] - rows[0] < len(rows):
                block = chunk[:, rows[0] : rows[-1] + 1]
            else:
                block = np.full((count, places[-1] + 1, columns), np.nan)
                block[:, places] = chunk[:, rows]
            self.events += map(self._timed, fleet.advance(block))
        clock.rows_seen += chunk.shape[1]

    def _timed(self, event: Event) -> Timed:
        (row, raised), (change, changed) = map(self.clock.row_at, (event.row, event.change_point))
        return Timed(event._replace(row=row, change_point=change), raised, changed)


def suggested_periods(clock: StreamClock) -> tuple[float, ...]:
    """The seasons that a stream's times suggest, in steps."""
    return tuple(calendar_periods(clock.step)) if clock.mode == PLACING else ()
