"""`Network`: people, their groups and their ties."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from selmix.core.arrays import Floats, Ints, ratio
from selmix.core.cells import Cells
from selmix.core.display import Printable
from selmix.core.errors import SelmixError, counted, notice, quoted
from selmix.core.labels import Labels, label
from selmix.core.matrix import MixingMatrix, wrap
from selmix.io.text import PathLike
from selmix.networks import export
from selmix.networks.ergm.targets import degree_name, mixing_name
from selmix.networks.ids import Ids, for_tables, for_xml, ids_from_values


class Network(Printable):
    """A simple, undirected network.

    Args:
        edges: A row for each tie, with the positions of its two people in `groups`. If `groups` is a dict, or
            the entries are text, they are people's ids.
        groups: Each person's group. A dict's keys are people's ids, which results then use. So is the index of a
            Series, if it has a name or is not of whole numbers.
    """

    def __init__(self, edges: ArrayLike, groups: Sequence[Any] | Mapping[Any, Any]) -> None:
        ids = _given_ids(groups)
        if ids is not None:
            edges = _positions(edges, ids, by_id=isinstance(groups, Mapping))
        if isinstance(groups, Mapping):
            groups = list(groups.values())
        values = pd.Series(groups if isinstance(groups, pd.Series | pd.Categorical | np.ndarray) else list(groups))
        if values.empty or values.isna().any():
            raise SelmixError("Every person needs a group, and there must be at least one person.")
        codes, levels = (
            (values.cat.codes, values.cat.categories) if values.dtype == "category" else pd.factorize(values)
        )
        self._hold(_checked(edges, len(values)), np.array(codes, dtype=np.int32), tuple(map(label, levels)), ids)

    def _hold(self, edges: Ints, codes: Ints, labels: Labels, ids: Ids | None) -> None:
        edges.flags.writeable = codes.flags.writeable = False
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
        return self._tables[0].copy()

    @property
    def matrix(self) -> MixingMatrix:
        """Its mixing. A tie inside a group counts twice."""
        _, totals, counts = self._tables
        labels, sizes = self._labels, counts.sum(axis=1).astype(float)
        return wrap(
            Cells(
                totals.astype(float), labels, labels, sizes, kind="ties", observed=True, exposure=np.ones(len(labels))
            )
        )

    @property
    def degrees(self) -> pd.DataFrame:
        """Shares: a row for each degree, and a column for each group."""
        counts = self._tables[2]
        shares = ratio(counts, counts.sum(axis=1, keepdims=True)).T
        return pd.DataFrame(shares, pd.RangeIndex(len(shares), name="degree"), list(self._labels))

    def components(self) -> Ints:
        """For each person, the lowest position in their connected component."""
        from selmix.networks.kernels.measures import roots

        return roots(self._edges, len(self._codes))

    def statistics(self) -> pd.Series:
        """Ties, three-paths, four-cycles, triangles, components and the largest of them; then mixing and degrees."""
        whole, totals, counts = measure(self)
        return statistics_table(self._labels, [whole], [totals], [counts]).iloc[0].rename(None)

    def edge_table(self) -> pd.DataFrame:
        """The columns u and v, which hold people's ids."""
        return pd.DataFrame(self._edges_by_id, columns=["u", "v"], copy=True)

    def node_table(self) -> pd.DataFrame:
        """The columns person, which holds the ids, and group."""
        return pd.DataFrame({"person": self.people, "group": self.groups})

    def to_scipy(self) -> sparse.csr_array:
        """The symmetric adjacency matrix, with rows and columns in the order of `people`."""
        upper = sparse.csr_array(
            (np.ones(len(self._edges), dtype=np.int32), tuple(self._edges.T)), shape=(len(self._codes),) * 2
        )
        return upper + upper.T

    def to_networkx(self) -> Any:
        """A graph whose nodes are people's ids, and have the attribute `group`. Needs the extra `networkx`."""
        graph = export.optional("networkx", "networkx").Graph()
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
        people = self.node_table() if self._ids is None else self.node_table().assign(person=ids)
        export.write_tables([(ties, edges), (people, nodes)])

    def write_graphml(self, path: PathLike) -> None:
        """Write GraphML, in which each node has its `group`."""
        ids = for_xml(self.people)
        edges = self._edges if self._ids is None else ids[self._edges]
        export.write_graphml(edges, ids, self._codes, self._labels, path)

    @property
    def _edges_by_id(self) -> Ids:
        return self._edges if self._ids is None else self._ids[self._edges]

    @cached_property
    def _tables(self) -> tuple[Ints, Ints, Ints]:
        from selmix.networks.kernels.measures import tabulate

        return tabulate(self._edges, self._codes, len(self._labels))

    def _heading(self) -> str:
        return f"Network of {len(self._codes):,} people and {counted(len(self._edges), 'tie')}"

    def _summary(self) -> pd.DataFrame:
        return pd.DataFrame({"people": np.bincount(self._codes, minlength=len(self._labels))}, index=list(self._labels))


