"""The LU factors of a square design, kept sparse."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from selmix.core.arrays import Floats


class SquareFactors:
    """Raises RuntimeError if the design is exactly singular. No column may be empty.

    When effects sum to zero, one cell holds every parameter, and SuperLU's own order fills the factors in. So the
    cells with the fewest parameters go first, and the scales make each pivot on a parameter that few cells hold.
    """

    def __init__(self, design: sparse.csr_array) -> None:
        self._order = np.argsort(np.diff(design.indptr), kind="stable")
        self._scales = sparse.diags_array(1 / abs(design).sum(axis=0))
        self._factors = splu(sparse.csc_array((design[self._order] @ self._scales).T), permc_spec="NATURAL")

    @property
    def pivots(self) -> Floats:
        return np.abs(self._factors.U.diagonal())

    def times_inverse(self, rows: sparse.csr_array) -> Floats:
        """rows · X⁻¹."""
        product = np.empty(rows.shape[::-1])
        product[self._order] = self._factors.solve((rows @ self._scales).toarray().T)
        return product.T
