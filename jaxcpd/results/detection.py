"""The result of `detect`: an outcome that can show itself."""

import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from jaxcpd.results import summary, tables
from jaxcpd.results.outcome import Outcome

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Detection(Outcome):
    """What was found in one series. Made by `detect` and `detect_many`, not by hand."""

    def to_frame(self, *, by_channel: bool = False) -> "pd.DataFrame":
        """The table of changes. Level and spread are those of `channel`, which moved most.

        The columns are `row`, `time`, `p_value`, `strength`, `channels`, `channel`, the level and
        spread before and after, `kind` and `row_interval`. With `by_channel` there is a row for
        each change and channel, with `changed` in place of `channels`.
        """
        return tables.as_frame(tables.change_columns(self, by_channel))

    def segments(self) -> "pd.DataFrame":
        """The table of segments: a row for each segment and channel.

        The columns are `segment`, `start`, `stop`, `start_time`, `end_time`, `duration`, `channel`,
        `level` and `spread`. `x[start:stop]` is the segment, and `end_time` is the time of its last
        row. If the rows were shuffled that slice only spans it, so select by the times. `duration`
        runs to the next segment's start. It counts rows unless the index is a time or a number
        that rises.
        """
        return tables.as_frame(tables.segment_columns(self))

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        channels: Sequence[Hashable] | None = None,
    ) -> "Figure":
        """Draw the signal with its segments, above the score and threshold.

        The figure is saved to `path` if one is given, and otherwise opened in pyplot. Over eight
        channels are drawn as one colour map and the three that changed most, unless `channels`
        names the ones to draw. A long series is drawn by its extremes in each pixel, and wild
        values fall outside the axes. If the clock was reset, the axis shows rows.
        """
        from jaxcpd.results import picture

        return picture.draw(self, path, channels)

    @staticmethod
    def plot_many(
        results: "Iterable[Detection] | Mapping[Any, Detection]",
        path: str | os.PathLike[str] | None = None,
        *,
        top: int = 30,
    ) -> "Figure":
        """Draw the `top` series, in the order of `rank_changes`. `path` is as in `plot`.

        Each is drawn by the channel of its most important change, and a cross marks one that
        stopped. They share an axis of dates, unless some have none or they lie far apart in time.
        """
        from jaxcpd.results import overview, ranking

        return overview.draw(ranking.rank(results), path, top)

    def __repr__(self) -> str:
        return summary.as_text(self)

    def _repr_html_(self) -> str:
        return summary.as_html(self)