def _given_ids(groups: object) -> Ids | None:
    """A Series's index of whole numbers, without a name, is only the row numbers of the table that it came from."""
    if isinstance(groups, Mapping):
        return ids_from_values(list(groups))
    if isinstance(groups, pd.Series) and (groups.index.name is not None or groups.index.dtype.kind not in "iu"):
        return ids_from_values(groups.index.tolist())
    return None


def _positions(edges: Any, ids: Ids, by_id: bool) -> ArrayLike:
    """Unless they are known to be `by_id`, whole numbers are positions already."""
    if not by_id and np.asarray(edges).dtype.kind in "iu":
        if ids.dtype.kind == "i" and (ids != np.arange(len(ids))).any():
            notice("The numbers in edges are taken as positions in groups. If they are ids, pass groups.to_dict().")
        return edges
    known = {person: position for position, person in enumerate(ids.tolist())}
    ties = edges.to_numpy(dtype=object) if isinstance(edges, pd.DataFrame) else edges
    try:
        return np.array([(known[u], known[v]) for u, v in ties], dtype=np.int64)
    except KeyError as error:
        raise SelmixError(
            f"edges names {quoted(error.args[0])}, who is not in groups. Add them there, or remove the tie."
        ) from None
    except (TypeError, ValueError):
        raise SelmixError("edges needs two ids for each tie. Give a list of pairs, or two columns.") from None


def _checked(edges: ArrayLike, people: int) -> Ints:
    ties = np.asarray(edges) if np.size(edges) else np.zeros((0, 2), dtype=int)
    if ties.ndim != 2 or ties.shape[1] != 2 or ties.dtype.kind not in "iu":
        raise SelmixError(
            "edges needs two columns of whole numbers: positions in groups. For ids, give groups as a dict by id, or "
            "use read_network."
        )
    ties = np.sort(ties, axis=1)
    faults = {
        f"names a position outside 0 to {people - 1}": (ties[:, 0] < 0) | (ties[:, 1] >= people),
        "joins a person to themselves": ties[:, 0] == ties[:, 1],
        "repeats an earlier one": pd.Index(
            ties[:, 0].astype(np.int64) * people + ties[:, 1].astype(np.int64)
        ).duplicated(),
    }
    for fault, rows in faults.items():
        if rows.any():
            raise SelmixError(
                f"The tie at position {rows.argmax()} {fault} ({counted(rows.sum(), 'tie')} like it). Remove it."
            )
    return np.ascontiguousarray(ties, dtype=np.int32)


def numbered(edges: Ints, codes: Ints, labels: Labels, ids: Ids | None = None) -> Network:
    """A network that needs no checks."""
    network = object.__new__(Network)
    network._hold(edges, codes, labels, ids)
    return network


def drawn(edges: Ints, labels: Labels, sizes: Ints) -> Network:
    """With its people numbered group by group."""
    return numbered(edges, np.repeat(np.arange(len(labels), dtype=np.int32), sizes), labels)


WHOLE = ("ties", "three_paths", "four_cycles", "triangles", "components", "largest_component")


def measure(network: Network) -> tuple[tuple[int, ...], Ints, Ints]:
    """The statistics named in `WHOLE`; tie ends by pair of groups; and people by group and degree."""
    from selmix.networks.kernels.measures import subgraphs

    degree, totals, counts = network._tables
    sizes = np.bincount(network.components())
    return (
        (len(network.edges), *subgraphs(network.edges, degree), int(np.count_nonzero(sizes)), int(sizes.max())),
        totals,
        counts,
    )


def statistics_table(
    labels: Labels, whole: Sequence[tuple[int, ...]], totals: Sequence[Ints], counts: Sequence[Ints], width: int = 0
) -> pd.DataFrame:
    """A row for each network, with a column for every degree below `width` and every higher one that occurs."""
    first, second = np.triu_indices(len(labels))
    k = np.arange(max(width, *(each.shape[1] for each in counts)))
    people: Floats = np.zeros((len(counts), len(labels), len(k)))
    for row, each in zip(people, counts, strict=True):
        row[:, : each.shape[1]] = each
    columns = [
        *WHOLE,
        *(mixing_name(labels[g], labels[h]) for g, h in zip(first, second, strict=True)),
        *(degree_name(name, degree) for name in labels for degree in k.tolist()),
        *(f"{quantity}[{name}]" for quantity in ("concurrency", "kappa") for name in labels),
    ]
    ties = np.array(totals)[:, first, second] / (1 + (first == second))
    concurrency, kappa = ratio(people @ (k > 1), people.sum(axis=2)), ratio(people @ (k * (k - 1)), people @ k)
    return pd.DataFrame(np.hstack([whole, ties, people.reshape(len(people), -1), concurrency, kappa]), columns=columns)


class NetworkArrays(NamedTuple):
    codes: Ints
    """Each person's group, as a position in `labels`."""
    labels: Labels
    ids: Ids | None


def arrays_of(network: Network) -> NetworkArrays:
    """For the layers above. None of them is a copy."""
    return NetworkArrays(network._codes, network._labels, network._ids)
