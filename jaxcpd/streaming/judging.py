"""What the host does when one stream's evidence reaches the threshold, or its review is due.

Evidence that a drift or the stream's own wander explains is taken back. Anything else is a change:
it is placed, named and perhaps reported, and the rows before it are forgotten.
"""

from typing import NamedTuple

import jax
import numpy as np

from jaxcpd.streaming import drift
from jaxcpd.streaming.dispersion import MEMORY, proven_wander, wander_sums
from jaxcpd.streaming.features import centred, filtered, normal_scores, rank_features, unit_features
from jaxcpd.streaming.locating import Place, locate, sharpened
from jaxcpd.streaming.moves import Move, is_wanted, measure
from jaxcpd.streaming.network import STEP
from jaxcpd.streaming.notes import FIRST_REVIEW, deseasoned, standardised
from jaxcpd.streaming.ranks import REFERENCES, WATCHED, WATCHES
from jaxcpd.streaming.seasons import plain_season, without_season
from jaxcpd.streaming.settings import Settings
from jaxcpd.streaming.step import CEILING, Carry

# Gains, as chi-squared.
_SIGNIFICANT = 16
_CLEARLY_BETTER = 5
_STEP_LEAD = 7  # more would take stairs for a ramp, and less would report a gentle ramp again
_HINT = 4

_YOUNG_SERIAL = 2000  # pairs of rows
_MOST_FEATURE_VALUES = 2**21


class Finding(NamedTuple):
    """A change to report."""

    change_point: int
    kinds: dict[int, str]  # by channel, the clearest first


