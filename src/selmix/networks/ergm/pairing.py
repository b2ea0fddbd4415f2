"""A random pairing of stubs, and the repair of its loops and double ties.

Those pairings that have no fault follow the network model's law exactly, given their counts. The kernels are imported
where they are used, since importing numba is slow.
"""

from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Ints

PIECE = 2**17
"""How many stubs are shuffled within the processor's cache."""
_MOST_PIECES = 256
"""A stub's piece is held in one byte."""
_REPAIR_ROUNDS = 100


class CellTies(NamedTuple):
    """Arrays by cell."""

    first: Ints
    second: Ints
    ties: Ints


class Pairing(NamedTuple):
    edges: Ints
    """Cell by cell, a row for each tie, with the lower number first."""
    cells: CellTies
    at_fault: Ints
    """The people of its loops and double ties. Some are listed more than once."""

    @property
    def simple(self) -> bool:
        return not len(self.at_fault)


def random_pairing(cells: CellTies, counts: Ints, rng: np.random.Generator) -> Pairing:
    """Deal the degrees to people, and pair their stubs. `counts` holds people by group and degree."""
    from selmix.networks.kernels.pairing import deal_stubs, pair

    bounds = np.zeros(len(counts) + 1, dtype=np.int64)
    np.cumsum(counts @ np.arange(counts.shape[1]), out=bounds[1:])
    owners = np.empty(bounds[-1], dtype=np.int32)
    deal_stubs(counts.copy(), counts.sum(axis=1), owners, rng)
    shuffle_groups(owners, bounds, PIECE, rng)
    edges = np.empty((len(owners) // 2, 2), dtype=np.int32)
    suspects = np.empty(len(edges), dtype=np.int64)
    suspected = pair(np.column_stack(cells), owners, bounds, edges, suspects)
    return Pairing(edges, cells, _people_at_fault(suspects[:suspected]))


def shuffle_groups(values: Ints, bounds: Ints, piece: int, rng: np.random.Generator) -> None:
    """In place, between each bound and the next. A long stretch is first dealt at random into pieces of about `piece`
    values, which is just as uniform."""
    from selmix.networks.kernels.pairing import scatter, shuffle_pieces

    for g in np.flatnonzero(bounds[1:] - bounds[:-1] >= 2 * piece)[::-1]:
        own = values[bounds[g] : bounds[g + 1]]
        pieces = min(_MOST_PIECES, len(own) // piece)
        homes = rng.integers(pieces, size=len(own), dtype=np.uint8)
        lengths = np.bincount(homes, minlength=pieces)
        starts = np.cumsum(lengths) - lengths
        bounds = np.insert(bounds, g + 1, bounds[g] + starts[1:])
        scatter(own.copy(), homes, starts, own)
    shuffle_pieces(values, bounds, rng)


def _people_at_fault(keys: Ints) -> Ints:
    """It sorts the keys in place."""
    from selmix.networks.kernels.pairing import KEY_SHIFT

    keys.sort()
    lower = keys >> KEY_SHIFT
    higher = keys & (2**KEY_SHIFT - 1)
    faulty = lower == higher
    faulty[1:] |= keys[1:] == keys[:-1]
    return np.concatenate([lower[faulty], higher[faulty]])


def repaired(pairing: Pairing, people: int, rng: np.random.Generator) -> Ints | None:
    """The pairing's own edges, made simple with every degree and every cell's count kept. None if faults persist.

    Each end of a loop, and of every copy of a double tie, changes places with a random stub of its group. Any simple
    pairing can come about in very nearly as many ways as any other, so the error is of second order in the share of
    faulty ties. Keeping one copy would leave too many ties between people of high degree.
    """
    edges = pairing.edges
    ends = edges.reshape(-1)
    stubs = _StubsByGroup(pairing.cells)
    suspects = pairing.at_fault
    for _ in range(_REPAIR_ROUNDS):
        rows = _faulty_rows(edges, suspects, people)
        if not len(rows):
            return edges
        faulty = np.concatenate([2 * rows, 2 * rows + 1])
        others = stubs.alike(faulty, rng)
        for own, other in zip(faulty.tolist(), others.tolist(), strict=True):
            ends[own], ends[other] = ends[other], ends[own]
        changed = np.concatenate([rows, others // 2])
        edges[changed] = np.sort(edges[changed], axis=1)
        suspects = edges[changed].ravel()
    return None


def _faulty_rows(edges: Ints, suspects: Ints, people: int) -> Ints:
    """The loops, and every copy of the double ties, among these people."""
    suspected = np.zeros(people, dtype=bool)
    suspected[suspects] = True
    rows = np.flatnonzero(suspected.take(edges[:, 0]))
    rows = rows[suspected[edges[rows, 1]]]
    lower, higher = edges[rows].astype(np.int64).T
    _, pairs, copies = np.unique(lower * people + higher, return_inverse=True, return_counts=True)
    return rows[(lower == higher) | (copies[pairs] > 1)]


class _StubsByGroup:
    """Finds stubs in a flattened edge list. A run is one cell's first ends, or its second ends."""

    def __init__(self, cells: CellTies) -> None:
        self._groups = np.column_stack([cells.first, cells.second])
        self._rows_before = np.cumsum(cells.ties) - cells.ties
        self._runs = np.argsort(self._groups.ravel(), kind="stable")
        lengths = cells.ties[self._runs // 2]
        self._stubs_before = np.cumsum(lengths) - lengths
        self._group_bounds = np.r_[
            0, np.cumsum(np.bincount(self._groups.ravel(), cells.ties.repeat(2)), dtype=np.int64)
        ]

    def alike(self, places: Ints, rng: np.random.Generator) -> Ints:
        """For each place, a random one of the same group."""
        rows, sides = np.divmod(places, 2)
        groups = self._groups[np.searchsorted(self._rows_before, rows, side="right") - 1, sides]
        chosen = rng.integers(self._group_bounds[groups], self._group_bounds[groups + 1])
        position = np.searchsorted(self._stubs_before, chosen, side="right") - 1
        cells, sides = np.divmod(self._runs[position], 2)
        return 2 * (self._rows_before[cells] + chosen - self._stubs_before[position]) + sides
