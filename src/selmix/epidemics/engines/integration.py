"""Solve an engine's equations stretch by stretch: by the compiled solver as far as it goes, and then by LSODA."""

import threading
from collections.abc import Sequence
from functools import partial

import numpy as np

from selmix.core.arrays import Floats, ratio
from selmix.epidemics.engines.looks import FEW_LOOKS, LOOKS
from selmix.epidemics.engines.matrix_system import MatrixSystem
from selmix.epidemics.engines.ode_system import Stretch
from selmix.epidemics.engines.run_record import RunRecord
from selmix.epidemics.engines.solver import OdeProblem, OdeSolver, Tolerance
from selmix.epidemics.options import Precision
from selmix.epidemics.trajectory import LaterSources, Trajectory

_TOLERANCES = {"fine": Tolerance(1e-9, 1e-9), "rough": Tolerance(1e-5, 1e-4)}
_LEAST_SHARE = 1e-100
_ALL_LOOKS = np.r_[LOOKS.shares, FEW_LOOKS.shares]
_STEPS_PER_LOOK = 64
_ONE_AT_A_TIME = threading.RLock()
"""Before scipy 1.17, LSODA keeps its state in globals."""


def solve(stretches: Sequence[Stretch], times: Floats, precision: Precision) -> Trajectory:
    """Who infected whom is left until somebody asks. A rough run, for one of many replicates, keeps four digits."""
    later = LaterSources(partial(integrate, stretches, times, precision, attributed=True))
    return integrate(stretches, times, precision, attributed=False)._replace(later=later)


def integrate(stretches: Sequence[Stretch], times: Floats, precision: Precision, attributed: bool) -> Trajectory:
    """The solvers pick their own steps, so the epidemic does not depend on when it is looked at."""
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
    return record.finish()


class _PlainRun:
    """The rest of a run, on the equations in numpy."""

    def __init__(self, stretches: Sequence[Stretch], record: RunRecord, tolerance: Tolerance) -> None:
        first = stretches[0].system
        self.record = record
        state = first.first_state
        first.columns(state)[:] = record.latest.T
        susceptible = np.any([each.system.susceptibility.any(axis=0) for each in stretches], axis=0)
        self.solver = OdeSolver(state, first.components(record.carrying, susceptible), tolerance)

    def follow(self, stretch: Stretch) -> None:
        system = stretch.system
        record = self.record
        # A stretch may begin with a vaccination. The solver's own infection is kept, since it may be too low to copy.
        uninfected = np.flatnonzero(~record.carrying)
        system.columns(self.solver.values)[:, uninfected] = record.latest[uninfected].T
        since = record.times_in(stretch)
        equations = _ode_problem(stretch, record)
        edges = [0.0]
        looks: list[Floats] = []
        for low, high, path in self.solver.steps(equations):
            reached = int(since.searchsorted(high, "right"))
            if reached > record.recorded:
                record.add_rows(system.columns(path(since[record.recorded : reached])).swapaxes(1, 2))
            edges.append(high)
            looks.append(path(low + (high - low) * _ALL_LOOKS))
            if len(looks) == _STEPS_PER_LOOK or high == equations.length:
                self._look(stretch, np.array(edges), np.array(looks))
                edges = [high]
                looks.clear()
        record.latest[:] = system.columns(self.solver.state).T

    def _look(self, stretch: Stretch, edges: Floats, states: Floats) -> None:
        record = self.record
        for_peaks, for_sources = np.split(states, [len(LOOKS)], axis=1)
        people = np.maximum(stretch.system.people(for_peaks), 0).swapaxes(2, 3)
        record.peaks.see(stretch.start + edges[:-1], stretch.start + edges[1:], people)
        if not stretch.system.imports(record.carrying):
            carriers = people.sum(axis=3) @ record.carrying
            record.trough.see(stretch.start + LOOKS.times(edges).ravel(), carriers.ravel())
        if record.attribution:
            record.attribution.see(stretch, edges, FEW_LOOKS, for_sources)


def _ode_problem(stretch: Stretch, record: RunRecord) -> OdeProblem:
    system = stretch.system
    return OdeProblem(
        change=system.change,
        start=stretch.start,
        length=stretch.end - stretch.start,
        fastest=system.leaving.max() + system.highest_force(stretch.start) * system.susceptibility.max(),
        imported=system.imports(record.carrying),
    )
