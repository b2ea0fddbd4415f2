"""Dormand and Prince's explicit method of order 8, with its dense output, for the equations on a matrix.

Infection keeps its relative accuracy in every group, however low it falls, since the size of a trough decides when the
next wave comes. The steps do not depend on the times that are recorded, nor on any total so far.
"""

from typing import NamedTuple

from selmix.core.arrays import Flags, Floats
from selmix.core.compiled.decorators import inlined, loop, step
from selmix.epidemics.kernels.columns import HEIGHT, PEAK_TIME
from selmix.epidemics.kernels.matrix_slopes import FORCE, MatrixEquations, set_slopes
from selmix.epidemics.kernels.weighted_sum import weighted_sum

UNDER_WAY, FINISHED, GAVE_UP = range(3)

STATE = 0
FIRST_SLOPE = 1
END_SLOPE = 13
"""At the step's end. Those before it make the step, and those after it serve the dense output."""
TERMS = 17
"""The state and the slopes, of which any state within a step is a weighted sum."""
TRIAL, NEXT, FIFTH_ERROR, THIRD_ERROR = range(TERMS, TERMS + 4)
SLOTS = THIRD_ERROR + 1

ELAPSED, STEP, RECORDED, TRACED = range(4)
"""The entries of `Progress.clock`."""
CLOCK_ENTRIES = TRACED + 1

BRIEF = 0.03
"""A share of the shortest time in which a group's infection can change by itself."""
_HEADROOM = 1e-6
"""The share of a group's infection below which one compartment need not keep its relative accuracy."""
_DEEPEST = 1e-200
"""The share of a group below which infection is left to a solver that cannot underflow."""
_NOTHING = 1e-280
_STABLE = 4.0
"""The longest step, times the fastest rate of leaving a compartment. Near 6.4, errors would no longer die away."""
_HALVINGS = 18


class Tableau(NamedTuple):
    """Weights on the terms, of which the state's is left at zero. They are for a step of length one."""

    stages: Floats
    """By slope: for the state at which it is taken."""
    nodes: Floats
    """By slope: when in the step it is taken."""
    errors: Floats
    """For the estimates of orders five and three."""
    dense: Floats
    """By power of the time within the step, from the first."""


class Accuracy(NamedTuple):
    error: float
    """Relative."""
    least: float
    """The share of a group down to which that is kept, in all but infection."""
    scales: Floats
    """The groups' sizes."""
    carrying: Flags
    """The compartments from which infection can come back."""
    fastest: float
    """About the highest rate at which infection in a group can grow or shrink by itself."""
    leaving: float
    """The highest rate of leaving a compartment, other than by infection."""
    susceptibility: float
    """The highest."""


class Progress(NamedTuple):
    clock: Floats
    slots: Floats
    """By slot, row and group."""
    flat: Floats
    """The same memory, by slot."""
    weights: Floats
    curves: Floats
    """The terms of one group's cases, and of its living people."""


class Readings(NamedTuple):
    """What is kept of a stretch. Times count from its start."""

    start: float
    length: float
    times: Floats
    rows: Floats
    """By time: the first numbers of the flattened state."""
    infected: Flags
    gone: Floats
    """By group, and last for everybody: the size at which it has died out."""
    peaks: Floats
    """Likewise: the highest prevalence, and its time in the run."""
    trace: Floats
    """The time and the number of carriers, after each step of this call. Its length limits the steps that are tried."""


