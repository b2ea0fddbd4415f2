"""The deterministic engine: differential equations on a mixing matrix (Morris 1991, eq. 19 to 27)."""

import numpy as np
from scipy import integrate

from selmix.core.arrays import Floats, ratio
from selmix.core.errors import SelmixError
from selmix.epidemics.rates import Rates
from selmix.epidemics.trajectory import Trajectory, prevalences
from selmix.mixing.projection import Projector

_RELATIVE_ERROR = 1e-9
_MOST_STEPS = 200_000
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_LOOKS = np.linspace(0.25, 2, 8)
"""Where in each step, in half steps, the peak is looked for."""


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
    sizes = start.sum(axis=1)
    peaks, peak_times = prevalences(start, rates.infected, sizes), np.zeros(len(start) + 1)
    for _ in range(_MOST_STEPS):
        solver.step()
        if solver.status == "failed" or not solver.t > solver.t_old or not np.isfinite(solver.y).all():
            break
        path = solver.dense_output()
        reached = int(np.searchsorted(times, solver.t, side="right"))
        if reached > done:
            states[done:reached], done = path(times[done:reached]).T, reached
        # Who infected whom is integrated apart, so that its n² entries do not burden the solver.
        half = (solver.t - solver.t_old) / 2
        for weight, between in zip(_WEIGHTS, path(solver.t_old + half * (1 + _NODES)).T, strict=True):
            sources += half * weight * system.sources(between)
        moments = solver.t_old + half * _LOOKS
        seen = prevalences(np.maximum(path(moments).T.reshape(-1, *state.shape)[:, :, :-2], 0), rates.infected, sizes)
        peak_times = np.where(seen.max(axis=0) > peaks, moments[seen.argmax(axis=0)], peak_times)
        peaks = np.maximum(peaks, seen.max(axis=0))
        if solver.status == "finished":
            kept = np.maximum(np.vstack([states, path(until)]), 0).reshape(-1, *state.shape)
            infections, deaths = np.maximum.accumulate(kept[:, :, -2:]).transpose(2, 0, 1)
            return Trajectory(
                kept[:-1, :, :-2], infections[:-1], deaths[:-1], infections[-1], sources, peaks, peak_times
            )
    raise SelmixError(
        f"The equations could not be solved beyond time {solver.t:.4g}. "
        "Check that every rate is in the same unit of time, or simulate a shorter span."
    )
