"""A batch in one picture: a strip for each series, the strongest evidence first."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from jaxcpd.results import drawing
from jaxcpd.results.drawing import CHANGE, QUIET, SIGNAL, label
from jaxcpd.results.outcome import Outcome
from jaxcpd.results.picture import most_changed
from jaxcpd.text import counted


def draw(
    results: Iterable[Outcome] | Mapping[Any, Outcome], path: drawing.Destination, top: int
) -> Figure:
    if isinstance(results, Mapping):
        named = list(results.items())
    else:
        named = [(i if one.name is None else one.name, one) for i, one in enumerate(results)]
    if not named:
        raise ValueError("There are no results to plot. Pass what detect_many returned.")
    if isinstance(top, bool) or not isinstance(top, numbers.Integral):
        raise TypeError(f"top must be a whole number, not {top!r}. Pass an int.")
    if top < 1:
        raise ValueError(f"top is {top}, which is too small. Pass 1 or more.")
    named.sort(key=lambda pair: (pair[1].problem is not None, -pair[1].strength))
    shown = named[:top]
    figure = drawing.new_figure(1.3 + 0.38 * len(shown), path)
    strips, bars = figure.subplots(1, 2, sharey=True, width_ratios=(5, 1))
    for place, (_, found) in enumerate(shown):
        if found.problem:
            strips.text(0.5, place, "not analysed", ha="center", va="center", color=QUIET)
        else:
            _draw_strip(strips, found, place)
    strengths = np.array([found.strength for _, found in shown])
    colours = [CHANGE if found.change_points else QUIET for _, found in shown]
    drawn = bars.barh(range(len(shown)), np.minimum(strengths, 1e6), 0.6, color=colours)
    bars.bar_label(
        drawn, [f"{one:.1f}" if one >= 0.05 else "" for one in strengths], padding=2, fontsize=8
    )
    bars.set(xlabel="strength, -log10 p", xticks=[], xmargin=0.3)
    bars.set_xlim(left=0)
    strips.set_yticks(range(len(shown)), [label(name) for name, _ in shown], fontsize=9)
    strips.set(xlim=(0, 1), ylim=(len(shown) - 0.5, -0.5), xlabel="share of the series' rows")
    strips.set_title(_title([found for _, found in named], len(shown)), loc="left", fontsize=11)
    for axes in (strips, bars):
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.tick_params(axis="y", length=0)
    return drawing.finish(figure, path)


def _draw_strip(axes: Any, found: Outcome, place: int) -> None:
    channel = most_changed(found)[0]
    values = found._recording.rows[:, channel]
    shares = np.linspace(0, 1, len(values))
    low, high = drawing.value_range(values, found._levels_and_spreads[0, :, channel])
    across, up = drawing.outline(shares, values, bins=500)
    heights = np.clip((up - low) / (high - low), 0, 1)
    colour = SIGNAL if found.change_points else QUIET
    axes.plot(across, place + 0.45 - 0.9 * heights, color=colour, linewidth=0.5)
    axes.vlines(shares[found._cuts], place - 0.45, place + 0.45, CHANGE, zorder=3)


def _title(results: list[Outcome], shown: int) -> str:
    changed = sum(bool(found.change_points) for found in results)
    title = f"{changed:,} of {counted(len(results), 'series')} changed"
    if unusable := sum(found.problem is not None for found in results):
        title += f", {unusable:,} not analysed"
    return title if shown == len(results) else f"{title}; the strongest {shown} are shown"
