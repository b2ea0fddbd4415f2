"""The part of a network that is small enough to draw."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from selmix.core.arrays import Ints
from selmix.networks.network import Network

COMPONENTS = 6
MOST_PEOPLE = 150
"""Of a larger component, only so many are shown: those nearest to its first member."""


class NetworkSketch(NamedTuple):
    people: pd.DataFrame
    """Each one's group, component, and that component's whole size."""
    ties: pd.DataFrame
    """The columns u and v, which hold positions in `people`."""


def largest_components(network: Network) -> NetworkSketch:
    """People who have no ties are shown only if nobody has any."""
    roots = network.components()
    sizes = np.bincount(roots)
    largest = np.argsort(-sizes, kind="stable")[:COMPONENTS]
    if sizes.max() > 1:
        largest = largest[sizes[largest] > 1]
    chosen = np.isin(roots, largest)
    members = np.flatnonzero(chosen)
    graph = _adjacency(members, network.edges[chosen[network.edges[:, 0]]])

    by_component = [_nearest(graph, first) for first in np.searchsorted(members, largest)]
    order = np.concatenate(by_component)
    shown = members[order]
    people = {
        "group": np.asarray(network.groups[shown]),
        "component": np.repeat(np.arange(len(by_component)), [len(each) for each in by_component]),
        "size": sizes[roots[shown]],
    }
    ties = np.column_stack(graph[order][:, order].nonzero())
    return NetworkSketch(pd.DataFrame(people), pd.DataFrame(ties, columns=["u", "v"]))


def _adjacency(members: Ints, edges: Ints) -> sparse.csr_array:
    """The upper triangle, by position in `members`."""
    lower, higher = np.searchsorted(members, edges).T
    return sparse.csr_array((np.ones(len(edges)), (lower, higher)), shape=(len(members), len(members)))


def _nearest(graph: sparse.csr_array, first: int) -> Ints:
    return csgraph.breadth_first_order(graph, first, directed=False, return_predecessors=False)[:MOST_PEOPLE]
