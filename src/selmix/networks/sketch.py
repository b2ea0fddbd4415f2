"""The part of a network that is small enough to draw."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from selmix.networks.network import Network

COMPONENTS = 6
MOST_PEOPLE = 150
"""Of a larger component, only so many are shown: those nearest to its first member."""


def largest_components(network: Network) -> tuple[pd.DataFrame, pd.DataFrame]:
    """People, with their group, component and its whole size; and ties, by the people's positions in that table."""
    roots = network.components()
    sizes = np.bincount(roots)
    largest = [root for root in np.argsort(-sizes, kind="stable")[:COMPONENTS] if sizes[root] > 1 or sizes.max() == 1]
    members = np.flatnonzero(np.isin(roots, largest))
    ties = np.searchsorted(members, network.edges[np.isin(roots[network.edges[:, 0]], largest)])
    graph = sparse.csr_array((np.ones(len(ties)), tuple(ties.T)), shape=(len(members),) * 2)
    shown = [
        csgraph.breadth_first_order(graph, np.searchsorted(members, root), False, False)[:MOST_PEOPLE]
        for root in largest
    ]
    order = np.concatenate(shown)
    people = pd.DataFrame(
        {
            "group": np.asarray(network.groups[members[order]]),
            "component": np.repeat(np.arange(len(shown)), [len(each) for each in shown]),
            "size": sizes[roots[members[order]]],
        }
    )
    return people, pd.DataFrame(np.column_stack(graph[order][:, order].nonzero()), columns=["u", "v"])
