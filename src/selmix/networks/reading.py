"""`read_network`: a fully observed network, from a table of ties and a table of people."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from selmix.core.arrays import Ints
from selmix.core.errors import SelmixError, as_list, notice
from selmix.io.formats import read_table
from selmix.io.table import Column, Source, Table
from selmix.networks.network import Network, arrays_of, numbered
from selmix.networks.people_table import check_ids, crossed_labels, ids_as_given

_ENDS = (("u", "v"), ("from", "to"), ("source", "target"))


def read_network(edges: Source, nodes: Source, by: str | Sequence[str] = "group", id: str | None = None) -> Network:
    """Read a network from files or DataFrames.

    Args:
        edges: A row for each tie, with the ids of its people in `u` and `v`, `from` and `to`, `source` and
            `target`, or else the first two columns.
        nodes: A row for each person, including those with no ties.
        by: The columns of `nodes` whose crossing makes the groups.
        id: The column of `nodes` that holds the ids. By default, its first. Results use these ids.
    """
    ties = read_table(edges, "the edges", ("where", "columns"))
    people = read_table(nodes, "the nodes", ("where",))
    ties = _with_ends_first(ties)
    if len(ties.header) < 2 or not len(people):
        raise SelmixError(
            f"{ties.places.name} needs two columns of ids, and {people.places.name} a row for each person."
        )
    ids = _default_id_column(people, as_list(by, "by")) if id is None else people.column(id)
    check_ids(ids)
    network = Network(_positions(ties, people, ids), crossed_labels(people, as_list(by, "by")))
    arrays = arrays_of(network)
    return numbered(network.edges, arrays.codes, arrays.labels, ids_as_given(ids, nodes))


def _positions(ties: Table, people: Table, ids: Column) -> Ints:
    """For each tie, its two people's rows in `people`, the lower first."""
    known = pd.Index(ids.texts(), dtype=object)
    if ties.header[0] in known and ties.header[1] in known:
        raise SelmixError(f"{ties.places.name} starts with a tie, not a header. Add a first row such as: u,v")
    if not len(ties):
        notice(f"{ties.places.name} has a header but no ties.")
    ends = []
    for column in (ties.at(0), ties.at(1)):
        positions = column.spread(known.get_indexer(list(column.levels)), -1)
        column.refuse(positions < 0, f"who is not in {people.places.name}", "Add them there, or remove the tie.")
        ends.append(positions)
    pairs = np.sort(np.column_stack(ends), axis=1)
    loops = pairs[:, 0] == pairs[:, 1]
    ties.at(0).refuse(loops, "who is tied to themselves", "Remove the tie.")
    repeats = pd.DataFrame(pairs).duplicated().to_numpy()
    ties.at(0).refuse(repeats, "in a tie that is already listed", "List each tie once.")
    return pairs


def _with_ends_first(ties: Table) -> Table:
    """The table, with the ids of each tie's people in its first two columns."""
    for names in _ENDS:
        if all(map(ties.has, names)):
            return ties.taking(sorted(map(ties.position, names)))
    return ties.without_row_numbers() if ties.has_row_numbers else ties


def _default_id_column(people: Table, by: list[str]) -> Column:
    """The first column, unless that has another job and a later one is named for the ids."""
    if people.has_row_numbers or any(people.position(name) == 0 for name in by):
        for name in ("id", "name"):
            if people.has(name):
                return people.column(name)
    return people.at(0)
