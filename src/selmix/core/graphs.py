"""Paths among states, such as groups or compartments, that rates join."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from selmix.core.arrays import Flags, Floats


def reachable(rates: Floats) -> Flags:
    """Whether these rates lead from the row's state to the column's, in any number of steps or none."""
    # Given a dense array that is not in C order, scipy returns wrong distances without raising.
    return np.isfinite(csgraph.shortest_path(sparse.csr_array(rates > 0), unweighted=True))
