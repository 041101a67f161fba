"""The kinds of noise on which a stream's false alarms are calibrated. None has a change."""

from experiments.training.chance import Chance
from experiments.training.noises import HARDEST_IN_STREAMS, STREAM_NOISES
from experiments.training.segments import NO_ROWS, Simulated


def draw(chance: Chance, rows: int, channels: int) -> Simulated:
    kind = chance.one_of(*STREAM_NOISES, *HARDEST_IN_STREAMS, *HARDEST_IN_STREAMS)
    return Simulated(1.0 * STREAM_NOISES[kind](chance, (channels, rows)), NO_ROWS)
