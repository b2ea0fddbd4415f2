"""Take a stretch of the equations on a matrix through the compiled solver, until it ends or proves stiff."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from scipy.integrate import DOP853

from selmix.core import memory
from selmix.core.arrays import Floats
from selmix.epidemics.engines.compiled_equations import compiled_equations
from selmix.epidemics.engines.looks import LOOKS
from selmix.epidemics.engines.matrix_system import MatrixSystem
from selmix.epidemics.engines.ode_system import Stretch
from selmix.epidemics.engines.run_record import RunRecord
from selmix.epidemics.engines.solver import Tolerance
from selmix.epidemics.kernels import dormand_prince as kernel
from selmix.epidemics.kernels.turning_points import SUMS, Turns

_STEPS_BEFORE_JUDGING = 500
_MOST_STEPS = 20_000
"""A stretch that is heading for more is stiff, or a long straight tail. LSODA is then the quicker."""
_MOST_ATTRIBUTED_STEPS = 1_500
"""Likewise, where every step must also be looked at in numpy."""
_WORK_PER_CALL = 10_000_000
"""Steps times the numbers in the matrix and in a step's looks. The kernel then returns, so that Ctrl-C is heard."""


def follow(stretch: Stretch, record: RunRecord, tolerance: Tolerance) -> float:
    """The time that was reached, which the record has been brought up to."""
    system = stretch.system
    assert isinstance(system, MatrixSystem)
    groups, compartments = system.start.shape
    if 0 < (record.carrying @ record.latest[:compartments] / system.scale).sum() < kernel.DEEPEST:
        return stretch.start
    memory.require(48 * system.plan.totals.coefficients.size, "Solving the equations")
    equations, raking = compiled_equations(system)
    accuracy = _accuracy(system, record, tolerance)
    stepper = _stepper(record, float(stretch.end - stretch.start), accuracy)
    per_call = min(_WORK_PER_CALL // (groups**2 + len(LOOKS) * system.start.size) + 1, _STEPS_BEFORE_JUDGING)
    readings = kernel.Readings(
        times=record.times_in(stretch),
        rows=record.rows.reshape(len(record.rows), -1),
        steps=np.empty((per_call, kernel.STEP_COLUMNS)),
        looks=np.empty((per_call, len(LOOKS), system.start.size)),
        looks_always=record.attribution is not None,
        turns=Turns(record.peaks.members, record.peaks.gone, np.ones(groups + 1, bool), np.empty((SUMS, groups + 1))),
    )
    most_steps = _MOST_ATTRIBUTED_STEPS if record.attribution else _MOST_STEPS
    clock = stepper.clock
    status = kernel.UNDER_WAY
    tried = 0
    while status == kernel.UNDER_WAY:
        if tried >= _STEPS_BEFORE_JUDGING and tried * stepper.length > most_steps * clock[kernel.ELAPSED]:
            break
        began = clock[kernel.ELAPSED]
        status = kernel.advance(equations, raking, accuracy, stepper, readings)
        tried += per_call
        if taken := int(clock[kernel.TAKEN]):
            _read(stretch, record, began, readings.steps[:taken], readings.looks)
    record.latest[:] = stepper.slots[kernel.STATE]
    record.recorded = int(clock[kernel.RECORDED])
    return stretch.end if status == kernel.FINISHED else stretch.start + float(clock[kernel.ELAPSED])


def _read(stretch: Stretch, record: RunRecord, began: float, steps: Floats, looks: Floats) -> None:
    """Bring the record up to the end of these steps, of which the first `began` at this time in the stretch."""
    system = stretch.system
    groups, compartments = system.start.shape
    ends = steps[:, kernel.END]
    if not system.imports(record.carrying):
        record.trough.see(stretch.start + ends, steps[:, kernel.CARRIERS])
    edges = np.concatenate([[began], ends])
    (looked,) = steps[:, kernel.LOOKED].nonzero()
    if not len(looked):
        return
    people = looks[: len(looked)].reshape(len(looked), len(LOOKS), compartments, groups)
    record.peaks.see(stretch.start + edges[looked], stretch.start + ends[looked], people)
    if record.attribution:
        states = np.zeros((len(looked), len(LOOKS), record.latest.size))
        system.people(states)[:] = people.swapaxes(2, 3)
        record.attribution.see(stretch, edges, LOOKS, states)


def _accuracy(system: MatrixSystem, record: RunRecord, tolerance: Tolerance) -> kernel.Accuracy:
    plan = system.plan
    leaving = float(system.leaving.max())
    susceptibility = float(system.susceptibility.max())
    most_contacts = system.model.exposure(np.abs(plan.totals.coefficients).sum(axis=0))
    forces = (most_contacts * plan.factors * system.rates.transmission.T).sum(axis=1) / system.scale
    return kernel.Accuracy(
        error=tolerance.relative_error,
        least=float(tolerance.least_share),
        scales=system.scale,
        carrying=record.carrying.astype(float),
        fastest=leaving + float(forces.max() * system.rates.infectiousness.max()) * susceptibility,
        leaving=leaving,
        susceptibility=susceptibility,
    )


def _stepper(record: RunRecord, length: float, accuracy: kernel.Accuracy) -> kernel.Stepper:
    clock = np.zeros(kernel.CLOCK_ENTRIES)
    clock[kernel.STEP] = 0.9 * kernel.BRIEF / accuracy.fastest if accuracy.fastest else length
    clock[kernel.RECORDED] = record.recorded
    slots = np.zeros((kernel.SLOTS, *record.latest.shape))
    slots[kernel.STATE] = record.latest
    tableau = _tableau()
    return kernel.Stepper(
        method=tableau.method,
        nodes=tableau.nodes,
        dense=tableau.dense,
        length=length,
        clock=clock,
        slots=slots,
        flat=slots.reshape(kernel.SLOTS, -1),
        weights=np.zeros(kernel.TERMS),
        powers=np.zeros(len(tableau.dense)),
        carriers=np.zeros(len(accuracy.scales)),
    )


class _Tableau(NamedTuple):
    method: Floats
    nodes: Floats
    dense: Floats


@cache
def _tableau() -> _Tableau:
    """scipy's coefficients of the method, as weights on the kernel's terms."""
    in_step = slice(kernel.FIRST_SLOPE, kernel.END_SLOPE)
    method = np.zeros((kernel.FIRST_LOOK + len(LOOKS), kernel.TERMS))
    method[in_step, in_step] = DOP853.A
    method[kernel.END_SLOPE, in_step] = DOP853.B
    method[kernel.END_SLOPE + 1 : kernel.TERMS, kernel.FIRST_SLOPE :] = DOP853.A_EXTRA
    method[kernel.FIFTH_ERROR, kernel.FIRST_SLOPE : kernel.END_SLOPE + 1] = DOP853.E5
    method[kernel.THIRD_ERROR, kernel.FIRST_SLOPE : kernel.END_SLOPE + 1] = DOP853.E3

    # The dense output is x (F0 + (1 − x) (F1 + x (F2 + (1 − x) (F3 + ...)))), of which the first three join the ends.
    whole_step = method[kernel.END_SLOPE]
    first, last = np.eye(kernel.TERMS)[[kernel.FIRST_SLOPE, kernel.END_SLOPE]]
    nested = [whole_step, first - whole_step, 2 * whole_step - first - last, *np.pad(DOP853.D, ((0, 0), (1, 0)))]
    dense = np.zeros((len(nested) + 1, kernel.TERMS))
    factor = np.ones(1)
    for depth, weights in enumerate(nested):
        factor = np.convolve(factor, [1.0, -1.0] if depth % 2 else [0.0, 1.0]).astype(float)
        dense[: len(factor)] += np.outer(factor, weights)
    method[kernel.FIRST_LOOK :] = polynomial.polyval(LOOKS.shares, dense).T
    method[-1] = whole_step
    return _Tableau(method, np.r_[0.0, DOP853.C, 1.0, DOP853.C_EXTRA], dense)
