"""A disease and a demography, as arrays over one population's groups. Engines start from these."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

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
    per_act: bool = False
    """Whether τ is the chance in one act."""

    @property
    def seeded(self) -> int:
        """The compartment of the first cases."""
        return max(1, int(np.argmax(self.infectiousness > 0)))

    def highest_chances(self, transmission: Floats) -> Floats:
        """Transmission from each group's most infectious to each group's most susceptible."""
        return transmission * self.infectiousness.max() * self.infection.sum(axis=2).max(axis=1)

    def check_chances(self, contacts: Floats, transmission: Floats, why: str, remedy: str) -> None:
        """Where contacts are counted, transmission is a chance."""
        chance = np.where(contacts.T > 0, self.highest_chances(transmission), 0.0)
        if chance.max() > 1 + 1e-12:
            source, target = np.unravel_index(chance.argmax(), chance.shape)
            raise SelmixError(
                f"Transmission from {quoted(self.groups[source])} to {quoted(self.groups[target])} comes to "
                f"{chance.max():.4g}, but {why}, so it is a chance and at most 1. {remedy}"
            )


def check_disease(disease: object) -> None:
    if not isinstance(disease, Disease):
        raise SelmixError(
            f"Expected a Disease, not a {type(disease).__name__}. Make one with Disease.sir, for instance."
        )


def bind(disease: Disease, turnover: Turnover, groups: Labels) -> Rates:
    check_disease(disease)
    names = tuple(disease.compartments)
    infection = _between_compartments(disease.infections, names, groups)
    transition = _between_compartments(disease.transitions, names, groups)
    transmission = by_pair(disease.transmission, groups, "transmission")
    mortality = [by_group(disease.mortality.get(name, 0.0), groups, "mortality", others=0.0) for name in names]
    carrying = disease.carrying
    return Rates(
        groups=groups,
        compartments=names,
        transmission=transmission,
        infectiousness=np.array([disease.infectious.get(name, 0.0) for name in names]),
        infected=np.array([name in disease.infected for name in names]),
        carrying=np.array([name in carrying for name in names]),
        infection=infection,
        transition=transition,
        mortality=np.array(mortality).T,
        external=by_group(disease.external, groups, "external", others=0.0),
        turnover=turnover,
        per_act=bool(disease.per_act),
    )


def _between_compartments(moves: Sequence[tuple[Any, ...]], names: Labels, groups: Labels) -> Floats:
    """Group, by source compartment, by target."""
    table = np.zeros((len(groups), len(names), len(names)))
    for source, target, rate in moves:
        what = f"the rates of {source} → {target}"
        table[:, names.index(source), names.index(target)] += by_group(rate, groups, what)
    return table
