"""`Network`: people, their groups and their ties."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from selmix.core.arrays import Ints, ratio
from selmix.core.cells import Cells
from selmix.core.display import Printable
from selmix.core.errors import counted
from selmix.core.labels import Labels
from selmix.core.matrix import MixingMatrix, wrap
from selmix.io.datafile import PathLike
from selmix.io.libraries import optional
from selmix.io.table import Source
from selmix.networks import arguments, export
from selmix.networks.clusters import read_clusters
from selmix.networks.ids import Ids, for_tables, for_xml
from selmix.networks.statistics import DegreeTables, NetworkCounts, OverallCounts, statistics_table, tabulate


class Network(Printable):
    """A simple, undirected network.

    Args:
        edges: A row for each tie, with the positions of its two people in `groups`. If `groups` is a dict, or
            the entries are text, they are people's ids.
        groups: Each person's group. A dict's keys are people's ids, which results then use. So is the index of a
            Series, if it has a name or is not of whole numbers.
    """

    def __init__(self, edges: ArrayLike, groups: Sequence[Any] | Mapping[Any, Any]) -> None:
        ids = arguments.given_ids(groups)
        if ids is not None:
            edges = arguments.as_positions(edges, ids, by_id=isinstance(groups, Mapping))
        values = arguments.group_values(groups)
        ties = arguments.simple_edges(edges, people=len(values))
        codes, labels = arguments.membership(values)
        self._hold(ties, codes, labels, ids)

    @staticmethod
    def from_clusters(
        people: Source, by: str | Sequence[str] = "group", cluster: str = "cluster", id: str | None = None
    ) -> "Network":
        """The network in which everybody is tied to all the others in their cluster, such as a household.

        Args:
            people: A DataFrame or a file, with a row for each person.
            by: The columns whose crossing makes the groups.
            cluster: The column that names each person's cluster.
            id: The column that holds the ids, which results then use. By default it is the one called `id` or,
                without that, a DataFrame's index.
        """
        found = read_clusters(people, by, cluster, id)
        return numbered(found.edges, found.membership.codes, found.membership.labels, found.ids)

    def _hold(self, edges: Ints, codes: Ints, labels: Labels, ids: Ids | None) -> None:
        edges.flags.writeable = False
        codes.flags.writeable = False
        self._edges = edges
        self._codes = codes
        self._labels = labels
        self._ids = ids

    @property
    def edges(self) -> Ints:
        """(ties, 2) positions in `groups`, the lower first."""
        return self._edges

    @property
    def groups(self) -> pd.Categorical:
        """A label for each person."""
        return pd.Categorical.from_codes(self._codes.copy(), list(self._labels), validate=False)

    @property
    def people(self) -> Ids:
        """Each position's id: the one that was given, a number in a run of partnerships, or else the position."""
        return np.arange(len(self._codes)) if self._ids is None else self._ids.copy()

    @property
    def degree(self) -> Ints:
        """Each person's number of partners."""
        return self._tables.degree.copy()

    @property
    def matrix(self) -> MixingMatrix:
        """Its mixing. A tie inside a group counts twice."""
        cells = Cells(
            self._tables.totals.astype(float),
            self._labels,
            self._labels,
            self._tables.counts.sum(axis=1).astype(float),
            kind="ties",
            observed=True,
            exposure=np.ones(len(self._labels)),
        )
        return wrap(cells)

    @property
    def degrees(self) -> pd.DataFrame:
        """Shares: a row for each degree, and a column for each group."""
        counts = self._tables.counts
        shares = ratio(counts, counts.sum(axis=1, keepdims=True)).T
        return pd.DataFrame(shares, pd.RangeIndex(len(shares), name="degree"), list(self._labels))

    def components(self) -> Ints:
        """For each person, the lowest position in their connected component."""
        from selmix.networks.kernels.measures import roots

        return roots(self._edges, len(self._codes))

    def statistics(self) -> pd.Series:
        """Ties, three-paths, four-cycles, triangles, components and the largest of them; then mixing and degrees."""
        return statistics_table(self._labels, [measure(self)]).iloc[0].rename(None)

    def edge_table(self) -> pd.DataFrame:
        """The columns u and v, which hold people's ids."""
        return pd.DataFrame(self._edges_by_id, columns=["u", "v"], copy=True)

    def node_table(self) -> pd.DataFrame:
        """The columns person, which holds the ids, and group."""
        return pd.DataFrame({"person": self.people, "group": self.groups})

    def to_scipy(self) -> sparse.csr_array:
        """The symmetric adjacency matrix, with rows and columns in the order of `people`."""
        people = len(self._codes)
        lower, higher = self._edges.T
        upper = sparse.csr_array((np.ones(len(lower), dtype=np.int32), (lower, higher)), shape=(people, people))
        return upper + upper.T

    def to_networkx(self) -> Any:
        """A graph whose nodes are people's ids, and have the attribute `group`. Needs the extra `networkx`."""
        graph = optional("networkx", "networkx").Graph()
        graph.add_nodes_from(
            (person, {"group": self._labels[code]})
            for person, code in zip(self.people.tolist(), self._codes.tolist(), strict=True)
        )
        graph.add_edges_from(self._edges_by_id.tolist())
        return graph

    def write_tables(self, edges: PathLike, nodes: PathLike) -> None:
        """Write `edge_table` and `node_table`, as .csv or, with the extra `parquet`, as .parquet."""
        ids = np.arange(len(self._codes), dtype=np.int32) if self._ids is None else for_tables(self._ids)
        ties = pd.DataFrame({"u": ids[self._edges[:, 0]], "v": ids[self._edges[:, 1]]})
        people = self.node_table()
        if self._ids is not None:
            people["person"] = ids
        export.write_tables(ties, edges, people, nodes)

    def write_graphml(self, path: PathLike) -> None:
        """Write GraphML, in which each node has its `group`."""
        ids = for_xml(self.people)
        edges = self._edges if self._ids is None else ids[self._edges]
        export.write_graphml(edges, ids, self._codes, self._labels, path)

    @property
    def _edges_by_id(self) -> Ids:
        return self._edges if self._ids is None else self._ids[self._edges]

    @cached_property
    def _tables(self) -> DegreeTables:
        return tabulate(self._edges, self._codes, len(self._labels))

    def _heading(self) -> str:
        return f"Network of {len(self._codes):,} people and {counted(len(self._edges), 'tie')}"

    def _summary(self) -> pd.DataFrame:
        return pd.DataFrame({"people": np.bincount(self._codes, minlength=len(self._labels))}, index=list(self._labels))


