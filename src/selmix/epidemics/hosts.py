"""The people among whom a stochastic epidemic runs: a network, a network model or partnerships, in one form."""

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from selmix.core.arrays import Floats, Ints
from selmix.core.demography import Demography, Turnover, turnover
from selmix.core.errors import SelmixError, notice, quoted
from selmix.epidemics.disease import Disease
from selmix.epidemics.epochs import Epoch
from selmix.epidemics.on_matrix import Tabled
from selmix.epidemics.rates import Rates, bind
from selmix.networks.dynamics.formation_schedule import Pace, with_steps
from selmix.networks.dynamics.partnerships import Partnerships
from selmix.networks.dynamics.tuning import check_surplus
from selmix.networks.ergm.model import NetworkModel
from selmix.networks.ids import Ids
from selmix.networks.layers.process import Process
from selmix.networks.network import Network

People: TypeAlias = Network | NetworkModel | Partnerships
Contacts: TypeAlias = Tabled | People


@dataclass(frozen=True, eq=False)
class Hosts:
    source: People
    process: Process
    """Without layers, if the ties are fixed."""
    pace: Pace
    rates: Rates

    @property
    def transmission(self) -> Floats:
        """By layer."""
        return np.multiply.outer([each.transmission for each in self.process.strata] or [1.0], self.rates.transmission)

    @property
    def ids(self) -> Ids | None:
        """Those of the people at the start, unless they are their positions."""
        return self.source._ids if isinstance(self.source, Network) else None

    @property
    def on_one_network(self) -> bool:
        """Whether chains of infection need a whole network: a given one, or a draw if the model has short cycles."""
        if isinstance(self.source, NetworkModel):
            return bool(self.source._targets.extras)
        return isinstance(self.source, Network)

    def check_chances(self, rates: Rates, transmissions: Floats) -> None:
        for layer, transmission in zip(self.process.strata, transmissions, strict=False):
            if layer.one_off:
                why = f"{quoted(layer.name)} are one-off contacts"
                rates.check_chances(layer.totals, why, "Lower that layer's transmission.", transmission)

    def changed(self, epochs: list[Epoch]) -> "Hosts":
        for epoch in epochs:
            self.check_chances(epoch.rates, self.transmission * epoch.transmission)
        if all((each.contacts == 1).all() and (each.concurrency == 1).all() for each in epochs):
            return self
        if not self.process.strata:
            raise SelmixError(
                "Fixed ties cannot become fewer or less concurrent. Use partnerships, or change transmission."
            )
        steps = [(each.start, each.contacts, each.concurrency) for each in epochs]
        # A step that changes neither would still disturb the partnerships' random numbers.
        before = [(0.0, 1.0, 1.0), *steps]
        steps = [
            new for old, new in zip(before, steps, strict=False) if (new[1] != old[1]).any() or (new[2] != old[2]).any()
        ]
        pace = with_steps(self.process, self.pace, steps)
        altered = {
            time: level
            for time in pace.times.tolist()
            if not np.allclose(level := pace.at(pace.levels, time), self.pace.at(self.pace.levels, time))
        }
        check_surplus(self.process, self.rates.turnover, altered, dated=True)
        return replace(self, pace=pace)

    def draw(self, rng: np.random.Generator, pace: Pace | None = None) -> tuple[Ints, list[Ints]]:
        """Each person's group and each layer's ties, in equilibrium at a steady `pace`."""
        from selmix.networks.dynamics.evolution import first_ties

        if isinstance(self.source, Partnerships):
            return first_ties(self.process, rng, pace)
        if isinstance(self.source, Network):
            return self.source._codes, [self.source.edges]
        self.source._sampler.require_memory()
        return self.process.codes, [self.source._sampler.draw(rng, fixed=False)]


def check_contacts(contacts: object) -> None:
    if not isinstance(contacts, Tabled | People):
        raise SelmixError(
            "Expected a MixingMatrix, roles, a timeline, a network, a network model or partnerships, not a "
            f"{type(contacts).__name__}." + " Pass its .matrix." * hasattr(type(contacts), "matrix")
        )


def make_hosts(source: People, disease: Disease, demography: Demography | None) -> Hosts:
    if isinstance(source, Partnerships):
        process, pace, flows = source._process, source._pace, source._turnover(demography)
    else:
        if isinstance(source, Network):
            process = Process(source._labels, np.bincount(source._codes, minlength=len(source._labels)), ())
        else:
            process = Process(source._targets.groups, source._targets.sizes, ())
        pace, flows = Pace.steady(0, len(process.groups)), _fixed_turnover(process, demography)
    hosts = Hosts(source, process, pace, bind(disease, flows, process.groups))
    hosts.check_chances(hosts.rates, hosts.transmission)
    return hosts


def _fixed_turnover(process: Process, demography: Demography | None) -> Turnover:
    flows = turnover(demography, process.groups, process.sizes.astype(float))
    if flows.entry.any() or flows.exit.any():
        notice("On fixed ties, newcomers have none and those of people who leave are not replaced. See partnerships.")
    return flows
