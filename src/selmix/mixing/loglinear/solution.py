"""A model solved on its cells, and the sampling theory that follows from it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from selmix.core.arrays import Flags, Floats, Ints, ratio
from selmix.core.covariance import Covariance
from selmix.mixing.loglinear.boundary import forced_zeros, limits
from selmix.mixing.loglinear.poisson import PoissonEstimate, maximise, total_deviance
from selmix.mixing.loglinear.rank import ColumnRank, find_rank, full_rank, independent_columns, movement

_CHUNK = 4_000_000
"""The most numbers to hold in one dense intermediate."""


class LinearEstimates(NamedTuple):
    values: Floats
    variances: Floats


class GeneralisedDesignEffects(NamedTuple):
    """Rao and Scott's, for one test."""

    mean: float
    number: float
    """By Satterthwaite's rule."""


@dataclass(frozen=True, eq=False)
class BaseSolution(ABC):
    """The maximum of the likelihood, which may lie at infinity."""

    design: sparse.csr_array
    """Of full rank over the cells that were observed."""
    counts: Floats
    covariance: Covariance | None
    """Of the counts, if they are not Poisson."""
    forced: Flags
    """The cells that are fitted as exactly zero."""

    @property
    @abstractmethod
    def means(self) -> Floats: ...

    @property
    @abstractmethod
    def df(self) -> int: ...

    @property
    def deviance(self) -> float:
        return total_deviance(self.counts, self.means) if self.df else 0.0

    @abstractmethod
    def estimate(self, combinations: sparse.csr_array) -> LinearEstimates:
        """Linear combinations of the parameters, and their variances. One that runs away has none."""

    @abstractmethod
    def residual_variances(self, design_effect: float) -> Floats:
        """The variance of count less mean."""

    def design_effects(self, larger: "BaseSolution | None" = None) -> GeneralisedDesignEffects:
        """Those of the test against a larger model, or else against the saturated one.

        They are the eigenvalues of the standardised counts' covariance, in the directions that only the larger model
        can fit. Their sum and their sum of squares are traces, so they need not be found one by one.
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
            total = spread.diagonal().sum() - np.trace(within)
            squares = (spread.data**2).sum() - 2 * (moved**2).sum() + (within**2).sum()
        else:
            outer = _orthonormal(larger.design, live, root)
            extra = outer @ linalg.null_space(inner.T @ outer, rcond=1e-6)
            within = extra.T @ (spread @ extra)
            count = extra.shape[1]
            total = np.trace(within)
            squares = (within**2).sum()
        if count < 1 or total <= 1e-9 * spread.diagonal().sum():
            return GeneralisedDesignEffects(np.nan, np.nan)
        return GeneralisedDesignEffects(float(total / count), float(ratio(total**2, squares)))


@dataclass(frozen=True, eq=False)
class LoglinearSolution(BaseSolution):
    """Found by Newton's method."""

    rank: ColumnRank
    """Of the design without the forced cells."""
    optimum: PoissonEstimate
    """Of the cells and parameters that are left."""

    @cached_property
    def basis(self) -> sparse.csr_array:
        """The part of the design that has finite estimates."""
        return self.design[~self.forced][:, self.rank.kept]

    @cached_property
    def means(self) -> Floats:
        means = np.zeros(len(self.counts))
        means[~self.forced] = self.optimum.means
        return means

    @property
    def df(self) -> int:
        return int((~self.forced).sum() - len(self.rank.kept))

    @cached_property
    def _spread(self) -> sparse.csr_array | None:
        """The covariance matrix of the counts in the cells that are not forced."""
        if self.covariance is None:
            return None
        return self.covariance.taken(np.flatnonzero(~self.forced)).matrix()

    @cached_property
    def parameter_covariance(self) -> Floats:
        """The inverse information; or, for a survey, the sandwich around the design's covariance."""
        inverse = self.optimum.inverse_information
        if self._spread is None:
            return inverse
        return inverse @ (self.basis.T @ self._spread @ self.basis).toarray() @ inverse

    def estimate(self, combinations: sparse.csr_array) -> LinearEstimates:
        finite = combinations[:, self.rank.kept]
        values = finite @ self.optimum.parameters
        variances = np.maximum(_row_forms(finite, self.parameter_covariance), 0)
        moves = movement(combinations, self.rank.null)
        runaway = moves.any(axis=1)
        if runaway.any():
            values[runaway] = limits(moves[runaway], movement(self.design[self.forced], self.rank.null))
            variances[runaway] = np.nan
        return LinearEstimates(values, variances)

    def residual_variances(self, design_effect: float) -> Floats:
        """The diagonal of (I − H) Σ (I − H)ᵀ, with H = M X (Xᵀ M X)⁻¹ Xᵀ.

        A survey shows no variance in a cell that happens to be empty. So the variance is at least that of
        Poisson counts, times the design effect.
        """
        means = self.optimum.means
        inverse = self.optimum.inverse_information
        residual = means - means**2 * _row_forms(self.basis, inverse)
        fitted_exactly = residual < 1e-8 * means
        if self._spread is not None:
            fitted = means**2 * _row_forms(self.basis, self.parameter_covariance)
            shared = means * _row_forms(self.basis, inverse, self._spread @ self.basis)
            residual = np.fmax(self._spread.diagonal() + fitted - 2 * shared, design_effect * residual)
        variances = np.zeros(len(self.counts))
        variances[~self.forced] = np.where(fitted_exactly, 0.0, residual)
        return variances


def solve(design: sparse.csr_array, counts: Floats, offset: Floats, covariance: Covariance | None) -> LoglinearSolution:
    """Fit a design of full rank. Cells that it forces to zero are set aside, with the parameters that only they fix."""
    forced = forced_zeros(design, counts == 0)
    if forced.any():
        rank = find_rank(design[~forced])
        basis = design[~forced][:, rank.kept]
    else:
        rank = full_rank(design.shape[1])
        basis = design
    optimum = maximise(basis, counts[~forced], offset[~forced])
    return LoglinearSolution(design, counts, covariance, forced, rank, optimum)


def _row_forms(left: sparse.csr_array, middle: Floats, right: sparse.csr_array | None = None) -> Floats:
    """The diagonal of left · middle · rightᵀ."""
    right = left if right is None else sparse.csr_array(right)
    # scipy would otherwise copy it for every chunk.
    middle = np.ascontiguousarray(middle)
    step = max(1, _CHUNK // len(middle))
    chunks = (slice(start, start + step) for start in range(0, left.shape[0], step))
    return np.concatenate([right[rows].multiply(left[rows] @ middle).sum(axis=1) for rows in chunks])


def _orthonormal(design: sparse.csr_array, live: Ints, root: Floats) -> Floats:
    """An orthonormal basis of the weighted design."""
    columns = independent_columns(design[live]).toarray()
    basis, _ = linalg.qr(root[:, None] * columns, mode="economic")
    return basis
