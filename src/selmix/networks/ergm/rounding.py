"""Whole numbers of ties and of people with each degree that agree with each other, nearest to the targets.

An integer programme finds them. Its counts are the ties by cell, then the people by group and degree, and then the
people in each shared term. Its unknowns are each count's steps up from its rounded target, followed by its steps down.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from selmix.core.arrays import Floats, Ints, by_row
from selmix.core.errors import SelmixError, listed
from selmix.networks.ergm.quick_rounding import degree_costs, rounded_degrees, rounded_ties
from selmix.networks.ergm.targets import Targets

_NODE_LIMITS = (5_000, 200_000)
"""The search is tried again with the next, if it stops with neither an answer nor a proof that there is none."""
_INFEASIBLE = 2
_MOST_STEPS = 1000
_MOST_SEARCHED = 200
"""With more cells or groups, the programme would take many seconds, and is only a last resort."""


class WholeCounts(NamedTuple):
    ties: Ints
    """By cell."""
    counts: Ints
    """People by group and degree."""


def whole_counts(targets: Targets) -> WholeCounts:
    ties = rounded_ties(targets)
    if max(len(targets.ties), len(targets.groups)) > _MOST_SEARCHED:
        counts = rounded_degrees(targets, ties)
        if counts is not None:
            return WholeCounts(ties, counts)
    return _searched(targets, ties)


def _searched(targets: Targets, rounded: Ints) -> WholeCounts:
    shared = targets.matrix_of(targets.shared) @ targets.counts.ravel()
    wanted = np.r_[targets.ties, targets.counts.ravel(), shared]
    nearest = np.rint(wanted)
    nearest[: len(targets.ties)] = rounded
    most_people = np.where(targets.shares > 0, targets.sizes[:, None], 0)
    highest = np.r_[targets.pairs, most_people.ravel(), np.full(len(shared), targets.people)]
    steps = _cheapest_steps(
        costs=_step_costs(targets, np.clip(wanted - nearest, -0.5, 0.5)),
        agreement=_agreement(targets, nearest),
        bounds=optimize.Bounds(0, np.minimum(np.r_[highest - nearest, nearest], _MOST_STEPS)),
    )
    if steps is None:
        tight = [name for name, law in zip(targets.groups, targets.degrees, strict=True) if law.targeted.any()]
        tight = tight or list(targets.groups)
        raise SelmixError(
            f"No whole numbers of ties agree with the degrees and sizes of {listed(tight)}: every tie has two "
            "ends. Change the number of people."
        )
    up, down = np.split(steps, 2)
    whole = np.rint(nearest + up - down).astype(np.int64)
    ties, counts, _ = np.split(whole, np.cumsum([len(targets.ties), targets.counts.size]))
    return WholeCounts(ties, counts.reshape(targets.shares.shape))


def _step_costs(targets: Targets, remainders: Floats) -> Floats:
    """Ties matter most, and untargeted degrees least. A step costs less on the side where the target lies."""
    shared = len(targets.shared)
    cells = len(targets.ties)
    of_degrees = degree_costs(targets)
    importance = np.r_[np.full(cells, 2.0), of_degrees.importance.ravel(), np.ones(shared)]
    rarity = np.r_[np.zeros(cells), of_degrees.rarity.ravel(), np.zeros(shared)]
    up = importance * (1.01 - 2 * remainders) + rarity
    down = importance * (1.01 + 2 * remainders)
    return np.r_[up, down]


def _agreement(targets: Targets, nearest: Floats) -> optimize.LinearConstraint:
    """Each group's people sum to its size, and their degrees to its ties' ends. So do shared terms to theirs."""
    groups, width = targets.shares.shape
    people = by_row(np.ones((groups, width)))
    stubs = by_row(np.tile(np.arange(width), (groups, 1)))
    shared = len(targets.shared)
    blocks = [
        [None, people, None],
        [-targets.ends, stubs, None],
        [None, targets.matrix_of(targets.shared), -sparse.csr_array(np.eye(shared))],
    ]
    sums = sparse.block_array(blocks, format="csr")
    lacking = np.r_[targets.sizes, np.zeros(groups + shared)] - sums @ nearest
    return optimize.LinearConstraint(sparse.hstack([sums, -sums]), lacking, lacking)


def _cheapest_steps(costs: Floats, agreement: optimize.LinearConstraint, bounds: optimize.Bounds) -> Floats | None:
    """None if it is proved that there are none."""
    for node_limit in _NODE_LIMITS:
        found = optimize.milp(
            costs,
            constraints=agreement,
            integrality=np.ones(len(costs)),
            bounds=bounds,
            options={"mip_rel_gap": 0.05, "node_limit": node_limit},
        )
        if found.x is not None or found.status == _INFEASIBLE:
            return found.x
    raise SelmixError(
        "The search for whole numbers of ties and degrees stopped before it found any, though they may exist. "
        f"The solver says: {found.message.rstrip('.')}. Merge groups, target fewer degrees, or change the number "
        "of people."
    )
