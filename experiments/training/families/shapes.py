"""Changes that leave each channel's mean and variance alone.

The law of single values changes, or a channel comes to depend on its own past or on others: by a
correlation, or through a random curve, at once or some rows late.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from experiments.training import signals
from experiments.training.chance import Chance
from experiments.training.segments import Segments, Simulated, draw_segments, states


def draw(chance: Chance, rows: int, channels: int) -> Simulated:
    several = channels > 1
    kind = chance.pick(law=3, past=3, follower=8 * several, correlation=5 * several)
    sizes = (60, 130) if kind == "correlation" else (110, 220)
    segments = draw_segments(
        chance, rows, min(sizes[0], rows // 3), min(sizes[1], rows // 2), 12, 12
    )
    values = chance.normal((channels, rows))
    second = (segments.of_row + chance.below(2)) % 2 == 1
    if kind == "correlation":
        values = _correlated(chance, segments, values)
    elif kind == "law":
        laws = [_law(chance, rows), values[-1] if chance.happens(0.6) else _law(chance, rows)]
        values[-1] = np.where(second, *laws)
    else:
        linked = _follower(chance, values) if kind == "follower" else _own_past(chance, rows)
        values[-1] = np.where(second, linked, chance.generator.permutation(linked))
    if chance.happens(0.15):
        values = np.exp(values.clip(-6, 6) * chance.uniform(0.2, 0.8))
    return Simulated(values, segments.changes)


def _law(chance: Chance, rows: int) -> np.ndarray:
    """Far from normal."""
    match chance.pick(humps=4, skewed=3, peaked=1, flat=1):
        case "humps":
            count = chance.one_of(2, 2, 3, 4)
            centres = (np.arange(count) + 0.15 * chance.normal(count))[chance.below(count, rows)]
            values = centres + chance.uniform(0.04, 0.22) * chance.normal(rows)
        case "skewed":
            values = chance.sign() * chance.generator.gamma(chance.log_uniform(0.4, 2), size=rows)
        case "peaked":
            values = chance.normal(rows) * np.exp(chance.uniform(0.5, 0.9) * chance.normal(rows))
        case _:
            bowl = chance.uniform(0.4, 1)
            values = chance.generator.beta(bowl, bowl, rows)
    return signals.standard(values)


def _curve(chance: Chance) -> Callable[[np.ndarray], np.ndarray]:
    """A random function of a standard normal value."""
    pace, shift = chance.uniform(0.8, 3), chance.uniform(0, 2 * np.pi)
    return chance.one_of(
        lambda lead: lead,
        lambda lead: lead,
        lambda lead: np.abs(lead) ** (pace * 0.7),
        lambda lead: np.sin(pace * lead + shift),
        lambda lead: np.cos(2 * pace * ndtr(lead) + shift),
        lambda lead: np.abs(lead) * chance.sign(len(lead)),
    )


def _follower(chance: Chance, values: np.ndarray) -> np.ndarray:
    delay = 0 if chance.happens(0.55) else chance.whole(1, 7 if len(values) < 6 else 1)
    signal = (
        _curve(chance)(np.roll(values[0], delay)) if len(values) < 16 else np.roll(values[0], delay)
    )
    if 2 < len(values) < 7 and chance.happens(0.25):
        signal = values[0] * values[1]
    kept = chance.uniform(0.65, 0.99)
    return chance.sign() * kept * signals.standard(signal) + (1 - kept**2) ** 0.5 * values[-1]


def _own_past(chance: Chance, rows: int) -> np.ndarray:
    noise = chance.normal(rows)
    if chance.happens(0.5):
        echo = signals.standard(_curve(chance)(np.roll(noise, chance.whole(1, 7))))
        return signals.standard(noise + chance.sign() * chance.uniform(0.6, 1.4) * echo)
    # A chaotic map, which folds its range a few times.
    folds, shift, orbit = chance.uniform(1.9, 3.5), chance.uniform(0, 2), [chance.uniform(-1, 1)]
    for nudge in (1e-3 * noise[1:]).tolist():
        orbit.append(abs((folds * orbit[-1] + shift + nudge + 1) % 4 - 2) - 1)
    values = np.sin(chance.uniform(0.1, np.pi / 2) * np.array(orbit))
    return signals.standard(values) + chance.log_uniform(0.02, 0.3) * chance.normal(rows)


def _correlated(chance: Chance, segments: Segments, values: np.ndarray) -> np.ndarray:
    channels = len(values)
    if chance.happens(0.7):  # one pair, whose Fisher transform moves
        least = (4.5 + np.log(channels)) / np.sqrt(segments.support)
        sizes = chance.log_uniform(0.3, 2) * chance.log_uniform(0.5, 2, segments.count)
        moves = states(chance, np.maximum(sizes, least))
        rho = np.tanh(moves - chance.one_of(0, moves.mean()))[segments.of_row]
        values[-1] = rho * values[0] + np.sqrt(1 - rho**2) * values[-1]
    else:
        mixes = chance.normal((segments.count + 1, channels, channels)) / channels**0.5
        mixes = np.eye(channels) + chance.log_uniform(0.5, 2) * mixes
        mixes /= np.linalg.norm(mixes, axis=2, keepdims=True)
        parts = zip(mixes, np.split(values, segments.changes, axis=1), strict=True)
        values = np.hstack([mix @ part for mix, part in parts])
    if chance.happens(0.25):
        memory = chance.log_uniform(0.5, segments.usual / 60)
        values = np.stack([signals.autoregression(chance, one, memory) for one in values])
    return values
