"""From candidates to changes: test each between its neighbours, move it, and drop the weakest.

Candidates keep their slots, in order of row. A sweep tests only those whose window has changed.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcpd.deciding.constants import Tuning
from jaxcpd.deciding.filters import HostOrDevice, count_up, pick, positions, window

_MOST_MOVES = 5  # between two losses of a neighbour, which ends any chase
_NEVER = -(2**29)  # as the edge of a window in which no test was made
_COMPANY = 3
_SLACK = 1 / 8  # of a side: a window that changes by less is not tested again


class Asked(NamedTuple):
    """The caller's options, as numbers."""

    bar: HostOrDevice  # -ln of the false-alarm rate
    changes: HostOrDevice  # the number of changes if it is known, or -1
    lags: HostOrDevice
    key: HostOrDevice


class Bounds(NamedTuple):
    """Some candidates' rows, and those of two neighbours to each side or the ends of the series."""

    earlier: Array
    start: Array
    row: Array
    stop: Array
    later: Array
    proven: Array  # from 0 to 1, as the series holds more changes that are beyond doubt


class Verdict(NamedTuple):
    """What a test says of some candidates, which lie along the last axis."""

    strength: Array  # -ln of how many such contrasts chance puts in the series
    alone: Array  # the same, if the neighbours were picked by chance too
    sharp: Array  # its surprise if the rows were independent
    promise: Array  # and if they were only as dependent as those of the whole series
    faint: Array  # there are several channels, of independent rows, and none shows a trend here
    hope: Array  # the strength that it may have at `target`
    target: Array
    details: Array  # `(details, candidates)`, kept for the caller


class Rule(NamedTuple):
    """When to stop dropping."""

    bar: Array  # -ln of the false-alarm rate
    changes: Array  # the number of changes if it is known, or -1
    shortest: int
    shared: (
        Array  # the false-discovery rate among changes past the first, over the false-alarm rate
    )


class Slots(NamedTuple):
    """Each candidate and its last test. A dropped one keeps what it had."""

    row: Array
    target: Array
    start: Array  # the window in which it was last tested
    stop: Array
    proof_start: Array  # and the one that gave its strength
    proof_stop: Array
    moves: Array
    strength: Array
    alone: Array
    hope: Array
    promise: Array  # the highest that it ever had
    promising_row: Array
    promising_side: Array


class Selection(NamedTuple):
    alive: Array
    slots: Slots
    details: Array  # `(slots, details)`
    bar: Array  # the strength that a change needed in the end


Examine = Callable[[Bounds], Verdict]


def neighbours(alive: Array) -> tuple[Array, Array]:
    """The slots of the live candidates before and after each; -1 and the size at the ends."""
    size = len(alive)

    def step(nearest: Array, both: Array) -> tuple[Array, Array]:
        return jnp.maximum(nearest, both), nearest

    slots = count_up(size)
    marks = jnp.stack([jnp.where(alive, slots, -1), jnp.where(alive[::-1], slots, -1)], axis=1)
    found = lax.scan(step, jnp.full(2, -1, np.int32), marks)[1]
    return found[:, 0], size - 1 - found[::-1, 1]


def beside(values: Array, slots: Array, outside: Array | float) -> Array:
    """The values at neighbours' slots."""
    return jnp.where((slots < 0) | (slots >= len(values)), outside, pick(values, slots))


