"""How each row depends on the rows before it: not at all, fadingly, or in cycles."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxcpd.deciding.segments import within_segments

_GAPS = range(2, 7)
_FEWEST_BLOCKS = 24
FEWEST_ROWS_FOR_BLOCKS = 2 * _FEWEST_BLOCKS
_FEWEST_CYCLES = 5
_WEAKEST_CYCLE = 0.3  # the correlation of rows one period apart
_INDEPENDENT_ROWS_IN_A_REGIME = 30
_MOST_SINES = 3
_COST_OF_A_SINE = 15  # about what the best of all frequencies gains on noise


class Rhythm(NamedTuple):
    """`span` is the rows after which a series has repeated or forgotten itself; 1 if at once."""

    span: int
    cyclic: bool
    persistence: np.ndarray  # for each channel, the correlation of neighbouring rows


def find_rhythm(scores: np.ndarray) -> Rhythm:
    """Judged first from the distances between nearby rows, which a few changes hardly affect."""
    channels, rows = scores.shape
    if rows < 20:
        return Rhythm(1, False, np.zeros(channels))
    nearest = np.abs(np.diff(scores))
    distance = nearest.mean(axis=1)
    ratios = [np.abs(scores[:, gap:] - scores[:, :-gap]).mean(axis=1) / distance for gap in _GAPS]
    # For independent rows every ratio is 1, within about this standard error.
    error = nearest.std(axis=1) / distance / rows**0.5
    departure = np.abs(np.log(np.maximum(ratios, 1e-9))).max(axis=0)
    dependent = departure > np.maximum(4.2 * error, 0.05)
    # An autoregression with coefficient c gives a squared ratio of 1 + c + c² + c³ at a gap of 4.
    grid = np.linspace(0, 0.98, 50)
    persistence = dependent * np.interp(ratios[2] ** 2, 1 + grid + grid**2 + grid**3, grid)
    long_enough = rows >= FEWEST_ROWS_FOR_BLOCKS
    if long_enough and (period := _pure_tone(scores)):
        return Rhythm(period, True, persistence)
    if not dependent.any():
        return Rhythm(1, False, persistence)

    correlation = _autocorrelation(scores[dependent])
    fades = max(int(np.argmax(correlation < 0)), 1)
    later = correlation[fades:]
    chance = ((2 * correlation[:fades] @ correlation[:fades] - 1) / rows) ** 0.5
    typical = persistence[dependent].mean()
    memory = (1 + typical) / (1 - typical)
    if long_enough and later.max() > max(4 * chance, _WEAKEST_CYCLE):
        start = int(np.argmax(later >= 0.8 * later.max()))
        period = fades + start + int(np.argmax(np.diff(later[start:], append=-1) < 0))
        # A longer cycle has room for regimes of its own, as when two states take turns.
        if period < _INDEPENDENT_ROWS_IN_A_REGIME * memory:
            return Rhythm(period, True, persistence)
    return Rhythm(max(round(min(2 * memory, 4 * fades)), 8), False, persistence)


def rhythm_between(scores: np.ndarray, changes: Sequence[int], first: Rhythm) -> Rhythm | None:
    """The rhythm within the segments, if frequent changes made the `first` look persistent."""
    if first.span == 1 or len(changes) < 3:
        return None
    within = find_rhythm(within_segments(scores, np.array([0, *changes])))
    calmer = (first.persistence - within.persistence).max() > 0.1
    return within if calmer and not within.cyclic else None


def _pure_tone(scores: np.ndarray) -> int | None:
    """The period of a sine wave, however deep in noise. Steps that repeat have overtones."""
    channels, rows = scores.shape
    length = _fine_grid(rows)
    power, cycle = _power(scores, length), length / rows
    peak = int(_FEWEST_CYCLES * cycle) + int(power[int(_FEWEST_CYCLES * cycle) :].argmax())
    band = power[peak // 2 : 6 * peak]
    noise = np.median(power[peak // 2 :]) / (1 - 0.31 / channels)  # the mean of such a law
    # The true frequency lies between the grid's, and an overtone multiplies that error.
    places = np.rint(np.outer(peak + np.linspace(-1, 1, 9), np.arange(2, 6))).astype(int)
    overtones = np.where(places < len(power), power.take(places, mode="clip") - noise, 0)
    tone, overtone = power[peak] - noise, overtones.sum(axis=1).max()
    # Any wave of two levels has overtones of at least 0.15 of its tone, up to the fifth.
    doubt = 2 * noise * (4 * channels) ** 0.5 / channels
    pure = overtone + doubt < 0.1 * tone and tone > 0.75 * (band - noise).sum() / cycle
    return round(length / peak) if pure and tone > 30 * noise / channels**0.5 else None


def _fine_grid(rows: int) -> int:
    """A length for the Fourier transform that resolves a frequency and its first overtones."""
    return 1 << (6 * rows - 1).bit_length() if rows < 2**16 else 1 << (2 * rows - 1).bit_length()


def block_size(span: int, rows: int) -> int:
    """One cycle, or several short ones, as long as that leaves enough blocks to test."""
    return max(min(span * -(-6 // span), rows // _FEWEST_BLOCKS), 2)


def _autocorrelation(scores: np.ndarray) -> np.ndarray:
    """The mean over channels, without the trend, up to the longest cycle worth the name."""
    rows = scores.shape[1]
    power = _power(scores, 2 * rows)
    power[: 2 * _FEWEST_CYCLES - 2] = 0
    covariance = np.fft.irfft(power)[: rows // _FEWEST_CYCLES]
    return covariance / covariance[0]


def _power(scores: np.ndarray, length: int) -> np.ndarray:
    return sum((np.abs(np.fft.rfft(channel, length)) ** 2 for channel in scores), np.zeros(1))


def slow_wave(values: np.ndarray, changes: Sequence[int]) -> Rhythm | None:
    """The smooth wave or trend, if there is one, that these changes only trace in steps.

    Noise can hide it from `find_rhythm`. A line and a few sines must fit the centred `values`
    clearly better than the steps do, and than a square wave, which stands for missed steps.
    """
    rows, bounds = values.shape[1], np.array([0, *changes, values.shape[1]])
    if rows < FEWEST_ROWS_FOR_BLOCKS:
        return None
    line = values[0]
    if len(values) > 1:  # take the mixture of channels in which the steps are largest
        line = np.linalg.svd(_step_sizes(values, bounds), full_matrices=False)[0][:, 0] @ values
    by_steps = (_step_sizes(line, bounds) ** 2).sum()
    noise = max(line @ line - by_steps, 1e-9) / rows
    if by_steps < noise * 5 * len(changes):
        return None  # these changes are not in the level
    quarters = np.unique(np.linspace(bounds[:-1], bounds[1:], 5).astype(int))
    if (_step_sizes(line, quarters) ** 2).sum() - by_steps < noise * 4 * len(bounds):
        return None  # the segments are flat
    # A step fitted to noise gains one unit, and about three more by choosing its row.
    to_beat = by_steps - 4 * noise * (len(changes) - 1)
    slow_part = line[1:] @ line[:-1]  # a wave explains most of it, and a chance fit does not
    length, places = _fine_grid(rows), np.arange(rows)
    shapes, smooth, periods = [np.ones(rows), places / rows], np.zeros(rows), []
    for count in range(1, _MOST_SINES + 1):
        periods.append(length / (1 + int(_power((line - smooth)[None], length)[1:].argmax())))
        shapes += [wave(2 * np.pi / periods[-1] * places) for wave in (np.cos, np.sin)]
        design = np.stack(shapes)
        smooth = np.linalg.lstsq(design @ design.T, design @ line)[0] @ design
        if count == 1:
            to_beat = max(to_beat, (np.sign(smooth) @ line) ** 2 / rows)
        if smooth @ smooth > max(to_beat + _COST_OF_A_SINE * count * noise, slow_part / 2):
            cycles = [period for period in periods if period * _FEWEST_CYCLES < rows]
            return Rhythm(round(max(cycles or periods)), True, np.zeros(len(values)))
    return None


def _step_sizes(values: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Their squares add up to what the segments' means explain."""
    return np.add.reduceat(values, bounds[:-1], axis=-1) / np.sqrt(np.diff(bounds))
