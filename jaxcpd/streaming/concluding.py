"""What follows a verdict: a change is measured and perhaps reported, or a drift is followed."""

from typing import NamedTuple

import numpy as np

from jaxcpd.streaming import drift, twins
from jaxcpd.streaming.dispersion import proven_dispersion
from jaxcpd.streaming.locating import Place
from jaxcpd.streaming.moves import Move, is_wanted, measure
from jaxcpd.streaming.network import STEP
from jaxcpd.streaming.notes import FIRST_REVIEW, NO_TWIN, next_step
from jaxcpd.streaming.segment import Segment
from jaxcpd.streaming.step import CEILING


class Finding(NamedTuple):
    """A change to report."""

    change_point: int
    kinds: dict[int, str]  # by channel, the clearest first


def wait(segment: Segment, rows: int) -> None:
    """Look again after these rows, unless they speak loudly against any change."""
    segment.note["armed"] = segment.stop + rows
    evidence = segment.carry.rank_evidence
    evidence[...] = np.minimum(100 * evidence, CEILING)


def conclude(segment: Segment, place: Place, sums: np.ndarray) -> Finding | None:
    """Start a new segment at this change. `sums` are the old one's, for the dispersion."""
    settings, note, since = segment.settings, segment.note, len(segment.rows) - place.split
    own = _moves(segment, place)
    levels = [channel for channel in own if place.kinds[channel] != "spread"]
    trend = segment.trend
    kinds, moves = place.kinds, own | {at: _lifted(own[at], trend[at]) for at in levels}
    if (note["twin"] != NO_TWIN).any():
        kinds, moves = twins.attribute(note, segment.channels, place.split, kinds, moves)
    wanted: dict[int, bool | None] = dict.fromkeys(kinds, True)
    if settings.shift or settings.sign:
        final = since >= settings.lag
        wanted = {at: is_wanted(settings, move, final=final) for at, move in moves.items()}
        if None in wanted.values() and not any(wanted.values()):
            wait(segment, min(since // 2, settings.lag - since))
            return None

    note["heading"], note["anchor"] = 0, np.nan
    for channel in levels:
        note["heading"][channel] = np.sign(own[channel].shift)
        note["anchor"][channel] = np.nan if wanted.get(channel, True) else own[channel].before
    note["dispersion_sums"], note["dispersion"] = sums, proven_dispersion(sums, settings.width)
    _restart(segment, segment.stop - since)
    kinds = {channel: kind for channel, kind in kinds.items() if wanted.get(channel)}
    return Finding(segment.stop - since, kinds) if kinds else None


def follow_drift(segment: Segment, fits: dict[int, drift.Fit]) -> Finding | None:
    """Take these lines out from now on. One that was too small at first may be wanted now."""
    settings, note, values, trend = segment.settings, segment.note, segment.values, segment.trend
    reached = {}
    for channel, fit in fits.items():
        if not np.isnan(anchor := note["anchor"][channel]):
            now = np.nanmedian(values[:, channel]) + fit.slope * len(values) / 2
            shift = note["centre"][channel] + note["scale"][channel] * now - anchor
            if is_wanted(settings, Move(anchor + trend[channel], shift, 0), final=True):
                reached[channel] = "slope"
            elif settings.sign * shift >= 0:
                wait(segment, max(settings.lag // 8, STEP))
                return None
    note["centre"] += trend
    note["anchor"] += trend
    note["origin"] = segment.stop
    for channel, fit in fits.items():
        slope = note["slope"][channel] / note["scale"][channel] + fit.slope
        note["slope"][channel] = slope * note["scale"][channel] * (abs(slope) > 3 * fit.slope_error)
        note["anchor"][channel] = np.nan
    segment.forget_evidence(list(fits))
    note["armed"] = segment.stop + settings.lag * bool(reached)
    note["due"] = next_step(segment.stop)
    oldest = segment.stop - settings.history
    return Finding(max(int(note["onset"]), oldest), reached) if reached else None


def _moves(segment: Segment, place: Place) -> dict[int, Move]:
    """Without the trend."""
    moves, note, since = {}, segment.note, len(segment.rows) - place.split
    for channel, kind in place.kinds.items():
        if kind in ("level", "slope", "spread"):
            recent = segment.values[max(place.split - segment.reach, 0) :, channel]
            move = Move(*note["scale"][channel] * np.array(measure(recent, -since, kind)))
            moves[channel] = _lifted(move, note["centre"][channel] * (kind != "spread"))
    return moves


def _lifted(move: Move, height: float) -> Move:
    return move._replace(before=move.before + height)


def _restart(segment: Segment, change_point: int) -> None:
    note, stop = segment.note, segment.stop
    # The place is only a guess, and a distant one may hide a second change.
    kept = min(2 * (stop - change_point) // 3 + 1, segment.settings.lag // 2)
    note["onset"], note["start"] = change_point, stop - kept
    note["testing"] = note["armed"] = stop + segment.settings.warm_up(segment.season)
    note["due"] = next_step(stop)
    note["review"] = min(note["review"], note["start"] + FIRST_REVIEW)
    note["recheck"] = note["novel"] = note["refit"] = note["start"]
    if not (segment.season or segment.settings.given):  # else too little is known of them by then
        note["recheck"] = next_step(note["testing"])
    segment.forget_evidence(np.arange(segment.settings.width))
    segment.carry.network.steps[...] = segment.carry.serial.pairs[1] = 0
