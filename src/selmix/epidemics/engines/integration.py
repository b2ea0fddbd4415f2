"""Solve an engine's equations stretch by stretch, and keep the run's counts, peaks and sources of infection."""

import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from selmix.core import memory
from selmix.core.arrays import Flags, Floats, ratio
from selmix.core.graphs import reachable
from selmix.epidemics.copies import first_copy, originals
from selmix.epidemics.engines.extremes import Peaks, Trough
from selmix.epidemics.engines.ode_system import OdeSystem
from selmix.epidemics.engines.solver import OdeProblem, OdeSolver
from selmix.epidemics.options import Precision
from selmix.epidemics.trajectory import CountColumns, Trajectory


class _Tolerance(NamedTuple):
    relative_error: float
    least_share: float
    """Of a group, down to which that error is kept in all but infection."""


_TOLERANCES = {"fine": _Tolerance(1e-9, 1e-9), "rough": _Tolerance(1e-5, 1e-4)}
_LEAST_SHARE = 1e-100
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_LOOKS = np.linspace(0.25, 2, 8)
"""Where in each step, in half steps, peaks and troughs are looked for."""
_STEPS_PER_LOOK = 64
_ONE_AT_A_TIME = threading.RLock()
"""Before scipy 1.17, LSODA keeps its state in globals."""


class Stretch(NamedTuple):
    """A part of a run in which the equations are smooth."""

    start: float
    end: float
    system: OdeSystem
    coverage: Floats | None = None
    """By group: the share who move from the first compartment to its vaccinated copy as it starts."""


def require_room(stretches: Sequence[Stretch], times: Floats) -> None:
    groups, columns = stretches[0].system.shape
    memory.require(16 * len(times) * groups * columns, "Keeping the counts at every time")


def solve(stretches: Sequence[Stretch], times: Floats, precision: Precision) -> Trajectory:
    """The solver picks its own steps, so the epidemic does not depend on when it is looked at.

    A rough run, for one of many replicates, keeps four digits and leaves out who infected whom.
    """
    run = _Integration(stretches, times, precision)
    with _ONE_AT_A_TIME:
        for stretch in stretches:
            run.follow(stretch, is_last=stretch is stretches[-1])
    run.trough.report()
    return run.trajectory()


class _Integration:
    def __init__(self, stretches: Sequence[Stretch], times: Floats, precision: Precision) -> None:
        first = stretches[0].system
        self.first = first
        self.times = times
        self.keeps_sources = precision == "fine"
        self.carrying = _carrying(stretches)
        error, least = _TOLERANCES[precision]
        shares = ratio(first.start, first.scale[:, None])
        least = max(min(least, shares[shares > 0].min()), _LEAST_SHARE)
        susceptible = np.any([each.system.susceptibility.any(axis=0) for each in stretches], axis=0)
        self.solver = OdeSolver(first.first_state, first.components(self.carrying, susceptible), error, least)
        # The last row is for the run's end.
        self.rows = np.empty((len(times) + 1, *first.shape))
        self.recorded = 0
        self.covered = np.zeros((len(times), len(first.start)))
        self.sources = np.zeros((len(first.start) + 1, len(first.start)))
        self.peaks = Peaks(first.start, first.rates.infected, stretches[0].start)
        self.trough = Trough(first.start[:, self.carrying].sum())

    def follow(self, stretch: Stretch, is_last: bool) -> None:
        system = stretch.system
        self._vaccinate(stretch)
        if self.recorded < len(self.times) and self.times[self.recorded] == stretch.start:
            self.rows[self.recorded] = system.columns(self.solver.state)
            self.recorded += 1
        since = self.times[: np.searchsorted(self.times, stretch.end, "right" if is_last else "left")] - stretch.start
        equations = _ode_problem(stretch, self.carrying)
        moments: list[Floats] = []
        seen: list[Floats] = []
        for low, high, path in self.solver.steps(equations):
            reached = int(np.searchsorted(since, high, side="right"))
            if reached > self.recorded:
                self.rows[self.recorded : reached] = system.columns(path(since[self.recorded : reached]))
                self.recorded = reached
            half = (high - low) / 2
            if self.keeps_sources:
                # Who infected whom is integrated apart, so that its n² entries do not burden the solver.
                nodes = low + half * (1 + _NODES)
                for weight, time, state in zip(_WEIGHTS, nodes, path(nodes), strict=True):
                    self.sources += half * weight * system.sources(stretch.start + time, state)
            moments.append(low + half * _LOOKS)
            seen.append(system.people(path(moments[-1])))
            if len(seen) == _STEPS_PER_LOOK or high == equations.length:
                self._look(stretch.start + np.concatenate(moments), np.concatenate(seen), equations.imported)
                moments.clear()
                seen.clear()

    def _vaccinate(self, stretch: Stretch) -> None:
        if stretch.coverage is None or not stretch.coverage.any():
            return
        people = self.first.people(self.solver.values)
        moved = people[:, 0] * stretch.coverage
        people[:, 0] -= moved
        people[:, first_copy(stretch.system.rates.compartments)] += moved
        self.covered[self.times > stretch.start] += moved

    def _look(self, times: Floats, people: Floats, imported: bool) -> None:
        people = np.maximum(people, 0)
        self.peaks.see(times, people)
        if not imported:
            self.trough.see(times, people.sum(axis=1) @ self.carrying)

    def trajectory(self) -> Trajectory:
        self.rows[-1] = self.first.columns(self.solver.state)
        np.maximum(self.rows, 0, out=self.rows)
        tallies = self.rows[:, :, self.first.start.shape[1] :]
        np.maximum.accumulate(tallies, out=tallies)
        kept = CountColumns.of(self.rows[:-1])
        return Trajectory(
            counts=kept.people,
            infections=kept.infections,
            deaths=kept.deaths,
            total_infections=CountColumns.of(self.rows[-1]).infections,
            sources=self.sources,
            peaks=self.peaks.heights,
            peak_times=self.peaks.times,
            start=self.first.start,
            entries=kept.entries,
            vaccinations=kept.vaccinations + self.covered,
        )


def _carrying(stretches: Sequence[Stretch]) -> Flags:
    """The compartments from which infection can come back: those that transmit, or lead there in any stretch."""
    rates = stretches[0].system.rates
    links = np.sum([each.system.rates.transition.sum(axis=0) for each in stretches], axis=0)
    links[originals(rates.compartments) == 0] = 0
    return np.asarray(reachable(links)[:, rates.infectiousness > 0].any(axis=1))


def _ode_problem(stretch: Stretch, carrying: Flags) -> OdeProblem:
    system = stretch.system
    rates = system.rates
    from_outside = rates.external[:, None, None] * rates.infection + rates.transition
    return OdeProblem(
        change=system.change,
        start=stretch.start,
        length=stretch.end - stretch.start,
        fastest=system.leaving.max() + system.highest_force(stretch.start) * system.susceptibility.max(),
        imported=bool(from_outside[:, ~carrying][:, :, carrying].any()),
    )
