"""The deterministic engine: differential equations on a mixing matrix (Morris 1991, eq. 19 to 27)."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate

from selmix.core.arrays import Floats, ratio
from selmix.core.errors import SelmixError
from selmix.epidemics.rates import Rates
from selmix.epidemics.trajectory import Trajectory, prevalences

_FINE, _ROUGH = (1e-9, 1e-9), (1e-5, 1e-4)
"""The relative error, and the share of a group down to which it is kept."""
_MOST_STEPS = 200_000
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_LOOKS = np.linspace(0.25, 2, 8)
"""Where in each step, in half steps, the peak is looked for."""

Steering = Callable[[float], tuple[Floats, Floats]]
"""From the time: the entry, in place of the demography's, and a further rate of exit."""


class System:
    """The state starts with a row for each group: its compartments, then its infections and deaths so far.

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
        self.first = np.column_stack([start, np.zeros((len(start), 2))]).ravel()
        self.scales = np.repeat(self.scale, start.shape[1] + 2)

    def book(self, states: Floats) -> Floats:
        groups, columns = len(self.start), self.start.shape[1] + 2
        return states[..., : groups * columns].reshape(*states.shape[:-1], groups, columns)

    def people(self, states: Floats) -> Floats:
        return self.book(states)[..., :-2]

    def exposures(self, time: float, state: Floats) -> Floats:
        """People times their force of infection: group by compartment by the group that it comes from."""
        raise NotImplementedError

    def change(self, time: float, state: Floats) -> Floats:
        rates, people = self.rates, self.people(state)
        exposed = self.exposures(time, state).sum(axis=2) + people * rates.external[:, None]
        infected = exposed * self.susceptibility
        net = np.einsum("gs,gst->gt", exposed, rates.infection) + np.einsum("gs,gst->gt", people, rates.transition)
        net += rates.turnover.moves.T @ people - infected - people * self.leaving
        entry = rates.turnover.entry
        if self.steering is not None:
            entry, leaving = self.steering(time)
            net -= people * leaving[:, None]
        net[:, 0] += entry
        return np.column_stack([net, infected.sum(axis=1), (people * rates.mortality).sum(axis=1)]).ravel()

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

    def exposures(self, time: float, state: Floats) -> Floats:
        """By λ_ij = c_ij(t) τ_ji I_j / N_j, with c(t) derived from those who are alive."""
        people = self.people(state)
        present = np.maximum(people, 0)
        sizes = np.maximum(present.sum(axis=1), self.floor)
        infectious = present @ self.rates.infectiousness / sizes
        try:
            totals = self.totals(time, sizes)
        except SelmixError as error:
            raise SelmixError(f"At time {time:.4g} the rule can no longer be kept. {error}") from None
        return people[:, :, None] * (totals / sizes[:, None] * self.rates.transmission.T * infectious)[:, None]


class Stretch(NamedTuple):
    """A part of a run in which the equations are smooth."""

    start: float
    end: float
    system: System
    coverage: Floats
    """By group: the share who move from the first compartment to its vaccinated copy as it starts."""


def _steps(stretch: Stretch, state: Floats, rough: bool) -> Iterator[tuple[float, float, Callable[[Any], Floats]]]:
    """Each step's two ends, and the solution between them. Time is counted from the stretch's start, for precision."""
    system, origin = stretch.system, stretch.start
    shares, (error, least) = ratio(system.start, system.scale[:, None]), _ROUGH if rough else _FINE
    solver = integrate.LSODA(
        lambda time, y: system.change(origin + time, y),
        0.0,
        state,
        stretch.end - origin,
        rtol=error,
        atol=error * min(least, shares[shares > 0].min()) * system.scales,
    )
    for _ in range(_MOST_STEPS):
        solver.step()
        if solver.status == "failed" or not solver.t > solver.t_old or not np.isfinite(solver.y).all():
            break
        yield solver.t_old, solver.t, solver.dense_output()
        if solver.status == "finished":
            return
    raise SelmixError(
        f"The equations could not be solved beyond time {origin + solver.t:.6g}. "
        "Check that every rate is in the same unit of time, or simulate a shorter span."
    )


def solve(stretches: Sequence[Stretch], times: Floats, rough: bool = False) -> Trajectory:
    """The solver picks its own steps, so the epidemic does not depend on when it is looked at.

    A `rough` run, for one of many replicates, keeps four digits and leaves out who infected whom.
    """
    first = stretches[0].system
    start, sizes, infected, state = first.start, first.start.sum(axis=1), first.rates.infected, first.first.copy()
    books, done = np.empty((len(times), *first.book(state).shape)), 0
    sources = np.zeros((len(start) + 1, len(start)))
    peaks, peak_times = prevalences(start, infected, sizes), np.full(len(start) + 1, stretches[0].start)
    moments: list[Floats] = []
    seen: list[Floats] = []
    for stretch in stretches:
        system, people = stretch.system, first.people(state)
        moved = people[:, 0] * stretch.coverage
        people[:, 0] -= moved
        people[:, people.shape[1] // 2] += moved
        if done < len(times) and times[done] == stretch.start:
            books[done], done = first.book(state), done + 1
        since = (
            times[: np.searchsorted(times, stretch.end, "right" if stretch is stretches[-1] else "left")]
            - stretch.start
        )
        for low, high, path in _steps(stretch, state, rough):
            reached, half = int(np.searchsorted(since, high, side="right")), (high - low) / 2
            if reached > done:
                books[done:reached], done = system.book(path(since[done:reached]).T), reached
            # Who infected whom is integrated apart, so that its n² entries do not burden the solver.
            nodes = low + half * (1 + _NODES)
            for weight, time, between in () if rough else zip(_WEIGHTS, nodes, path(nodes).T, strict=True):
                sources += half * weight * system.sources(stretch.start + time, between)
            moments.append(low + half * _LOOKS)
            seen.append(system.people(path(moments[-1]).T))
            if len(seen) == 64 or high == stretch.end - stretch.start:
                highest = prevalences(np.maximum(np.concatenate(seen), 0), infected, sizes)
                when = stretch.start + np.concatenate(moments)[highest.argmax(axis=0)]
                peak_times, peaks = (
                    np.where(highest.max(axis=0) > peaks, when, peak_times),
                    np.maximum(peaks, highest.max(axis=0)),
                )
                moments, seen = [], []
        state = path(high)
    kept = np.maximum(np.concatenate([books, [first.book(state)]]), 0)
    infections, deaths = np.maximum.accumulate(kept[:, :, -2:]).transpose(2, 0, 1)
    return Trajectory(
        kept[:-1, :, :-2], infections[:-1], deaths[:-1], infections[-1], sources, peaks, peak_times, start
    )
