"""An animal or a hand that is left to itself: bouts of rest and motion, of very unequal lengths.

Each bout has its own posture and vigour, and the posture wanders within it. The way from one to the
next is smooth. Every new bout is a change, and a jolt within one is not.
"""

import numpy as np

from experiments.training import signals
from experiments.training.chance import Chance
from experiments.training.segments import Simulated, draw_spells


def draw(chance: Chance, rows: int, channels: int) -> Simulated:
    usual = chance.log_uniform(max(22, rows / 75), min(rows / 5, 500))
    # The same restless motion may also go on and on.
    lasts = chance.happens(0.45)
    lasting = chance.log_uniform(max(rows / 12, usual), 2 * rows) if lasts else usual
    restless = chance.log_uniform(0.4, 8) if lasts else chance.log_uniform(0.1, 1.5)
    segments, visited = draw_spells(chance, rows, lasting, shortest=8)
    kinds, bouts = max(visited.max() + 1, 2), len(visited)
    period, glide = chance.log_uniform(4, min(usual / 1.5, 50)), chance.log_uniform(2, usual / 2.5)

    def by_bout(of_kinds: np.ndarray, stray: float, width: float) -> np.ndarray:
        own = of_kinds[:, visited] + stray * chance.normal((len(of_kinds), bouts))
        return signals.blurred(signals.blurred(own[:, segments.of_row], width), width / 2)

    ladder = chance.generator.permutation(np.linspace(-1, 1, kinds))[None]
    vigour = np.exp(chance.log_uniform(0.35, 1.5) * by_bout(ladder, 0.3, min(glide, 10)))
    tilt = chance.log_uniform(0.5, 8) * max(restless, 1) * chance.log_uniform(0.3, 1, (channels, 1))
    values = tilt * by_bout(chance.normal((channels, kinds)), chance.uniform(0.2, 1), glide)
    motions = np.stack([_motion(chance, rows, channels, period) for _ in range(kinds)])
    motion = np.take_along_axis(motions, visited[segments.of_row][None, None], axis=0)[0]
    flares = chance.log_uniform(0.1, 0.5) * signals.swell(chance, rows, 2 * period)
    values += signals.blurred(motion, period / 8) * vigour * np.exp(flares)
    wander = _wander(chance, (channels, rows), period, max(usual, period))
    values += restless * wander * vigour ** chance.uniform(0, 1)
    if chance.happens(0.4):
        jolts = signals.spikes(chance, rows, 4) * (chance.uniform(size=rows) < 0.1)
        values += signals.blurred(jolts, 3) * chance.normal(values.shape) * 3
    if channels > 2 and chance.happens(0.5):  # the limbs move together
        values += chance.normal((channels, channels)) @ values * chance.uniform(0.1, 0.6)
    return Simulated(
        values + chance.log_uniform(0.005, 0.2) * chance.normal(values.shape), segments.changes
    )


def _wander(chance: Chance, shape: tuple[int, int], period: float, longest: float) -> np.ndarray:
    """It comes in fits and starts, which all channels share."""
    fits = signals.swell(chance, shape[1], chance.log_uniform(period, longest))
    shocks = signals.standard(chance.normal(shape) * np.exp(chance.uniform(0, 0.7) * fits))
    memory = chance.log_uniform(period, longest)
    wander = np.stack([signals.autoregression(chance, own, memory) for own in shocks])
    return signals.blurred(wander, period * chance.log_uniform(0.3, 1.5))


def _motion(chance: Chance, rows: int, channels: int, period: float) -> np.ndarray:
    period = max(period * chance.log_uniform(0.5, 2), 3)
    sway = np.stack([signals.swell(chance, rows, max(period / 3, 1)) for _ in range(channels)])
    if chance.happens(0.55):
        return sway
    pace = np.exp(0.15 * signals.swell(chance, rows, period)) / period
    waves = np.sin(2 * np.pi * (pace.cumsum() + chance.uniform(size=(channels, 1))))
    return waves * chance.log_uniform(0.3, 2, (channels, 1)) + sway * chance.log_uniform(0.1, 0.8)
