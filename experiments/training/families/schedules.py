"""What keeps the hours of a day: nightly jobs, a household's use, sunlight, and a month's end.

The schedule is no change, once it has been seen. A job that stops or starts is one change, at the
first run that differs. So is a new floor under the use, or a new size of it.
"""

import numpy as np

from experiments.training import signals
from experiments.training.chance import Chance
from experiments.training.segments import NO_ROWS, Simulated, with_bystanders


def draw(chance: Chance, rows: int, channels: int) -> Simulated:
    usual = [one for one in (24, 24, 48, 96, 144, 288) if one < rows / 5] or [rows // 6]
    period = chance.one_of(*usual) if chance.happens(0.75) else chance.uniform(15, usual[-1] + 20)

    def channel(chance: Chance, rows: int, may_change: bool) -> Simulated:
        return _channel(chance, rows, period, may_change)

    series = with_bystanders(channel, chance, rows, channels)
    seconds = np.arange(rows) * 86_400 / period if chance.happens(0.7) else None
    return series._replace(seconds=seconds)


def _channel(chance: Chance, rows: int, period: float, may_change: bool) -> Simulated:
    time = np.arange(rows) + chance.below(int(period))
    day, hour = (time / period).astype(int), time % period / period
    start = int(chance.uniform(max(3.2 * period, 0.25 * rows), rows))
    after = (np.arange(rows) >= start) & (may_change and chance.happens(0.6))
    daily = np.exp(chance.log_uniform(0.01, 0.25) * chance.normal(day[-1] + 1))[day]
    noise, shows = signals.noise(chance, rows, 3, white=200)[0], after
    kind, factor = chance.pick(job=5, use=3, sun=2), chance.log_uniform(2, 6) ** chance.sign()
    if kind == "job":
        running = time % period < chance.whole(3, max(period / 5, 4))
        size = chance.log_uniform(6, 100) * daily
        noise *= 1 + running * size * chance.log_uniform(0.01, 0.1)
        change = chance.pick(stops=6, size=1, level=2)
        gain = {"stops": 0, "size": factor, "level": 1}[change]
        values = noise + running * size * np.where(after, gain, 1)
        values += after * (change == "level") * chance.sign() * chance.log_uniform(2, 30)
        shows = after & (running | (change == "level"))
    elif kind == "use":
        awake = hour < chance.uniform(0.4, 0.8)
        odds = np.where(awake, chance.uniform(0.4, 1), chance.log_uniform(0.01, 0.15))
        values = chance.generator.gamma(chance.log_uniform(0.8, 5), size=rows)
        values *= (chance.uniform(size=rows) < odds) / values.mean()
        if chance.happens(0.6):
            values += after * chance.log_uniform(0.1, 2) * (1 + 0.1 * noise)
        else:
            values, shows = values * np.where(after, factor**1.5, 1), after & awake
        values = np.round(values * chance.log_uniform(10, 1000))
    else:
        sun = np.sin(np.pi * np.minimum(hour / chance.uniform(0.35, 0.65), 1)).round(9)
        values = sun * daily * (1 + chance.log_uniform(0.01, 0.2) * noise) * factor**after
        shows = after & (sun > 0.2)
    unsure = np.arange(1, int(2.1 * period), 4) if period > 70 else NO_ROWS
    return Simulated(values[None], np.flatnonzero(shows)[:1], unsure)
