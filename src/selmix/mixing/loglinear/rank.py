"""Which parameters the cells can tell apart."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from selmix.core.arrays import Floats, Ints

_TOLERANCE = 1e-10
_BLOCK = 128


class Rank(NamedTuple):
    kept: Ints
    """The columns that do not follow from earlier ones."""
    null: Floats
    """For each other column, a direction in which the parameters can move without changing any cell."""


def find_rank(design: sparse.csr_array) -> Rank:
    """Cholesky's method in the columns' own order, so that of two aliased terms the later one goes."""
    gram = (design.T @ design).toarray()
    size = len(gram)
    norms = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1.0))
    gram /= np.outer(norms, norms)
    lower = np.zeros((size, size))
    keep = np.zeros(size, dtype=bool)
    for start in range(0, size, _BLOCK):
        stop = min(start + _BLOCK, size)
        rest = gram[start:, start:stop] - lower[start:, :start] @ lower[start:stop, :start].T
        for k in range(start, stop):
            column = rest[k - start :, k - start] - lower[k:, start:k] @ lower[k, start:k]
            if column[0] > _TOLERANCE:
                keep[k] = True
                lower[k:, k] = column / np.sqrt(column[0])
    kept, dropped = np.flatnonzero(keep), np.flatnonzero(~keep)
    null = np.zeros((size, len(dropped)))
    if len(dropped):
        null[dropped, np.arange(len(dropped))] = 1
        null[kept] = -linalg.cho_solve((lower[np.ix_(kept, kept)], True), gram[np.ix_(kept, dropped)])
        null[np.abs(null) < 1e-8] = 0
        null *= norms[dropped] / norms[:, None]
    return Rank(kept, null)


def product(rows: sparse.csr_array, directions: Floats) -> Floats:
    """rows @ directions, with what is only rounding error set to exactly zero."""
    exact = rows @ directions
    return np.where(np.abs(exact) > 1e-7 * (abs(rows) @ np.abs(directions)), exact, 0.0)
