"""Whole numbers of ties and of people with each degree that agree with each other, nearest to the targets.

An integer programme finds them. Its counts are the ties by cell, then the people by group and degree, and then the
people in each shared term. Its unknowns are each count's steps up from its rounded target, followed by its steps down.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from selmix.core.arrays import Floats, Ints, by_row
from selmix.core.errors import SelmixError, listed
from selmix.networks.ergm.targets import Targets

_NODE_LIMITS = (5_000, 200_000)
"""The search is tried again with the next, if it stops with neither an answer nor a proof that there is none."""
_INFEASIBLE = 2
_MOST_STEPS = 1000
_MOST_DRIFT = 3
"""How far a group's stubs may move when each cell is rounded alone."""


class WholeCounts(NamedTuple):
    ties: Ints
    """By cell."""
    counts: Ints
    """People by group and degree."""


def rounded_ties(targets: Targets) -> Ints:
    """Each cell's nearest whole number, unless the errors add up, as they do in many cells of less than half a tie.

    Then each group in turn rounds up as many cells as keep its own stubs, and favours the partners that are owed most.
    """
    ties = np.rint(targets.ties).astype(np.int64)
    if np.abs(targets.stubs_of(ties) - targets.stubs).max() <= _MOST_DRIFT:
        return ties
    between = ~targets.within_group
    ties[between] = np.floor(targets.ties[between])
    remainders = targets.ties - ties
    owed = targets.ends @ np.where(between, 0, remainders)
    for g in range(len(targets.groups)):
        cells = np.flatnonzero((targets.first == g) & between & (remainders > 0))
        partners = targets.second[cells]
        owed[partners] += remainders[cells]
        raised = np.argsort(-owed[partners], kind="stable")[: max(0, round(owed[g] + remainders[cells].sum()))]
        ties[cells[raised]] += 1
        owed[partners[raised]] -= 1
    return ties


def plainly_possible(targets: Targets, ties: Ints) -> bool:
    """Whether every group's rounded degrees reach these ties' stubs, if some people gain one partner or lose one."""
    people = np.diff(np.rint(np.cumsum(targets.counts, axis=1)), prepend=0)
    lacking = targets.stubs_of(ties) - people @ np.arange(targets.width)
    possible = targets.shares > 0
    can_gain = (people[:, :-1] * possible[:, 1:]).sum(axis=1)
    can_lose = (people[:, 1:] * possible[:, :-1]).sum(axis=1)
    return bool(((-can_lose <= lacking) & (lacking <= can_gain)).all())


def whole_counts(targets: Targets) -> WholeCounts:
    shared = targets.matrix_of(targets.shared) @ targets.counts.ravel()
    wanted = np.r_[targets.ties, targets.counts.ravel(), shared]
    nearest = np.rint(wanted)
    nearest[: len(targets.ties)] = rounded_ties(targets)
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
    targeted = targets.padded([law.targeted for law in targets.degrees], True)
    importance = np.r_[np.full(len(targets.ties), 2.0), np.where(targeted, 1.0, 0.1).ravel(), np.ones(shared)]
    degree_rarity = 0.02 * np.maximum(0, -np.log(np.maximum(targets.counts.ravel(), 1e-300)))
    rarity = np.r_[np.zeros(len(targets.ties)), degree_rarity, np.zeros(shared)]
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
