"""A ranking as one page that needs no network. The browser draws it from compact data."""

import base64
import math
from collections.abc import Sequence
from typing import Any

import jinja2
import matplotlib.dates
import matplotlib.ticker
import numpy as np

from jaxcpd.results import drawing, ranked_table
from jaxcpd.results.ranked_table import Labels
from jaxcpd.results.ranking import Entry, Ranking, Series
from jaxcpd.results.timeline import Timeline
from jaxcpd.text import counted, number_text, printable, time_texts

# These keep the page under 10 MB.
_MOST_ENTRIES, _MOST_PICTURES = 15_000, 4_000
_BINS, _ALL_BINS = 600, 1_000_000  # across one picture, and all together
_LONGEST_TEXT = 200
_HEIGHT, _EMPTY = 254, 255  # of a picture, in the steps of one byte
_WITHOUT_SCRIPT = 50  # changes


def as_html(ranking: Ranking, labels: Labels | None = None) -> str:
    """The page. Users' text is escaped in it, and the script sets it only as text."""
    entries, pictures = _chosen(ranking)
    cells = ranked_table.cells(ranking, entries, labels)
    notes = ranked_table.left_out(ranking)
    if more := len(ranking.entries) - len(entries):
        notes.append(f"The page omits {counted(more, 'change')} of less importance; --csv has all.")
    bins = min(_BINS, _ALL_BINS // max(len(pictures), 1))
    places = {key: place for place, key in enumerate(pictures)}
    data = {
        "cells": {title: _coded(column) for title, column in cells.items()},
        "picture": [places[_picture_key(ranking, one)] for one in entries],
        "intervals": [
            [_rounded(abs(end - one.span.at)) for end in one.span[::2]] for one in entries
        ],
        "importance": [_rounded(one.importance) for one in entries],
        # What the columns sort by, if not by their text.
        "keys": {
            "time": [one.span.at for one in entries],
            "before -> after": [_rounded(one.before_and_after[1]) for one in entries],
            "shift": [_rounded(one.shifts[0]) for one in entries],
            "share": [_rounded(one.shifts[1]) for one in entries],
            "p-value": [one.change and _rounded(-one.change.strength) for one in entries],
        },
        "pictures": [_picture(ranking.series[at], channel, bins) for at, channel in pictures],
        "timelines": _timelines(ranking, {one.event for one in entries}),
    }
    problems = [
        f"{printable(one.name, _LONGEST_TEXT)}: {printable(one.found.problem)}"
        for one in ranking.series
        if one.found.problem
    ]
    pages = jinja2.Environment(loader=jinja2.PackageLoader(__package__, "page"), autoescape=True)
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    return pages.get_template("report.html").render(
        headline=ranked_table.headline(ranking),
        notes=notes,
        problems=problems,
        plain=ranked_table.as_text(ranking, _WITHOUT_SCRIPT, labels),
        data=data,
    )


def _picture_key(ranking: Ranking, entry: Entry) -> tuple[int, int]:
    return entry.series, ranking.series[entry.series].channel_of(entry)


def _chosen(ranking: Ranking) -> tuple[list[Entry], list[tuple[int, int]]]:
    """The entries that fit, and their series and channels. Each series keeps its first."""
    firsts = dict.fromkeys(own[0] for own in ranking.by_series().values())
    keys = {one: _picture_key(ranking, one) for one in [*firsts, *ranking.entries]}
    drawn = set(list(dict.fromkeys(keys.values()))[:_MOST_PICTURES])
    kept = set([one for one, key in keys.items() if key in drawn][:_MOST_ENTRIES])
    entries = [one for one in ranking.entries if one in kept]
    return entries, list(dict.fromkeys(keys[one] for one in entries))


def _coded(column: Sequence[str]) -> list[list[Any]]:
    """The distinct texts, and each cell's place among them."""
    codes: dict[str, int] = {}
    places = [codes.setdefault(text, len(codes)) for text in column]
    return [[printable(text, _LONGEST_TEXT) for text in codes], places]


def _rounded(value: float) -> float | None:
    return None if math.isnan(value) else float(f"{min(max(value, -1e300), 1e300):.4g}")


def _picture(series: Series, channel: int, bins: int) -> dict[str, Any]:
    """The lowest and the highest value in each bin of time, as a byte each."""
    rows = series.pictured
    positions = series.timeline.positions[rows]
    values = drawing.finite(series.found._recording.rows[rows, channel])
    low, high = drawing.value_range(values, series.levels_within(rows, channel))
    if not np.isnan(values).all():  # no margins, so that the labels are values that occur
        low, high = np.clip([low, high], np.nanmin(values), np.nanmax(values)).tolist()
    first, last = float(positions[0]), float(positions[-1])
    bins = min(bins, len(rows))
    own = np.rint((positions - first) / (last - first or 1) * (bins - 1)).astype(int)
    starts = np.r_[0, 1 + np.diff(own).nonzero()[0]]
    extremes = np.full((bins, 2), np.nan)
    extremes[own[starts], 0] = np.fmin.reduceat(values, starts)
    extremes[own[starts], 1] = np.fmax.reduceat(values, starts)
    heights = np.rint(((extremes - low) / (high - low or 1)).clip(0, 1) * _HEIGHT)
    heights[np.isnan(heights)] = _EMPTY
    return {
        "extremes": base64.b64encode(heights.astype(np.uint8).tobytes()).decode(),
        "range": [first, last],
        "start": series.start if series.start > first else None,
        "times": time_texts([series.time_of(row) for row in rows[[0, -1]].tolist()]),
        "values": [number_text(end, high - low) for end in (low, high)],
    }


def _timelines(ranking: Ranking, numbers: set[int]) -> list[dict[str, Any]]:
    """One for each axis that has events."""
    grouped: dict[str, list[list[Entry]]] = {}
    for own in ranking.events():
        series = ranking.series[own[0].series]
        # A series that stopped long ago would squeeze the recent events into a corner.
        if own[0].event in numbers and max(one.span.at for one in own) >= series.start:
            grouped.setdefault(series.timeline.axis, []).append(own)
    timelines = []
    for axis, events in grouped.items():
        batch = [one for one in ranking.series if one.timeline.axis == axis and one.found.n_rows]
        positions = [own[0].span.at for own in events]
        first = min(*positions, *(max(one.timeline.positions.min(), one.start) for one in batch))
        last = max(*positions, batch[0].latest)
        ticks = _ticks(batch[0].timeline, first, last) if first < last else []
        timelines.append(
            {
                "range": [first, last],
                "ticks": [tick for tick in ticks if first <= tick[0] <= last],
                "unit": {"durations": "seconds", "labels": "rows", "rows": "rows"}.get(axis, ""),
                "events": [
                    [own[0].event, position, len(own)]
                    for own, position in zip(events, positions, strict=True)
                ],
            }
        )
    return timelines


def _ticks(timeline: Timeline, first: float, last: float) -> list[tuple[float, str]]:
    if timeline.axis != "dates":
        ticks = matplotlib.ticker.MaxNLocator(8).tick_values(first, last)
        return [(float(tick), f"{tick:.12g}") for tick in ticks]
    ends = matplotlib.dates.num2date(drawing.days(np.array([first, last])), timeline.zone)
    locator = matplotlib.dates.AutoDateLocator(timeline.zone, maxticks=12)
    days = locator.tick_values(*ends)
    formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S.%f"]
    starts = ["%Y", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
    texts = matplotlib.dates.ConciseDateFormatter(locator, timeline.zone, formats, None, starts)
    dates = matplotlib.dates.num2date(days)
    return list(zip((one.timestamp() for one in dates), texts.format_ticks(days), strict=True))
