"""A batch in one picture: a strip for each series, the most important change first."""

import numbers
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from jaxcpd.results import drawing
from jaxcpd.results.drawing import CHANGE, QUIET, SIGNAL, label
from jaxcpd.results.ranked_table import share_text, since_text
from jaxcpd.results.ranking import Entry, Ranking, Series
from jaxcpd.text import counted

_LEAST_COVER = 0.05  # of a shared axis, that the usual series must fill to be legible


def draw(ranking: Ranking, path: drawing.Destination, top: int) -> Figure:
    if not ranking.series:
        raise ValueError("There are no results to plot. Pass what detect_many returned.")
    if isinstance(top, bool) or not isinstance(top, numbers.Integral):
        raise TypeError(f"top must be a whole number, not {top!r}. Pass an int.")
    if top < 1:
        raise ValueError(f"top is {top}, which is too small. Pass 1 or more.")
    listed = ranking.by_series()
    others = [one for place, one in enumerate(ranking.series) if place not in listed]
    others.sort(key=lambda one: (one.found.problem is not None, -one.found.strength))
    shown = [(ranking.series[place], entries) for place, entries in listed.items()]
    shown = (shown + [(one, []) for one in others])[:top]
    figure = drawing.new_figure(1.3 + 0.38 * len(shown), path)
    strips, bars = figure.subplots(1, 2, sharey=True, width_ratios=(5, 1))
    dated = _set_axis(strips, [one for one, _ in shown if not one.found.problem])
    for place, (series, entries) in enumerate(shown):
        if series.found.problem:
            across = strips.get_yaxis_transform()
            style = {"ha": "center", "va": "center", "color": QUIET, "transform": across}
            strips.text(0.5, place, "not analysed", **style)
        else:
            _draw_strip(strips, series, entries, place, dated)
    weights = [np.nan_to_num(entries[0].importance) if entries else 0 for _, entries in shown]
    drawn = bars.barh(range(len(shown)), weights, 0.6, color=CHANGE)
    bars.bar_label(drawn, [_caption(entries) for _, entries in shown], padding=2, fontsize=8)
    bars.set(xlabel="importance", xticks=[], xlim=(0, 1.8 * max(weights) or 1))
    strips.set_yticks(range(len(shown)), [label(one.name) for one, _ in shown], fontsize=9)
    strips.set_ylim(len(shown) - 0.5, -0.5)
    strips.set_title(_title(ranking, len(shown)), loc="left", fontsize=11)
    for axes in (strips, bars):
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.tick_params(axis="y", length=0)
    return drawing.finish(figure, path)


def _set_axis(axes: Any, batch: list[Series]) -> bool:
    """Whether it shows dates. It does if all series have them, and are from one period."""
    if batch and all(one.timeline.axis == "dates" for one in batch):
        ends = np.array([one.timeline.positions[one.pictured[[0, -1]]] for one in batch])
        if (start := batch[0].pictured_from) < ends.max():
            ends = ends.clip(start)
        if np.median(np.ptp(ends, axis=1)) > _LEAST_COVER * np.ptp(ends):
            drawing.date_ticks(axes, batch[0].timeline.zone)
            axes.set(xlabel="time", xlim=drawing.days(np.array([ends.min(), ends.max()])))
            return True
    axes.set(xlabel="share of the series' rows", xlim=(0, 1))
    return False


def _draw_strip(axes: Any, series: Series, entries: list[Entry], place: int, dated: bool) -> None:
    found = series.found
    channel = series.channel_of(entries[0]) if entries else 0
    rows = series.pictured if dated else np.arange(found.n_rows)
    places = drawing.days(series.timeline.positions) if dated else np.linspace(0, 1, found.n_rows)
    values = found._recording.rows[rows, channel]
    low, high = drawing.value_range(values, series.levels_within(rows, channel))
    across, up = drawing.outline(places[rows], values, bins=500)
    heights = np.clip((up - low) / (high - low), 0, 1)
    axes.plot(across, place + 0.45 - 0.9 * heights, color=SIGNAL if entries else QUIET, lw=0.5)
    changes = [one.row for one in entries if one.change]
    widths = [0.6 if at else 1.6 for at in range(len(changes))]  # the bar is of the first
    axes.vlines(places[changes], place - 0.45, place + 0.45, CHANGE, lw=widths, zorder=3)
    for stop in (one for one in entries if not one.change):
        axes.plot(
            max(places[stop.row], axes.get_xlim()[0]), place, "x", color=CHANGE, clip_on=False
        )


def _caption(entries: list[Entry]) -> str:
    if not entries or not entries[0].change:
        return "stopped" if entries else ""
    kind = entries[0].kind
    return f"{'' if kind in ('level', None) else kind} {share_text(entries[0])}".strip()


def _title(ranking: Ranking, shown: int) -> str:
    changed = len({one.series for one in ranking.entries if one.change})
    verb = "changed" if ranking.known is None else "had new changes"
    title = f"{changed:,} of {counted(len(ranking.series), 'series')} {verb}{since_text(ranking)}"
    if stopped := sum(not one.change for one in ranking.entries):
        title += f", {stopped:,} stopped"
    if unusable := sum(one.found.problem is not None for one in ranking.series):
        title += f", {unusable:,} not analysed"
    return title if shown == len(ranking.series) else f"{title}; the first {shown} are shown"
