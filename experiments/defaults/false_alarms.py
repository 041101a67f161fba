"""How often a series with no change gets any report."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.signal import lfilter

import jaxcpd
from experiments import reporting
from experiments.defaults.detectors import PEERS, Detector
from experiments.defaults.kept import Kept
from experiments.reporting import Table


def autoregression(coefficient: float, random: np.random.Generator, rows: int) -> np.ndarray:
    return lfilter([1], [1, -coefficient], random.standard_normal(rows + 200))[200:]


def _sine(random: np.random.Generator, rows: int) -> np.ndarray:
    """Amplitude 1, a period from 8 to 300 rows, and noise from 0.1 to 1."""
    period, noise = np.exp(random.uniform(np.log([8, 0.1]), np.log([300, 1])))
    wave = np.sin(2 * np.pi * (np.arange(rows) / period + random.random()))
    return wave + noise * random.standard_normal(rows)


def _unsteady(wave: Callable, random: np.random.Generator, rows: int) -> np.ndarray:
    """Cycles of 15 to 60 rows, but eight at least, whose lengths vary by a tenth."""
    period = min(np.exp(random.uniform(np.log(15), np.log(60))), rows / 8)
    ends = period * (random.normal(1, 0.1, int(2 * rows / period)).cumsum() - 2)
    phase = np.interp(np.arange(rows), ends, np.arange(len(ends))) % 1
    return wave(phase) + random.uniform(0.01, 0.1) * random.standard_normal(rows)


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
# Kinds that look most like changes.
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
    "A trend of 0.5σ to 8σ in all": lambda random, rows: random.normal(
        np.linspace(0, 2 ** random.uniform(-1, 3), rows)
    ),
    "A sawtooth that keeps no clock": partial(_unsteady, lambda phase: phase),
    "A square wave that keeps no clock": partial(_unsteady, lambda phase: phase < 0.4),
}
_ALL_KINDS = KINDS | HARD_KINDS


def _batch(kind: str, seed: int, count: int, rows: int) -> list[np.ndarray]:
    random = np.random.default_rng([seed, list(_ALL_KINDS).index(kind), rows])
    return [_ALL_KINDS[kind](random, rows) for _ in range(count)]


def rate(detector: Detector, kind: str, seed: int, count: int, rows: int = 2000) -> float:
    """The share of `count` series of this kind that get a report."""
    return float(np.mean([len(found) > 0 for found in detector(_batch(kind, seed, count, rows))]))


def strengths(kind: str, seed: int, count: int, rows: int) -> np.ndarray:
    """A series gets a report if its strength is above -log10 of `false_alarm`."""
    return np.array([one.strength for one in jaxcpd.detect_many(_batch(kind, seed, count, rows))])


def _peers(kind: str, seed: int, count: int) -> list[float]:
    return [rate(peer, kind, seed, count) for peer in PEERS.values()]


def table(seed: int, quick: bool, kept: Kept) -> Table:
    rows: list[list] = []
    counts = [2] * 4 if quick else [1000, 500, 400, 20]
    for kind in list(_ALL_KINDS)[: 1 if quick else None]:
        reporting.notice(f"False alarms on {kind}")
        usual, short, long = (
            strengths(kind, seed, count, length)
            for count, length in zip(counts, (2000, 200, 20_000), strict=False)
        )
        own = [np.mean(one > -np.log10(0.05)) for one in (usual, short, long)]
        own += [np.mean(usual > -np.log10(level)) for level in (0.01, 0.001)]
        peers = kept.last(kind, len(PEERS), partial(_peers, kind, seed, counts[3]))
        rows.append([kind, *(f"{value:.1%}" for value in own + peers)])
    rows.append(["Series of each kind", *counts[:3], *[counts[0]] * 2, *[counts[3]] * len(PEERS)])
    columns = ["Series", "2,000 rows", "200 rows", "20,000 rows", "At 1%", "At 0.1%", *PEERS]
    return Table("Series with no change that get a report", columns, rows)
