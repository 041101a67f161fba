"""Feeds a chunk to the streams by the clock, and gives events in the caller's rows and times."""

import math
from typing import NamedTuple

import numpy as np

from jaxcpd.preparing.clock import steps_in
from jaxcpd.streaming.clock import LEARNING, StreamClock, Times, blanks
from jaxcpd.streaming.settings import Settings
from jaxcpd.streaming.streams import Streams
from jaxcpd.streaming.tile import Event


class Timed(NamedTuple):
    event: Event
    raised: float = math.nan  # instants
    changed: float = math.nan


class Feed:
    """Advances drafts of the streams and of their clock. Either may be replaced on the way.

    `duration` is the season in seconds, if that is how it was given.
    """

    def __init__(self, streams: Streams, clock: StreamClock, duration: float | None) -> None:
        self.streams, self.clock, self._duration = streams, clock, duration
        self.events: list[Timed] = []
        self.notices: list[str] = []

    def take(self, chunk: np.ndarray, times: Times) -> None:
        """`chunk` is `(streams, rows, columns)`."""
        if lacking := self.clock.lacking:
            first = times.part(slice(lacking))
            self._place(chunk[:, :lacking], first)
            season = self.streams.settings.season
            self.notices += filter(None, [self.clock.learn(first, season, bool(self._duration))])
            if self.clock.mode != LEARNING and self.clock.rows_seen == len(
                self.clock.first_times.local
            ):
                self._start_again()
            chunk, times = chunk[:, lacking:], times.part(slice(lacking, None))
        if chunk.shape[1]:
            self._place(chunk, times)

    def _start_again(self) -> None:
        """The first rows were taken as they came. Now that the step is known, they are placed."""
        settings, count = self.streams.settings, self.clock.rows_seen
        rows = self.streams.held()[:, -count:]
        if self._duration:
            settings = settings.with_season(self._season_in_steps(self._duration))
        self.streams, earlier = Streams(settings), len(self.events)
        self.clock.rewind()
        self._place(rows, self.clock.first_times)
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
        if not 2 <= steps <= Settings.LONGEST_SEASON:
            raise ValueError(
                f"season is {steps:.3g} steps of {self.clock.step:g} seconds. Pass one of 2 to "
                f"{Settings.LONGEST_SEASON:,} steps."
            )
        return steps

    def _place(self, chunk: np.ndarray, times: Times) -> None:
        (count, _, columns), clock, streams = chunk.shape, self.clock, self.streams
        pieces, notices = clock.pieces(times)
        self.notices += notices
        for gap, rows, places in pieces:
            kept, events = clock.shortened(gap, streams.season_followed), []
            if gap > kept:
                streams.skip(gap - kept)
            for blank in blanks(count, kept - 1, columns):
                events += streams.advance(blank)
            clock.note(streams.rows_seen + places, rows, times, streams.settings.history)
            if places[-1] < len(rows) and rows[-1] - rows[0] < len(rows):
                block = chunk[:, rows[0] : rows[-1] + 1]
            else:
                block = np.full((count, places[-1] + 1, columns), np.nan)
                block[:, places] = chunk[:, rows]
            self.events += map(self._timed, events + streams.advance(block))
        clock.rows_seen += chunk.shape[1]

    def _timed(self, event: Event) -> Timed:
        (row, raised), finding = self.clock.row_at(event.row), event.finding
        change_point, changed = self.clock.row_at(finding.change_point)
        finding = finding._replace(change_point=change_point)
        return Timed(event._replace(row=row, finding=finding), raised, changed)
