"""Which parameters the cells can tell apart."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from selmix.core.arrays import Flags, Floats, Ints

_TOLERANCE = 1e-10
_BLOCK = 128


class Rank(NamedTuple):
    kept: Ints
    """The columns that do not follow from earlier ones."""
    null: Floats
    """For each other column, a direction in which the parameters can move without changing any cell."""


def find_rank(design: sparse.csr_array) -> Rank:
    """Cholesky's method in the columns' own order, so that of two aliased terms the later one goes."""
    gram = sparse.csr_array(design.T @ design)
    size, squares = gram.shape[0], gram.diagonal()
    used, norms = np.flatnonzero(squares > 0), np.sqrt(np.where(squares > 0, squares, 1.0))
    gram.data /= norms[gram.indices]
    gram.data /= np.repeat(norms, np.diff(gram.indptr))
    gram = gram if len(used) == size else gram[used][:, used]
    keep, weights = _eliminate(gram) if not _independent(gram) else (np.ones(len(used), bool), np.zeros((len(used), 0)))
    kept, dependent = used[keep], used[~keep]
    dropped = np.setdiff1d(np.arange(size), kept)
    null = np.zeros((size, len(dropped)))
    null[dropped, np.arange(len(dropped))] = 1
    weights = np.where(np.abs(weights) < 1e-8, 0, -weights) * norms[dependent] / norms[kept, None]
    null[np.ix_(kept, np.searchsorted(dropped, dependent))] = weights
    return Rank(kept, null)


def _independent(gram: sparse.csr_array) -> bool:
    """A quick test for the usual case, in which no column comes near to following from the others."""
    size = gram.shape[0]
    try:
        if size > _BLOCK and gram.nnz < 0.01 * size**2:
            factors = splu(gram.T, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
            return bool(factors.U.diagonal().min() > 1e-6)
        return not size or linalg.cholesky(gram.toarray().T, lower=True, overwrite_a=True).diagonal().min() > 1e-3
    except (linalg.LinAlgError, RuntimeError, ValueError):
        return False


def _eliminate(sparse_gram: sparse.csr_array) -> tuple[Flags, Floats]:
    """Which columns to keep, and each of the others as a weighted sum of those."""
    gram = sparse_gram.toarray()
    size = len(gram)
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
    return keep, linalg.cho_solve((lower[np.ix_(keep, keep)], True), gram[np.ix_(keep, ~keep)])


def product(rows: sparse.csr_array, directions: Floats) -> Floats:
    """rows @ directions, with what is only rounding error set to exactly zero."""
    if directions.size > 1_000_000 and np.count_nonzero(directions) < 0.05 * directions.size:
        thin = sparse.csr_array(directions)
        exact = rows @ thin
        return exact.multiply(abs(exact) > 1e-7 * (abs(rows) @ abs(thin))).toarray()
    exact = rows @ directions
    return np.where(np.abs(exact) > 1e-7 * (abs(rows) @ np.abs(directions)), exact, 0.0)


def spans(outer: sparse.csr_array, inner: sparse.csr_array) -> bool:
    """Whether every column of `inner` follows from those of `outer`, which is of full rank."""
    saturated = outer.shape[0] == outer.shape[1]
    return saturated or len(find_rank(sparse.hstack([outer, inner], format="csr")).kept) == outer.shape[1]