def select(
    examine: Examine,
    rows: Array,
    favoured: Array,
    length: Array,
    rule: Rule,
    tuning: Tuning,
    chunk: int,
) -> Selection:
    """`rows` ascend, and unused slots hold `length` or more. `chunk` are tested at a time.

    Those with a width in `favoured` are sure of a second chance.
    """
    size = len(rows)
    sample = jax.ShapeDtypeStruct((chunk,), np.int32)
    examine = jax.jit(examine, inline=True)  # traced once, for its shapes and for the loop
    details = jax.eval_shape(
        examine, Bounds._make([*[sample] * 5, jnp.zeros(chunk)])
    ).details.shape[0]

    def sweep(state: tuple[Selection, Array]) -> tuple[Selection, Array]:
        (alive, slots, details, _), _ = state
        before, after = neighbours(alive)
        start, stop = beside(slots.row, before, 0), beside(slots.row, after, length)
        bar = rule.bar - jnp.log(jnp.maximum(rule.shared * (alive.sum() - 1.0), 1))
        trial = _trial_rows(slots, start, stop, before, after, rule.shortest)
        stale = alive & (
            (trial != slots.row) | _differs(slots.row, slots.start, slots.stop, start, stop)
        )
        order, count = positions(stale, size)
        proven = jnp.clip(
            ((alive & (slots.alone > rule.bar + tuning.beyond_doubt)).sum() - 1) / 2, 0, 1
        )
        company = (alive & (slots.strength > rule.bar)).sum() >= _COMPANY
        outer = beside(start, before, 0), beside(stop, after, length)
        bounds = Bounds(outer[0], start, trial, stop, outer[1], jnp.full(size, proven))

        def test_chunk(index: Array, tested: tuple[Slots, Array]) -> tuple[Slots, Array]:
            slots, details = tested
            own = window(order, index * chunk, chunk)
            # Spare places repeat the first candidate's work, and are not stored.
            taken = jnp.where(own < size, own, own[0])
            places = Bounds(*(pick(values, taken) for values in bounds))
            verdict = examine(places)
            old = Slots(*(pick(values, taken) for values in slots))
            new, accepted = _updated(old, verdict, *places[1:4], rule.bar, company, tuning)
            slots = jax.tree.map(
                lambda whole, part: whole.at[own].set(part, mode="drop"), slots, new
            )
            return slots, details.at[jnp.where(accepted, own, size)].set(
                verdict.details.T, mode="drop"
            )

        slots, details = lax.fori_loop(0, -(-count // chunk), test_chunk, (slots, details))
        start, stop = beside(slots.row, before, 0), beside(slots.row, after, length)
        unsettled = _differs(slots.row, slots.start, slots.stop, start, stop)
        dropped = _weakest(alive, slots, before, after, unsettled, count == 0, bar, rule)
        bereaved = beside(dropped, before, False) | beside(dropped, after, False)
        slots = slots._replace(moves=jnp.where(bereaved, 0, slots.moves))
        return Selection(alive & ~dropped, slots, details, bar), (count > 0) | dropped.any()

    never, nothing = jnp.full(size, _NEVER, np.int32), jnp.full(size, -1e3, np.float32)
    promise = jnp.where((favoured > 0) & (rows < length), np.inf, nothing)
    slots = Slots._make(
        [rows, rows, *[never] * 4, 0 * rows, *[nothing] * 3, promise, rows, favoured]
    )
    first = Selection(rows < length, slots, jnp.zeros((size, details)), rule.bar)

    def settle(turn: Array, chosen: Selection) -> Selection:
        chosen, go = lax.cond(
            turn > 0,
            lambda: _revived(chosen, rule.shortest, tuning),
            lambda: (chosen, jnp.array(True)),
        )
        return lax.while_loop(lambda state: state[1], sweep, (chosen, go))[0]

    return lax.fori_loop(0, tuning.rounds.astype(np.int32), settle, first)


def _revived(chosen: Selection, shortest: int, tuning: Tuning) -> tuple[Selection, Array]:
    """Give all that once looked strong a second chance together, and say whether there are any.

    A change lost early passes for dependence in its neighbours' windows, and they follow it.
    """
    alive, slots = chosen.alive, chosen.slots
    back = ~alive & (slots.promise > tuning.second_chance)
    rows, never = jnp.where(back, slots.promising_row, slots.row), jnp.full_like(slots.row, _NEVER)
    fresh = slots._replace(row=rows, target=rows, start=never, proof_start=never, moves=0 * rows)
    slots = jax.tree.map(lambda new, old: jnp.where(back, new, old), fresh, slots)
    order = jnp.argsort(jnp.where(alive | back, rows, -_NEVER))
    alive, back, slots, details = jax.tree.map(
        lambda part: pick(part, order), (alive, back, slots, chosen.details)
    )
    before, after = neighbours(alive | back)[0], neighbours(alive)[1]
    # One that stands close to another is the same change.
    apart = jnp.maximum(slots.promising_side * tuning.apart, shortest)
    back &= slots.row - beside(slots.row, before, 0) >= apart
    back &= beside(slots.row, after, -_NEVER) - slots.row >= apart
    return Selection(alive | back, slots, details, chosen.bar), back.any()


def _differs(row: Array, start: Array, stop: Array, new_start: Array, new_stop: Array) -> Array:
    return (jnp.abs(new_start - start) > _SLACK * (row - new_start)) | (
        jnp.abs(new_stop - stop) > _SLACK * (new_stop - row)
    )


def _trial_rows(
    slots: Slots, start: Array, stop: Array, before: Array, after: Array, shortest: int
) -> Array:
    """Where to test each next. Of two that would cross, the more hopeful one moves."""
    wish = jnp.clip(slots.target, start + shortest, stop - shortest)
    blocked = (wish - shortest < beside(wish, before, 0)) & (
        slots.hope <= beside(slots.hope, before, -np.inf)
    )
    blocked |= (wish + shortest > beside(wish, after, 2**30)) & (
        slots.hope < beside(slots.hope, after, -np.inf)
    )
    return jnp.where(blocked, slots.row, wish)


def _updated(
    old: Slots,
    new: Verdict,
    start: Array,
    row: Array,
    stop: Array,
    bar: Array,
    company: Array,
    tuning: Tuning,
) -> tuple[Slots, Array]:
    """Take a verdict, unless it moves for the worse, or a wider window doubts a sure change.

    A wider window may hold a change that was missed, which would count as dependence.
    """
    tested, moved = row, row != old.row
    wider = (start - old.proof_start <= _SLACK * (row - start)) & (
        old.proof_stop - stop <= _SLACK * (stop - row)
    )
    sure = (old.alone > bar + tuning.beyond_doubt) & (new.sharp > tuning.still_sharp)
    # Faint changes that prove each other would all fall if one of them were lost.
    sure = wider & (sure | (company & (old.strength > bar) & new.faint))
    accepted = jnp.where(
        moved,
        (new.strength >= jnp.minimum(old.strength - 1, bar + 2 * tuning.beyond_doubt))
        | (old.strength < 0),
        ~sure | (new.alone >= old.alone),
    )
    moves = old.moves + moved
    hopeful = accepted & (moves < _MOST_MOVES) & (new.hope > tuning.worth_moving)
    row, strength = (
        jnp.where(accepted, row, old.row),
        jnp.where(accepted, new.strength, old.strength),
    )
    seen = accepted | ~moved
    return Slots(
        row=row,
        target=jnp.where(hopeful, new.target, row),
        start=jnp.where(seen, start, old.start),
        stop=jnp.where(seen, stop, old.stop),
        proof_start=jnp.where(accepted, start, old.proof_start),
        proof_stop=jnp.where(accepted, stop, old.proof_stop),
        moves=moves,
        strength=strength,
        alone=jnp.where(accepted, new.alone, old.alone),
        hope=jnp.where(accepted & (moves < _MOST_MOVES), jnp.maximum(new.hope, strength), strength),
        promise=jnp.maximum(old.promise, new.promise),
        promising_row=jnp.where(new.promise > old.promise, tested, old.promising_row),
        promising_side=jnp.where(
            new.promise > old.promise,
            jnp.minimum(tested - start, stop - tested),
            old.promising_side,
        ),
    ), accepted


def _weakest(
    alive: Array,
    slots: Slots,
    before: Array,
    after: Array,
    unsettled: Array,
    at_rest: Array,
    bar: Array,
    rule: Rule,
) -> Array:
    """Those to drop. Never two neighbours, since one may gain by the other's loss."""
    merit = jnp.where(alive, jnp.where(at_rest, slots.strength, slots.hope), np.inf)
    lowest = (merit <= beside(merit, before, np.inf)) & (merit < beside(merit, after, np.inf))
    lowest &= alive & ~(unsettled & (merit > bar - 3))

    def significant() -> Array:
        weak = lowest & (merit < bar)
        # Before they may share a false-discovery rate, one must pass alone, or by Simes' rule a
        # few together. Two would not do: the edges of one excursion are a single piece of luck.
        passing = [
            (alive & (slots.alone >= rule.bar - np.log(count))).sum() >= count for count in (1, 4)
        ]
        unproved = at_rest & ~weak.any() & ~(passing[0] | passing[1])
        return weak | (unproved & lowest & (merit == merit.min()))

    def counted() -> Array:
        allowed = -(-jnp.maximum(alive.sum() - rule.changes, 0) // 3)
        return lowest & (jnp.argsort(jnp.argsort(merit)) < allowed)

    return lax.cond(rule.changes < 0, significant, counted)
