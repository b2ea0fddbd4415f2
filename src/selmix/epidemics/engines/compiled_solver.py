"""Take a stretch of the equations on a matrix through the compiled solver, until it ends or proves stiff."""

from functools import cache

import numpy as np
from numpy.polynomial import polynomial
from scipy.integrate import DOP853

from selmix.core import memory
from selmix.epidemics.engines.compiled_equations import matrix_equations
from selmix.epidemics.engines.matrix_system import MatrixSystem
from selmix.epidemics.engines.run_record import RunRecord, Stretch
from selmix.epidemics.engines.solver import Tolerance
from selmix.epidemics.kernels import dormand_prince as method
from selmix.epidemics.kernels.matrix_slopes import MatrixEquations

_STEPS_BEFORE_JUDGING = 500
_MOST_STEPS = 20_000
"""A stretch that is heading for more is stiff, or a long straight tail. LSODA is then the quicker."""
_CELLS_PER_CALL = 10_000_000
"""Steps times the matrix's cells, after which the kernel returns so that Ctrl-C is heard."""


def follow(stretch: Stretch, record: RunRecord, tolerance: Tolerance) -> float:
    """The time that was reached, which the record has been brought up to."""
    system = stretch.system
    assert isinstance(system, MatrixSystem)
    groups = len(system.start)
    memory.require(8 * (method.SLOTS * record.latest.size + 8 * groups**2), "Solving the equations")
    equations = matrix_equations(system)
    accuracy = _accuracy(system, equations, record, tolerance)
    length = float(stretch.end - stretch.start)
    progress = _progress(record, first_step=0.9 * method.BRIEF / accuracy.fastest if accuracy.fastest else length)
    readings = method.Readings(
        start=float(stretch.start),
        length=length,
        times=record.times_in(stretch),
        rows=record.rows.reshape(len(record.rows), -1),
        infected=system.rates.infected,
        gone=record.peaks.gone,
        peaks=record.peaks.table,
        trace=np.empty((min(_CELLS_PER_CALL // groups**2 + 1, _STEPS_BEFORE_JUDGING), 2)),
    )
    imported = system.imports(record.carrying)
    clock = progress.clock
    status = method.UNDER_WAY
    steps = 0
    while status == method.UNDER_WAY:
        if steps >= _STEPS_BEFORE_JUDGING and steps * length > _MOST_STEPS * clock[method.ELAPSED]:
            break
        status = method.advance(equations, _tableau(), accuracy, progress, readings)
        steps += len(readings.trace)
        times, carriers = readings.trace[: int(clock[method.TRACED])].T
        if len(times) and not imported:
            record.trough.see(stretch.start + times, carriers)
    record.latest[:] = progress.slots[method.STATE]
    record.recorded = int(clock[method.RECORDED])
    return stretch.end if status == method.FINISHED else stretch.start + float(clock[method.ELAPSED])


def _accuracy(
    system: MatrixSystem, equations: MatrixEquations, record: RunRecord, tolerance: Tolerance
) -> method.Accuracy:
    planned = equations.planned
    leaving = float(system.leaving.max())
    susceptibility = float(system.susceptibility.max())
    most_totals = np.abs(planned.coefficients).sum(axis=0).reshape(planned.weights.shape[1:])
    forces = (system.model.exposure(most_totals) * system.plan.factors * system.rates.transmission.T).sum(axis=1)
    highest_force = (forces / system.scale).max() * system.rates.infectiousness.max()
    return method.Accuracy(
        error=tolerance.relative_error,
        least=float(tolerance.least_share),
        scales=system.scale,
        carrying=record.carrying,
        fastest=leaving + float(highest_force) * susceptibility,
        leaving=leaving,
        susceptibility=susceptibility,
    )


def _progress(record: RunRecord, first_step: float) -> method.Progress:
    clock = np.zeros(method.CLOCK_ENTRIES)
    clock[method.STEP] = first_step
    clock[method.RECORDED] = record.recorded
    slots = np.zeros((method.SLOTS, *record.latest.shape))
    slots[method.STATE] = record.latest
    return method.Progress(
        clock=clock,
        slots=slots,
        flat=slots.reshape(method.SLOTS, -1),
        weights=np.zeros(method.TERMS),
        curves=np.zeros((2, method.SLOTS)),
    )


@cache
def _tableau() -> method.Tableau:
    """scipy's coefficients of the method, as weights on the kernel's terms."""
    in_step = slice(method.FIRST_SLOPE, method.END_SLOPE)
    stages = np.zeros((method.TERMS, method.TERMS))
    stages[in_step, in_step] = DOP853.A
    stages[method.END_SLOPE, in_step] = DOP853.B
    stages[method.END_SLOPE + 1 :, method.FIRST_SLOPE :] = DOP853.A_EXTRA
    errors = np.zeros((2, method.TERMS))
    errors[:, method.FIRST_SLOPE : method.END_SLOPE + 1] = [DOP853.E5, DOP853.E3]

    # The dense output is x (F0 + (1 − x) (F1 + x (F2 + (1 − x) (F3 + ...)))), of which the first three join the ends.
    whole_step = stages[method.END_SLOPE]
    first, last = np.eye(method.TERMS)[[method.FIRST_SLOPE, method.END_SLOPE]]
    nested = [whole_step, first - whole_step, 2 * whole_step - first - last, *np.pad(DOP853.D, ((0, 0), (1, 0)))]
    dense = np.zeros((len(nested) + 1, method.TERMS))
    factor = np.ones(1)
    for depth, weights in enumerate(nested):
        factor = polynomial.polymul(factor, [1, -1] if depth % 2 else [0, 1])
        dense[: len(factor)] += np.outer(factor, weights)
    return method.Tableau(stages, np.r_[0.0, DOP853.C, 1.0, DOP853.C_EXTRA], errors, dense[1:])