@loop
def advance(equations: MatrixEquations, tableau: Tableau, accuracy: Accuracy, now: Progress, kept: Readings) -> int:
    """Take some steps, and say whether the stretch is done. It gives up where only another solver can go on."""
    clock = now.clock
    size = now.flat.shape[1]
    people = len(accuracy.carrying) * len(accuracy.scales)
    clock[TRACED] = 0
    for attempt in range(len(kept.trace)):
        time = clock[ELAPSED]
        is_last = 1.01 * clock[STEP] >= kept.length - time
        length = kept.length - time if is_last else clock[STEP]
        error = 0.0
        for slope in range(FIRST_SLOPE if attempt == 0 else FIRST_SLOPE + 1, TERMS):
            # No slope depends on a total so far, so only the step's end needs those.
            slot = NEXT if slope == END_SLOPE else TRIAL
            _combine(slot, tableau.stages[slope], length, slope, size if slope == END_SLOPE else people, now)
            when = time + length * tableau.nodes[slope]
            if not set_slopes(when, now.slots[slot], now.slots[slope], equations, slope == FIRST_SLOPE):
                return GAVE_UP
            if slope == END_SLOPE:
                error = _error(length, tableau, accuracy, now)
                if not error <= 1:
                    break
        clock[STEP] = _next_step(length, error, equations.by_group[FORCE], accuracy)
        if not error <= 1:
            continue

        if not _trace(time + length, accuracy, now, kept):
            return GAVE_UP
        _record(time, length, is_last, tableau, now, kept)
        _find_peaks(time, length, tableau, now, kept)
        for i in range(size):
            now.flat[STATE, i] = now.flat[NEXT, i]
            now.flat[FIRST_SLOPE, i] = now.flat[END_SLOPE, i]
        clock[ELAPSED] = time + length
        if is_last:
            return FINISHED
    return UNDER_WAY


@inlined
def _combine(slot: int, weights: Floats, length: float, terms: int, size: int, now: Progress) -> None:
    now.weights[STATE] = 1.0
    for term in range(FIRST_SLOPE, terms):
        now.weights[term] = length * weights[term]
    weighted_sum(now.flat[slot], now.weights, now.flat, terms, size)


@inlined
def _error(length: float, tableau: Tableau, accuracy: Accuracy, now: Progress) -> float:
    """Of the step, as a multiple of what is allowed."""
    compartments = len(accuracy.carrying)
    groups = len(accuracy.scales)
    slots = now.slots
    for order in range(2):
        weighted_sum(now.flat[FIFTH_ERROR + order], tableau.errors[order], now.flat, END_SLOPE, compartments * groups)

    # A group that is filling far faster than it could by itself will soon have forgotten what it holds now.
    forgotten = 0.0
    if length * accuracy.fastest <= BRIEF:
        for group in range(groups):
            forgotten += _carriers(NEXT, group, accuracy, slots) / accuracy.scales[group]

    fifth = 0.0
    third = 0.0
    for group in range(groups):
        scale = accuracy.scales[group]
        floor = _HEADROOM * max(_carriers(NEXT, group, accuracy, slots), min(forgotten, 1e-3) * scale, _NOTHING)
        for compartment in range(compartments):
            value = max(abs(slots[STATE, compartment, group]), abs(slots[NEXT, compartment, group]))
            value += floor if accuracy.carrying[compartment] else accuracy.least * scale
            fifth += (slots[FIFTH_ERROR, compartment, group] / value) ** 2
            third += (slots[THIRD_ERROR, compartment, group] / value) ** 2
    if fifth == 0:
        return 0.0
    return float(length / accuracy.error * fifth / (fifth + 0.01 * third) ** 0.5)


@inlined
def _carriers(slot: int, group: int, accuracy: Accuracy, slots: Floats) -> float:
    carriers = 0.0
    for compartment in range(len(accuracy.carrying)):
        if accuracy.carrying[compartment]:
            carriers += abs(slots[slot, compartment, group])
    return carriers


@inlined
def _next_step(length: float, error: float, forces: Floats, accuracy: Accuracy) -> float:
    if not error < 1e5:
        return 0.2 * length
    force = 0.0
    for group in range(len(forces)):
        force = max(force, forces[group])
    stable = _STABLE / (accuracy.leaving + force * accuracy.susceptibility)
    return float(min(length * min(0.85 * error**-0.125, 6.0), stable))


