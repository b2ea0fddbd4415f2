"""Ties between everybody who shares a cluster, such as a household."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from selmix.core import limits, memory
from selmix.core.arrays import Ints
from selmix.core.errors import SelmixError, as_list, quoted
from selmix.io.formats import read_table
from selmix.io.table import Column, Source, Table
from selmix.networks import arguments
from selmix.networks.ids import Ids, ids_from_values
from selmix.networks.people_table import check_ids, crossed_labels, ids_as_given

MOST_TIES = 200_000_000
_BYTES_PER_TIE = 32


class ClusteredPeople(NamedTuple):
    edges: Ints
    membership: arguments.Membership
    ids: Ids | None


def read_clusters(source: Source, by: str | Sequence[str], cluster: str, id: str | None) -> ClusteredPeople:
    """The arguments are those of `Network.from_clusters`, and are checked here."""
    people = read_table(source, "the people", ("where",))
    columns = as_list(by, "by")
    if not len(people) or not columns:
        raise SelmixError(f"{people.places.name} needs a row for each person, and by must name at least one column.")
    membership = arguments.membership(pd.Series(crossed_labels(people, columns)))
    limits.GROUPS.check(len(membership.labels), "The network")
    ids = _ids(people, source, id, [*columns, cluster])
    clusters = people.column(cluster).without()
    clusters.refuse(
        clusters.codes < 0, "but every person needs a cluster", "Give those who are alone one of their own."
    )
    _check_ties(clusters)
    return ClusteredPeople(_cliques(clusters.codes), membership, ids)


def _ids(people: Table, source: Source, id: str | None, taken: list[str]) -> Ids | None:
    """From the column that is named, or else one called id, or else a DataFrame's index."""
    if id is None and people.has("id") and people.position("id") not in map(people.position, taken):
        id = "id"
    if id is not None:
        ids = people.column(id)
        check_ids(ids)
        return ids_as_given(ids, source)
    if isinstance(source, pd.DataFrame) and not source.index.equals(pd.RangeIndex(len(source))):
        # Row numbers that repeat, as they do in tables that were joined, are nobody's ids.
        repeating = source.index.dtype.kind in "iu" and source.index.name is None and source.index.has_duplicates
        return None if repeating else ids_from_values(source.index.tolist())
    return None


def _check_ties(clusters: Column) -> None:
    sizes = np.bincount(clusters.codes).astype(float)
    ties = (sizes * (sizes - 1) / 2).sum()
    if ties > MOST_TIES:
        raise SelmixError(
            f"The clusters in column {quoted(clusters.name)} would make {ties:,.0f} ties, and the limit is "
            f"{MOST_TIES:,}. The largest, {quoted(clusters.levels[sizes.argmax()])}, has {sizes.max():,.0f} people. "
            "Split large clusters, or give their contacts as a matrix."
        )
    memory.require(_BYTES_PER_TIE * ties, f"A network of {ties:,.0f} ties")


def _cliques(cluster: Ints) -> Ints:
    """Every pair of people who share a cluster, the lower position first."""
    members = np.argsort(cluster, kind="stable").astype(np.int32)
    sizes = np.bincount(cluster)
    starts = np.cumsum(sizes) - sizes
    edges = []
    for size in np.unique(sizes).tolist():
        by_cluster = members[np.add.outer(starts[sizes == size], np.arange(size))]
        pairs = np.column_stack(np.triu_indices(size, 1))
        edges.append(by_cluster[:, pairs].reshape(-1, 2))
    return np.ascontiguousarray(np.concatenate(edges))
