"""The joint law of the tie counts when loops and double ties are allowed, laid out for the pairing kernel."""

import itertools
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from selmix.core.arrays import Floats, Ints, ratio
from selmix.networks.ergm.approximation import Approximation
from selmix.networks.ergm.stub_weights import stub_weights
from selmix.networks.ergm.targets import Targets

_STIFF = 0.5
"""A cell needs longer moves if its groups' stubs hold it back this much, beside its own weight."""
_WALKS_PER_CELL = 2
_REACH = 7
"""How many standard deviations of a group's stubs are given weights, on each side of the target."""

_CellsByPair = dict[tuple[int, int], int]
_Move = tuple[tuple[int, int], ...]
"""Cells, each with the sign of its change."""


class Moves(NamedTuple):
    """Directions in which the counts can step. Move m changes the cells and groups at starts[m] to starts[m + 1]."""

    cell_starts: Ints
    cells: Ints
    cell_changes: Ints
    group_starts: Ints
    groups: Ints
    group_changes: Ints
    """In their stubs."""
    longest: Ints
    """The longest step that is proposed in each direction."""


class CountLaw(NamedTuple):
    """The log weight is Σ (ν M − log M!) over the cells, plus each group's weight of its stubs."""

    nu: Floats
    """Less log 2 inside a group."""
    lowest: Ints
    offsets: Ints
    weights: Floats
    """Group g's log weight of S stubs is at offsets[g] + S − lowest[g]."""
    moves: Moves

    def allows(self, stubs: Ints) -> bool:
        """Whether every group can have these."""
        places = self.offsets[:-1] + stubs - self.lowest
        within = (stubs >= self.lowest) & (places < self.offsets[1:])
        return bool(within.all() and np.isfinite(self.weights[places]).all())


def count_law(approximation: Approximation, nu: Floats, logs: Floats) -> CountLaw:
    """`logs` holds δ_k − log k!, group by degree."""
    targets = approximation.targets
    reach = _REACH * np.sqrt(approximation.spread.stub_variances)
    by_group = stub_weights(logs, targets.sizes, targets.stubs, reach)
    return CountLaw(
        nu=nu - np.log(targets.own_ends),
        lowest=np.array([group.lowest for group in by_group], dtype=np.int64),
        offsets=np.cumsum([0, *(len(group.logs) for group in by_group)]),
        weights=np.concatenate([group.logs for group in by_group]),
        moves=_moves(targets, approximation.spread.stiffness),
    )


def _moves(targets: Targets, stiffness: Floats) -> Moves:
    """Each cell alone, and then the longer moves."""
    alone = sparse.eye_array(len(targets.ties), dtype=np.int64)
    in_cells = sparse.vstack([alone, _longer_moves(targets, stiffness)], format="csr")
    in_groups = (in_cells @ targets.ends.T).tocsr()
    in_groups.eliminate_zeros()
    own_curvature = in_cells.power(2) @ (1 / targets.ties)
    curvature = np.maximum(own_curvature + in_groups.power(2) @ stiffness, 0.1 * own_curvature)
    return Moves(
        cell_starts=in_cells.indptr.astype(np.int64),
        cells=in_cells.indices.astype(np.int64),
        cell_changes=in_cells.data.astype(np.int64),
        group_starts=in_groups.indptr.astype(np.int64),
        groups=in_groups.indices.astype(np.int64),
        group_changes=in_groups.data.astype(np.int64),
        longest=np.maximum(3, 4 * np.sqrt(ratio(1, curvature))).astype(np.int64),
    )


def _longer_moves(targets: Targets, stiffness: Floats) -> sparse.coo_array:
    """Moves by cells: walks of two and four cells with alternating signs.

    They keep some groups' stubs as they are, which is the only way to move where nearly everybody in a group has the
    same degree, or where some degrees are impossible.
    """
    has_gaps = np.array([not law.shares[np.argmax(law.shares > 0) :].all() for law in targets.degrees])
    resistance = np.where(has_gaps, np.inf, np.abs(stiffness))
    stiff = np.flatnonzero((targets.ties + 1) * (resistance[targets.first] + resistance[targets.second]) > _STIFF)
    distinct: list[_Move] = []
    if len(stiff):
        cell_of: _CellsByPair = {}
        for cell, (g, h) in enumerate(zip(targets.first.tolist(), targets.second.tolist(), strict=True)):
            cell_of[g, h] = cell_of[h, g] = cell
        along_walks = (_move_along(walk, cell_of) for walk in _walks(targets, cell_of, set(stiff.tolist())))
        distinct = [move for move in dict.fromkeys(along_walks) if move]
    entries = [(row, cell, change) for row, move in enumerate(distinct) for cell, change in move]
    rows, cells, changes = np.array(entries, dtype=np.int64).reshape(-1, 3).T
    return sparse.coo_array((changes, (rows, cells)), shape=(len(distinct), len(targets.ties)))


def _walks(targets: Targets, cell_of: _CellsByPair, stiff: set[int]) -> Iterator[tuple[int, ...]]:
    """Walks over groups. From each stiff cell they go on through its ends' busiest cells, which have most to give."""
    neighbours: list[list[int]] = [[] for _ in targets.groups]
    for g, h in sorted(cell_of, key=lambda pair: -targets.ties[cell_of[pair]]):
        neighbours[g].append(h)
    for (g, h), cell in cell_of.items():
        if cell not in stiff:
            continue
        before = [other for other in neighbours[g] if cell_of[g, other] != cell]
        after = [other for other in neighbours[h] if cell_of[h, other] != cell]
        for third in after[:_WALKS_PER_CELL]:
            yield g, h, third
        closing = (pair for pair in itertools.product(after, before) if pair in cell_of)
        for third, fourth in itertools.islice(closing, _WALKS_PER_CELL):
            yield g, h, third, fourth, g


def _move_along(walk: tuple[int, ...], cell_of: _CellsByPair) -> _Move:
    """The net change in the walk's cells. A move and its opposite are one, so the lowest cell always gains."""
    changes: Counter[int] = Counter()
    for position, pair in enumerate(itertools.pairwise(walk)):
        changes[cell_of[pair]] += (-1) ** position
    changed = sorted(cell for cell in changes if changes[cell])
    direction = -1 if changed and changes[changed[0]] < 0 else 1
    return tuple((cell, direction * changes[cell]) for cell in changed)
