"""What every engine's differential equations share: the course of the disease, and the demography."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Flags, Floats
from selmix.core.demography import Turnover
from selmix.core.errors import notice
from selmix.epidemics.copies import originals
from selmix.epidemics.engines.solver import StateLayout
from selmix.epidemics.rates import Rates
from selmix.epidemics.trajectory import CountColumns


class OdeSystem:
    """The state starts with a row for each group: the columns of a `CountColumns`.

    An engine says how much infection people are exposed to, and may add to the state.
    """

    def __init__(self, rates: Rates, start: Floats) -> None:
        self.rates = rates
        self.start = start
        self.susceptibility = rates.infection.sum(axis=2)
        turnover = rates.turnover
        sizes = start.sum(axis=1)
        self.leaving = (
            rates.transition.sum(axis=2) + rates.mortality + (turnover.exit + turnover.moves.sum(axis=1))[:, None]
        )
        self.scale = np.where(sizes > 0, sizes, sizes.sum())
        # Below this a group is as good as gone, and its shares would be rounding error.
        self.floor = 1e-9 * self.scale
        self.shape = (len(start), CountColumns.width(start.shape[1]))

    @property
    def first_state(self) -> Floats:
        rows = np.zeros(self.shape)
        CountColumns.of(rows).people[:] = self.start
        return rows.ravel()

    @cached_property
    def switching(self) -> Floats:
        """The transitions between a compartment and its vaccinated copy."""
        original = originals(self.rates.compartments)
        return np.where(np.equal.outer(original, original), self.rates.transition, 0.0)

    @cached_property
    def progression(self) -> Floats:
        """All the others."""
        return self.rates.transition - self.switching

    @cached_property
    def vaccinating(self) -> Floats:
        return np.triu(self.switching).sum(axis=2)

    def imports(self, carrying: Flags) -> bool:
        """Whether infection can arise without anybody to pass it on."""
        rates = self.rates
        from_outside = rates.external[:, None, None] * rates.infection + rates.transition
        return bool(~carrying @ from_outside.any(axis=0) @ carrying)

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
        """People times their force of infection from within the population: group by compartment."""
        raise NotImplementedError

    def transmissions(self, time: float, state: Floats) -> Floats:
        """Infections per unit time: by the infector's group, the infector's compartment, and the infected group."""
        raise NotImplementedError

    def infections_from_outside(self, state: Floats) -> Floats:
        """Per unit time, by group."""
        return self.rates.external * (np.maximum(self.people(state), 0) * self.susceptibility).sum(axis=1)

    def migration(self, time: float, sizes: Floats) -> tuple[Floats, Floats]:
        """By group: the people who enter or are born per unit time, and any further rate of exit."""
        return self.rates.turnover.arrivals(sizes), np.zeros(len(sizes))

    def change(self, time: float, state: Floats) -> Floats:
        rates = self.rates
        people = self.people(state)
        exposed = self.exposures(time, state) + people * rates.external[:, None]
        infected = exposed * self.susceptibility
        entries = np.einsum("gs,gst->gt", exposed, rates.infection) + np.einsum("gs,gst->gt", people, self.progression)
        net = np.einsum("gs,gst->gt", people, self.switching) + rates.turnover.moves.T @ people
        arrivals, further_exit = self.migration(time, people.sum(axis=1))
        net -= infected + people * (self.leaving + further_exit[:, None])
        entries[:, 0] += arrivals
        slopes = CountColumns(
            people=net + entries,
            entries=entries,
            vaccinations=(people * self.vaccinating).sum(axis=1),
            infections=infected.sum(axis=1),
            deaths=(people * rates.mortality).sum(axis=1),
        )
        return np.column_stack(slopes).ravel()


class Stretch(NamedTuple):
    """A part of a run in which the equations are smooth."""

    start: float
    end: float
    system: OdeSystem
    coverage: Floats | None = None
    """By group: the share who move from the first compartment to its vaccinated copy as it starts."""


def notice_exact_ages(turnover: Turnover) -> None:
    if turnover.bands is not None:
        notice("Equations do not follow exact ages. People move up at constant rates that give the same flows.")
