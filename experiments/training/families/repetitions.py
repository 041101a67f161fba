"""One action recorded again and again, end to end, such as a machine's stroke or a spectrum.

The repetitions have one length, and each strays from its class. The class changes, by as little as
the repetitions differ among themselves, which in a clean recording may be too little to see.
"""

import numpy as np

from experiments.training import signals
from experiments.training.chance import Chance
from experiments.training.segments import Segments, Simulated, draw_segments


def draw(chance: Chance, rows: int, channels: int) -> Simulated:
    period = chance.log_uniform(12, min(rows / 16, 260))
    period = round(period) if chance.happens(0.6) else period
    drawn = draw_segments(chance, rows, int(5 * period), int(max(8 * period, 280)), none=20, most=7)
    changes = np.ceil(np.round(drawn.changes / period) * period).astype(int)
    whole = int(np.ceil(np.ceil(rows / period) * period))  # so that the last repetition is whole
    segments = Segments(np.diff([0, *changes, whole]))
    variety = chance.log_uniform(0.01, 0.9)
    values = [_channel(chance, segments, period, variety) for _ in range(channels)]
    return Simulated(np.stack(values)[:, :rows], changes)


def _channel(chance: Chance, segments: Segments, period: float, variety: float) -> np.ndarray:
    phase, classes = np.arange(segments.rows) / period, segments.count + 1
    turn, style = phase.astype(int), chance.pick(overtones=5, bumps=4, square=1)
    turns, modes = turn[-1] + 1, chance.whole(2, 12)
    forms = signals.cycles(chance, 1 + modes + classes, style)
    apart = min(variety * chance.log_uniform(0.7, 6), 2)
    means = forms[0] + apart * forms[-classes:] / 2**0.5
    # Each class strays by its own amount, in time as well as in form.
    own = variety * np.exp(chance.uniform(0, 0.5) * chance.normal(classes))[segments.of_row]
    if chance.happens(0.5):
        late = chance.log_uniform(0.02, 0.3) * own * chance.normal(turns)[turn]
        phase = phase + late * np.sin(np.pi * (phase % 1)) ** chance.below(2)
    points = signals.cycle_points(phase)
    strays = chance.generator.standard_t(chance.one_of(4, 100), (modes, turns))
    strays = (strays[:, turn] * forms[1 : 1 + modes, points]).sum(axis=0) / modes**0.5
    values = means[segments.of_row, points] + own * strays
    noise = signals.noise(chance, segments.rows, period / 10)[0]
    values += own * chance.log_uniform(0.02, 1) * noise
    if chance.happens(0.7):  # each repetition is standardised by itself
        counts = np.bincount(turn)
        values -= (np.bincount(turn, values) / counts)[turn]
        values /= np.sqrt(np.bincount(turn, values**2) / counts + 1e-9)[turn]
    return values
