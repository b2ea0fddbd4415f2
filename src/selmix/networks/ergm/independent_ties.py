"""A network whose ties are independent: in each cell, a random set of the possible pairs."""

import numpy as np

from selmix.core.arrays import Ints
from selmix.networks.ergm.targets import Targets

_FEW_TIES = 200
_FEW_CELLS = 20
"""Cells with few ties are drawn together, if there are more than so many."""


def independent_ties(targets: Targets, ties: Ints, rng: np.random.Generator) -> Ints:
    """So many ties in each cell, as pairs of people who are numbered group by group."""
    together = (ties <= _FEW_TIES) & (10 * ties <= targets.pairs)
    if together.sum() <= _FEW_CELLS:
        together[:] = False
    edges = np.empty((ties.sum(), 2), dtype=np.int32)
    row = 0
    for cell in np.flatnonzero(~together):
        chosen = rng.choice(targets.pairs[cell], ties[cell], replace=False, shuffle=False)
        _write_pairs(targets, cell, chosen, edges[row : row + ties[cell]])
        row += ties[cell]
    if together.any():
        cells = np.repeat(np.flatnonzero(together), ties[together])
        _write_pairs(targets, cells, _distinct_pairs(targets, cells, rng), edges[row:])
    return edges


def _distinct_pairs(targets: Targets, cells: Ints, rng: np.random.Generator) -> Ints:
    """A pair in each of these cells, which are in order. One that has been drawn already is drawn again."""
    before = (np.cumsum(targets.pairs) - targets.pairs)[cells]
    chosen = np.empty(len(cells), dtype=np.int64)
    again = np.arange(len(cells))
    while len(again):
        chosen[again] = before[again] + rng.integers(targets.pairs[cells[again]])
        chosen.sort()
        again = np.flatnonzero(chosen[1:] == chosen[:-1])
    return chosen - before


def _write_pairs(targets: Targets, cells: Ints | np.intp, chosen: Ints, edges: Ints) -> None:
    """Fill `edges` with the people of the pairs that have these numbers in their cells."""
    first = targets.first[cells]
    size = targets.sizes[first]
    v, u = np.divmod(chosen, size)
    within = targets.within_group[cells]
    if within.any():
        # Round a circle, each pair is one person and a distance of up to halfway.
        v = np.where(within, (u + v + 1) % size, v)
    u += targets.starts[first]
    v += targets.starts[targets.second[cells]]
    edges[:, 0] = np.minimum(u, v)
    edges[:, 1] = np.maximum(u, v)
