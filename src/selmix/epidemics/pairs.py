"""The pair-formation equations (Dietz and Hadeler), by group: singles, and couples by the state of each partner."""

import numpy as np
from scipy import linalg

from selmix.core.arrays import Flags, Floats, ratio
from selmix.core.errors import SelmixError, listed
from selmix.epidemics.equations import System
from selmix.epidemics.hosts import Hosts
from selmix.epidemics.solver import Components
from selmix.networks.dynamics.formation_schedule import process_at
from selmix.networks.dynamics.tuning import separation, tuned

_MOST_STATES = 64


class PairSystem(System):
    """A kind is a group and a compartment. The state holds people by kind and their totals so far, as in the
    matrix equations, and then the partnered people of each kind by their partner's kind."""

    def __init__(self, hosts: Hosts, start: Floats, time: float) -> None:
        _check(hosts, start.size)
        super().__init__(hosts.rates, start)
        rates, (self.layer,), self.pace = hosts.rates, hosts.process.strata, hosts.pace
        self.process = hosts.process
        self.origin = time
        self.stages, self.sizes = start.shape[1], start.sum(axis=1)
        self.parting = self._by_kind(separation(self.layer, rates.turnover))
        self.singles = self.sizes - self.layer.totals.sum(axis=1)
        # The force of infection on the row's kind from a partner of the column's, before susceptibility.
        self.partner_force = self._by_kind(hosts.transmission[0].T) * np.tile(rates.infectiousness, len(start))
        self.catching = linalg.block_diag(*rates.infection) - np.diag(self.susceptibility.ravel())
        self.flows = linalg.block_diag(*rates.transition) + np.kron(rates.turnover.moves, np.eye(self.stages))
        self.flows += np.repeat(rates.external, self.stages)[:, None] * self.catching - np.diag(self.leaving.ravel())
        shares = ratio(start, self.sizes[:, None]).ravel()
        self.first = np.r_[
            self.first,
            (
                self._by_kind(self.layer.totals * self.pace.at(self.pace.levels, time)[0]) * np.outer(shares, shares)
            ).ravel(),
        ]

    def components(self, carrying: Flags, susceptible: Flags) -> Components:
        people = super().components(carrying, susceptible)
        carries = np.tile(carrying, len(self.sizes))
        group = np.arange(len(self.sizes)).repeat(self.stages)
        # A couple goes with the group of the partner who carries the infection.
        owners = np.where(carries[:, None], group[:, None], group).ravel()
        none = np.zeros(len(owners), bool)
        return Components(
            scales=np.r_[people.scales, self._by_kind(np.minimum.outer(self.scale, self.scale)).ravel()],
            groups=np.r_[people.groups, owners],
            infection=np.r_[people.infection, np.logical_or.outer(carries, carries).ravel()],
            carriers=np.r_[people.carriers, none],
            susceptibles=np.r_[people.susceptibles, none],
            tallies=np.r_[people.tallies, none],
        )

    def highest_force(self, time: float) -> float:
        return float(self.partner_force.max())

    def _by_kind(self, table: Floats) -> Floats:
        return table.repeat(self.stages, axis=0).repeat(self.stages, axis=1)

    def _couples(self, state: Floats) -> Floats:
        return state[-self.parting.size :].reshape(self.parting.shape)

    def exposures(self, time: float, state: Floats) -> Floats:
        by_kind = self._couples(state) * self.partner_force
        return by_kind.reshape(len(self.sizes), self.stages, len(self.sizes), self.stages).sum(axis=3)

    def change(self, time: float, state: Floats) -> Floats:
        rates, people, couples = self.rates, np.maximum(self.people(state), 0), self._couples(state)
        sizes = np.maximum(people.sum(axis=1), self.floor)
        deaths = (people * rates.mortality).sum(axis=1) / sizes
        wanted = self.layer
        if rates.turnover.moves.any():
            (wanted,) = process_at(self.process, self.pace, time).strata
        renewal = tuned(wanted, rates.turnover, self.sizes, sizes, deaths, time - self.origin).renewal
        factors = self.pace.at(self.pace.factors, time)[0]
        meeting = ratio(self.layer.totals * renewal * factors, np.outer(self.singles, self.singles))
        singles = self.people(state).ravel() - couples.sum(axis=1)
        forming = self._by_kind(meeting) * np.outer(singles, singles) * self.sizes.sum() / sizes.sum()
        own = self.flows.T @ couples + self.catching.T @ (couples * self.partner_force)
        return np.r_[super().change(time, state), (forming - self.parting * couples + own + own.T).ravel()]


def _check(hosts: Hosts, kinds: int) -> None:
    strata = hosts.process.strata
    if len(strata) != 1 or strata[0].one_off:
        raise SelmixError('Engine "pairs" needs partnerships with a single layer of lasting ties.')
    if (several := strata[0].shares[:, 2:].any(axis=1)).any():
        raise SelmixError(
            f'Engine "pairs" is for monogamy, but people in {listed(np.array(hosts.process.groups)[several])} can have '
            "several partners. Give shares for degrees 0 and 1 that sum to one."
        )
    if kinds > _MOST_STATES:
        raise SelmixError(
            f'Engine "pairs" takes at most {_MOST_STATES} groups times compartments, not {kinds}. Merge groups, or '
            'use engine "events".'
        )
