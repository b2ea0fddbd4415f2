"""The deterministic engine: differential equations on a mixing matrix (Morris 1991, eq. 19 to 27)."""

from collections.abc import Callable

import numpy as np
from scipy import integrate

from selmix.core.arrays import Floats, ratio
from selmix.core.errors import SelmixError
from selmix.epidemics.rates import Rates
from selmix.epidemics.trajectory import Trajectory, prevalences

_RELATIVE_ERROR = 1e-9
_MOST_STEPS = 200_000
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_LOOKS = np.linspace(0.25, 2, 8)
"""Where in each step, in half steps, the peak is looked for."""


class System:
    """The state starts with a row for each group: its compartments, then its infections and deaths so far.

    An engine says how much infection people are exposed to, and may add to the state.
    """

    def __init__(self, rates: Rates, start: Floats) -> None:
        self.rates, self.start = rates, start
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
        net[:, 0] += rates.turnover.entry
        return np.column_stack([net, infected.sum(axis=1), (people * rates.mortality).sum(axis=1)]).ravel()

    def sources(self, time: float, state: Floats) -> Floats:
        inside = np.einsum("gsh,gs->hg", np.maximum(self.exposures(time, state), 0), self.susceptibility)
        return np.vstack(
            [inside, self.rates.external * (np.maximum(self.people(state), 0) * self.susceptibility).sum(axis=1)]
        )


class MatrixSystem(System):
    def __init__(self, rates: Rates, start: Floats, totals: Callable[[float, Floats], Floats]) -> None:
        """`totals` gives the square matrix from the time and the groups' sizes."""
        super().__init__(rates, start)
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


def solve(system: System, times: Floats, until: float) -> Trajectory:
    """The solver picks its own steps, so the epidemic does not depend on when it is looked at."""
    rates, start = system.rates, system.start
    shares = ratio(start, system.scale[:, None])
    smallest = min(1e-18, 1e-9 * shares[shares > 0].min())
    solver = integrate.LSODA(
        system.change, 0.0, system.first, until, rtol=_RELATIVE_ERROR, atol=smallest * system.scales
    )
    books = np.empty((len(times), *system.book(system.first).shape))
    done = int(times[0] == 0)
    books[:done] = system.book(system.first)
    sources = np.zeros((len(start) + 1, len(start)))
    sizes = start.sum(axis=1)
    peaks, peak_times = prevalences(start, rates.infected, sizes), np.zeros(len(start) + 1)
    for _ in range(_MOST_STEPS):
        solver.step()
        if solver.status == "failed" or not solver.t > solver.t_old or not np.isfinite(solver.y).all():
            break
        path = solver.dense_output()
        reached = int(np.searchsorted(times, solver.t, side="right"))
        if reached > done:
            books[done:reached], done = system.book(path(times[done:reached]).T), reached
        # Who infected whom is integrated apart, so that its n² entries do not burden the solver.
        half = (solver.t - solver.t_old) / 2
        nodes = solver.t_old + half * (1 + _NODES)
        for weight, time, between in zip(_WEIGHTS, nodes, path(nodes).T, strict=True):
            sources += half * weight * system.sources(time, between)
        moments = solver.t_old + half * _LOOKS
        seen = prevalences(np.maximum(system.people(path(moments).T), 0), rates.infected, sizes)
        peak_times = np.where(seen.max(axis=0) > peaks, moments[seen.argmax(axis=0)], peak_times)
        peaks = np.maximum(peaks, seen.max(axis=0))
        if solver.status == "finished":
            kept = np.maximum(np.concatenate([books, [system.book(path(until))]]), 0)
            infections, deaths = np.maximum.accumulate(kept[:, :, -2:]).transpose(2, 0, 1)
            return Trajectory(
                kept[:-1, :, :-2], infections[:-1], deaths[:-1], infections[-1], sources, peaks, peak_times, start
            )
    raise SelmixError(
        f"The equations could not be solved beyond time {solver.t:.4g}. "
        "Check that every rate is in the same unit of time, or simulate a shorter span."
    )
