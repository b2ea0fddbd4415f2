"""The deterministic engine: differential equations on a mixing matrix (Morris 1991, eq. 19 to 27)."""

import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from selmix.core import memory
from selmix.core.arrays import Flags, Floats, ratio
from selmix.core.errors import SelmixError
from selmix.epidemics.copies import originals
from selmix.epidemics.extremes import Peaks, Trough
from selmix.epidemics.rates import Rates, reachable
from selmix.epidemics.solver import Components, Equations, Solver
from selmix.epidemics.trajectory import Book, Trajectory

_FINE, _ROUGH = (1e-9, 1e-9), (1e-5, 1e-4)
"""The relative error, and the share of a group down to which it is kept in all but infection."""
_LEAST_SHARE = 1e-100
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_LOOKS = np.linspace(0.25, 2, 8)
"""Where in each step, in half steps, peaks and troughs are looked for."""
_ONE_AT_A_TIME = threading.RLock()
"""Before scipy 1.17, LSODA keeps its state in globals."""

Steering = Callable[[float], tuple[Floats, Floats]]
"""From the time: the entry, in place of the demography's, and a further rate of exit."""


class System:
    """The state starts with a row for each group: the columns of a `Book`.

    An engine says how much infection people are exposed to, and may add to the state.
    """

    def __init__(self, rates: Rates, start: Floats, steering: Steering | None = None) -> None:
        self.rates, self.start, self.steering = rates, start, steering
        self.susceptibility = rates.infection.sum(axis=2)
        turnover, sizes = rates.turnover, start.sum(axis=1)
        self.leaving = (
            rates.transition.sum(axis=2) + rates.mortality + (turnover.exit + turnover.moves.sum(axis=1))[:, None]
        )
        self.scale = np.where(sizes > 0, sizes, sizes.sum())
        # Below this a group is as good as gone, and its shares would be rounding error.
        self.floor = 1e-9 * self.scale
        rows = np.zeros((len(start), Book.width(start.shape[1])))
        Book.of(rows).people[:] = start
        self.shape = rows.shape
        self.first = rows.ravel()
        original = originals(rates.compartments)
        between_copies = np.equal.outer(original, original)
        self.progression = rates.transition * ~between_copies
        self.switching = rates.transition * between_copies
        self.vaccinating = np.triu(self.switching).sum(axis=2)

    def book(self, states: Floats) -> Floats:
        return states[..., : self.shape[0] * self.shape[1]].reshape(*states.shape[:-1], *self.shape)

    def people(self, states: Floats) -> Floats:
        return self.book(states)[..., : self.start.shape[1]]

    def components(self, carrying: Flags, susceptible: Flags) -> Components:
        groups = np.arange(len(self.start)).repeat(self.shape[1])
        carriers = self._people_in(carrying)
        return Components(
            scales=self.scale[groups],
            groups=groups,
            infection=carriers,
            carriers=carriers,
            susceptibles=self._people_in(susceptible),
            tallies=~self._people_in(np.ones_like(carrying)),
        )

    def _people_in(self, compartments: Flags) -> Flags:
        rows = np.zeros(self.shape, bool)
        Book.of(rows).people[:] = compartments
        return rows.ravel()

    def highest_force(self, time: float) -> float:
        """About the highest force of infection, were everybody fully infectious."""
        raise NotImplementedError

    def exposures(self, time: float, state: Floats) -> Floats:
        """People times their force of infection: group by compartment by the group that it comes from."""
        raise NotImplementedError

    def change(self, time: float, state: Floats) -> Floats:
        rates, people = self.rates, self.people(state)
        exposed = self.exposures(time, state).sum(axis=2) + people * rates.external[:, None]
        infected = exposed * self.susceptibility
        entries = np.einsum("gs,gst->gt", exposed, rates.infection) + np.einsum("gs,gst->gt", people, self.progression)
        net = np.einsum("gs,gst->gt", people, self.switching) + rates.turnover.moves.T @ people
        net -= infected + people * self.leaving
        births = rates.turnover.entry
        if self.steering is not None:
            births, leaving = self.steering(time)
            net -= people * leaving[:, None]
        entries[:, 0] += births
        slopes = Book(
            people=net + entries,
            entries=entries,
            vaccinations=(people * self.vaccinating).sum(axis=1),
            infections=infected.sum(axis=1),
            deaths=(people * rates.mortality).sum(axis=1),
        )
        return np.column_stack(slopes).ravel()

    def sources(self, time: float, state: Floats) -> Floats:
        inside = np.einsum("gsh,gs->hg", np.maximum(self.exposures(time, state), 0), self.susceptibility)
        return np.vstack(
            [inside, self.rates.external * (np.maximum(self.people(state), 0) * self.susceptibility).sum(axis=1)]
        )


class MatrixSystem(System):
    def __init__(
        self, rates: Rates, start: Floats, totals: Callable[[float, Floats], Floats], steering: Steering | None
    ) -> None:
        """`totals` gives the square matrix from the time and the groups' sizes."""
        super().__init__(rates, start, steering)
        self.totals = totals

    def highest_force(self, time: float) -> float:
        sizes = np.maximum(self.start.sum(axis=1), self.floor)
        return float(self._forces(time, sizes).sum(axis=1).max() * self.rates.infectiousness.max())

    def exposures(self, time: float, state: Floats) -> Floats:
        """By λ_ij = c_ij(t) τ_ji I_j / N_j, with c(t) derived from those who are alive."""
        people = self.people(state)
        present = np.maximum(people, 0)
        sizes = np.maximum(present.sum(axis=1), self.floor)
        infectious = present @ self.rates.infectiousness / sizes
        return people[:, :, None] * (self._forces(time, sizes) * infectious)[:, None]

    def _forces(self, time: float, sizes: Floats) -> Floats:
        """On the row's group, were all of the column's infectious."""
        try:
            totals = self.totals(time, sizes)
        except SelmixError as error:
            raise SelmixError(f"At time {time:.4g} the rule can no longer be kept. {error}") from None
        return totals / sizes[:, None] * self.rates.transmission.T


