"""Series with their labelled changes marked above, and the found ones below."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from jaxcpd.results import drawing
from jaxcpd.results.drawing import CHANGE, SIGNAL, label
from jaxcpd.results.protocols import Recording

_MOST_CHANNELS = 4


class Marked(NamedTuple):
    title: str
    recording: Recording
    true: Sequence[int]
    found: Sequence[int]


def draw(panels: Sequence[Marked], path: drawing.Destination) -> Figure:
    figure = drawing.new_figure(0.6 + 2 * len(panels), path)
    stack = figure.subplots(len(panels), squeeze=False)[:, 0]
    for axes, (title, recording, true, found) in zip(stack, panels, strict=True):
        places = drawing.time_axis(axes, recording.index, len(recording.rows))
        for height, values in enumerate(recording.rows.T[:_MOST_CHANNELS]):
            if len(known := values[np.isfinite(values)]):
                low, high = np.quantile(1.0 * known, [0.005, 0.995])
                line = ((values - low) / (high - low or 1)).clip(-0.1, 1.1) - 1.2 * height
                axes.plot(*drawing.outline(places, line), color=SIGNAL, linewidth=0.6)
        span = {"transform": axes.get_xaxis_transform(), "linewidth": 0.9}
        above = axes.vlines(places[list(true)], 0.5, 1, "black", **span)
        below = axes.vlines(places[list(found)], 0, 0.5, CHANGE, **span)
        axes.set_title(label(title, 100), loc="left", fontsize=9)
        axes.set(yticks=[], xlim=(places[0], places[-1]))
        axes.spines[["top", "right", "left"]].set_visible(False)
    names = "labelled, above", "found, below"
    figure.legend([above, below], names, loc="outside upper right", ncols=2, frameon=False)
    return drawing.finish(figure, path)
