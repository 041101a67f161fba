"""The constants that weigh evidence in the decision, each with its reason.

`Tuning` reaches the compiled programs as an array, so that changing it compiles nothing.
A *surprise* is -ln of a chance. A *contrast* is a chi-squared value with one degree of freedom.
"""

from typing import Any, NamedTuple

SHORTEST = 3  # rows of a segment, so that a wild value or two make none
SHORTEST_FOR_SPREAD = 8  # a spread or a correlation of fewer rows is too skewed to test
BRIEF = 24  # rows of a side that is judged as an excursion
MARGIN = 128  # mirrored rows beyond each end, for the running filters
PAIRED_CHANNELS = 4  # with more, the networks alone watch the pairs
CELL = 8  # rows in one step of a network
LAGS = (96, 208, 416)  # a lag sees nothing between changes that are closer than itself
HISTORY = 9
FEWEST_CYCLES = 5.75  # fewer alternations are changes
FEWEST_CALENDAR_CYCLES = 2.9  # a period that the clock suggests needs less proof
MOST_SEASONS = 3

KINDS = ("level", "slope", "spread", "correlation", "shape")
LEVEL, SLOPE, SPREAD, CORRELATION, SHAPE = range(len(KINDS))


class Tuning(NamedTuple):
    """Floats on the host, and traced scalars inside a program."""

    # Fitted to simulated noise by `python -m experiments calibration`.
    tries: Any = 0.37  # independent tests in a search, for each peak that fits in the series
    network_cost: Any = 2.81  # surprise that the networks pay for their part of the false alarms
    waveform_cost: Any = 2.2  # and that the waveform pays
    # Tries for an end of a window that was itself picked by chance.
    tries_per_end: Any = 0.25
    long_search: Any = 0.45  # the power of the length by which the tries outgrow it

    # The networks.
    learning_rate: Any = 0.05  # small, so that the logistic loss is nearly linear
    memory: Any = 7.5  # cells; a longer memory carries one change into the next
    restless: Any = 1.12  # a channel whose cells differ this much more 3 apart than 1 is muted

    # Surprise that each kind of simple test pays. Common changes pay least.
    level_cost: Any = 1.5
    spread_cost: Any = 1.4
    correlation_cost: Any = 1.6
    slope_cost: Any = 2.0
    drifting_cost: Any = 1.5  # on top, for the level of a persistent channel
    seasonal_cost: Any = 0.7  # on top, since a fitted season leaves small errors behind
    joint_cost: Any = 1.6  # all channels at once
    recurring_cost: Any = 0.3

    # Dependence.
    floor: Any = 1.0  # how far the whole series' dependence bounds that of a window
    growth: Any = 1.12  # it is followed to longer scales while it grows this much in a doubling
    peaked: Any = 1.0  # the kurtosis, beside its error, from which large rises count as few
    speeding: Any = 1.3  # and the power of its last growth past which they are taken for changes
    wander: Any = 1.5  # blocks that scatter more than this many times their due are believed
    tails: Any = 1.0  # weight of the allowance for rare, large moves
    skew: Any = 0.9  # of the spread feature
    persistent: Any = 0.8  # past this autocorrelation a channel's rises say more than its ranks
    cycles_a_side: Any = 2.0  # a cyclic channel's rows are compared over no less

    # The contrast by which a line, and a cubic, must beat a step to be taken for a trend.
    line_margin: Any = 2.0
    curve_margin: Any = 7.0
    rugged: Any = 2.0  # a cubic that misfits by this many times its due is no trend
    stair_cost: Any = 4.0  # that each of several steps pays against one curve
    step_bonus: Any = 3.0  # in a series with other sure steps, a step is the likelier account
    plain_trend: Any = 16.0  # a channel that a trend fits this much better leaves the joint tests

    # Many channels at once. Caution in each would add up, so it starts only past these.
    calm: Any = 1.12  # the dependence of the whole series
    uneven_caution: Any = 2.0  # and that of one window
    louder: Any = 0.8  # ln of the variance in a window over that of the series
    few_rows: Any = 6.0  # a side of this many rows counts half
    joint_slack: Any = 2.0  # deviations by which lines may beat steps, over all channels

    # The search.
    bar_per_halving: Any = 4.0  # short scales have many chance peaks, and need a high bar
    worth_moving: Any = -4.0  # a weaker candidate would only chase noise
    beyond_doubt: Any = 6.0  # this far past the bar, a wider window cannot undo a change
    still_sharp: Any = 6.0  # unless its surprise there is less even for independent rows
    favour: Any = 6.0  # a wide scale's peak this far over its bar gets a second chance
    rounds: Any = 2.0  # of elimination; a third finds no more
    apart: Any = 0.33  # of its side, that a revived candidate must stand from any other
    second_chance: Any = 5.0  # the surprise that earns a dropped candidate another round
    shared: Any = 1.0  # the false-discovery rate past the first change, over the false-alarm rate
    neighbourhood: Any = 40.0  # rows' worth of the noise around a window that bounds its own
    placing: Any = 1.0  # 0 leaves each change where the search left it

    # Seasons and cycles.
    line_height: Any = 2.0  # times ln(rows), over the spectrum nearby
    line_share: Any = 0.25  # of the power in all lines: brief pulses spread theirs over many
    fair_part: Any = 0.15  # of each cycle, that a season must fill
    steady: Any = 0.25  # of its usual size, that it must keep in nearly every part of the series
    cyclic: Any = 0.25  # autocorrelation a cycle later

    # The waveform.
    ridge: Any = 0.1  # small, so that a faint but steady difference between cycles counts
    few_blocks: Any = 6.0  # a side of this many blocks of noise counts half
    least_block: Any = 16.0  # rows; shorter ones share most of their filters' taps
    few_cycles: Any = 3.0  # and of a cycle, but only until one change is proved

    # What matters: the least size of a change, as a share of the large ones' size.
    waveform_share: Any = 0.12
    clean: Any = 1.25  # segments that vary no more, beside their moves, hold independent noise
    clean_share: Any = 0.01
    row_share: Any = 0.35
    dwarfed: Any = 0.15  # of the largest shift, for one that is barely significant
    # A shift past both of these multiples is plain to see, whatever else the series holds.
    plain_noise: Any = 3.0
    plain_variation: Any = 0.4


TUNING = Tuning()
