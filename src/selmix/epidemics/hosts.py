"""The people among whom a stochastic epidemic runs: a network, a network model or partnerships, in one form."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from selmix.core.arrays import Floats, Ints
from selmix.core.demography import Demography, Turnover, turnover
from selmix.core.errors import SelmixError, notice, quoted
from selmix.core.matrix import MixingMatrix
from selmix.epidemics.disease import Disease
from selmix.epidemics.rates import Rates, bind
from selmix.networks.dynamics.pace import Pace
from selmix.networks.dynamics.partnerships import Partnerships
from selmix.networks.dynamics.process import Process
from selmix.networks.model import NetworkModel
from selmix.networks.network import Network

People: TypeAlias = Network | NetworkModel | Partnerships
Contacts: TypeAlias = MixingMatrix | People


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

    def draw(self, rng: np.random.Generator) -> tuple[Ints, list[Ints]]:
        """Each person's group and each layer's ties, at the start of a run."""
        from selmix.networks.dynamics.evolution import first_ties

        if isinstance(self.source, Partnerships):
            return first_ties(self.process, rng)
        if isinstance(self.source, Network):
            return self.source._codes, [self.source.edges]
        self.source._sampler.require_memory()
        return self.process.codes, [self.source._sampler.draw(rng, fixed=False)]


def is_matrix(contacts: object) -> bool:
    if not isinstance(contacts, MixingMatrix | People):
        hint = " Pass its .matrix." if hasattr(contacts, "matrix") else ""
        raise SelmixError(
            "Expected a MixingMatrix, a network, a network model or partnerships, not a "
            f"{type(contacts).__name__}.{hint}"
        )
    return isinstance(contacts, MixingMatrix)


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
    for layer, transmission in zip(process.strata, hosts.transmission, strict=False):
        if layer.one_off:
            hosts.rates.check_chances(
                layer.totals,
                f"{quoted(layer.name)} are one-off contacts",
                "Lower that layer's transmission.",
                transmission,
            )
    return hosts


def _fixed_turnover(process: Process, demography: Demography | None) -> Turnover:
    flows = turnover(demography, process.groups, process.sizes.astype(float))
    if flows.entry.any() or flows.exit.any():
        notice("On fixed ties, newcomers have none and those of people who leave are not replaced. See partnerships.")
    return flows