@inlined
def _trace(time: float, accuracy: Accuracy, now: Progress, kept: Readings) -> bool:
    """Note the carriers at the step's end. False if there are too few to follow, everywhere or in a falling group."""
    carriers = 0.0
    for group in range(len(accuracy.scales)):
        own = _carriers(NEXT, group, accuracy, now.slots)
        if own < _DEEPEST * accuracy.scales[group] and own < _carriers(STATE, group, accuracy, now.slots):
            return False
        carriers += own
    if 0 < carriers < _DEEPEST:
        return False
    row = int(now.clock[TRACED])
    kept.trace[row, 0] = time
    kept.trace[row, 1] = carriers
    now.clock[TRACED] += 1
    return True


@step
def _set_dense_weights(weights: Floats, share: float, length: float, dense: Floats) -> None:
    """For the state after this share of the step."""
    for term in range(TERMS):
        weight = 0.0
        for power in range(len(dense) - 1, -1, -1):
            weight = share * (weight + dense[power, term])
        weights[term] = length * weight
    weights[STATE] = 1.0


@inlined
def _record(time: float, length: float, is_last: bool, tableau: Tableau, now: Progress, kept: Readings) -> None:
    row = int(now.clock[RECORDED])
    while row < len(kept.times) and (is_last or kept.times[row] <= time + length):
        _set_dense_weights(now.weights, (kept.times[row] - time) / length, length, tableau.dense)
        weighted_sum(kept.rows[row], now.weights, now.flat, TERMS, kept.rows.shape[1])
        row += 1
    now.clock[RECORDED] = row


@inlined
def _find_peaks(time: float, length: float, tableau: Tableau, now: Progress, kept: Readings) -> None:
    """At the step's end; or within it, where prevalence has turned and may have passed the highest so far."""
    curves = now.curves
    for group in range(len(kept.gone)):
        _set_curve(STATE, group, kept.infected, now.slots, curves)
        _set_curve(FIRST_SLOPE, group, kept.infected, now.slots, curves)
        _set_curve(NEXT, group, kept.infected, now.slots, curves)
        _set_curve(END_SLOPE, group, kept.infected, now.slots, curves)
        if curves[1, NEXT] <= kept.gone[group]:
            continue
        before = curves[0, STATE] / curves[1, STATE]
        height = curves[0, NEXT] / curves[1, NEXT]
        rise = length * (curves[0, FIRST_SLOPE] - before * curves[1, FIRST_SLOPE]) / curves[1, STATE]
        fall = length * (height * curves[1, END_SLOPE] - curves[0, END_SLOPE]) / curves[1, NEXT]
        # Rounding must not move the time of a peak that is level.
        to_beat = kept.peaks[group, HEIGHT] * (1 + 1e-13)
        share = 1.0
        if rise >= 0 and fall > 0 and max(before, height) + max(rise, fall) > to_beat:
            for term in range(TERMS):
                _set_curve(term, group, kept.infected, now.slots, curves)
            share = 0.5
            for halving in range(2, _HALVINGS):
                height = _prevalence(share, length, tableau.dense, now.weights, curves)
                rising = _prevalence(share + 1e-6, length, tableau.dense, now.weights, curves) > height
                share += 0.5**halving if rising else -(0.5**halving)
        if height > to_beat:
            kept.peaks[group, HEIGHT] = min(height, 1.0)
            kept.peaks[group, PEAK_TIME] = kept.start + time + share * length


@step
def _set_curve(slot: int, group: int, infected: Flags, slots: Floats, curves: Floats) -> None:
    """A group past the last is everybody."""
    groups = slots.shape[2]
    cases = 0.0
    living = 0.0
    for member in range(group % groups, min(group + 1, groups)):
        for compartment in range(len(infected)):
            living += slots[slot, compartment, member]
            if infected[compartment]:
                cases += slots[slot, compartment, member]
    curves[0, slot] = cases
    curves[1, slot] = living


@step
def _prevalence(share: float, length: float, dense: Floats, weights: Floats, curves: Floats) -> float:
    _set_dense_weights(weights, share, length, dense)
    cases = 0.0
    living = 0.0
    for term in range(TERMS):
        cases += weights[term] * curves[0, term]
        living += weights[term] * curves[1, term]
    return cases / living if living > 0 else 0.0
