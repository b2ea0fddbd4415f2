"""The joint law of the tie counts when loops and double ties are allowed, laid out for the pairing kernel."""

import itertools
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from selmix.core.arrays import Floats, Ints, ratio
from selmix.networks.ergm.approximation import Approximation, Parameters
from selmix.networks.ergm.stub_weights import stub_weights
from selmix.networks.ergm.targets import Targets

_WALKS_PER_CELL = 2


class Moves(NamedTuple):
    """Directions in which the counts can step. A row names up to four cells, and unused places have sign zero."""

    cells: Ints
    signs: Ints
    longest: Ints


class CountLaw(NamedTuple):
    sizes: Ints
    first: Ints
    second: Ints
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


def count_law(approximation: Approximation, parameters: Parameters, whole_ties: Callable[[], Ints]) -> CountLaw:
    t = approximation.targets
    logs = parameters.delta - special.gammaln(np.arange(parameters.delta.shape[1]) + 1)
    reach = 7 * np.sqrt(((t.ends @ approximation.root) ** 2).sum(axis=1))
    lowest, weights = zip(
        *(stub_weights(logs[g], int(t.sizes[g]), t.stubs[g], reach[g]) for g in range(len(logs))), strict=True
    )
    weights = tuple(each - each[np.isfinite(each)].mean() for each in weights)
    nearest = np.rint(t.ties).astype(np.int64)
    places = (t.ends @ nearest).astype(np.int64) - lowest
    possible = all(
        0 <= place < len(each) and each[place] > -np.inf for place, each in zip(places, weights, strict=True)
    )
    return CountLaw(
        t.sizes,
        t.first.copy(),
        t.second.copy(),
        parameters.nu - np.log(2) * (t.first == t.second),
        logs,
        np.array(lowest, dtype=np.int64),
        np.cumsum([0, *map(len, weights)]),
        np.concatenate(weights),
        _moves(t, approximation.precision),
        t.ties,
        np.ascontiguousarray(approximation.root),
        nearest if possible else whole_ties(),
    )


def _moves(t: Targets, precision: Floats) -> Moves:
    """Walks of one, two and four cells with alternating signs. The longer ones keep some groups' stubs as they are,
    which is the only way to move where nearly everybody in a group has the same degree."""
    cell = {
        pair: c
        for c, (g, h) in enumerate(zip(t.first.tolist(), t.second.tolist(), strict=True))
        for pair in ((g, h), (h, g))
    }
    near: list[list[int]] = [[] for _ in t.groups]
    for g, h in sorted(cell, key=lambda pair: -t.ties[cell[pair]]):
        near[g].append(h)
    found: dict[tuple[tuple[int, int], ...], None] = {}
    for (g, h), c in cell.items():
        # Through each end's busiest cells, which have the most ties to give.
        back, on = ([b for b in near[a] if cell[a, b] != c] for a in (g, h))
        closed = ((g, h, a, b, g) for a in on for b in back if (a, b) in cell)
        for walk in [(g, h), *((g, h, a) for a in on[:_WALKS_PER_CELL]), *itertools.islice(closed, _WALKS_PER_CELL)]:
            steps: Counter[int] = Counter()
            for position, pair in enumerate(itertools.pairwise(walk)):
                steps[cell[pair]] += (-1) ** position
            if move := sorted(item for item in steps.items() if item[1]):
                found[tuple((place, sign * np.sign(move[0][1])) for place, sign in move)] = None
    table = np.array([[*move, *[(0, 0)] * (4 - len(move))] for move in found], dtype=np.int64)
    cells, signs = table[:, :, 0].copy(), table[:, :, 1].copy()
    curvature = np.einsum("ma,mb,mab->m", signs, signs, precision[cells[:, :, None], cells[:, None, :]])
    curvature = np.maximum(curvature, 0.1 * (signs**2 / t.ties[cells]).sum(axis=1))
    return Moves(cells, signs, np.maximum(3, 4 * np.sqrt(ratio(1, curvature))).astype(np.int64))
