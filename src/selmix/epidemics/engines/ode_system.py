"""What every engine's differential equations share: the course of the disease, and the demography."""

from collections.abc import Callable

import numpy as np

from selmix.core.arrays import Flags, Floats
from selmix.epidemics.copies import originals
from selmix.epidemics.engines.solver import StateLayout
from selmix.epidemics.rates import Rates
from selmix.epidemics.trajectory import CountColumns

Steering = Callable[[float], tuple[Floats, Floats]]
"""From the time: the entry, in place of the demography's, and a further rate of exit."""


class OdeSystem:
    """The state starts with a row for each group: the columns of a `CountColumns`.

    An engine says how much infection people are exposed to, and may add to the state.
    """

    def __init__(self, rates: Rates, start: Floats, steering: Steering | None = None) -> None:
        self.rates = rates
        self.start = start
        self.steering = steering
        self.susceptibility = rates.infection.sum(axis=2)
        turnover = rates.turnover
        sizes = start.sum(axis=1)
        self.leaving = (
            rates.transition.sum(axis=2) + rates.mortality + (turnover.exit + turnover.moves.sum(axis=1))[:, None]
        )
        self.scale = np.where(sizes > 0, sizes, sizes.sum())
        # Below this a group is as good as gone, and its shares would be rounding error.
        self.floor = 1e-9 * self.scale
        rows = np.zeros((len(start), CountColumns.width(start.shape[1])))
        CountColumns.of(rows).people[:] = start
        self.shape = rows.shape
        self.first_state = rows.ravel()
        original = originals(rates.compartments)
        between_copies = np.equal.outer(original, original)
        self.progression = np.where(between_copies, 0.0, rates.transition)
        self.switching = np.where(between_copies, rates.transition, 0.0)
        self.vaccinating = np.triu(self.switching).sum(axis=2)

    def columns(self, states: Floats) -> Floats:
        return states[..., : self.shape[0] * self.shape[1]].reshape(*states.shape[:-1], *self.shape)

    def people(self, states: Floats) -> Floats:
        return self.columns(states)[..., : self.start.shape[1]]

    def components(self, carrying: Flags, susceptible: Flags) -> StateLayout:
        groups = np.arange(len(self.start)).repeat(self.shape[1])
        carriers = self._people_in(carrying)
        return StateLayout(
            scales=self.scale[groups],
            groups=groups,
            infection=carriers,
            carriers=carriers,
            susceptibles=self._people_in(susceptible),
            tallies=~self._people_in(np.ones_like(carrying)),
        )

    def _people_in(self, compartments: Flags) -> Flags:
        rows = np.zeros(self.shape, bool)
        CountColumns.of(rows).people[:] = compartments
        return rows.ravel()

    def highest_force(self, time: float) -> float:
        """About the highest force of infection, were everybody fully infectious."""
        raise NotImplementedError

    def exposures(self, time: float, state: Floats) -> Floats:
        """People times their force of infection: group by compartment by the group that it comes from."""
        raise NotImplementedError

    def change(self, time: float, state: Floats) -> Floats:
        rates = self.rates
        people = self.people(state)
        exposed = self.exposures(time, state).sum(axis=2) + people * rates.external[:, None]
        infected = exposed * self.susceptibility
        entries = np.einsum("gs,gst->gt", exposed, rates.infection) + np.einsum("gs,gst->gt", people, self.progression)
        net = np.einsum("gs,gst->gt", people, self.switching) + rates.turnover.moves.T @ people
        net -= infected + people * self.leaving
        births = rates.turnover.arrivals(people.sum(axis=1))
        if self.steering is not None:
            births, leaving = self.steering(time)
            net -= people * leaving[:, None]
        entries[:, 0] += births
        slopes = CountColumns(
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
