"""Whole numbers of ties and of people with each degree that agree with each other, nearest to the targets."""

import numpy as np
from scipy import optimize, sparse

from selmix.core.arrays import Ints, by_row
from selmix.core.errors import SelmixError, listed
from selmix.networks.ergm.targets import Targets

_NODE_LIMITS = (5_000, 200_000)
"""The search is tried again with the next, if it stops with neither an answer nor a proof that there is none."""
_INFEASIBLE = 2


def whole_counts(targets: Targets) -> tuple[Ints, Ints]:
    """Ties by cell, and people by group and degree."""
    t, shape = targets, targets.shares.shape
    wanted = np.r_[t.ties, (t.sizes[:, None] * t.shares).ravel()]
    nearest = np.rint(wanted)
    sums = sparse.block_array(
        [[None, by_row(np.ones(shape))], [-t.ends, by_row(np.tile(np.arange(shape[1]), (shape[0], 1)))]], format="csr"
    )
    lacking = np.r_[t.sizes, np.zeros(shape[0])] - sums @ nearest
    targeted = np.r_[
        np.full(len(t.ties), 2.0), np.where(t.padded([law.targeted for law in t.degrees], True), 1.0, 0.1).ravel()
    ]
    rarity = np.r_[np.zeros(len(t.ties)), 0.02 * np.maximum(0, -np.log(np.maximum(wanted[len(t.ties) :], 1e-300)))]
    room = np.r_[t.pairs, (t.sizes[:, None] * (t.shares > 0)).ravel()] - nearest
    # The unknowns are each count's steps up and its steps down. A step costs less on the side where the target lies.
    for node_limit in _NODE_LIMITS:
        found = optimize.milp(
            np.r_[targeted * (1.01 - 2 * (wanted - nearest)) + rarity, targeted * (1.01 + 2 * (wanted - nearest))],
            constraints=optimize.LinearConstraint(sparse.hstack([sums, -sums]), lacking, lacking),
            integrality=np.ones(2 * len(wanted)),
            bounds=optimize.Bounds(0, np.minimum(np.r_[room, nearest], 1000)),
            options={"mip_rel_gap": 0.05, "node_limit": node_limit},
        )
        if found.x is not None or found.status == _INFEASIBLE:
            break
    else:
        raise SelmixError(
            "The search for whole numbers of ties and degrees stopped before it found any, though they may exist. "
            f"The solver says: {found.message.rstrip('.')}. Merge groups, target fewer degrees, or change the number "
            "of people."
        )
    if found.x is None:
        tight = [name for name, law in zip(t.groups, t.degrees, strict=True) if law.targeted.any()]
        raise SelmixError(
            f"No whole numbers of ties agree with the degrees and sizes of {listed(tight)}: every tie has two "
            "ends. Change the number of people."
        )
    counts = np.rint(nearest + found.x[: len(wanted)] - found.x[len(wanted) :]).astype(np.int64)
    return counts[: len(t.ties)], counts[len(t.ties) :].reshape(shape)
