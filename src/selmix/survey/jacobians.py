"""Sparse tables of derivatives, put together from their parts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from selmix.core.arrays import Floats, Ints


class SparseEntries(NamedTuple):
    """Some derivatives. A row is an old estimate, and a column is a new one that moves with it."""

    values: Floats
    rows: Ints
    columns: Ints


def from_entries(parts: Sequence[SparseEntries], shape: tuple[int, int]) -> sparse.coo_array:
    """Entries in the same place add up."""
    values = np.concatenate([part.values for part in parts])
    rows = np.concatenate([part.rows for part in parts])
    columns = np.concatenate([part.columns for part in parts])
    return sparse.coo_array((values, (rows, columns)), shape=shape)
