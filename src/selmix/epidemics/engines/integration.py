"""Solve an engine's equations stretch by stretch: by the compiled solver as far as it goes, and then by LSODA."""

import threading
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import legendre

from selmix.core.arrays import Floats, ratio
from selmix.epidemics.engines.matrix_system import MatrixSystem
from selmix.epidemics.engines.run_record import RunRecord, Stretch
from selmix.epidemics.engines.solver import OdeProblem, OdeSolver, SolverStep, Tolerance
from selmix.epidemics.options import Precision
from selmix.epidemics.trajectory import Trajectory

_TOLERANCES = {"fine": Tolerance(1e-9, 1e-9), "rough": Tolerance(1e-5, 1e-4)}
_LEAST_SHARE = 1e-100
_NODES, _WEIGHTS = legendre.leggauss(4)
_INTEGRALS = legendre.legint(np.linalg.inv(legendre.legvander(_NODES, len(_NODES) - 1)), lbnd=-1)
"""For each node, the integral from a step's start of the polynomial that is one there and zero at the others."""
_LOOKS = np.linspace(0.125, 1, 8)
"""Where in each step peaks and troughs are looked for."""
_STEPS_PER_LOOK = 64
_ONE_AT_A_TIME = threading.RLock()
"""Before scipy 1.17, LSODA keeps its state in globals."""


def solve(stretches: Sequence[Stretch], times: Floats, precision: Precision, attributed: bool) -> Trajectory:
    """The solvers pick their own steps, so the epidemic depends neither on when it is looked at, nor on whether its
    infections are `attributed` to their sources. A rough run, for one of many replicates, keeps four digits."""
    first = stretches[0].system
    error, least = _TOLERANCES[precision]
    shares = ratio(first.start, first.scale[:, None])
    tolerance = Tolerance(error, max(min(least, shares[shares > 0].min()), _LEAST_SHARE))
    record = RunRecord(stretches, times, attributed)
    plain: _PlainRun | None = None
    for stretch in stretches:
        record.begin(stretch)
        reached = stretch.start
        if plain is None and isinstance(stretch.system, MatrixSystem):
            from selmix.epidemics.engines import compiled_solver

            reached = compiled_solver.follow(stretch, record, tolerance)
        if reached < stretch.end:
            plain = plain or _PlainRun(stretches, record, tolerance)
            with _ONE_AT_A_TIME:
                plain.follow(stretch._replace(start=reached))
    record.trough.report()
    return record.trajectory()


class _PlainRun:
    """The rest of a run, on the equations in numpy."""

    def __init__(self, stretches: Sequence[Stretch], record: RunRecord, tolerance: Tolerance) -> None:
        first = stretches[0].system
        self.record = record
        state = first.first_state
        first.columns(state)[:] = record.counts
        susceptible = np.any([each.system.susceptibility.any(axis=0) for each in stretches], axis=0)
        self.solver = OdeSolver(state, first.components(record.carrying, susceptible), tolerance)

    def follow(self, stretch: Stretch) -> None:
        system = stretch.system
        record = self.record
        # A stretch may begin with a vaccination. The solver's own infection is kept, since it may be too low to copy.
        uninfected = np.flatnonzero(~record.carrying)
        system.columns(self.solver.values)[:, uninfected] = record.counts[:, uninfected]
        since = record.times_in(stretch)
        equations = _ode_problem(stretch, record)
        moments: list[Floats] = []
        seen: list[Floats] = []
        for step in self.solver.steps(equations):
            due = slice(record.recorded, max(record.recorded, int(since.searchsorted(step.high, "right"))))
            if due.stop > due.start:
                record.rows[due, : record.counted] = system.columns(step.path(since[due])).transpose(0, 2, 1)
                record.recorded = due.stop
            if record.attributed:
                record.rows[due, record.counted :] = self._attribute(stretch, step, since[due])
            moments.append(step.low + (step.high - step.low) * _LOOKS)
            seen.append(system.people(step.path(moments[-1])))
            if len(seen) == _STEPS_PER_LOOK or step.high == equations.length:
                self._look(stretch.start + np.concatenate(moments), np.concatenate(seen), equations.imported)
                moments.clear()
                seen.clear()
        record.counts[:] = system.columns(self.solver.state)

    def _attribute(self, stretch: Stretch, step: SolverStep, times: Floats) -> Floats:
        """Add the step's infections to the record, and give its transmissions so far at these times within the step.

        They are integrated apart, so that their n² entries do not burden the solver.
        """
        system = stretch.system
        record = self.record
        half = (step.high - step.low) / 2
        nodes = step.low + half * (1 + _NODES)
        states = step.path(nodes)
        inside = half * np.array([system.transmissions(*at) for at in zip(stretch.start + nodes, states, strict=True)])
        outside = half * np.array([system.infections_from_outside(state) for state in states])
        by_infector = inside.sum(axis=3).transpose(0, 2, 1)
        weights = legendre.legval((times - step.low) / half - 1, _INTEGRALS)
        so_far = record.transmissions + np.tensordot(weights.T, by_infector, axes=1)
        record.transmissions[:] += np.tensordot(_WEIGHTS, by_infector, axes=1)
        record.sources[:-1] += np.tensordot(_WEIGHTS, inside.sum(axis=2), axes=1)
        record.sources[-1] += _WEIGHTS @ outside
        return so_far

    def _look(self, times: Floats, people: Floats, imported: bool) -> None:
        people = np.maximum(people, 0)
        self.record.peaks.see(times, people)
        if not imported:
            self.record.trough.see(times, people.sum(axis=1) @ self.record.carrying)


def _ode_problem(stretch: Stretch, record: RunRecord) -> OdeProblem:
    system = stretch.system
    return OdeProblem(
        change=system.change,
        start=stretch.start,
        length=stretch.end - stretch.start,
        fastest=system.leaving.max() + system.highest_force(stretch.start) * system.susceptibility.max(),
        imported=system.imports(record.carrying),
    )
