"""The joint law of the tie counts when loops and double ties are allowed, laid out for the pairing kernel."""

import itertools
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from selmix.core.arrays import Floats, Ints, ratio
from selmix.networks.ergm.approximation import Approximation, Parameters
from selmix.networks.ergm.stub_weights import StubWeights, stub_weights
from selmix.networks.ergm.targets import Targets

CELLS_PER_MOVE = 4
_WALKS_PER_CELL = 2
_REACH = 7
"""How many standard deviations of a group's stubs are given weights, on each side of the target."""

_CellsByPair = dict[tuple[int, int], int]
_Move = tuple[tuple[int, int], ...]
"""Cells, each with the sign of its change."""


class Moves(NamedTuple):
    """Directions in which the counts can step. A row names up to four cells, and unused places have sign zero."""

    cells: Ints
    signs: Ints
    longest: Ints
    """The longest step that is proposed in each direction."""


class CountLaw(NamedTuple):
    sizes: Ints
    first: Ints
    second: Ints
    """The two groups of each cell."""
    nu: Floats
    """Less log 2 inside a group."""
    logs: Floats
    """δ_k − log k!, group by degree."""
    lowest: Ints
    offsets: Ints
    weights: Floats
    """Group g's log weight of S stubs is at offsets[g] + S − lowest[g]."""
    moves: Moves
    mean: Floats
    root: Floats
    """With `mean`, a normal approximation from which each chain starts."""
    fallback: Ints
    """Counts that are possible."""


def count_law(approximation: Approximation, parameters: Parameters) -> CountLaw:
    targets = approximation.targets
    logs = parameters.delta - special.gammaln(np.arange(parameters.delta.shape[1]) + 1)
    reach = _REACH * np.sqrt(((targets.ends @ approximation.root) ** 2).sum(axis=1))
    by_group = [stub_weights(logs[g], int(targets.sizes[g]), targets.stubs[g], reach[g]) for g in range(len(logs))]
    return CountLaw(
        sizes=targets.sizes,
        first=targets.first.copy(),
        second=targets.second.copy(),
        nu=parameters.nu - np.log(targets.own_ends),
        logs=logs,
        lowest=np.array([group.lowest for group in by_group], dtype=np.int64),
        offsets=np.cumsum([0, *(len(group.logs) for group in by_group)]),
        weights=np.concatenate([_centred(group.logs) for group in by_group]),
        moves=_moves(targets, approximation.precision),
        mean=targets.ties,
        root=np.ascontiguousarray(approximation.root),
        fallback=_possible_ties(approximation, by_group),
    )


def _centred(logs: Floats) -> Floats:
    return logs - logs[np.isfinite(logs)].mean()


def _possible_ties(approximation: Approximation, by_group: list[StubWeights]) -> Ints:
    """The rounded targets if every group can have their stubs, which spares a search."""
    nearest = np.rint(approximation.targets.ties).astype(np.int64)
    stubs = (approximation.targets.ends @ nearest).astype(np.int64)
    if all(group.allows(count) for group, count in zip(by_group, stubs, strict=True)):
        return nearest
    return approximation.whole.ties


def _moves(targets: Targets, precision: Floats) -> Moves:
    """Walks of one, two and four cells with alternating signs.

    The longer ones keep some groups' stubs as they are, which is the only way to move where nearly everybody in a
    group has the same degree.
    """
    cell_of: _CellsByPair = {}
    for cell, (g, h) in enumerate(zip(targets.first.tolist(), targets.second.tolist(), strict=True)):
        cell_of[g, h] = cell_of[h, g] = cell
    along_walks = (_move_along(walk, cell_of) for walk in _walks(targets, cell_of))
    distinct = [move for move in dict.fromkeys(along_walks) if move]

    cells = np.zeros((len(distinct), CELLS_PER_MOVE), dtype=np.int64)
    signs = np.zeros_like(cells)
    for row, move in enumerate(distinct):
        for place, (cell, sign) in enumerate(move):
            cells[row, place] = cell
            signs[row, place] = sign

    curvature = np.einsum("ma,mb,mab->m", signs, signs, precision[cells[:, :, None], cells[:, None, :]])
    curvature = np.maximum(curvature, 0.1 * (signs**2 / targets.ties[cells]).sum(axis=1))
    deviation = np.sqrt(ratio(1, curvature))
    return Moves(cells, signs, longest=np.maximum(3, 4 * deviation).astype(np.int64))


def _walks(targets: Targets, cell_of: _CellsByPair) -> Iterator[tuple[int, ...]]:
    """Walks over groups. From each cell they go on through its ends' busiest cells, which have most ties to give."""
    neighbours: list[list[int]] = [[] for _ in targets.groups]
    for g, h in sorted(cell_of, key=lambda pair: -targets.ties[cell_of[pair]]):
        neighbours[g].append(h)
    for (g, h), cell in cell_of.items():
        before = [other for other in neighbours[g] if cell_of[g, other] != cell]
        after = [other for other in neighbours[h] if cell_of[h, other] != cell]
        yield g, h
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
