"""The quantities that follow from a maximum, each with how it moves with the sources of error."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Floats, ratio
from selmix.survey.reconciliation.empirical_likelihood import observed_range, tilt
from selmix.survey.reconciliation.maximum import Maximum
from selmix.survey.reconciliation.sampling import design_errors, likelihood_errors, share_loadings
from selmix.survey.reconciliation.start import irreconcilable


class Quantity(NamedTuple):
    values: Floats
    """NaN where it is not defined."""
    loadings: Floats
    """Sources of error, by the flattened values."""


class Estimates:
    def __init__(self, maximum: Maximum) -> None:
        self._problem, self._totals = maximum.problem, maximum.point.totals
        reports = self._problem.reports
        self.errors = likelihood_errors(maximum) if reports.covariance is None else design_errors(maximum)
        self._ties, self._asked = self._problem.ends @ self._totals, reports.respondents > 0
        self._sizes = np.where(self._asked, reports.sizes, np.inf)
        means, (low, high) = self._ties / self._sizes, observed_range(reports.degrees)
        possible = np.where(low == high, np.abs(means - low) <= 1e-10 * low, (low < means) & (means < high))
        if (self._asked & ~possible).any():
            raise irreconcilable(reports, self._asked & ~possible)
        self._tilt = tilt(reports.degrees, means)

    @cached_property
    def _tie_loadings(self) -> Floats:
        return self.errors.logs @ (self._problem.ends * self._totals).T

    def _by_cell(self, by_pair: Floats) -> Floats:
        """Loadings by pair, as loadings by cell of the square table."""
        problem, n = self._problem, len(self._ties)
        loadings = np.zeros((len(by_pair), n, n))
        loadings[:, problem.first, problem.second] = loadings[:, problem.second, problem.first] = by_pair
        return loadings.reshape(len(by_pair), -1)

    def totals(self) -> Quantity:
        return Quantity(self._problem.square(self._totals), self._by_cell(self.errors.logs * self._totals))

    def alpha(self) -> Quantity:
        """α_ij = μ_ij μ_·· / (μ_i· μ_·j), within the quadrant if there are two sides."""
        problem, ties, halves = self._problem, self._ties, self._problem.reports.cells.halves
        whole = ties.sum() / (2 if halves else 1)
        alpha = self._totals * whole / (ties[problem.first] * ties[problem.second])
        relative = ratio(self._tie_loadings, ties)
        overall = self._tie_loadings.sum(axis=1, keepdims=True) / ties.sum()
        loadings = alpha * (self.errors.logs + overall - relative[:, problem.first] - relative[:, problem.second])
        values = np.where(np.outer(ties, ties) > 0, problem.square(alpha), np.nan)
        for side in halves or ():
            values[np.ix_(side.members, side.members)] = np.nan
        return Quantity(values, self._by_cell(loadings))

    @cached_property
    def _shares(self) -> tuple[Floats, Floats]:
        values = np.where(self._asked[:, None], self._tilt.shares, np.nan)
        means = (self._tie_loadings - self.errors.sizes * self._ties / self._sizes) / self._sizes
        return values, share_loadings(self.errors, self._tilt, means)

    def degrees(self) -> Quantity:
        """Degree by group."""
        values, loadings = self._shares
        return Quantity(values.T, loadings.transpose(0, 2, 1).reshape(len(loadings), -1))

    def concurrency(self) -> Quantity:
        values, loadings = self._shares
        several = np.arange(values.shape[1]) >= 2
        return Quantity(values @ several, loadings @ several)

    def kappa(self) -> Quantity:
        """E[k (k − 1)] / E[k]."""
        values, loadings = self._shares
        k = np.arange(values.shape[1], dtype=float)
        mean = np.where(values @ k > 0, values @ k, np.nan)
        kappa = values @ (k * (k - 1)) / mean
        return Quantity(kappa, np.nan_to_num((loadings @ (k * (k - 1)) - kappa * (loadings @ k)) / mean))
