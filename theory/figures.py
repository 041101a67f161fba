"""One picture for each group of statements, drawn from the checks' numbers."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from theory.convex import best_rate, least_bound, regret_bound
from theory.gaussians import changes
from theory.options import Options
from theory.results import Result

Numbers = dict[str, Any]

_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.markersize": 4,
}


def draw_figures(folder: Path, options: Options, results: dict[str, Result]) -> list[str]:
    """Save each figure whose checks all ran, and give the names of the files."""
    written = []
    for name, (draw, checks) in _FIGURES.items():
        if all(check in results for check in checks):
            with mpl.rc_context(_STYLE):
                figure = Figure(figsize=(10, 3.3), layout="constrained")
                draw(figure, options, *(results[check].numbers for check in checks))
                written.append(f"theory-{name}.png")
                figure.savefig(folder / written[-1], dpi=100)
    return written


def _optimal(
    figure: Figure, options: Options, classifier: Numbers, ratio: Numbers, variance: Numbers
) -> None:
    figure.set_figheight(5.6)
    top, bottom = figure.subplots(2, 2)
    labels = {change.kind: change.label for change in changes(options)}
    panels = [("ONNC", "p/(p+q)", classifier), ("ONNR", "p/((1−α)q+αp)", ratio)]
    for axes, (name, formula, numbers), style in zip(top, panels, ("o-", "s--"), strict=True):
        kind, curves = next(iter(numbers.items()))
        _band(axes, curves["position"], curves["trained"], "C0", "trained networks")
        axes.plot(curves["position"], curves["formula"], "k--", label=formula)
        axes.set(title=f"{name}, {labels[kind]}", xlabel="x", ylabel="output")
        for index, (kind, entry) in enumerate(numbers.items()):
            errors, label = entry["squared_error"].mean(axis=1), f"{name}, {kind}"
            bottom[0].loglog(entry["pairs"], errors, style, color=f"C{index}", label=label)
    bottom[0].set(title="Distance from the formula", xlabel="pairs", ylabel="mean squared error")
    for kind, entry in variance.items():
        label = f"{labels[kind]}: slope {entry['slope']:.3f}"
        bottom[1].loglog(entry["window"], entry["variance"], "o-", label=label)
    bottom[1].set(title="Variance of the mean loss", xlabel="N", ylabel="Var[$I_N$]")
    _legends(*top)
    bottom[1].legend(loc="lower left")
    bottom[0].legend(loc="center left", bbox_to_anchor=(1, 0.5))


def _splits(figure: Figure, options: Options, numbers: Numbers) -> None:
    panels = figure.subplots(1, len(changes(options)), squeeze=False)[0]
    for axes, change in zip(panels, changes(options), strict=True):
        entry = numbers[change.kind]
        axes.plot(entry["split"], entry["gain"][:5].T, color="C0", alpha=0.6, linewidth=0.7)
        axes.plot(
            entry["peak"], entry["gain"].max(axis=1), "o", color="C1", label="each run's peak"
        )
        axes.axvline(options.changed_rows, color="k", linestyle="--", label="true change")
        axes.axhline(0, color="k", linewidth=0.5)
        axes.set(title=change.label, xlabel="steps after the split", ylabel="C")
    panels[0].lines[0].set_label("C in the first runs")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)


def _regret(figure: Figure, options: Options, numbers: Numbers) -> None:
    left, right = figure.subplots(1, 2)
    factors, window = numbers["factor"], options.window
    rates = factors * best_rate(window)
    left.semilogx(rates, regret_bound(rates, window), "k--", label="bound on R + C")
    _band(left, rates, numbers["regret"]["before_update"].T, "C0", "R, loss before the update")
    _band(left, rates, numbers["regret"]["after_update"].T, "C1", "R, loss after it")
    left.plot(best_rate(window), least_bound(window), "ko", label="Corollary 2.1")
    left.axhline(0, color="k", linewidth=0.5)
    left.set_yscale("symlog", linthresh=10)
    left.set(title=f"{changes(options)[0].label}, N={window}, ν={options.changed_rows}", xlabel="η")
    fractions = [numbers[change.kind]["largest_fraction_of_bound"] for change in changes(options)]
    for length, fraction in zip(numbers["window"], np.max(fractions, axis=0), strict=True):
        right.semilogx(factors, fraction, "o-", label=f"N={length}")
    right.set(title="Worst case over changes, ν and seeds", xlabel="η / stated η")
    right.set(ylabel="(R + C) / bound")
    left.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    _legends(right)


def _long_windows(figure: Figure, options: Options, negative: Numbers, limit: Numbers) -> None:
    left, right = figure.subplots(1, 2)
    window = negative["window"]
    _band(left, window, negative["gain"].T / window, "C1", "C*/N")
    _band(left, window, negative["regret"].T / window, "C0", "R/N")
    left.autoscale_view()
    left.set_ylim(left.get_ylim())  # the threshold starts far above everything else
    left.plot(window, negative["threshold"] / window, "k--", label="premise: C*/N above this")
    left.axhline(0, color="k", linewidth=0.5)
    left.set(xscale="log", xlabel="N", title=f"Corollary 2.2, {changes(options)[0].label}")
    right.loglog(window, limit["bound"], "k--", label="√(2/N) ‖F‖ ‖∇L‖")
    _band(right, window, limit["average"].T, "C0", "(R + C*)/N")
    right.set(xlabel="N", title="Corollary 2.3")
    left.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    _legends(right)


def _scores(
    figure: Figure, options: Options, online: Numbers, offline: Numbers, curves: Numbers
) -> None:
    panels = figure.subplots(1, len(changes(options)), squeeze=False)[0]
    for axes, change in zip(panels, changes(options), strict=True):
        for name, numbers, colour in [("online", online, "C0"), ("offline", offline, "C1")]:
            curve, points = curves[change.kind], numbers[change.kind]
            axes.plot(curve["share"], curve[name], color=colour, label=f"{name}, formula")
            label = f"{name}, Monte Carlo"
            axes.plot(points["share"], points["monte_carlo"], "o", color=colour, label=label)
        axes.set(title=change.label, xlabel="ν/N", ylabel="expected score")
    _legends(panels[0])


def _order(figure: Figure, options: Options, numbers: Numbers) -> None:
    axes = figure.subplots()
    figure.set_figwidth(7)
    for label, entry in numbers.items():
        if (entry["offline"] > 0).all():
            slopes = np.diff(np.log(entry["offline"])) / np.diff(np.log(entry["share"]))
            axes.plot(np.sqrt(entry["share"][1:] * entry["share"][:-1]), slopes, label=label)
    axes.axhline(2, color="k", linestyle=":", label="order ν²")
    axes.set(xscale="log", xlabel="ν/N", ylabel="log-log slope of the offline score")
    figure.legend(loc="outside right center")


def _online_offline(figure: Figure, options: Options, numbers: Numbers) -> None:
    figure.set_figheight(5.2)
    top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=(1, 3))
    entry = next(iter(numbers.values()))
    top.plot(entry["time"], entry["example"], color="0.35", linewidth=0.7)
    top.set(title=f"{entry['label']}, N={options.window}", ylabel="x, one run")
    _trained_curves(bottom, entry)
    _legends(bottom)


def _trained(figure: Figure, options: Options, numbers: Numbers) -> None:
    panels = figure.subplots(1, len(numbers), squeeze=False)[0]
    for axes, entry in zip(panels, numbers.values(), strict=True):
        _trained_curves(axes, entry)
        axes.set(title=entry["label"])
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)


def _trained_curves(axes: Axes, entry: Numbers) -> None:
    time, marks = entry["time"], entry["marks"]
    axes.plot(time, entry["optimal_online"], "--", color="C0", label="online, optimal")
    axes.plot(time, entry["optimal_offline"], "--", color="C1", label="offline, optimal")
    _band(axes, time, entry["online"], "C0", "online, trained")
    axes.plot(marks, entry["offline"].mean(axis=0), "o", color="C1", label="offline, trained")
    fresh = entry["offline_on_fresh_rows"].mean(axis=0)
    axes.plot(marks, fresh, "x", color="C3", label="offline, trained, on fresh rows")
    axes.set(xlabel="rows since the change", ylabel="score")


def _band(axes: Axes, x: np.ndarray, runs: np.ndarray, colour: str, label: str) -> None:
    """The mean over runs, with the middle 80% of them shaded."""
    low, high = np.quantile(runs, [0.1, 0.9], axis=0)
    axes.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)
    axes.plot(x, runs.mean(axis=0), color=colour, label=label)


def _legends(*panels: Axes) -> None:
    for axes in panels:
        axes.legend()


# Each figure, with the checks that it is drawn from.
_FIGURES: dict[str, tuple[Callable[..., None], list[str]]] = {
    "optimal": (_optimal, ["classifier", "ratio", "variance"]),
    "splits": (_splits, ["theorem-1"]),
    "regret": (_regret, ["theorem-2"]),
    "long-windows": (_long_windows, ["corollary-2.2", "corollary-2.3"]),
    "scores": (_scores, ["theorem-3", "theorem-4", "corollary-4.2"]),
    "order": (_order, ["corollary-4.1"]),
    "online-offline": (_online_offline, ["trained"]),
    "trained": (_trained, ["trained"]),
}
