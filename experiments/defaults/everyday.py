"""Ordinary series with a plain right answer: seasons, cycles, trends and awkward sensors.

A case takes a generator, and gives a series, its changes and the margin in rows.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from experiments import reporting
from experiments.defaults.detectors import Detector, ours
from experiments.defaults.false_alarms import autoregression
from experiments.reporting import Table

Made = tuple[Any, list[int], int]
_WEEKDAYS = np.array([1.3, 1.25, 1.2, 1.15, 1.1, 0.6, 0.4])


def _dated(values: np.ndarray, step: str) -> pd.Series:
    return pd.Series(values, pd.date_range("2021-01-04", periods=len(values), freq=step))


def _weekly(factor: float, growth: float) -> Callable[[Generator], Made]:
    def case(random: Generator) -> Made:
        days = np.arange(600)
        level = 400 * (1 + growth * days / 600) * np.where(days < 540, 1, factor)
        values = level * _WEEKDAYS[days % 7] * random.lognormal(0, 0.05, 600)
        return _dated(values, "D"), [540] * (factor != 1), 2

    return case


def _two_seasons(random: Generator) -> Made:
    hours = np.arange(24 * 7 * 12)
    rate = 150 * (1.2 + np.cos(2 * np.pi * hours / 24)) * _WEEKDAYS[hours // 24 % 7]
    return _dated(random.poisson(rate * np.where(hours < 1300, 1, 0.7)) * 1.0, "h"), [1300], 12


def _plain(signal: Callable[[np.ndarray], np.ndarray], changes: list[int], margin: int) -> Callable:
    rows = np.arange(1200)
    return lambda random: (signal(rows) + random.standard_normal(1200), changes, margin)


def _sensor(read: Callable[[np.ndarray], np.ndarray]) -> Callable[[Generator], Made]:
    return lambda random: (read(autoregression(0.9, random, 2000)), [], 0)


def _beside_others(step: float, kept: np.ndarray, changes: list[int], margin: int) -> Callable:
    def case(random: Generator) -> Made:
        values = random.standard_normal((2000, 2))
        values[:, 1] += np.where(kept, step * (np.arange(2000) >= 1300), np.nan)
        return values, changes, margin

    return case


def _two_modes(random: Generator) -> Made:
    values = 30 * (random.random(500) < 0.4) + 6 * (np.arange(500) >= 310) + random.normal(size=500)
    return values, [310], 2


def _holidays(random: Generator) -> Made:
    values = 400 * _WEEKDAYS[np.arange(1100) % 7] * random.lognormal(0, 0.05, 1100)
    for year in range(3):
        for first, days in ((20, 1), (95, 2), (150, 1), (240, 1), (310, 3), (353, 2)):
            values[365 * year + first : 365 * year + first + days] *= 0.2
    return _dated(values, "D"), [], 0


def _yearly_break(random: Generator) -> Made:
    days = np.arange(1500)
    usual = _WEEKDAYS[days % 7] * np.where(days % 365 < 354, 1, 0.35)
    return _dated(400 * usual * random.lognormal(0, 0.05, 1500), "D"), [], 0


def _days_off(random: Generator) -> Made:
    days, hours = np.divmod(np.arange(24 * 7 * 16), 24)
    working = (days % 7 < 5) & ~np.isin(days, [14, 39, 42, 73, 91])
    load = 100 + 300 * working * np.sin(np.pi * np.clip((hours - 6) / 14, 0, 1))
    return _dated(load * random.lognormal(0, 0.06, len(load)), "h"), [], 0


def _lively_spells(random: Generator) -> Made:
    return random.normal(size=3000) * np.exp(0.1 * autoregression(0.98, random, 3000)), [], 0


def _summer_break(random: Generator) -> Made:
    days = np.arange(1500)
    usual = _WEEKDAYS[days % 7] * np.where(abs(days % 365.25 - 210) < 30, 0.5, 1)
    return _dated(400 * usual * random.lognormal(0, 0.05, 1500), "D"), [], 0


def _fortnight(random: Generator) -> Made:
    days = np.arange(14 * 96) / 96
    load = (1.3 - np.cos(2 * np.pi * days)) * np.where(days % 7 < 5, 1, 0.6)
    load *= np.where(days < 9.5, 1, 1.4)
    return _dated(load * random.lognormal(0, 0.05, len(days)), "15min"), [912], 4


def _weekday_job(random: Generator) -> Made:
    days, hours = np.divmod(np.arange(35 * 96) / 4, 24)
    return _dated(random.normal(20 + 50 * (hours // 1 == 2) * (days % 7 < 5), 2), "15min"), [], 0


def _hourly_job(random: Generator) -> Made:
    minutes = np.arange(2880)
    load = random.normal(20 + 60 * (minutes % 60 < 5) + 8 * (minutes >= 1700), 2)
    return _dated(load, "min"), [1700], 4


def _even_steps(random: Generator) -> Made:
    levels = (random.uniform(3, 9, 14) * (-1) ** np.arange(14)).cumsum()
    return random.normal(levels.repeat(100)), list(range(100, 1400, 100)), 5


def _month_ends(random: Generator) -> Made:
    dates = pd.date_range("2020-06-01", "2024-05-31")
    busy = dates.days_in_month - dates.day < 4
    return pd.Series(random.lognormal(1.0 * busy, 0.05), dates), [], 0


def _counts_stop(random: Generator) -> Made:
    return random.poisson(np.repeat([3.0, 6.0, 0.0], 400)) * 1.0, [400, 800], 15


def _tone(pace: np.ndarray, changes: list[int], margin: int) -> Callable[[Generator], Made]:
    def case(random: Generator) -> Made:
        wave = np.sin(pace.cumsum() + random.uniform(0, 2 * np.pi))
        return wave + 0.1 * random.standard_normal(len(pace)), changes, margin

    return case


def _backup(last_day: int, changes: list[int]) -> Callable[[Generator], Made]:
    def case(random: Generator) -> Made:
        days, minutes = np.divmod(15 * np.arange(96 * 30), 1440)
        running = (minutes >= 120) & (minutes < 180) & (days < last_day)
        return _dated(random.normal(20 + 50 * running, 1 + 2 * running), "15min"), changes, 8

    return case


def _shop_opens_later(random: Generator) -> Made:
    hours = np.arange(24 * 50)
    opening = 8 + 2 * (hours >= 24 * 32)
    busy = (hours % 24 >= opening) & (hours % 24 < opening + 9)
    return _dated(random.poisson(5 + 80 * busy) * 1.0, "h"), [24 * 32 + 8], 12


def _spells(lengths: Callable[[Generator], np.ndarray], labelled: bool) -> Callable:
    def case(random: Generator) -> Made:
        each = lengths(random).astype(int)
        values = 10 * (np.arange(len(each)) % 2).repeat(each)
        return random.normal(values), each.cumsum()[:-1].tolist() * labelled, 1

    return case


def _one_of_five(random: Generator) -> Made:
    values = random.normal(2 * autoregression(0.99, random, 1500)[:, None], size=(1500, 5))
    values[900:, 3] += 4
    return values, [900], 5


CASES: dict[str, Callable[[Generator], Made]] = {
    "A weekly metric falls by a third": _weekly(2 / 3, 0),
    "A weekly metric grows smoothly": _weekly(1, 1.5),
    "Hourly counts with a day and a week fall by 30%": _two_seasons,
    "A step under a period of 37.3 rows": _plain(
        lambda t: 6 * np.sin(2 * np.pi * t / 37.3) + 2 * (t >= 700), [700], 5
    ),
    "A square wave": _plain(lambda t: 12 * (t % 100 < 35), [], 0),
    "Curved growth": _plain(lambda t: 3 * np.exp(t / 400), [], 0),
    "A corner": _plain(lambda t: np.maximum(t - 700, 0) / 30, [700], 30),
    "A jump on a slope": _plain(lambda t: t / 40 - 5 * (t >= 450), [450], 2),
    "A clipped sensor": _sensor(lambda values: values.clip(-1, 2)),
    "A coarsely rounded sensor": _sensor(lambda values: np.round(values / 3)),
    "An angle that wraps": _sensor(lambda values: (8 * values + 355) % 360),
    "A channel that stops": _beside_others(0, np.arange(2000) < 1100, [], 0),
    "A step in a channel read every 40 rows": _beside_others(
        5, np.arange(2000) % 40 == 0, [1300], 45
    ),
    "A step in a result with two modes": _two_modes,
    "A huge step in 14 rows": lambda random: (
        random.normal(size=14) + 80 * (np.arange(14) >= 8),
        [8],
        0,
    ),
    "A weekly metric with holidays of up to three days": _holidays,
    "Counts that double, and later stop": _counts_stop,
    "A tone whose pitch jumps": _tone(np.repeat([0.15, 0.25], [1100, 900]), [1100], 20),
    "A tone whose pitch glides": _tone(np.linspace(0.1, 0.25, 2000), [], 0),
    "A nightly backup": _backup(30, []),
    "A nightly backup stops": _backup(19, [96 * 19 + 8]),
    "A shop opens two hours later": _shop_opens_later,
    "A thermostat that keeps no clock": _spells(lambda random: random.normal(30, 3, 60), False),
    "Forty switches at irregular times": _spells(
        lambda random: 8 + random.exponential(40, 41), True
    ),
    "One of five alike sensors steps away": _one_of_five,
    "Three steps in 24 rows": lambda random: (
        np.repeat([40, 90, 30, 120], [5, 7, 6, 6]) * random.lognormal(0, 0.06, 24),
        [5, 12, 18],
        0,
    ),
    "A break of eleven days at the end of each year": _yearly_break,
    "Hourly load with five public holidays": _days_off,
    "Noise with long lively spells": _lively_spells,
    "A summer break of two months, in four years": _summer_break,
    "A step under a square wave and a trend": _plain(
        lambda t: 12 * (t % 100 < 50) + t / 60 + 20 * (t >= 730), [730], 2
    ),
    "A step under an hourly job": _hourly_job,
    "Thirteen steps of unequal size, up and down at even intervals": _even_steps,
    "Four busy days at the end of each month": _month_ends,
    "A step in two weeks of load, with quiet weekends": _fortnight,
    "A job that runs on weekdays only": _weekday_job,
}


def share_right(detector: Detector, name: str, seed: int, count: int) -> float:
    """How often the changes are reported within their margin, and nothing else is."""
    random = np.random.default_rng([seed, list(CASES).index(name)])
    made = [CASES[name](random) for _ in range(count)]
    answers = zip(made, detector([series for series, _, _ in made]), strict=True)
    right = [
        len(found) == len(changes) and np.allclose(found, changes, rtol=0, atol=margin)
        for (_, changes, margin), found in answers
    ]
    return float(np.mean(right))


def table(seed: int, quick: bool) -> Table:
    reporting.notice("Everyday series")
    rows = [[name, f"{share_right(ours, name, seed, 2 if quick else 100):.0%}"] for name in CASES]
    return Table("Everyday series", ["Series", "Wholly right"], rows)
