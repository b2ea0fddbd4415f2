"""A model solved on its cells, and the sampling theory that follows from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from selmix.core.arrays import Flags, Floats, Ints, ratio
from selmix.core.covariance import Covariance
from selmix.mixing.loglinear.boundary import forced_zeros, limits
from selmix.mixing.loglinear.poisson import Maximum, maximise, unit_deviances
from selmix.mixing.loglinear.rank import Rank, find_rank, product

_CHUNK = 4_000_000


@dataclass(frozen=True, eq=False)
class Solution:
    design: sparse.csr_array
    """Of full rank over the cells that were observed."""
    counts: Floats
    covariance: Covariance | None
    """Of the counts, if they are not Poisson."""
    forced: Flags
    """The cells that are fitted as exactly zero."""
    rank: Rank
    """Of the design without those cells."""
    maximum: Maximum

    @cached_property
    def basis(self) -> sparse.csr_array:
        """The part of the design that has finite estimates."""
        return self.design[~self.forced][:, self.rank.kept]

    @cached_property
    def means(self) -> Floats:
        means = np.zeros(len(self.counts))
        means[~self.forced] = self.maximum.means
        return means

    @property
    def df(self) -> int:
        return int((~self.forced).sum() - len(self.rank.kept))

    @property
    def deviance(self) -> float:
        return float(unit_deviances(self.counts, self.means).sum()) if self.df else 0.0

    @cached_property
    def _spread(self) -> sparse.csr_array | None:
        """The covariance matrix of the counts in the cells that are not forced."""
        return self.covariance and self.covariance.taken(np.flatnonzero(~self.forced)).matrix()

    @cached_property
    def parameter_covariance(self) -> Floats:
        """The inverse information; or, for a survey, the sandwich around the design's covariance."""
        inverse = self.maximum.inverse_information
        if self._spread is None:
            return inverse
        return inverse @ (self.basis.T @ self._spread @ self.basis).toarray() @ inverse

    def estimate(self, combinations: sparse.csr_array) -> tuple[Floats, Floats]:
        """Linear combinations of the parameters, and their variances. One that runs away has none."""
        finite = combinations[:, self.rank.kept]
        values = finite @ self.maximum.parameters
        variances = np.maximum(_row_forms(finite, self.parameter_covariance), 0)
        moves = product(combinations, self.rank.null)
        if (runs := moves.any(axis=1)).any():
            values[runs] = limits(moves[runs], product(self.design[self.forced], self.rank.null))
            variances[runs] = np.nan
        return values, variances

    def residual_variances(self, design_effect: float) -> Floats:
        """The variance of count less mean: the diagonal of (I − H) Σ (I − H)ᵀ, with H = M X (Xᵀ M X)⁻¹ Xᵀ.

        A survey shows no variance in a cell that happens to be empty. So the variance is at least that of
        Poisson counts, times the design effect.
        """
        means, inverse = self.maximum.means, self.maximum.inverse_information
        left = means - means**2 * _row_forms(self.basis, inverse)
        exact = left < 1e-8 * means
        if self._spread is not None:
            fitted = means**2 * _row_forms(self.basis, self.parameter_covariance)
            shared = means * _row_forms(self.basis, inverse, self._spread @ self.basis)
            left = np.fmax(self._spread.diagonal() + fitted - 2 * shared, design_effect * left)
        variances = np.zeros(len(self.counts))
        variances[~self.forced] = np.where(exact, 0.0, left)
        return variances

    def design_effects(self, larger: "Solution | None" = None) -> tuple[float, float]:
        """The mean of Rao and Scott's generalised design effects, and their number by Satterthwaite's rule.

        They are those of the test against a larger model, or else against the saturated one.
        """
        assert self.covariance is not None
        weights = self.counts if larger is None else larger.means
        live = np.flatnonzero(weights > 0)
        root = np.sqrt(weights[live])
        spread = self.covariance.taken(live).scaled(1 / root).matrix()
        inner = _orthonormal(self.design, live, root)
        if larger is None:
            moved = spread @ inner
            within = inner.T @ moved
            count = len(live) - inner.shape[1]
            first = spread.diagonal().sum() - np.trace(within)
            second = (spread.data**2).sum() - 2 * (moved**2).sum() + (within**2).sum()
        else:
            outer = _orthonormal(larger.design, live, root)
            extra = outer @ linalg.null_space(inner.T @ outer, rcond=1e-6)
            within = extra.T @ (spread @ extra)
            count, first, second = extra.shape[1], np.trace(within), (within**2).sum()
        if count < 1 or first <= 1e-9 * spread.diagonal().sum():
            return np.nan, np.nan
        return float(first / count), float(ratio(first**2, second))


def solve(design: sparse.csr_array, counts: Floats, offset: Floats, covariance: Covariance | None) -> Solution:
    forced = forced_zeros(design, counts == 0)
    size = design.shape[1]
    rank = find_rank(design[~forced]) if forced.any() else Rank(np.arange(size), np.zeros((size, 0)))
    maximum = maximise(design[~forced][:, rank.kept] if forced.any() else design, counts[~forced], offset[~forced])
    return Solution(design, counts, covariance, forced, rank, maximum)


def _row_forms(left: sparse.csr_array, middle: Floats, right: sparse.csr_array | None = None) -> Floats:
    """The diagonal of left · middle · rightᵀ."""
    right = left if right is None else sparse.csr_array(right)
    step = max(1, _CHUNK // len(middle))
    chunks = (slice(start, start + step) for start in range(0, left.shape[0], step))
    return np.concatenate([right[rows].multiply(left[rows] @ middle).sum(axis=1) for rows in chunks])


def _orthonormal(design: sparse.csr_array, live: Ints, root: Floats) -> Floats:
    """An orthonormal basis of the weighted design."""
    columns = design[live][:, find_rank(design[live]).kept].toarray()
    return linalg.qr(root[:, None] * columns, mode="economic")[0]
