"""One series: the signal with its segments, and below it the score and threshold."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from jaxcpd.results import drawing
from jaxcpd.results.drawing import CHANGE, LEVEL, QUIET, SEASON, SIGNAL, label
from jaxcpd.results.levels import level_and_spread
from jaxcpd.results.outcome import Outcome
from jaxcpd.results.summary import headline
from jaxcpd.results.trends import fitted_trend
from jaxcpd.text import listed

_MOST_PANELS = 8
_PANELS_BESIDE_MAP = 3
_MAP_BINS = 1000
_MOST_LABELS = 12


def draw(
    found: Outcome, path: drawing.Destination, channels: Sequence[Hashable] | None = None
) -> Figure:
    if found.problem:
        raise ValueError(f"There is nothing to plot. The series was not analysed: {found.problem}")
    with_map = channels is None and len(found.channels) > _MOST_PANELS
    if with_map:
        shown = sorted(most_changed(found)[:_PANELS_BESIDE_MAP])
    else:
        shown = _positions(found, found.channels if channels is None else channels)
    heights = [2.6] * with_map + [max(0.9, 2.6 / (len(shown) + with_map))] * len(shown) + [1.2]
    figure = drawing.new_figure(sum(heights) + 0.9, path)
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    places = drawing.time_axis(panels[-1], found._recording.index, found.n_rows)
    if with_map:
        _draw_map(panels[0], found, places)
    for axes, channel in zip(panels[int(with_map) : -1], shown, strict=True):
        _draw_channel(axes, found, places, channel)
    _draw_score(panels[-1], found, places)
    for axes in panels:
        span = axes.get_xaxis_transform()
        ranges = [places[list(one.interval)] for one in found._findings if one.interval]
        bars = [(first, last - first) for first, last in ranges]
        axes.broken_barh(bars, (0, 1), color=CHANGE, alpha=0.15, linewidth=0, transform=span)
        axes.vlines(places[found._cuts], 0, 1, CHANGE, linewidth=1, transform=span)
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_title(label(headline(found), 110), loc="left", fontsize=11)
    panels[-1].set_xlim(places[0], places[-1])
    figure.align_ylabels()
    return drawing.finish(figure, path)


def most_changed(found: Outcome) -> list[int]:
    """The channels' positions, led by the one that moved most in each of the strongest changes."""
    changes = sorted(found.changes, key=lambda change: -change.strength)
    leaders = [name for change in changes for name in change.channels[:1]]
    others = [name for change in changes for name in change.channels[1:]]
    positions = {name: position for position, name in enumerate(found.channels)}
    return [positions[name] for name in dict.fromkeys([*leaders, *others, *positions])]


def _positions(found: Outcome, channels: Sequence[Hashable]) -> list[int]:
    names = [channels] if isinstance(channels, str | int) else list(channels)
    if not names or not set(names) <= set(found.channels):
        raise ValueError(f"channels is {channels!r}. Pass some of: {listed(found.channels)}.")
    return [found.channels.index(name) for name in names]


def _draw_channel(axes: Any, found: Outcome, places: np.ndarray, channel: int) -> None:
    values = found._recording.rows[:, channel]
    levels = found._levels_and_spreads[0, :, channel]
    plain = drawing.finite(found._rows_without_seasons[:, channel])
    parts = np.split(plain, found._cuts)
    trend = np.concatenate([fitted_trend(part) for part in parts])
    axes.plot(*drawing.outline(places, values), color=SIGNAL, linewidth=0.6)
    if found._decision.seasonal and not np.array_equal(
        plain, drawing.finite(values), equal_nan=True
    ):
        fitted = values + (trend - plain) * found._decision.seasonal[1][:, channel]
        axes.plot(*drawing.outline(places, fitted), color=SEASON, linewidth=0.5, alpha=0.7)
    # A few hundred points draw the trend, with both sides of every change among them.
    cuts = np.array(found._cuts, int)
    rows = np.unique(np.r_[np.linspace(0, len(plain) - 1, 500).astype(int), cuts - 1, cuts])
    spreads = np.array([level_and_spread(part)[1] for part in np.split(plain - trend, cuts)])
    band = spreads[np.searchsorted(cuts, rows, "right")]
    axes.fill_between(
        places[rows],
        trend[rows] - band,
        trend[rows] + band,
        color=LEVEL,
        alpha=0.18,
        linewidth=0,
        zorder=3,
    )
    axes.plot(places[rows], trend[rows], color=LEVEL, linewidth=1.3, zorder=4)
    axes.set_ylim(drawing.value_range(values, levels))
    name = found.channels[channel]
    if isinstance(name, int):
        name = "value" if len(found.channels) == 1 else f"channel {name}"
    axes.set_ylabel(label(name, 24), rotation=0, ha="right", va="center")


def _draw_map(axes: Any, found: Outcome, places: np.ndarray) -> None:
    """Every channel as one strip of colour, in units of its own spread."""
    rows = found._recording.rows
    starts = np.linspace(0, len(rows), min(_MAP_BINS, len(rows)), endpoint=False).astype(int)
    strips = []
    for channel in rows.T:
        values = drawing.finite(channel)
        level, spread = level_and_spread(values[:: 1 + len(values) // 50_000])
        scaled = np.clip((values - level) / (spread or 1.0), -4, 4)
        counts = np.add.reduceat(~np.isnan(scaled), starts, dtype=float)
        sums = np.add.reduceat(np.nan_to_num(scaled), starts)
        strips.append(sums / np.where(counts, counts, np.nan))
    edges = np.append(places[starts], places[-1]), np.arange(len(strips) + 1) - 0.5
    axes.pcolormesh(*edges, strips, cmap="PuOr_r", vmin=-2.5, vmax=2.5, rasterized=True)
    ticks = range(0, len(strips), -(-len(strips) // 16))
    axes.set_yticks(ticks, [label(found.channels[tick], 24) for tick in ticks], fontsize=8)
    axes.invert_yaxis()
    axes.set_title("orange: above the channel's mean; purple: below", loc="right", fontsize=8)


def _draw_score(axes: Any, found: Outcome, places: np.ndarray) -> None:
    axes.plot(*drawing.outline(places, found._decision.score), color=QUIET, linewidth=0.9)
    # On a linear scale one strong change would flatten the weak ones and the threshold.
    axes.set_yscale(
        "function", functions=(lambda y: np.sign(y) * abs(y) ** 0.5, lambda y: y * abs(y))
    )
    axes.locator_params(axis="y", nbins=3)
    if np.isfinite(found.threshold):
        axes.axhline(found.threshold, color=LEVEL, linewidth=0.8, linestyle="--")
        beside = axes.get_yaxis_transform()
        axes.text(1.005, found.threshold, "threshold", transform=beside, va="center", fontsize=8)
    span = axes.get_xaxis_transform()
    axes.vlines(places[found._left_out], 0, 1, QUIET, ":", linewidth=0.6, transform=span)
    for finding in sorted(found._findings, key=lambda one: -one.strength)[:_MOST_LABELS]:
        style = {"color": CHANGE, "fontsize": 8, "rotation": 90, "ha": "right", "va": "top"}
        axes.annotate(
            finding.kind or "", (places[finding.row], 1), (-3, 0), span, "offset points", **style
        )
    axes.set_ylabel("score", rotation=0, ha="right", va="center")
