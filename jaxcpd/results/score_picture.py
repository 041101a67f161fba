"""The paper's figure: the series above, and a panel for each score below."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from jaxcpd.results import drawing
from jaxcpd.results.drawing import CHANGE, QUIET, SEASON, SIGNAL, label
from jaxcpd.results.protocols import Recording

_CHANNEL_COLOURS = (SIGNAL, "#e0a458", "#6fb08a", "#a58ac2")  # more lines would hide each other


class Panel(NamedTuple):
    title: Any
    score: np.ndarray
    found: np.ndarray


def draw(
    recording: Recording,
    panels: Sequence[Panel],
    found: np.ndarray,
    true: np.ndarray,
    path: drawing.Destination,
) -> Figure:
    """`found` is marked on the series, and each panel's own rows on its score."""
    heights = [2.0] + [1.3] * len(panels)
    figure = drawing.new_figure(sum(heights) + 0.9, path)
    stack = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    places = drawing.time_axis(stack[-1], recording.index, len(recording.rows))
    key = _draw_series(stack[0], recording, places)
    along_top = {"transform": stack[0].get_xaxis_transform(), "clip_on": False, "in_layout": False}
    mark = {"color": CHANGE, "marker": "v", "linestyle": "", "markersize": 5}
    (marks,) = stack[0].plot(places[found], np.ones(len(found)), **mark, **along_top)
    for axes, panel in zip(stack[1:], panels, strict=True):
        axes.plot(*drawing.outline(places, panel.score), color=SEASON, linewidth=1)
        axes.plot(places[panel.found], panel.score[panel.found], **mark)
        axes.set_title(label(panel.title, 100), loc="left", fontsize=9)
    for axes in stack:
        span = axes.get_xaxis_transform()
        lines = axes.vlines(places[true], 0, 1, QUIET, "dashed", linewidth=0.8, transform=span)
        axes.spines[["top", "right"]].set_visible(False)
    if len(true):
        key.append((lines, "true change"))
    if len(found) or any(len(panel.found) for panel in panels):
        key.append((marks, "found change"))
    if key:
        handles, names = zip(*key, strict=True)
        figure.legend(handles, names, loc="outside upper right", ncols=6, frameon=False, fontsize=9)
    stack[-1].set_xlim(places[0], places[-1])
    return drawing.finish(figure, path)


def _draw_series(axes: Any, recording: Recording, places: np.ndarray) -> list[tuple[Any, str]]:
    """Gives the legend's entries."""
    key, count = [], len(recording.channels)
    for name, values, colour in zip(
        recording.channels, recording.rows.T, _CHANNEL_COLOURS, strict=False
    ):
        (line,) = axes.plot(*drawing.outline(places, values), color=colour, linewidth=0.6)
        key.append((line, f"channel {name}" if isinstance(name, int) else label(name, 20)))
    title = "series" if len(key) == count else f"series: the first {len(key)} of {count} channels"
    axes.set_title(title, loc="left", fontsize=9, pad=8)
    return key if count > 1 else []
