"""A model with a parameter for each cell, in closed form.

Its means are the counts, so β = X⁻¹ (log x − offset), and any combination of parameters is a weighted sum of log
counts. A log odds ratio has four weights of ±1, and hence Woolf's variance, Σ 1 / x.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from selmix.core.arrays import Floats, ratio
from selmix.mixing.loglinear.lu import SquareFactors
from selmix.mixing.loglinear.solution import BaseSolution, LinearEstimates
from selmix.mixing.loglinear.triangular import sparse_inverse

_ROUNDING = 1e-9
"""A weight that is less than this share of the largest is zero."""
_COMBINATIONS_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class SaturatedSolution(BaseSolution):
    """Its design is square, and the cells that are forced are the empty ones."""

    offset: Floats

    @property
    def means(self) -> Floats:
        return self.counts

    @property
    def df(self) -> int:
        return 0

    def residual_variances(self, design_effect: float) -> Floats:
        return np.zeros(len(self.counts))

    def estimate(self, combinations: sparse.csr_array) -> LinearEstimates:
        parts = [self._of_log_counts(weights) for weights in self._weights(combinations)]
        return LinearEstimates(
            values=np.concatenate([part.values for part in parts]),
            variances=np.concatenate([part.variances for part in parts]),
        )

    @cached_property
    def _sparse_inverse(self) -> sparse.csr_array | None:
        return sparse_inverse(self.design)

    def _weights(self, combinations: sparse.csr_array) -> Iterator[sparse.csr_array | Floats]:
        """Combinations by cells. If effects sum to zero, every cell has a weight, so they come a few at a time."""
        if self._sparse_inverse is not None:
            yield combinations @ self._sparse_inverse
            return
        factors = SquareFactors(self.design)
        for start in range(0, combinations.shape[0], _COMBINATIONS_AT_ONCE):
            weights = factors.times_inverse(combinations[start : start + _COMBINATIONS_AT_ONCE])
            sizes = np.abs(weights)
            weights[sizes < _ROUNDING * sizes.max(axis=1, keepdims=True)] = 0
            yield weights

    def _of_log_counts(self, weights: sparse.csr_array | Floats) -> LinearEstimates:
        """The log of an empty cell is −∞. A sum that weighs such cells both up and down is undetermined."""
        empty = self.forced
        values = weights @ (np.log(np.where(empty, 1.0, self.counts)) - self.offset)
        variances = self._variances(weights)
        of_empty = weights[:, np.flatnonzero(empty)]
        falls = (of_empty > 0).sum(axis=1) > 0
        rises = (of_empty < 0).sum(axis=1) > 0
        values[falls] = -np.inf
        values[rises] = np.inf
        values[falls & rises] = np.nan
        variances[falls | rises] = np.nan
        return LinearEstimates(values, variances)

    def _variances(self, weights: sparse.csr_array | Floats) -> Floats:
        """By the delta method, since d log x = dx / x."""
        slopes = ratio(1.0, self.counts)
        if self.covariance is None:
            return weights**2 @ slopes
        return self.covariance.scaled(slopes).mapped(weights.T).variances()
