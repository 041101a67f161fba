"""What keeps the hours of a day: nightly jobs, a household's use, sunlight, and office hours.

The schedule is no change, though each day has its own size. A job that stops or starts is one
change, at the first run that differs. So is a day that moves along the clock, a new floor under the
use, or a new size of it.
"""

import numpy as np

from experiments.training import signals
from experiments.training.chance import Chance
from experiments.training.segments import Simulated, with_bystanders


def draw(chance: Chance, rows: int, channels: int) -> Simulated:
    usual = [one for one in (24, 24, 48, 96, 144, 288) if one < rows / 5] or [rows // 6]
    period = chance.one_of(*usual) if chance.happens(0.85) else chance.uniform(15, usual[-1])

    def channel(chance: Chance, rows: int, may_change: bool) -> Simulated:
        start = int(chance.uniform(max(3.2 * period, 0.2 * rows), rows - 1.5 * period))
        after = (np.arange(rows) >= start) & (may_change and chance.happens(0.65))
        days = (np.arange(rows) + chance.below(int(period))) / period
        values, shows = chance.one_of(*[_job] * 7, _use, _sun, _sun, _day)(chance, days, after)
        unfamiliar = int(2.1 * period) * (period > 70)
        return Simulated(values[None], np.flatnonzero(shows & after)[:1], unfamiliar=unfamiliar)

    series = with_bystanders(channel, chance, rows, channels)
    return series._replace(seconds=np.arange(rows) * 86_400 / period)


# Each kind takes the time in days, and whether each row is after the change. It gives the values,
# and the rows at which a change would show.
Made = tuple[np.ndarray, np.ndarray]


def _job(chance: Chance, days: np.ndarray, after: np.ndarray) -> Made:
    row, change = days[1] - days[0], chance.pick(stops=14, starts=4, size=1, moves=2, level=3)
    length = chance.whole(2, max(0.2 / row, 4)) * row
    late = _by_day(chance.uniform(0, chance.one_of(0, 0, 0.3) * length, int(days[-1]) + 2), days)
    varies = chance.one_of(0, chance.uniform(0.05, 0.4))  # as the work that it finds does
    lasts = np.maximum(
        length * _by_day(np.exp(varies * chance.normal(int(days[-1]) + 2)), days), row
    )
    moved = _moved(chance, days, after & (change == "moves"))
    usual, running = ((own - late + 1e-6) % 1 < lasts for own in (days, moved))
    size = chance.log_uniform(6, 100) * _daily(chance, days, 0.15)
    noise = _noise(chance, days) * (1 + running * size * chance.log_uniform(0.01, 0.1))
    gains = {"stops": ~after, "starts": after, "size": _factor(chance) ** after}
    values = noise + running * size * (gains.get(change, 1) if after.any() else 1)
    if chance.happens(0.25):
        values += chance.log_uniform(0.5, 8) * np.sin(2 * np.pi * (days + chance.uniform()))
    if chance.happens(0.6):  # a load is positive, so the job may be taken to multiply it
        values += chance.log_uniform(4, 40)
    if change == "level":
        return values + after * chance.sign() * chance.log_uniform(1, 30), after
    return values, running | usual


def _use(chance: Chance, days: np.ndarray, after: np.ndarray) -> Made:
    awake = days % 1 < chance.uniform(0.4, 0.8)
    odds = np.where(awake, chance.uniform(0.4, 1), chance.log_uniform(0.01, 0.15))
    values = chance.generator.gamma(chance.log_uniform(0.8, 5), size=len(days))
    values *= (chance.uniform(size=len(days)) < odds) / values.mean()
    if chance.happens(0.6):
        values += after * chance.log_uniform(0.1, 2) * (1 + 0.1 * _noise(chance, days))
        awake = after
    else:
        values *= _factor(chance) ** (1.5 * after)
    return np.round(values * chance.log_uniform(10, 1000)), awake


def _sun(chance: Chance, days: np.ndarray, after: np.ndarray) -> Made:
    moves, light = chance.happens(0.35), chance.uniform(0.35, 0.65)
    both = np.stack([days, _moved(chance, days, after & moves)])
    usual, sun = np.sin(np.pi * np.minimum(both % 1 / light, 1)).round(9)
    clear = chance.generator.beta(chance.log_uniform(2.5, 40), 1.5, int(days[-1]) + 2)
    gain = _by_day(clear, both[1]) * _factor(chance) ** (after & (not moves))
    noise = chance.log_uniform(0.01, 0.2) * _noise(chance, days)
    return sun * gain * np.exp(noise.clip(-3, 1)), np.maximum(sun, usual) > 0.2


def _day(chance: Chance, days: np.ndarray, after: np.ndarray) -> Made:
    """Any daily profile, which moves along the clock or takes another form."""
    forms = signals.cycles(chance, 2, chance.pick(overtones=3, square=2)).clip(-3, 3)
    usual, other = forms[:, signals.cycle_points(days)]
    if chance.happens(0.7):
        other = forms[0, signals.cycle_points(_moved(chance, days, True))]
    size = max(chance.log_uniform(2, 30), 2.5 / ((other - usual).std() + 0.05))
    values = size * np.where(after, other, usual) * _daily(chance, days, 0.1)
    return values + _noise(chance, days), size * abs(other - usual) > 1


def _noise(chance: Chance, days: np.ndarray) -> np.ndarray:
    return signals.noise(chance, len(days), 3, white=200)[0]


def _factor(chance: Chance) -> float:
    return chance.log_uniform(1.8, 6) ** chance.sign()


def _moved(chance: Chance, days: np.ndarray, where: np.ndarray | bool) -> np.ndarray:
    """By one to eight whole hours."""
    return days + where * chance.sign() * chance.whole(1, 8) / 24


def _daily(chance: Chance, days: np.ndarray, most: float) -> np.ndarray:
    return _by_day(np.exp(chance.log_uniform(0.01, most) * chance.normal(int(days[-1]) + 2)), days)


def _by_day(values: np.ndarray, days: np.ndarray) -> np.ndarray:
    return values[(days + 1e-6).astype(int)]