def numbered(edges: Ints, codes: Ints, labels: Labels, ids: Ids | None = None) -> Network:
    """A network that needs no checks."""
    network = object.__new__(Network)
    network._hold(edges, codes, labels, ids)
    return network


def numbered_by_group(edges: Ints, labels: Labels, sizes: Ints) -> Network:
    """A network that needs no checks, and whose people are numbered group by group."""
    return numbered(edges, np.repeat(np.arange(len(labels), dtype=np.int32), sizes), labels)


def measure(network: Network) -> NetworkCounts:
    """What a row of `statistics_table` is made from."""
    from selmix.networks.kernels.measures import subgraphs

    tables = network._tables
    found = subgraphs(network.edges, tables.degree)
    component_sizes = np.bincount(network.components())
    overall = OverallCounts(
        ties=len(network.edges),
        three_paths=found.three_paths,
        four_cycles=found.four_cycles,
        triangles=found.triangles,
        components=int(np.count_nonzero(component_sizes)),
        largest_component=int(component_sizes.max()),
    )
    return NetworkCounts(overall, tables.totals, tables.counts)


class NetworkArrays(NamedTuple):
    codes: Ints
    """Each person's group, as a position in `labels`."""
    labels: Labels
    ids: Ids | None


def arrays_of(network: Network) -> NetworkArrays:
    """For the layers above. None of them is a copy."""
    return NetworkArrays(network._codes, network._labels, network._ids)
