"""What the two pictures share: a figure, a time axis, and long series cut down to pixels."""

import os
import warnings
from typing import Any

import matplotlib.dates
import numpy as np
from matplotlib.figure import Figure

from jaxcpd.results.levels import ordinary_range
from jaxcpd.saving import replacing
from jaxcpd.text import printable

SIGNAL, CHANGE, LEVEL, QUIET = "#6a9bcb", "#c8372d", "#1b1b1b", "#707070"
SEASON = "#1f4e79"
Destination = str | os.PathLike[str] | None


def new_figure(height: float, path: Destination) -> Figure:
    """A figure bound for a file bypasses pyplot, so it needs no display and is never left open."""
    if path is not None:
        return Figure(figsize=(10, height), layout="constrained")
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(10, height), layout="constrained")


def finish(figure: Figure, path: Destination) -> Figure:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        if isinstance(path, str | os.PathLike):
            name, ending = os.path.splitext(path)
            ending = ending[1:] or matplotlib.rcParams["savefig.format"]
            with replacing(f"{name}.{ending}") as file:
                figure.savefig(file, format=ending, dpi=110)
        elif path is not None:  # an open file
            figure.savefig(path, dpi=110)
    return figure


def label(name: Any, width: int = 40) -> str:
    """A user's name as text that matplotlib will not typeset as mathematics."""
    return printable(name, width).replace("$", r"\$")


def time_axis(axes: Any, index: Any, length: int) -> np.ndarray:
    """Label the horizontal axis and give each row's place on it. Only rising times can be one."""
    if hasattr(index, "to_timestamp"):
        index = index.to_timestamp()
    rising = index is not None and index.dtype.kind in "iufmM" and index.notna().any()
    if not (rising and index.dropna().is_monotonic_increasing and index.min() < index.max()):
        axes.set_xlabel("row")
        if index is not None and index.dtype.kind not in "iufmM":
            axes.set_xlabel(label(index.name or ""))
            axes.locator_params(axis="x", integer=True, nbins=6)
            axes.xaxis.set_major_formatter(
                lambda row, _: label(index[int(row)], 20) if 0 <= row < length else ""
            )
        return np.arange(length, dtype=float)
    times, title = index.to_series().ffill().bfill(), label(index.name or "time")
    if index.dtype.kind == "M":
        date_ticks(axes, index.tz)
        places = matplotlib.dates.date2num(times.to_numpy("datetime64[us]"))
    elif index.dtype.kind == "m":
        places = times.dt.total_seconds().to_numpy()
        units = (("days", 86_400), ("hours", 3_600), ("minutes", 60), ("seconds", 1))
        unit, size = next((pair for pair in units if np.ptp(places) > 3 * pair[1]), units[-1])
        places, title = places / size, f"{title} ({unit})"
    else:
        places = times.to_numpy(float)
    axes.set_xlabel(title)
    return places


def date_ticks(axes: Any, zone: Any) -> None:
    locator = matplotlib.dates.AutoDateLocator(tz=zone)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(locator, tz=zone))


def days(seconds: np.ndarray) -> np.ndarray:
    """From seconds since 1970 to matplotlib's own count."""
    return seconds / 86_400 + matplotlib.dates.date2num(np.datetime64(0, "s"))


def finite(values: np.ndarray) -> np.ndarray:
    values = np.asarray(values, np.float64)
    return np.where(np.isfinite(values), values, np.nan)


def outline(places: np.ndarray, values: np.ndarray, bins: int = 1500) -> tuple[np.ndarray, ...]:
    """A line that looks like the whole series: each bin's extremes, broken at long gaps."""
    values = finite(values)
    if len(values) > 2 * bins:
        starts = np.linspace(0, len(values), bins, endpoint=False).astype(int)
        extremes = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
        steps = np.diff(places[starts])
        places, values = np.repeat(places[starts], 2), np.column_stack(extremes).ravel()
    else:
        steps = np.diff(places)
    longest = max(5 * np.median(steps), np.ptp(places) / 100) if len(steps) else np.inf
    gaps = 1 + np.flatnonzero(np.diff(places) > longest)
    return np.insert(places, gaps, places[gaps]), np.insert(values, gaps, np.nan)


def value_range(values: np.ndarray, levels: np.ndarray) -> tuple[float, float]:
    """Limits that show every segment, and that one wild value cannot stretch."""
    values = finite(values)
    values = values[~np.isnan(values)]
    if len(values) == 0:
        return 0.0, 1.0
    low, high = ordinary_range(values)
    ordinary = values[(values >= low) & (values <= high)]
    low, high = np.nanmin([ordinary.min(), *levels]), np.nanmax([ordinary.max(), *levels])
    if low == high:
        low, high = values.min(), values.max()
    margin = 0.06 * (high - low) or 0.5 * abs(high) or 1.0
    return low - margin, high + margin
