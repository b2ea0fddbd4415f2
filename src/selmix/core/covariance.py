"""The covariance of a vector of estimates, kept in factors so that its square is rarely needed."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from selmix.core.arrays import Flags, Floats

_CHUNK_CELLS = 4_000_000
"""The most cells of F L that are held at once."""


@dataclass(frozen=True, eq=False)
class Covariance:
    """Σ = (F L)ᵀ diag(w) (F L).

    F holds a row of simple totals for each sampling unit, and L says how the estimates move with those totals.
    Rows of negative weight take a stratum's mean out without making F dense.
    """

    factor: sparse.csr_array
    weights: Floats
    loadings: sparse.csr_array | Floats
    df: float = np.inf
    """The degrees of freedom behind the estimate: sampling units less strata."""
    unknown: Flags | None = None
    """Estimates that rest on one sampling unit, whose variance the formula would wrongly give as zero."""

    @classmethod
    def of_independent(cls, loadings: sparse.csr_array | Floats) -> "Covariance":
        """Of estimates that move by these loadings with independent errors of variance one."""
        errors = loadings.shape[0]
        return cls(sparse.eye_array(errors, format="csr"), np.ones(errors), loadings)

    def mapped(self, jacobian: sparse.sparray | Floats) -> "Covariance":
        """The covariance of new estimates, given their derivatives (old estimates by new)."""
        loadings = self.loadings @ jacobian
        if not isinstance(loadings, np.ndarray):
            loadings = sparse.csr_array(loadings)
        unknown = None
        if self.unknown is not None:
            dependence_on_unknown = abs(jacobian).T @ self.unknown.astype(float)
            unknown = dependence_on_unknown > 0
        return replace(self, loadings=loadings, unknown=unknown)

    def beside(self, other: "Covariance") -> "Covariance":
        """The joint covariance of these estimates and others from the same sampling units."""
        factor = sparse.hstack([self.factor, other.factor], format="csr")
        loadings = sparse.block_diag([sparse.csr_array(each.loadings) for each in (self, other)], format="csr")
        return Covariance(factor, self.weights, loadings, self.df, np.r_[self.unmeasured, other.unmeasured])

    def plus(self, other: "Covariance", jacobian: sparse.sparray) -> "Covariance":
        """Of these estimates, each moved further by others from the same sampling units."""
        identity = sparse.eye_array(jacobian.shape[1])
        return self.beside(other).mapped(sparse.vstack([identity, jacobian], format="csr"))

    def filled(self, variances: Floats) -> "Covariance":
        """With these variances, taken as independent, for the estimates that have none of their own."""
        gaps = np.flatnonzero(self.unmeasured)
        gap_loadings = sparse.eye_array(len(variances), format="csr")[gaps]
        return Covariance(
            factor=sparse.block_diag([self.factor, sparse.eye_array(len(gaps))], format="csr"),
            weights=np.r_[self.weights, variances[gaps]],
            loadings=sparse.vstack([sparse.csr_array(self.loadings), gap_loadings], format="csr"),
            df=self.df,
        )

    @property
    def unmeasured(self) -> Flags:
        """`unknown`, with a flag for every estimate."""
        return np.zeros(self.loadings.shape[1], dtype=bool) if self.unknown is None else self.unknown

    def scaled(self, factors: Floats) -> "Covariance":
        """The covariance of the estimates, each times its factor."""
        return self.mapped(sparse.diags_array(np.nan_to_num(factors).ravel()))

    def taken(self, indices: np.ndarray) -> "Covariance":
        """The covariance of the estimates at these positions."""
        return self.mapped(sparse.eye_array(self.loadings.shape[1], format="csc")[:, indices.ravel()])

    def variances(self) -> Floats:
        """The diagonal of Σ."""
        total = np.zeros(self.loadings.shape[1])
        step = max(1, _CHUNK_CELLS // len(total))
        for start in range(0, len(self.weights), step):
            rows = slice(start, start + step)
            influence = self.factor[rows] @ self.loadings
            total += (influence**2).T @ self.weights[rows]
        return np.maximum(total, 0)

    def errors(self) -> Floats:
        """Standard errors, with NaN where they cannot be measured."""
        return np.where(self.unmeasured, np.nan, np.sqrt(self.variances()))

    def matrix(self) -> sparse.csr_array:
        """Σ itself."""
        inner = self.factor.T @ sparse.diags_array(self.weights) @ self.factor
        return sparse.csr_array(self.loadings.T @ inner @ self.loadings)
