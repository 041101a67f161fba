"""What a device must agree with the CPU on, in series with a faint change or with none.

A plain change survives any rounding, so it would show nothing. The limits on typical errors lie
between what float32 gives and what products in bfloat16 give.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import jaxcpd

SEED, ROWS, CHANNELS = 0, 2000, 2
Errors = list[tuple[str, float, float]]  # what is compared, its error, and the limit


class Call(NamedTuple):
    run: Callable[[np.ndarray], Any]
    compare: Callable[[Any, Any], Errors]


def faint_steps(series: int) -> np.ndarray:
    """Noise with some memory. Every second series has a step, of about what can just be found."""
    random = np.random.default_rng(SEED)
    noise = random.standard_normal((series, ROWS + 1, CHANNELS))
    noise = noise[:, 1:] + random.uniform(0, 0.6, (series, 1, 1)) * noise[:, :-1]
    after = np.arange(ROWS) >= random.integers(ROWS // 4, 3 * ROWS // 4, (series, 1))
    sizes = random.uniform(0.2, 1, (series, 1)) * (np.arange(series) % 2)[:, None]
    return noise + (sizes * after)[..., None]


def answers(name: str, series: int) -> Any:
    return CALLS[name].run(faint_steps(series))


def compare_scores(expected: np.ndarray, found: np.ndarray) -> Errors:
    # Training amplifies rounding, so a few series drift far on any other processor.
    errors = abs(found - expected).max(axis=1) / abs(expected).max(axis=1)
    return [
        ("Score over its highest, median series", float(np.median(errors)), 1e-4),
        ("Share of series off by 1%", float(np.mean(~(errors <= 0.01))), 0.1),
    ]


def compare_reports(expected: list[dict[int, float]], found: list[dict[int, float]]) -> Errors:
    """Each series' strength at each reported row. Those with no change are the even ones."""
    pairs = list(zip(expected, found, strict=True))
    gaps = [abs(one[row] - other[row]) for one, other in pairs for row in one if row in other]
    differ = np.array([one.keys() != other.keys() for one, other in pairs])
    false = [sum(map(len, side[::2])) for side in (expected, found)]
    return [
        ("Strength, median report", float(np.median(gaps)) if gaps else np.nan, 1e-4),
        ("Share of series with other rows", float(differ.mean()), 0.1),
        (f"Change in the {false[0]} false alarms", abs(false[1] - false[0]), 1 + false[0] // 20),
    ]


def _changes(batch: np.ndarray) -> list[dict[int, float]]:
    results = jaxcpd.detect_many(batch, false_alarm=0.9)  # so that noise has reports to compare
    return [{one.row: one.strength for one in own.changes} for own in results]


def _alarms(batch: np.ndarray) -> list[dict[int, float]]:
    found: list[dict[int, float]] = [{} for _ in batch]
    monitor = jaxcpd.Monitor(CHANNELS, streams=len(batch), rows_between_false_alarms=200)
    for alarm in monitor.update(batch):
        found[alarm.stream][alarm.raised_at] = alarm.strength
    return found


CALLS = {
    "ONNC": Call(partial(jaxcpd.score_many, jaxcpd.ONNC(hidden=(100,))), compare_scores),
    "ONNR": Call(partial(jaxcpd.score_many, jaxcpd.ONNR(hidden=(100,))), compare_scores),
    "detect_many": Call(_changes, compare_reports),
    "Monitor": Call(_alarms, compare_reports),
}