class Stretch(NamedTuple):
    """A part of a run in which the equations are smooth."""

    start: float
    end: float
    system: System
    coverage: Floats
    """By group: the share who move from the first compartment to its vaccinated copy as it starts."""


def solve(stretches: Sequence[Stretch], times: Floats, rough: bool = False) -> Trajectory:
    """The solver picks its own steps, so the epidemic does not depend on when it is looked at.

    A `rough` run, for one of many replicates, keeps four digits and leaves out who infected whom.
    """
    groups, columns = stretches[0].system.shape
    memory.require(16 * len(times) * groups * columns, "Keeping the counts at every time")
    run = _Run(stretches, times, rough)
    with _ONE_AT_A_TIME:
        for stretch in stretches:
            run.follow(stretch, is_last=stretch is stretches[-1])
    run.trough.report()
    return run.trajectory()


class _Run:
    def __init__(self, stretches: Sequence[Stretch], times: Floats, rough: bool) -> None:
        first = stretches[0].system
        self.first = first
        self.times = times
        self.rough = rough
        self.carrying = _carrying(stretches)
        error, least = _ROUGH if rough else _FINE
        shares = ratio(first.start, first.scale[:, None])
        least = max(min(least, shares[shares > 0].min()), _LEAST_SHARE)
        susceptible = np.any([each.system.susceptibility.any(axis=0) for each in stretches], axis=0)
        self.solver = Solver(first.first, first.components(self.carrying, susceptible), error, least)
        # The last book is that of the run's end.
        self.books = np.empty((len(times) + 1, *first.shape))
        self.recorded = 0
        self.covered = np.zeros((len(times), len(first.start)))
        self.sources = np.zeros((len(first.start) + 1, len(first.start)))
        self.peaks = Peaks(first.start, first.rates.infected, stretches[0].start)
        self.trough = Trough(first.start[:, self.carrying].sum())

    def follow(self, stretch: Stretch, is_last: bool) -> None:
        system = stretch.system
        self._vaccinate(stretch)
        if self.recorded < len(self.times) and self.times[self.recorded] == stretch.start:
            self.books[self.recorded] = system.book(self.solver.state)
            self.recorded += 1
        since = self.times[: np.searchsorted(self.times, stretch.end, "right" if is_last else "left")] - stretch.start
        equations = _equations(stretch, self.carrying)
        moments: list[Floats] = []
        seen: list[Floats] = []
        for low, high, path in self.solver.steps(equations):
            reached = int(np.searchsorted(since, high, side="right"))
            if reached > self.recorded:
                self.books[self.recorded : reached] = system.book(path(since[self.recorded : reached]))
                self.recorded = reached
            half = (high - low) / 2
            if not self.rough:
                # Who infected whom is integrated apart, so that its n² entries do not burden the solver.
                nodes = low + half * (1 + _NODES)
                for weight, time, state in zip(_WEIGHTS, nodes, path(nodes), strict=True):
                    self.sources += half * weight * system.sources(stretch.start + time, state)
            moments.append(low + half * _LOOKS)
            seen.append(system.people(path(moments[-1])))
            if len(seen) == 64 or high == equations.length:
                self._look(stretch.start + np.concatenate(moments), np.concatenate(seen), equations.imported)
                moments.clear()
                seen.clear()

    def _vaccinate(self, stretch: Stretch) -> None:
        people = self.first.people(self.solver.values)
        moved = people[:, 0] * stretch.coverage
        people[:, 0] -= moved
        people[:, people.shape[1] // 2] += moved
        self.covered[self.times > stretch.start] += moved

    def _look(self, times: Floats, people: Floats, imported: bool) -> None:
        people = np.maximum(people, 0)
        self.peaks.see(times, people)
        if not imported:
            self.trough.see(times, people.sum(axis=1) @ self.carrying)

    def trajectory(self) -> Trajectory:
        self.books[-1] = self.first.book(self.solver.state)
        np.maximum(self.books, 0, out=self.books)
        tallies = self.books[:, :, self.first.start.shape[1] :]
        np.maximum.accumulate(tallies, out=tallies)
        kept = Book.of(self.books[:-1])
        return Trajectory(
            counts=kept.people,
            infections=kept.infections,
            deaths=kept.deaths,
            total_infections=Book.of(self.books[-1]).infections,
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
    links = np.any([each.system.rates.transition.any(axis=0) for each in stretches], axis=0)
    links[originals(rates.compartments) == 0] = False
    return reachable(rates.infectiousness > 0, links.T)


def _equations(stretch: Stretch, carrying: Flags) -> Equations:
    system = stretch.system
    rates = system.rates
    from_outside = rates.external[:, None, None] * rates.infection + rates.transition
    return Equations(
        change=system.change,
        start=stretch.start,
        length=stretch.end - stretch.start,
        fastest=system.leaving.max() + system.highest_force(stretch.start) * system.susceptibility.max(),
        imported=bool(from_outside[:, ~carrying][:, :, carrying].any()),
    )
