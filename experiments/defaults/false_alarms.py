"""How often a series with no change gets any report."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.signal import lfilter

from experiments import reporting
from experiments.defaults.detectors import PEERS, Detector, ours
from experiments.reporting import Table


def autoregression(coefficient: float, random: np.random.Generator, rows: int) -> np.ndarray:
    return lfilter([1], [1, -coefficient], random.standard_normal(rows + 200))[200:]


def _sine(random: np.random.Generator, rows: int) -> np.ndarray:
    """Amplitude 1, a period from 8 to 300 rows, and noise from 0.1 to 1."""
    period, noise = np.exp(random.uniform(np.log([8, 0.1]), np.log([300, 1])))
    wave = np.sin(2 * np.pi * (np.arange(rows) / period + random.random()))
    return wave + noise * random.standard_normal(rows)


KINDS: dict[str, Callable[[np.random.Generator, int], np.ndarray]] = {
    "Gaussian": lambda random, rows: random.standard_normal(rows),
    "Gaussian, 8 channels": lambda random, rows: random.standard_normal((rows, 8)),
    "Student t(3)": lambda random, rows: random.standard_t(3, rows),
    "Poisson(0.3)": lambda random, rows: random.poisson(0.3, rows),
    "AR(1) 0.7": partial(autoregression, 0.7),
    "AR(1) 0.95": partial(autoregression, 0.95),
    "Sine plus noise": _sine,
    "Random walk": lambda random, rows: random.standard_normal(rows).cumsum(),
}
# Kinds on which the promise is known to be kept less well, or not at all.
HARD_KINDS: dict[str, Callable[[np.random.Generator, int], np.ndarray]] = {
    "Ringing, period 10": lambda random, rows: lfilter(
        [1], [1, -1.456, 0.81], random.standard_normal(rows)
    ),
    "Mean of the last 10": lambda random, rows: lfilter(
        np.ones(10), 1, random.standard_normal(rows + 9)
    )[9:],
    "Faint AR(1) 0.97 under noise": lambda random, rows: random.normal(
        0.17 * autoregression(0.97, random, rows)
    ),
    "Lognormal AR(1) 0.7": lambda random, rows: np.exp(0.7 * autoregression(0.7, random, rows)),
}
_ALL_KINDS = KINDS | HARD_KINDS


def rate(detector: Detector, kind: str, seed: int, count: int, rows: int = 2000) -> float:
    """The share of `count` series of this kind that get a report."""
    random = np.random.default_rng([seed, list(_ALL_KINDS).index(kind), rows])
    batch = [_ALL_KINDS[kind](random, rows) for _ in range(count)]
    return float(np.mean([len(found) > 0 for found in detector(batch)]))


def table(seed: int, quick: bool) -> Table:
    columns: dict[str, tuple[Detector, int, int]] = {
        "2,000 rows": (ours, 1000, 2000),
        "200 rows": (ours, 500, 200),
        "20,000 rows": (ours, 100, 20_000),
        "`false_alarm=0.01`": (partial(ours, false_alarm=0.01), 500, 2000),
        **{name: (peer, 20, 2000) for name, peer in PEERS.items()},
    }
    rows = []
    for kind in list(_ALL_KINDS)[: 1 if quick else None]:
        reporting.notice(f"False alarms on {kind}")
        rates = [
            rate(detector, kind, seed, 2 if quick else count, length)
            for detector, count, length in columns.values()
        ]
        rows.append([kind, *(f"{value:.1%}" for value in rates)])
    counts = ["Series of each kind", *(2 if quick else count for _, count, _ in columns.values())]
    return Table("Series with no change that get a report", ["Series", *columns], [*rows, counts])
