"""Counts on a network, in time near linear in the ties: cycles by wedge counting, and components by union-find.

Layout. `edges` has a row for each tie, with its two people's positions. Cycles are sought in compressed lists of
partners, among the people who have two or more.

Invariant. A cycle is found only from its member of highest degree, which keeps the work at hubs small. In the
union-find forest, nobody's parent has a higher number than their own.

The loops allocate nothing, which makes them quick to compile. The functions around them hand them their arrays.
"""

from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Ints
from selmix.core.compiled.decorators import inlined, loop
from selmix.networks.kernels.scalars import wide

_OUTSIDE = -1


class SubgraphCounts(NamedTuple):
    three_paths: int
    four_cycles: int
    triangles: int


class _PartnerLists(NamedTuple):
    """Person u's partners are partners[starts[u] : starts[u + 1]]."""

    starts: Ints
    partners: Ints


def subgraphs(edges: Ints, degree: Ints) -> SubgraphCounts:
    """`degree` is each person's."""
    # A counting sort gives each person's place in order of degree. Those with fewer than two partners are outside.
    people = np.bincount(degree)
    people[:2] = 0
    ranked = int(people.sum())
    ranks = np.empty(len(degree), np.int32)
    lengths = np.zeros(ranked, np.int64)
    _rank(edges, degree, np.cumsum(people) - people, ranks, lengths)
    starts = np.zeros(ranked + 1, np.int64)
    np.cumsum(lengths, out=starts[1:])
    lists = _PartnerLists(starts, np.empty(starts[-1], np.int32))
    _list_partners(edges, ranks, starts.copy(), lists.partners)
    return _count_subgraphs(edges, degree, lists, np.zeros(ranked, np.int32))


@loop
def _rank(edges: Ints, degree: Ints, next_rank: Ints, ranks: Ints, lengths: Ints) -> None:
    """Fill `ranks`, and count by rank the partners who have one too."""
    for person in range(len(degree)):
        ranks[person] = _OUTSIDE
        if degree[person] > 1:
            ranks[person] = next_rank[degree[person]]
            next_rank[degree[person]] += 1
    for row in range(len(edges)):
        u = ranks[edges[row, 0]]
        v = ranks[edges[row, 1]]
        if u != _OUTSIDE and v != _OUTSIDE:
            lengths[u] += 1
            lengths[v] += 1


@loop
def _list_partners(edges: Ints, ranks: Ints, next_place: Ints, partners: Ints) -> None:
    """Among the people who have a rank, and numbered by it."""
    for row in range(len(edges)):
        u = ranks[edges[row, 0]]
        v = ranks[edges[row, 1]]
        if u != _OUTSIDE and v != _OUTSIDE:
            partners[next_place[u]] = v
            partners[next_place[v]] = u
            next_place[u] += 1
            next_place[v] += 1


@inlined
def _count_wedges(lists: _PartnerLists, top: int, wedges: Ints, change: int) -> int:
    """Add `change` to wedges[far], for each path top-middle-far among people below `top`.

    When counting up from zero, the result is the number of pairs of such paths that meet: the four-cycles.
    """
    meetings = 0
    for place in range(lists.starts[top], lists.starts[top + 1]):
        middle = lists.partners[place]
        if middle < top:
            for onward in range(lists.starts[middle], lists.starts[middle + 1]):
                far = lists.partners[onward]
                if far < top:
                    meetings += wedges[far]
                    wedges[far] += change
    return meetings


@loop
def _count_subgraphs(edges: Ints, degree: Ints, lists: _PartnerLists, wedges: Ints) -> SubgraphCounts:
    four_cycles = 0
    closed_wedges = 0
    for top in range(len(lists.starts) - 1):
        four_cycles += _count_wedges(lists, top, wedges, wide(1))
        for place in range(lists.starts[top], lists.starts[top + 1]):
            closed_wedges += wedges[lists.partners[place]]
        # Counting down again costs less than clearing the whole array.
        _count_wedges(lists, top, wedges, wide(-1))
    triangles = closed_wedges // 2
    # A walk of three ties that never turns back is a path, unless it goes round a triangle.
    walks = 0
    for row in range(len(edges)):
        walks += wide(degree[edges[row, 0]] - 1) * (degree[edges[row, 1]] - 1)
    return SubgraphCounts(walks - 3 * triangles, four_cycles, triangles)


@inlined
def _root(parent: Ints, person: int) -> int:
    """Halves the path on the way."""
    while parent[person] != person:
        parent[person] = parent[parent[person]]
        person = parent[person]
    return person


def roots(edges: Ints, people: int) -> Ints:
    """For each person, the lowest-numbered member of their component."""
    parent = np.arange(people, dtype=np.int32)
    _join(edges, parent)
    return parent


@loop
def _join(edges: Ints, parent: Ints) -> None:
    for row in range(len(edges)):
        u = _root(parent, edges[row, 0])
        v = _root(parent, edges[row, 1])
        if u < v:
            parent[v] = u
        else:
            parent[u] = v
    # In this order, each person's parent already points at the root.
    for person in range(len(parent)):
        parent[person] = parent[parent[person]]