class Stream:
    """One stream just after a row. Its methods write to `notes` and `carry`, which are views.

    Args:
        notes: its record, as an array of one.
        carry: its part of the tile's carry.
        rows: its held `(rows, channels, 1)`, which end before row `stop`.
        coefficient: each channel's AR(1) coefficient.
    """

    def __init__(
        self,
        settings: Settings,
        notes: np.ndarray,
        carry: Carry,
        rows: np.ndarray,
        stop: int,
        coefficient: np.ndarray,
    ) -> None:
        self._settings, self._note, self._carry = settings, notes[0], carry
        self._stop, self._coefficient, self._season = stop, coefficient, float(notes[0]["season"])
        self._first = max(int(self._note["start"]), stop - len(rows))
        rows = rows[self._first - stop :]
        self._whole = standardised(notes, rows, self._first)[..., 0]
        self._seen = standardised(notes, deseasoned(notes, rows, self._first), self._first)[..., 0]
        self._offsets = settings.offsets(self._season)

    def judge(self) -> Finding | None:
        """After a crossing at the last row."""
        if not self._season and self._seek_season():
            return None
        values = without_season(self._seen, self._season)
        place = self._locate(values)
        skipped = max(len(values) - 2 * self._reach, 0)
        fits = {channel: drift.fit(values[skipped:, channel]) for channel in place.kinds}
        verdicts = {at: self._goes_on(at, place.kinds[at], fit) for at, fit in fits.items()}
        if any(verdicts.values()):
            return self._follow({at: fits[at] for at in fits if verdicts[at]}, values)
        if next(iter(verdicts.values())) is None:
            self._wait(max(self._settings.lag // 4, STEP))
            return None

        leader, fit = next(iter(fits.items()))
        calm = min(place.split, skipped + fit.corner_row if fit.ramp > fit.step else place.split)
        if self._learn_serial(values, calm):
            return None
        sums = self._wander_sums(max(calm - STEP, 0))
        if self._temper(
            np.maximum(proven_wander(sums, self._settings.width), self._note["wander"])
        ):
            return None
        # Over a cycle or so, a season that has been rescaled looks like a ramp.
        telling = len(values) - skipped - fit.corner_row > 2 * self._season
        if place.kinds[leader] == "level" and telling and _is_corner(fit):
            place = Place(skipped + fit.corner_row, place.kinds | {leader: "slope"})
        return self._conclude(place, values, sums)

    def review(self) -> None:
        """Bring the season and the wander up to date."""
        lag = self._settings.lag
        if not self._seek_season() and self._note["wander"].max() > 1 and len(self._seen) > 4 * lag:
            sums = self._wander_sums(len(self._seen) - lag)
            self._note["wander"] = proven_wander(sums, self._settings.width)

    def _seek_season(self) -> bool:
        """Follow what the rows since the last change show, unless a season was given."""
        if self._settings.season is not None:
            return False
        note, season = self._note, plain_season(self._whole)
        # Too few rows cannot tell that a season has gone.
        telling = season or len(self._seen) > max(32 * self._season, FIRST_REVIEW)
        if not telling or abs(season - self._season) <= 1e-4 * season:
            return False
        if abs(season - self._season) > 0.05 * season:
            note["wander"], note["wander_sums"] = 1, 0
            for leaf in jax.tree.leaves(self._carry):
                leaf[...] = 0
        note["season"], note["armed"], note["harmonics"] = season, self._stop, 0
        note["due"] = min(note["due"], _next_step(self._stop + 1))
        return True

    def _learn_serial(self, values: np.ndarray, calm: int) -> bool:
        """The device is slow to learn from its first few ranks, so check it by the calm rows."""
        sides = [values[:calm], values[calm:]][: 1 if calm >= 64 else 2]
        parts = [centred(normal_scores(filtered(side, self._coefficient)).T) for side in sides]
        scores, serial = np.concatenate(parts, axis=1), self._carry.serial
        rows = np.maximum((scores != 0).sum(axis=1), 1)
        left = (scores[:, 1:] * scores[:, :-1]).sum(axis=1) / ((scores**2).sum(axis=1) + 1e-9)
        wrong = (left > 2.5 / rows**0.5) & (serial.pairs[0, :, 0] < _YOUNG_SERIAL)
        wrong &= (self._coefficient < 0.85) & (serial.pairs[0, :, 0] < 2 * rows)
        if wrong.any():
            serial.estimate[:, wrong, 0] = np.minimum(self._coefficient + left, 0.95)[wrong]
            serial.pairs[:, wrong, 0] = 3 * rows[wrong]
            self._carry.rank_evidence[:, wrong] = self._carry.network_evidence[...] = 0
            self._note["armed"] = self._stop
        return bool(wrong.any())

    @property
    def _reach(self) -> int:
        """How far back the oldest reference lies."""
        references = self._offsets[:REFERENCES]
        return int(references[references < self._settings.history].max())

    def _locate(self, values: np.ndarray) -> Place:
        recent = filtered(values, self._coefficient)[-self._reach :]
        place = locate(normal_scores(recent), self._note["wander"])
        leader, kind = next(iter(place.kinds.items()))
        split = place.split
        if kind in ("level", "spread"):
            split = sharpened(values[-len(recent) :, leader], split)
        return place._replace(split=split + len(values) - len(recent))

    def _goes_on(self, channel: int, kind: str, fit: drift.Fit) -> bool | None:
        """Whether one straight line explains a channel, or None if more rows must tell."""
        beyond = max(fit.step_on_line, fit.corner_on_line)
        if self._note["slope"][channel]:  # its slope is only an estimate, so errors build up
            if beyond > self._settings.proof or (kind != "level" and fit.line < _HINT):
                return False
            return True if beyond < _SIGNIFICANT or fit.line > beyond else None
        if (
            self._note["heading"][channel] * fit.slope > 0
        ):  # the last change may have been its start
            rival = max(fit.step, fit.late_ramp)
            lead = max(_STEP_LEAD, 1.5 * fit.line**0.5)  # chance moves large gains further
            if fit.line < _HINT or beyond > self._settings.proof or rival > fit.line + lead:
                return False
            return True if fit.line > max(rival + _CLEARLY_BETTER, _SIGNIFICANT) else None
        clear = fit.line > max(fit.step, fit.ramp) + _CLEARLY_BETTER
        return clear and fit.line > _SIGNIFICANT > beyond

    def _follow(self, fits: dict[int, drift.Fit], values: np.ndarray) -> Finding | None:
        """Take these lines out from now on. One that was too small at first may be wanted now."""
        note, reached = self._note, {}
        for channel, fit in fits.items():
            if not np.isnan(anchor := note["anchor"][channel]):
                now = np.nanmedian(values[:, channel]) + fit.slope * len(values) / 2
                shift = note["centre"][channel] + note["scale"][channel] * now - anchor
                move = Move(anchor + self._trend[channel], shift, 0)
                if is_wanted(self._settings, move, final=True):
                    reached[channel] = "slope"
                elif self._settings.sign * shift >= 0:
                    self._wait(max(self._settings.lag // 8, STEP))
                    return None
        note["centre"] += (trend := self._trend)
        note["anchor"] += trend
        note["origin"] = self._stop
        for channel, fit in fits.items():
            slope = note["slope"][channel] / note["scale"][channel] + fit.slope
            note["slope"][channel] = (
                slope * note["scale"][channel] * (abs(slope) > 3 * fit.slope_error)
            )
            note["anchor"][channel], self._carry.rank_evidence[:, channel] = np.nan, 0
        self._carry.network_evidence[...] = self._carry.network.gradients[...] = 0
        note["armed"] = self._stop + self._settings.lag * bool(reached)
        note["due"] = _next_step(self._stop)
        oldest = self._stop - self._settings.history
        return Finding(max(int(note["onset"]), oldest), reached) if reached else None

    @property
    def _trend(self) -> np.ndarray:
        return self._note["slope"] * (self._stop - self._note["origin"])

    def _wait(self, rows: int) -> None:
        """Look again after these rows, unless they speak loudly against any change."""
        self._note["armed"] = self._stop + rows
        evidence = self._carry.rank_evidence
        evidence[...] = np.minimum(100 * evidence, CEILING)

    def _wander_sums(self, stop: int) -> np.ndarray:
        """Those of earlier segments, fading, and of this one's first `stop` held rows."""
        past = self._note["wander_sums"]
        most = max(_MOST_FEATURE_VALUES // past.shape[-1], 1024)
        if stop < 3 * STEP:
            return past.copy()
        seen = self._seen[max(stop - most, 0) : stop]
        ranks = rank_features(filtered(seen, self._coefficient), self._offsets[:REFERENCES])
        scores = normal_scores(filtered(without_season(seen, self._season), self._coefficient))
        units, back = unit_features(scores), self._offsets[REFERENCES]
        if self._season:  # a unit may follow the season too
            units = units[:, back:] - units[:, :-back]
        sums = np.concatenate([wander_sums(ranks), wander_sums(units, by_neighbours=True)], axis=-1)
        return sums + past * np.exp(-(self._stop - int(self._note["start"])) / MEMORY)

    def _temper(self, wander: np.ndarray) -> bool:
        """If the wander is more than was known, weigh the evidence anew and judge the row again."""
        power = self._note["wander"] / wander
        if power.min() > 0.9:
            return False
        rule, carry, own = self._settings.rule, self._carry, WATCHES * self._settings.width
        leading = (
            np.abs(carry.network.gradients[:, 0]) / (carry.network.variances[:, 0] + 0.05) ** 0.5
        )
        for evidence, shares, powers in (
            (
                carry.rank_evidence[..., 0],
                rule.rank_shares,
                power[:own].reshape(WATCHES, -1)[WATCHED],
            ),
            (carry.network_evidence, rule.network_shares, power[own + leading.argmax()]),
        ):
            height = evidence / shares[:, None].astype(float)
            evidence[...] = shares[:, None] * np.minimum(height, height**powers)
        self._note["wander"], self._note["armed"] = wander, self._stop - 1
        return True

    def _conclude(self, place: Place, values: np.ndarray, sums: np.ndarray) -> Finding | None:
        settings, note = self._settings, self._note
        moves, since = {}, len(values) - place.split
        for channel, kind in place.kinds.items():
            if kind in ("level", "slope", "spread"):
                recent = values[max(place.split - self._reach, 0) :, channel]
                before, *rest = note["scale"][channel] * np.array(measure(recent, -since, kind))
                moves[channel] = Move(before + note["centre"][channel] * (kind != "spread"), *rest)
        levels = [channel for channel in moves if place.kinds[channel] != "spread"]
        wanted: dict[int, bool | None] = dict.fromkeys(place.kinds, True)
        if settings.shift or settings.sign:
            wanted = {}
            for channel, move in moves.items():
                before = move.before + self._trend[channel] * (channel in levels)
                final = since >= settings.lag
                wanted[channel] = is_wanted(settings, move._replace(before=before), final=final)
            if None in wanted.values() and not any(wanted.values()):
                self._wait(min(since // 2, settings.lag - since))
                return None

        note["heading"], note["anchor"] = 0, np.nan
        for channel in levels:
            note["heading"][channel] = np.sign(moves[channel].shift)
            note["anchor"][channel] = np.nan if wanted[channel] else moves[channel].before
        note["wander_sums"], note["wander"] = sums, proven_wander(sums, self._settings.width)
        self._restart(self._stop - since)
        kinds = {channel: kind for channel, kind in place.kinds.items() if wanted.get(channel)}
        return Finding(self._stop - since, kinds) if kinds else None

    def _restart(self, change_point: int) -> None:
        note, carry = self._note, self._carry
        # The place is only a guess, and a distant one may hide a second change.
        kept = min(2 * (self._stop - change_point) // 3 + 1, self._settings.lag // 2)
        note["onset"], note["start"] = change_point, self._stop - kept
        note["betting"] = note["armed"] = self._stop + self._settings.warm_up(self._season)
        note["due"] = _next_step(self._stop)
        note["review"] = min(note["review"], note["start"] + FIRST_REVIEW)
        carry.rank_evidence[...] = carry.network_evidence[...] = carry.network.gradients[...] = 0
        carry.network.steps[...] = carry.serial.pairs[1] = 0


def _is_corner(fit: drift.Fit) -> bool:
    if fit.line > fit.step + _CLEARLY_BETTER:
        return fit.corner_on_line > fit.step_on_line or fit.step_on_line < _SIGNIFICANT
    return fit.ramp > max(fit.step + 2 * _CLEARLY_BETTER, _SIGNIFICANT)


def _next_step(row: int) -> int:
    return row + -row % STEP
