"""Counts of paths, cycles and components, in time near linear in the ties."""

import numpy as np

from selmix.core.arrays import Ints
from selmix.core.compiled.decorators import kernel


@kernel
def tabulate(edges: Ints, group: Ints, groups: int) -> tuple[Ints, Ints, Ints]:
    """Each person's degree; tie ends by pair of groups; and people by group and degree."""
    degree, totals = np.zeros(len(group), np.int32), np.zeros((groups, groups), np.int64)
    for row in range(len(edges)):
        u, v = edges[row, 0], edges[row, 1]
        degree[u] += 1
        degree[v] += 1
        totals[group[u], group[v]] += 1
        totals[group[v], group[u]] += 1
    counts = np.zeros((groups, degree.max() + 1), np.int64)
    for person in range(len(group)):
        counts[group[person], degree[person]] += 1
    return degree, totals, counts


@kernel
def _core(edges: Ints, degree: Ints) -> tuple[Ints, Ints]:
    """Lists of partners among the people who have two or more, renumbered in order of degree."""
    places = np.zeros(degree.max() + 3, np.int64)
    for d in degree:
        places[d + 1] += d > 1
    places, number = np.cumsum(places), np.full(len(degree), -1, np.int32)
    for person in range(len(degree)):
        if degree[person] > 1:
            number[person] = places[degree[person]]
            places[degree[person]] += 1
    starts = np.zeros(places[-1] + 2, np.int64)
    for row in range(len(edges)):
        u, v = number[edges[row, 0]], number[edges[row, 1]]
        if u >= 0 and v >= 0:
            starts[u + 2] += 1
            starts[v + 2] += 1
    starts = np.cumsum(starts)
    partners = np.empty(starts[-1], np.int32)
    for row in range(len(edges)):
        u, v = number[edges[row, 0]], number[edges[row, 1]]
        if u >= 0 and v >= 0:
            partners[starts[u + 1]], partners[starts[v + 1]] = v, u
            starts[u + 1] += 1
            starts[v + 1] += 1
    return starts[:-1], partners


@kernel
def subgraphs(edges: Ints, degree: Ints) -> tuple[int, int, int]:
    """Three-paths, four-cycles and triangles. Each cycle is found once, from its member of highest degree."""
    starts, partners = _core(edges, degree)
    routes, cycles, triangles = np.zeros(len(starts), np.int32), 0, 0
    for top in range(len(starts) - 1):
        for change in (1, -1):
            for place in range(starts[top], starts[top + 1]):
                middle = partners[place]
                if middle < top:
                    for onward in range(starts[middle], starts[middle + 1]):
                        far = partners[onward]
                        if far < top:
                            cycles += routes[far] if change > 0 else 0
                            routes[far] += change
            for place in range(starts[top], starts[top + 1]):
                triangles += routes[partners[place]]
    walks = 0
    for row in range(len(edges)):
        walks += np.int64(degree[edges[row, 0]] - 1) * (degree[edges[row, 1]] - 1)
    return walks - 3 * (triangles // 2), cycles, triangles // 2


@kernel
def roots(edges: Ints, people: int) -> Ints:
    """For each person, the lowest-numbered member of their component."""
    parent = np.arange(people, dtype=np.int32)
    for row in range(len(edges)):
        u, v = edges[row, 0], edges[row, 1]
        while parent[u] != u:
            parent[u] = parent[parent[u]]
            u = parent[u]
        while parent[v] != v:
            parent[v] = parent[parent[v]]
            v = parent[v]
        parent[max(u, v)] = min(u, v)
    for person in range(people):
        parent[person] = parent[parent[person]]
    return parent
