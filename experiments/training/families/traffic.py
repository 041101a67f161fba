"""Positive metrics of a busy service: a daily swell, slow moods, bursts and heavy tails.

All of that is no change. A lasting change multiplies the metric, as a new release, a lost
customer or a new unit does.
"""

import numpy as np

from experiments.training import signals
from experiments.training.chance import Chance
from experiments.training.segments import Simulated, few_segments, states, with_bystanders


def draw(chance: Chance, rows: int, channels: int) -> Simulated:
    period = chance.one_of(24, 24, 48, 96, 144, 288, 288, 288)

    def channel(chance: Chance, rows: int, may_change: bool) -> Simulated:
        return _channel(chance, rows, period, may_change)

    series = with_bystanders(channel, chance, rows, channels)
    seconds = np.arange(rows) * 86_400 / period if chance.happens(0.7) else None
    return series._replace(seconds=seconds)


def _channel(chance: Chance, rows: int, period: int, may_change: bool) -> Simulated:
    phase, rough = np.arange(rows) / period + chance.uniform(0, 7), chance.log_uniform(0.02, 0.5)
    form = signals.cycles(chance, 1, chance.pick(overtones=3, square=1))[0]
    form = signals.standard(signals.blurred(np.tile(form, 3), chance.log_uniform(8, 80))[256:512])
    swell = chance.log_uniform(0.03, 0.7) * chance.happens(0.7) * form[signals.cycle_points(phase)]
    if chance.happens(0.25):
        swell = swell * np.where(phase % 7 < 5, 1, chance.uniform(0.3, 0.9))
    mood = min(rough * chance.log_uniform(0.1, 1.5), 0.35)
    logs = swell + mood * signals.red_noise(chance, rows, chance.log_uniform(3, 100))
    logs += rough * signals.noise(chance, rows, 3, white=100)[0].clip(-6, 6)
    values = np.exp(logs)
    if chance.happens(0.55):  # bursts that die away
        kicks = signals.spikes(chance, rows, rough * chance.log_uniform(3, 20))
        kicks *= chance.uniform(size=rows) < chance.log_uniform(0.1, 1)
        width = chance.log_uniform(1, 5)
        values *= 1 + width * signals.settled(np.r_[0, kicks[1:]], width)
    if chance.happens(0.2):  # a task that runs every few rows
        values += (np.arange(rows) % chance.whole(2, 30) == 0) * rough * chance.log_uniform(2, 30)
    segments = few_segments(chance, rows, none=0.35 if may_change else 1)
    least = max(0.15, 2.2 * mood, 0.8 * rough)
    sizes = chance.log_uniform(least, 2.6, segments.count)
    values *= np.exp(states(chance, sizes).clip(-5, 5))[segments.of_row]
    if chance.happens(0.4):
        values = 1.0 * chance.generator.poisson(
            np.minimum(values * chance.log_uniform(3, 500), 1e9)
        )
    return Simulated(values[None], segments.changes)
