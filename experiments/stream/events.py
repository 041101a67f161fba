"""Whether each change in a made-up stream gets one alarm: seasons, drifts, steps and shapes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from experiments.defaults import shapes
from experiments.reporting import Table, notice
from jaxcpd import Monitor, metrics

_START = 1500
_TIME = np.arange(4000)


def _traffic(rng: np.random.Generator) -> np.ndarray:
    rate = 300 + 240 * np.sin(2 * np.pi * (_TIME / 24 + rng.random()))
    return rng.poisson(rate * np.where(_TIME < _START, 1, 0.5))


def _in_noise(signal: np.ndarray) -> Callable[[np.random.Generator], np.ndarray]:
    return lambda rng: signal + rng.normal(size=len(signal))


class Case(NamedTuple):
    name: str
    make: Callable[[np.random.Generator], np.ndarray]
    settings: dict[str, int]


CASES = [
    Case("Hourly counts halve", _traffic, {"season": 24}),
    Case("Hourly counts halve", _traffic, {}),
    Case("Step of 20σ", _in_noise(20 * (_TIME >= _START)), {"lag": 10}),
    Case("Ramp of 0.01σ a row", _in_noise(0.01 * np.maximum(_TIME - _START, 0)), {}),
    Case("Ramp of 1σ a row", _in_noise(np.maximum(_TIME - _START, 0)), {}),
]


def count_alarms(case: Case, runs: int, seed: int) -> dict[str, Any]:
    """Each run's alarms, in rows after the change."""
    notice(f"{case.name} {case.settings}")
    rng, settings = np.random.default_rng(seed), case.settings
    delays = [
        [alarm.raised_at - _START for alarm in Monitor(**settings).update(case.make(rng))]  # type: ignore[arg-type]
        for _ in range(runs)
    ]
    return {"name": case.name, "settings": settings, "delays": delays}


def score_shapes(name: str, runs: int, seed: int) -> dict[str, Any]:
    """Mean F1 at a lag of 200, on changes that leave every mean and variance alone."""
    notice(f"Shape: {name}")
    scores = []
    for series in shapes.series(name, seed, runs):
        alarms = Monitor(series.values.shape[1], lag=200).update(series.values)
        found = [alarm.change_point for alarm in alarms]
        scores.append(metrics.f1(series.change_points, found, margin=shapes.MARGIN))
    return {"name": name, "f1": float(np.mean(scores))}


def event_table(results: list[dict[str, Any]], scores: list[dict[str, Any]]) -> Table:
    rows: list[list[Any]] = []
    for result in results:
        runs = result["delays"]
        first = [next((delay for delay in run if delay >= 0), np.inf) for run in runs]
        alone = sum(len(run) == 1 and run[0] >= 0 for run in runs)
        given = ", ".join(f"`{name}={value}`" for name, value in result["settings"].items())
        outcome = (
            f"found in {np.isfinite(first).sum()} of {len(runs)}, as the only alarm in {alone}; "
            f"median delay {np.median(first):.0f}"
        )
        rows.append([result["name"], given or None, outcome])
    weak = "; ".join(score["name"] for score in scores if score["f1"] < 0.75) or "none"
    mean = np.mean([score["f1"] for score in scores])
    outcome = f"mean F1 {mean:.2f}. Under 0.75: {weak}"
    rows.append([f"{len(scores)} changes of shape", "`lag=200`", outcome])
    return Table("Seasons, drifts and shapes", ["Change", "Settings", "Result"], rows)
