"""The kinds of noise on which `false_alarm` is calibrated, each at a range of strengths."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.signal import lfilter

from experiments.training import signals
from experiments.training.chance import Chance

Noise = Callable[[Chance, tuple[int, int]], np.ndarray]  # the shape is (channels, rows)
_RUN_IN = 300  # rows, after which a filter has forgotten its start


def _filtered(chance: Chance, shape: tuple[int, int], zeros: list, poles: list) -> np.ndarray:
    return lfilter(zeros, poles, chance.normal((shape[0], shape[1] + _RUN_IN)))[:, _RUN_IN:]


def _memory(low: float, high: float, chance: Chance, shape: tuple[int, int]) -> np.ndarray:
    kept = chance.uniform(low, high)
    return _filtered(chance, shape, [(1 - kept**2) ** 0.5], [1, -kept])


def _faint(low: float, high: float, chance: Chance, shape: tuple[int, int]) -> np.ndarray:
    return chance.log_uniform(low, high) * _memory(0.95, 0.98, chance, shape) + chance.normal(shape)


def _sine(chance: Chance, shape: tuple[int, int]) -> np.ndarray:
    phase = np.arange(shape[1]) / chance.log_uniform(8, 300) + chance.uniform(size=(shape[0], 1))
    return np.sin(2 * np.pi * phase) + chance.log_uniform(0.1, 1) * chance.normal(shape)


def _ringing(chance: Chance, shape: tuple[int, int]) -> np.ndarray:
    kept, angle = chance.uniform(0.8, 0.95), 2 * np.pi / chance.log_uniform(6, 20)
    return _filtered(chance, shape, [1], [1, -2 * kept * np.cos(angle), kept**2])


def _clusters(chance: Chance, shape: tuple[int, int]) -> np.ndarray:
    """Each row lies near one of a few centres, whatever the rows before it did."""
    centres = chance.log_uniform(2, 40) * chance.normal((shape[0], chance.whole(2, 8)))
    odds = chance.generator.dirichlet([2] * centres.shape[1])
    return centres[:, chance.generator.choice(len(odds), shape[1], p=odds)] + chance.normal(shape)


def _lively(chance: Chance, shape: tuple[int, int]) -> np.ndarray:
    """Stochastic volatility: lively spells come and go, as in the returns of a share."""
    logs = chance.uniform(0.2, 0.6) * _memory(0.8, 0.95, chance, shape)
    return np.exp(logs) * chance.normal(shape)


def faint_trend(chance: Chance, shape: tuple[int, int]) -> np.ndarray:
    """A line or a gentle curve under white noise, which a few steps fit nearly as well."""
    time = np.arange(shape[1]) / shape[1]
    curve = signals.standard(time + chance.happens(0.3) * chance.uniform(-0.5, 1.5) * time**2)
    values, size = chance.normal(shape), chance.log_uniform(3, 150) / shape[1] ** 0.5
    drifting = chance.whole(1, shape[0])
    values[:drifting] += size * chance.sign(drifting)[:, None] * curve
    return values


def _unsteady_cycle(chance: Chance, shape: tuple[int, int]) -> np.ndarray:
    """A square wave of eight cycles or more, whose pace wavers."""
    period, jitter = min(chance.log_uniform(12, 80), shape[1] / 8), chance.uniform(0.06, 0.14)
    turns = np.stack(
        [signals.uneven_phase(chance, shape[1], period, jitter) for _ in range(shape[0])]
    )
    return (turns % 1 < chance.uniform(0.3, 0.7)) + chance.uniform(0.01, 0.15) * chance.normal(
        shape
    )


NOISES: dict[str, Noise] = {
    "Gaussian": lambda chance, shape: chance.normal(shape),
    "Student": lambda chance, shape: chance.generator.standard_t(chance.uniform(2.5, 5), shape),
    "Poisson": lambda chance, shape: chance.generator.poisson(chance.log_uniform(0.1, 2), shape),
    "Short memory": partial(_memory, 0.5, 0.85),
    "Long memory": partial(_memory, 0.9, 0.97),
    "Sine": _sine,
    "Random walk": lambda chance, shape: chance.normal(shape).cumsum(axis=1),
    "Ringing": _ringing,
    "Running mean": lambda chance, shape: _filtered(chance, shape, [1] * chance.whole(5, 20), [1]),
    "Very faint red noise": partial(_faint, 0.2, 0.5),
    "Faint red noise": partial(_faint, 0.5, 1),
    "Red and white noise": partial(_faint, 1, 2.5),
    "Lognormal with memory": lambda chance, shape: np.exp(
        chance.uniform(0.6, 1.2) * signals.standard(_memory(0.5, 0.85, chance, shape))
    ),
    "Clusters": _clusters,
    "Lively spells": _lively,
    "Faint trend": faint_trend,
    "Unsteady cycle": _unsteady_cycle,
}
HARDEST = (
    "Clusters",
    "Lively spells",
    "Ringing",
    "Very faint red noise",
    "Faint red noise",
    "Red and white noise",
    "Lognormal with memory",
)
HARDEST_WHEN_SHORT = (
    *["Lognormal with memory"] * 3,
    *("Random walk", "Running mean", "Long memory", "Red and white noise", "Faint red noise"),
)


def _each(line: Callable[[Chance, int], np.ndarray]) -> Noise:
    return lambda chance, shape: np.stack([line(chance, shape[1]) for _ in range(shape[0])])


def _garch(least_shock: float, least_memory: float, chance: Chance, rows: int) -> np.ndarray:
    shock = chance.uniform(least_shock, 0.12)
    kept = chance.uniform(least_memory, 0.96) - shock
    values, variance = chance.normal(rows).tolist(), 1.0
    for row, value in enumerate(values):
        values[row] = value * variance**0.5
        variance = 1 - shock - kept + shock * values[row] ** 2 + kept * variance
    return np.array(values)


def _rounded_wander(chance: Chance, rows: int) -> np.ndarray:
    wander = signals.red_noise(chance, rows, chance.log_uniform(10, 100))
    return np.round(wander * chance.log_uniform(0.7, 3) + chance.uniform())


def _sparse_amounts(chance: Chance, rows: int) -> np.ndarray:
    wet = chance.uniform(size=rows) < chance.log_uniform(0.02, 0.4)
    return wet * chance.generator.gamma(chance.log_uniform(0.6, 3), size=rows)


def _thermostat(chance: Chance, rows: int) -> np.ndarray:
    period = chance.log_uniform(10, 50)
    turns = signals.uneven_phase(chance, rows, period, chance.uniform(0, 0.1))
    running = 1.0 * (turns % 1 < chance.uniform(0.25, 0.75))
    wave = signals.settled(running, chance.one_of(1, chance.log_uniform(1, period)))
    return wave + chance.log_uniform(0.01, 0.3) * wave.std() * chance.normal(rows)


def _sawtooth(chance: Chance, rows: int) -> np.ndarray:
    turns = signals.uneven_phase(chance, rows, chance.log_uniform(10, 50), chance.uniform(0, 0.1))
    return turns % 1 + chance.log_uniform(0.005, 0.1) * chance.normal(rows)


def _seasonal_counts(chance: Chance, rows: int) -> np.ndarray:
    swing = 1 + chance.uniform(0.3, 0.9) * signals.sine(chance, rows, 7, 170)
    return chance.generator.poisson(chance.log_uniform(5, 500) * swing)


def _weekly_cycle(chance: Chance, rows: int) -> np.ndarray:
    """Hourly rows with memory. This period raises more false alarms than those near it."""
    wave = chance.log_uniform(2, 6) * signals.sine(chance, rows, 168, 168)
    return wave + _memory(0.6, 0.8, chance, (1, rows))[0]


def _gappy(chance: Chance, shape: tuple[int, int]) -> np.ndarray:
    values = chance.normal(shape) + chance.uniform(0, 3) * chance.normal(shape[1])
    return np.where(chance.uniform(size=shape) < chance.uniform(0.02, 0.3), np.nan, values)


# A stream has no end, so it has no trend or cycle of a set size.
STREAM_NOISES: dict[str, Noise] = {
    **{
        name: noise for name, noise in NOISES.items() if noise not in (faint_trend, _unsteady_cycle)
    },
    "Cauchy": lambda chance, shape: chance.generator.standard_cauchy(shape),
    "Two-step memory": lambda chance, shape: _filtered(
        chance, shape, [1], [1, -chance.uniform(0.2, 0.5), -chance.uniform(0.1, 0.4)]
    ),
    "Correlated, with gaps": _gappy,
    "GARCH": _each(partial(_garch, 0.03, 0.85)),
    "Rounded wander": _each(_rounded_wander),
    "Sparse counts": lambda chance, shape: chance.generator.poisson(
        chance.log_uniform(0.01, 0.2), shape
    ),
    "Sparse amounts": _each(_sparse_amounts),
    "Thermostat": _each(_thermostat),
    "Sawtooth": _each(_sawtooth),
    "Seasonal counts": _each(_seasonal_counts),
    "Strong GARCH": _each(partial(_garch, 0.07, 0.93)),
    "Weekly cycle": _each(_weekly_cycle),
}
# The worst kinds set the threshold for all, so training draws them most.
HARDEST_IN_STREAMS = (
    *HARDEST,
    *("Strong GARCH", "Very faint red noise") * 3,
    *("Faint red noise", "Lively spells", "GARCH", "Poisson", "Student", "Sparse counts"),
    *("Very faint red noise", "Gaussian", "Poisson", "Sparse counts"),
    *("Sparse amounts", "Two-step memory", "Rounded wander", "Thermostat", "Sawtooth"),
)
