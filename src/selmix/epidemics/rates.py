"""A disease and a demography, as arrays over one population's groups. Engines start from these."""

from dataclasses import dataclass

import numpy as np

from selmix.core.arrays import Flags, Floats
from selmix.core.demography import Turnover
from selmix.core.errors import SelmixError, quoted
from selmix.core.labels import Labels
from selmix.core.parameters import by_group, by_pair
from selmix.epidemics.disease import Disease


@dataclass(frozen=True, eq=False)
class Rates:
    groups: Labels
    compartments: Labels
    transmission: Floats
    """τ: the group that infects, by the group that is infected."""
    infectiousness: Floats
    """By compartment."""
    infected: Flags
    """The compartments that count towards prevalence."""
    carrying: Flags
    """Those whose people transmit, or may yet."""
    infection: Floats
    """Susceptibility: group, by source compartment, by target."""
    transition: Floats
    """Rates: group, by source compartment, by target."""
    mortality: Floats
    """Group by compartment."""
    external: Floats
    turnover: Turnover

    @property
    def seeded(self) -> int:
        """The compartment of the first cases."""
        return max(1, int(np.argmax(self.infectiousness > 0)))

    def check_chances(
        self,
        contacts: Floats,
        why: str = "the matrix counts contacts",
        remedy: str = (
            'Lower it, check the unit of time, or give the matrix kind "ties" if it counts open partnerships.'
        ),
        transmission: Floats | None = None,
    ) -> None:
        """Where contacts are counted, transmission is a chance."""
        chance = self.transmission if transmission is None else transmission
        chance = chance * self.infectiousness.max() * self.infection.sum(axis=2).max(axis=1) * (contacts.T > 0)
        if chance.max() > 1 + 1e-12:
            source, target = np.unravel_index(chance.argmax(), chance.shape)
            raise SelmixError(
                f"Transmission from {quoted(self.groups[source])} to {quoted(self.groups[target])} comes to "
                f"{chance.max():.4g}, but {why}, so it is a chance and at most 1. {remedy}"
            )


def reachable(first: Flags, links: Flags) -> Flags:
    """The compartments to which any number of links, each from its row to its column, lead from the first ones."""
    found = first
    while (more := links[found].any(axis=0) & ~found).any():
        found = found | more
    return found


def bind(disease: Disease, turnover: Turnover, groups: Labels) -> Rates:
    if not isinstance(disease, Disease):
        raise SelmixError(
            f"Expected a Disease, not a {type(disease).__name__}. Make one with Disease.sir, for instance."
        )
    names = tuple(disease.compartments)
    infection, transition = np.zeros((2, len(groups), len(names), len(names)))
    for table, moves in ((infection, disease.infections), (transition, disease.transitions)):
        for source, target, rate in moves:
            table[:, names.index(source), names.index(target)] += by_group(
                rate, groups, f"the rates of {source} → {target}"
            )
    return Rates(
        groups,
        names,
        by_pair(disease.transmission, groups, "transmission"),
        np.array([disease.infectious.get(name, 0.0) for name in names]),
        np.isin(names, disease.infected),
        np.isin(names, disease.carrying),
        infection,
        transition,
        np.array([by_group(disease.mortality.get(name, 0.0), groups, "mortality", others=0.0) for name in names]).T,
        by_group(disease.external, groups, "external", others=0.0),
        turnover,
    )
