"""A plan as the arrays that the two deciding programs take."""

import functools

import numpy as np

from jaxcpd.deciding import constants, waveform
from jaxcpd.deciding.decision import Settings
from jaxcpd.deciding.features import Channels
from jaxcpd.deciding.planning import Plan
from jaxcpd.deciding.rhythm import Track
from jaxcpd.deciding.series import Channel, make_channel, mirrored, room_for

_FEWEST_FOR_WAVEFORM = 128  # rows
_FEWEST_BLOCKS = 24
_CYCLES_A_BLOCK = 0.6  # its taper is twice as wide
_LEVEL_FILTERS = 3  # of each group
_SMOOTH, _SHORT_CYCLE = 0.5, 50  # a long cycle in rough rows is one of pulses, which are changes


def as_channels(plan: Plan) -> Channels:
    """Dead channels fill the count up to a power of two, so that few programs are compiled."""
    length = len(plan.rows)
    room, count = room_for(length), 1 << (len(plan.tracks) - 1).bit_length()
    scaled, scores = np.zeros((2, count, room), np.float32)
    source = np.full((count, room), -1, np.int32)
    facts = np.zeros((6, count), np.float32)
    facts[-2] = 1
    for place, track in enumerate(plan.tracks):
        channel, survey = track.channel, track.last
        scaled[place], scores[place] = (
            mirrored(channel.scaled, room),
            mirrored(channel.scores, room),
        )
        source[place] = _source(channel.rows, length, room)
        waves = survey.persistence > _SMOOTH or survey.cycle < _SHORT_CYCLE
        cycle, season = survey.cycle * waves, max(track.seasons, default=0)
        rhythm = cycle * track.stride, season * track.stride
        facts[:, place] = channel.grain, survey.persistence, *rhythm, track.uneven, channel.zero
    return Channels._make([scaled, scores, source, *facts, np.int32(length)])


def _source(rows: np.ndarray | None, length: int, room: int) -> np.ndarray:
    if rows is None:
        source = -1 - mirrored(np.arange(length), room)
        source[:length] = np.arange(length)
        return source
    source = -1 - mirrored(
        np.maximum(np.searchsorted(rows, np.arange(length), "right") - 1, 0), room
    )
    source[rows] = np.arange(len(rows))
    return source


def moving_tracks(plan: Plan) -> list[Track]:
    """The channels that have a waveform: those whose rows depend on each other."""
    return [track for track in plan.tracks if track.last.dependent][: waveform.GROUPS]


def as_motion(plan: Plan, steps: np.ndarray, settings: Settings) -> waveform.Motion | None:
    """`steps` are the rows at which a level is known to change."""
    moving, length = moving_tracks(plan), len(plan.rows)
    if not moving or length < _FEWEST_FOR_WAVEFORM or settings.history == 1:
        return None
    cyclic = [track for track in moving if track.first.cycle]
    span = float(np.median([track.first.span * track.stride for track in cyclic or moving]))
    block = max(span * (_CYCLES_A_BLOCK if cyclic else 1), constants.TUNING.least_block)
    block = int(max(min(block, length / _FEWEST_BLOCKS), waveform.SMALLEST_BLOCK))
    history = settings.history or min(span, 2 * block)
    count = 1 if len(moving) == 1 else 4 if len(moving) <= 4 else waveform.GROUPS
    lines = np.zeros((count, room_for(length)), np.float32)
    for line, track in zip(lines, moving, strict=False):
        values, rows = track.raw.scaled.clip(-1.5, 1.5), track.raw.rows
        if not track.first.cycle and track.first.persistence < constants.TUNING.persistent:
            values = (
                _levelled(track.raw, steps) / 4
            )  # the bursts of skewed noise would pass for a motion
        line[:length] = values if rows is None else np.interp(np.arange(length), rows, values)
    # Each channel is read at up to four spacings of the taps, from 1 to the widest.
    groups, levels = np.arange(waveform.GROUPS), min(-(-waveform.GROUPS // len(moving)), 4)
    power = (
        np.linspace(0, 1, levels)[groups // len(moving) % levels]
        if levels > 1
        else 0 * groups + 0.5
    )
    spacing = np.round(max((history - 1) // (waveform.TAPS - 1), 1) ** power)
    weights, shares = _filters(settings.seed, bool(cyclic))
    whole = (
        np.asarray(one, np.int32)
        for one in (length, block, groups % len(moving), spacing, shares * length)
    )
    return waveform.Motion._make([lines, *whole, weights, np.bool_(bool(cyclic))])


def _levelled(channel: Channel, steps: np.ndarray) -> np.ndarray:
    """Ranks about each segment's own mean, or a step would be found again, a few blocks off."""
    rows = np.arange(len(channel.values)) if channel.rows is None else channel.rows
    segment = np.searchsorted(steps, rows, "right")
    means = np.bincount(segment, channel.scaled) / np.maximum(np.bincount(segment), 1)
    return make_channel(0, None, channel.scaled - means[segment]).scores


@functools.lru_cache(4)
def _filters(seed: int, cyclic: bool) -> tuple[np.ndarray, np.ndarray]:
    """Random weights, and where each filter samples its bend.

    Weights that add up to 0 ignore the level, which in rows with no cycle wanders by chance.
    """
    random = np.random.default_rng(seed)
    weights = random.standard_normal((waveform.GROUPS, waveform.FILTERS, waveform.TAPS), np.float32)
    blind = weights[:, _LEVEL_FILTERS * cyclic :]
    blind -= blind.mean(axis=2, keepdims=True)
    return weights, random.random(weights.shape[:2])
