"""Counts on a network, in time near linear in the ties: cycles by wedge counting, and components by union-find.

Layout. `edges` has a row for each tie, with its two people's positions. Cycles are sought in compressed lists of
partners, among the people who have two or more.

Invariant. A cycle is found only from its member of highest degree, which keeps the work at hubs small. In the
union-find forest, nobody's parent has a higher number than their own.
"""

from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Ints
from selmix.core.compiled.decorators import inlined, kernel
from selmix.networks.kernels.scalars import wide

_OUTSIDE = -1


class DegreeTables(NamedTuple):
    degree: Ints
    """Each person's."""
    totals: Ints
    """Tie ends, by pair of groups."""
    counts: Ints
    """People by group and degree."""


class SubgraphCounts(NamedTuple):
    three_paths: int
    four_cycles: int
    triangles: int


class _PartnerLists(NamedTuple):
    """Person u's partners are partners[starts[u] : starts[u + 1]]."""

    starts: Ints
    partners: Ints


@kernel
def tabulate(edges: Ints, group: Ints, groups: int) -> DegreeTables:
    degree = np.zeros(len(group), np.int32)
    totals = np.zeros((groups, groups), np.int64)
    for row in range(len(edges)):
        u = edges[row, 0]
        v = edges[row, 1]
        degree[u] += 1
        degree[v] += 1
        totals[group[u], group[v]] += 1
        totals[group[v], group[u]] += 1
    counts = np.zeros((groups, degree.max() + 1), np.int64)
    for person in range(len(group)):
        counts[group[person], degree[person]] += 1
    return DegreeTables(degree, totals, counts)


@kernel
def _ranks(degree: Ints) -> Ints:
    """By a counting sort, each person's place in order of degree. Those with fewer than two partners are outside."""
    people = np.zeros(degree.max() + 2, np.int64)
    for k in degree:
        people[k + 1] += k > 1
    next_rank = np.cumsum(people)
    ranks = np.full(len(degree), _OUTSIDE, np.int32)
    for person in range(len(degree)):
        if degree[person] > 1:
            ranks[person] = next_rank[degree[person]]
            next_rank[degree[person]] += 1
    return ranks


@kernel
def _partner_lists(edges: Ints, ranks: Ints) -> _PartnerLists:
    """Among the people who have a rank, and numbered by it."""
    lengths = np.zeros(ranks.max() + 2, np.int64)
    for row in range(len(edges)):
        u = ranks[edges[row, 0]]
        v = ranks[edges[row, 1]]
        if u != _OUTSIDE and v != _OUTSIDE:
            lengths[u + 1] += 1
            lengths[v + 1] += 1
    starts = np.cumsum(lengths)
    next_place = starts.copy()
    partners = np.empty(starts[-1], np.int32)
    for row in range(len(edges)):
        u = ranks[edges[row, 0]]
        v = ranks[edges[row, 1]]
        if u != _OUTSIDE and v != _OUTSIDE:
            partners[next_place[u]] = v
            partners[next_place[v]] = u
            next_place[u] += 1
            next_place[v] += 1
    return _PartnerLists(starts, partners)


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


@kernel
def subgraphs(edges: Ints, degree: Ints) -> SubgraphCounts:
    lists = _partner_lists(edges, _ranks(degree))
    wedges = np.zeros(len(lists.starts), np.int32)
    four_cycles = 0
    closed_wedges = 0
    for top in range(len(lists.starts) - 1):
        four_cycles += _count_wedges(lists, top, wedges, 1)
        for place in range(lists.starts[top], lists.starts[top + 1]):
            closed_wedges += wedges[lists.partners[place]]
        # Counting down again costs less than clearing the whole array.
        _count_wedges(lists, top, wedges, -1)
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


@kernel
def roots(edges: Ints, people: int) -> Ints:
    """For each person, the lowest-numbered member of their component."""
    parent = np.arange(people, dtype=np.int32)
    for row in range(len(edges)):
        u = _root(parent, edges[row, 0])
        v = _root(parent, edges[row, 1])
        parent[max(u, v)] = min(u, v)
    # In this order, each person's parent already points at the root.
    for person in range(people):
        parent[person] = parent[parent[person]]
    return parent
