"""The deterministic engine: differential equations on a mixing matrix (Morris 1991, eq. 19 to 27)."""

from typing import NamedTuple

import numpy as np
from scipy import integrate

from selmix.core.arrays import Floats, ratio
from selmix.core.errors import SelmixError
from selmix.epidemics.rates import Rates
from selmix.mixing.projection import Projector

_RELATIVE_ERROR = 1e-9
_MOST_STEPS = 500_000
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


class Trajectory(NamedTuple):
    """One run of any engine."""

    counts: Floats
    """Time, by group, by compartment."""
    infections: Floats
    """So far: time by group."""
    deaths: Floats
    """From the disease, so far: time by group."""
    sources: Floats
    """Infections over the whole run: the infecting group, and last the outside source, by the infected group."""


class _System:
    """The state has a row for each group: its compartments, then its infections and deaths so far."""

    def __init__(self, rates: Rates, totals: Projector, sizes: Floats) -> None:
        self.rates, self.totals = rates, totals
        self.susceptibility = rates.infection.sum(axis=2)
        turnover = rates.turnover
        self.leaving = (
            rates.transition.sum(axis=2) + rates.mortality + (turnover.exit + turnover.moves.sum(axis=1))[:, None]
        )
        self.scale = np.where(sizes > 0, sizes, sizes.sum())
        # Below this a group is as good as gone, and its shares would be rounding error.
        self.floor = 1e-9 * self.scale

    def people(self, state: Floats) -> Floats:
        return state.reshape(len(self.scale), -1)[:, :-2]

    def forces(self, people: Floats) -> Floats:
        """λ_ij = c_ij(t) τ_ji I_j / N_j, with c(t) derived from those who are alive."""
        present = np.maximum(people, 0)
        sizes = np.maximum(present.sum(axis=1), self.floor)
        infectious = present @ self.rates.infectiousness / sizes
        return self.totals(sizes) / sizes[:, None] * self.rates.transmission.T * infectious

    def change(self, time: float, state: Floats) -> Floats:
        rates, people = self.rates, self.people(state)
        try:
            force = self.forces(people).sum(axis=1) + rates.external
        except SelmixError as error:
            raise SelmixError(f"At time {time:.4g} the rule can no longer be kept. {error}") from None
        exposed = people * force[:, None]
        infected = exposed * self.susceptibility
        net = np.einsum("gs,gst->gt", exposed, rates.infection) + np.einsum("gs,gst->gt", people, rates.transition)
        net += rates.turnover.moves.T @ people - infected - people * self.leaving
        net[:, 0] += rates.turnover.entry
        return np.column_stack([net, infected.sum(axis=1), (people * rates.mortality).sum(axis=1)]).ravel()

    def sources(self, state: Floats) -> Floats:
        people = self.people(state)
        at_risk = (np.maximum(people, 0) * self.susceptibility).sum(axis=1)
        return np.vstack([self.forces(people).T, self.rates.external]) * at_risk


def solve(rates: Rates, totals: Projector, start: Floats, times: Floats, until: float) -> Trajectory:
    """The solver picks its own steps, so the epidemic does not depend on when it is looked at."""
    system = _System(rates, totals, start.sum(axis=1))
    state = np.column_stack([start, np.zeros((len(start), 2))])
    shares = ratio(start, system.scale[:, None])
    smallest = min(1e-18, 1e-9 * shares[shares > 0].min())
    solver = integrate.LSODA(
        system.change,
        0.0,
        state.ravel(),
        until,
        rtol=_RELATIVE_ERROR,
        atol=np.repeat(smallest * system.scale, state.shape[1]),
    )
    states = np.empty((len(times), state.size))
    done = int(times[0] == 0)
    states[:done] = state.ravel()
    sources = np.zeros((len(start) + 1, len(start)))
    for _ in range(_MOST_STEPS):
        solver.step()
        if solver.status == "failed":
            break
        path = solver.dense_output()
        reached = int(np.searchsorted(times, solver.t, side="right"))
        if reached > done:
            states[done:reached], done = path(times[done:reached]).T, reached
        # Who infected whom is integrated apart, so that its n² entries do not burden the solver.
        half = (solver.t - solver.t_old) / 2
        for weight, between in zip(_WEIGHTS, path(solver.t_old + half * (1 + _NODES)).T, strict=True):
            sources += half * weight * system.sources(between)
        if solver.status == "finished":
            kept = np.maximum(states, 0).reshape(len(times), *state.shape)
            infections, deaths = np.maximum.accumulate(kept[:, :, -2:]).transpose(2, 0, 1)
            return Trajectory(kept[:, :, :-2], infections, deaths, sources)
    raise SelmixError(
        f"The equations could not be solved beyond time {solver.t:.4g}. "
        "Check that every rate is in the same unit of time, or simulate a shorter span."
    )
