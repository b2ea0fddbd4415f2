"""A matrix with its preferences taken out."""

import numpy as np

from selmix.core.matrix import MixingMatrix, unwrap, wrap
from selmix.mixing.schemes.activity import proportional


def proportionate(m: MixingMatrix) -> MixingMatrix:
    """The same partners per person, with no preferences. With two sides, this is the Ross solution."""
    given = unwrap(m)
    cells = given.square()
    cells.require_complete("Proportionate mixing")
    everyone = np.arange(len(cells.rows))
    members = [side.members for side in cells.halves] if cells.halves else [everyone]
    totals = np.zeros(cells.values.shape)
    for own, other in zip(members, members[::-1], strict=True):
        block = cells.values[np.ix_(own, other)]
        totals[np.ix_(own, other)] = proportional(block.sum(axis=1), block.sum(axis=0))
    return wrap(given.estimate(given.from_square(totals)))
