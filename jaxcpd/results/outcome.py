"""Where a series changes, how surely, and from what to what."""

import bisect
import functools
import itertools
from collections.abc import Hashable
from typing import Any

import numpy as np

from jaxcpd.results.change import Change
from jaxcpd.results.levels import contrast, level_and_spread
from jaxcpd.results.protocols import Decision, Recording, Settings


class Outcome:
    """The data of a `Detection`. Its private attributes are shared within this folder.

    Those count rows in time order, as the recording does. Public ones count the caller's.
    """

    def __init__(self, recording: Recording, decision: Decision, settings: Settings) -> None:
        self._recording = recording
        self._decision = decision
        self._settings = settings
        self._findings = sorted(decision.findings, key=lambda finding: finding.row)

    @property
    def change_points(self) -> list[int]:
        """The first row of each new segment, counted from 0, in time order."""
        return self._as_passed(self._cuts)

    @property
    def times(self) -> list[Any]:
        """The timestamps or labels of the change points; their rows if there was no index."""
        index = self._recording.index
        return self._cuts if index is None else index.take(self._cuts).tolist()

    @functools.cached_property
    def changes(self) -> tuple[Change, ...]:
        """Each change in full, in order."""
        names = self.channels
        changes = []
        # A change that was not asked for still ends the segment that this one is measured on.
        rows = sorted([*self._cuts, *self._decision.unwanted])
        measures = self._measure(rows) if self._decision.unwanted else self._levels_and_spreads
        moves = contrast(*np.stack([measures[:, :-1], measures[:, 1:]], axis=1)).tolist()
        levels, spreads = measures.tolist()
        for finding, row, time in zip(self._findings, self.change_points, self.times, strict=True):
            place = bisect.bisect_left(rows, finding.row)
            changed = sorted(finding.channels, key=moves[place].__getitem__, reverse=True)
            changes.append(
                Change(
                    row=row,
                    time=time,
                    p_value=min(1.0, 10.0 ** -float(finding.strength)),
                    strength=float(finding.strength),
                    channels=tuple(names[channel] for channel in changed),
                    level_before=dict(zip(names, levels[place], strict=True)),
                    level_after=dict(zip(names, levels[place + 1], strict=True)),
                    spread_before=dict(zip(names, spreads[place], strict=True)),
                    spread_after=dict(zip(names, spreads[place + 1], strict=True)),
                    kind=finding.kind,
                    row_interval=finding.interval and self._extent(*finding.interval),
                )
            )
        return tuple(changes)

    @property
    def strength(self) -> float:
        """That of the strongest change, or else of the best candidate that fell short."""
        strengths = (float(finding.strength) for finding in self._findings)
        return max(strengths, default=self._decision.runner_up)

    @property
    def left_out(self) -> list[int]:
        """The rows of significant changes that were too small, or went the other way."""
        return self._as_passed(self._left_out)

    @property
    def seasons(self) -> tuple[float, ...]:
        """The periods that were allowed for in any channel, in rows."""
        return tuple(self._decision.seasons)

    @property
    def score(self) -> np.ndarray:
        """One value a row: the network's evidence for a change there, as a strength."""
        order = self._recording.order
        return self._decision.score if order is None else self._decision.score[np.argsort(order)]

    @property
    def threshold(self) -> float:
        """The strength from which a candidate was significant."""
        return float(self._decision.threshold)

    @property
    def problem(self) -> str | None:
        """Why the series could not be analysed, or None if it was."""
        return self._decision.problem

    @property
    def name(self) -> Hashable | None:
        """The series' key in the batch, or the name of the pandas Series."""
        return self._recording.name

    @property
    def channels(self) -> tuple[Hashable, ...]:
        """The column names, or the positions of the channels if they have no names."""
        return tuple(self._recording.channels)

    @property
    def n_rows(self) -> int:
        """The length of the series, missing rows included."""
        return len(self._recording.rows)

    @property
    def lags(self) -> tuple[int, ...]:
        """The lags that were used."""
        return tuple(map(int, self._decision.lags))

    @property
    def history(self) -> int:
        """The consecutive rows that made one observation."""
        return int(self._decision.history)

    @property
    def method(self) -> str:
        """`"onnc"` or `"onnr"`."""
        return self._settings.method

    @property
    def false_alarm(self) -> float:
        """The chance of a false report that this series was allowed."""
        return float(self._settings.false_alarm)

    def to_ruptures(self) -> list[int]:
        """The breakpoints as ruptures lists them: the change points, then the length.

        For rows that came newest first they are the segments' ends in that order. Shuffled rows
        raise `ValueError`.
        """
        edges = itertools.pairwise([0, *self._cuts, self.n_rows])
        extents = sorted(self._extent(start, stop - 1) for start, stop in edges)
        if any(one[1] > other[0] for one, other in itertools.pairwise(extents)):
            raise ValueError(
                "The rows were not in time order, so no breakpoints part their segments. Call "
                "sort_index() before detect."
            )
        return [last + 1 for _, last in extents]

    @property
    def _cuts(self) -> list[int]:
        return [int(finding.row) for finding in self._findings]

    @property
    def _left_out(self) -> list[int]:
        return sorted([*self._decision.smaller, *self._decision.unwanted])

    def _as_passed(self, rows: list[int]) -> list[int]:
        return rows if self._recording.order is None else self._recording.order[rows].tolist()

    def _extent(self, first: int, last: int) -> tuple[int, int]:
        """The lowest and highest of the caller's rows, among those from `first` to `last`."""
        if self._recording.order is None:
            return first, last
        rows = self._recording.order[first : last + 1]
        return int(rows.min()), int(rows.max())

    @functools.cached_property
    def _levels_and_spreads(self) -> np.ndarray:
        return self._measure(self._cuts)

    @property
    def _rows_without_seasons(self) -> np.ndarray:
        return self._decision.seasonal[0] if self._decision.seasonal else self._recording.rows

    def _measure(self, cuts: list[int]) -> np.ndarray:
        """Levels and spreads, as `(2, segments, channels)`."""
        rows = self._rows_without_seasons
        pairs = [
            [level_and_spread(channel) for channel in rows[start:stop].T]
            for start, stop in itertools.pairwise([0, *cuts, self.n_rows])
        ]
        return np.moveaxis(np.array(pairs), -1, 0)
