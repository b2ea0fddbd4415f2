"""Fixed ties in small, separate components, such as households, which no chain of infection can pass."""

import numpy as np

from selmix.epidemics.population import HostPopulation
from selmix.networks.network import Network

LARGE_OUTBREAK = 1000
"""By default, a chain that reaches this many people has not died out."""


def outbreak_size(size: int, people: float) -> int:
    """How many people a chain must reach to count as a large outbreak: `size`, or a tenth of a smaller network."""
    return int(min(size, max(people / 10, 2)))


def confining_component(population: HostPopulation, size: int = LARGE_OUTBREAK) -> int | None:
    """The size of a given network's largest component, if even that is too small for a large outbreak."""
    if not isinstance(population.contacts, Network):
        return None
    components = population.contacts.components()
    largest = int(np.bincount(components).max())
    return largest if largest < outbreak_size(size, len(components)) else None
