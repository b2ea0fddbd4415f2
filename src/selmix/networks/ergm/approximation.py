"""The model in a large population, where its coefficients and its covariance have closed forms."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from selmix.core.arrays import Floats, by_row, ratio
from selmix.networks.ergm.rounding import WholeCounts, whole_counts
from selmix.networks.ergm.targets import EXTRAS, Targets

_FEWEST_STUBS = 500
"""That each group needs for the approximation to be accurate."""


class Parameters(NamedTuple):
    """P(y) ∝ exp(Σ ν_c M_c + Σ δ_gk D_gk + the extra terms)."""

    nu: Floats
    """By cell."""
    theta: Floats
    """By fitted degree term."""
    delta: Floats
    """Group by degree: the sum of the terms' coefficients, less a constant that makes it zero in the tail."""
    extras: Floats
    """For three-paths and four-cycles."""

    def vector(self, targets: Targets) -> Floats:
        """Those that are fitted, in the order of `Targets.values`."""
        return np.r_[self.nu, self.theta, self.extras[targets.extra_positions]]

    @staticmethod
    def of(targets: Targets, vector: Floats) -> "Parameters":
        """From such a vector."""
        nu, theta, fitted_extras = np.split(vector, [len(targets.ties), len(vector) - len(targets.extras)])
        extras = np.zeros(len(EXTRAS))
        extras[targets.extra_positions] = fitted_extras
        return Parameters(nu, theta, _delta(targets, theta), extras)


def _delta(targets: Targets, theta: Floats) -> Floats:
    delta = (theta @ targets.design).reshape(targets.shares.shape)
    for term, coefficient in zip(targets.fitted.terms, theta, strict=True):
        if term.or_more:
            delta[slice(None) if term.group is None else term.group] -= coefficient
    return np.where(targets.possible, delta, -np.inf)


def _log_lambda(targets: Targets, delta: Floats) -> Floats:
    """By group, the slope of log(p_k k!) − δ_k between its two commonest degrees. With only one, any slope will do."""
    commonest = np.argsort(-targets.shares, axis=1, kind="stable")[:, :2]
    shares = np.take_along_axis(targets.shares, commonest, axis=1)
    varies = shares[:, -1] > 0
    k = commonest[varies]
    logs = np.log(shares[varies]) + special.gammaln(k + 1) - np.take_along_axis(delta[varies], k, axis=1)
    slopes = np.log(np.maximum(commonest[:, 0], 1))
    slopes[varies] = (logs[:, 1] - logs[:, 0]) / (k[:, 1] - k[:, 0])
    return slopes


class _Spectrum(NamedTuple):
    values: Floats
    """In ascending order."""
    vectors: Floats


class Approximation:
    """What follows from the targets without simulation. Each part is computed when it is first needed."""

    def __init__(self, targets: Targets) -> None:
        self.targets = targets

    @cached_property
    def parameters(self) -> Parameters:
        """From M_gh = e^ν (S_g / λ_g)(S_h / λ_h), halved inside a group. Exact if ties are independent."""
        targets = self.targets
        delta = _delta(targets, targets.fitted.theta)
        if targets.independent:
            nu = special.logit(np.minimum(targets.ties / targets.pairs, 1))
        else:
            log_stubs = np.log(np.where(targets.stubs > 0, targets.stubs, 1))
            log_lambda = _log_lambda(targets, delta)
            nu = np.log(targets.ties * targets.own_ends) - (log_stubs - log_lambda) @ targets.ends
        return Parameters(nu, targets.fitted.theta, delta, extras=np.zeros(len(EXTRAS)))

    @cached_property
    def whole(self) -> WholeCounts:
        """The possible counts of ties and of degrees that are nearest to the targets."""
        return whole_counts(self.targets)

    @cached_property
    def stub_variances(self) -> Floats:
        """Of each group's stubs, if its people's degrees were independent."""
        targets = self.targets
        return np.maximum(targets.sizes * np.array([law.variance for law in targets.degrees]), 1e-8 * targets.stubs)

    @cached_property
    def precision(self) -> Floats:
        """The curvature of the log weight of the tie counts."""
        targets = self.targets
        in_stubs = ratio(1, self.stub_variances) - ratio(1, targets.stubs)
        return np.diag(1 / targets.ties) + targets.ends.T @ (in_stubs[:, None] * targets.ends)

    @cached_property
    def _spectrum(self) -> _Spectrum:
        """Of the precision, relative to that of independent ties."""
        deviations = np.sqrt(self.targets.ties)
        return _Spectrum(*linalg.eigh(self.precision * np.outer(deviations, deviations)))

    @property
    def stability(self) -> float:
        """One for independent ties. Near zero or below, the targets are not a peak of the model's law."""
        return float(self._spectrum.values[0])

    @cached_property
    def root(self) -> Floats:
        """R such that R Rᵀ is the covariance of the tie counts."""
        values, vectors = self._spectrum
        return np.sqrt(self.targets.ties)[:, None] * vectors / np.sqrt(np.maximum(values, 0.1))

    def covariance(self, ties_held: bool = False) -> Floats:
        """Of the fitted statistics. Degree counts are multinomial, given the stubs that they must sum to."""
        targets = self.targets
        design = targets.design
        from_mean = np.arange(targets.width) - ratio(targets.stubs, targets.sizes)[:, None]
        # By term and group: its count, its covariance with the group's stubs, and the slope of its regression on them.
        expected = (design @ by_row(targets.counts).T).toarray()
        with_stubs = (design @ by_row(targets.counts * from_mean).T).toarray()
        slopes = ratio(with_stubs, self.stub_variances)
        overlaps = ((design * targets.counts.ravel()) @ design.T).toarray()
        given_stubs = overlaps - ratio(expected, targets.sizes) @ expected.T - slopes @ with_stubs.T

        cells = len(targets.ties)
        covariance = linalg.block_diag(np.zeros((cells, cells)), given_stubs)
        if not ties_held:
            root = np.vstack([self.root, slopes @ (targets.ends @ self.root)])
            # Without the copy, numpy takes a symmetric routine, whose rounding would move every seeded fit.
            covariance += np.copy(root) @ root.T
        if targets.extras:
            return linalg.block_diag(covariance, np.diag(list(targets.extras.values())))
        return covariance

    @cached_property
    def collisions(self) -> Floats:
        """By cell, the loops and double ties that a random pairing of stubs is expected to make."""
        targets = self.targets
        k = np.arange(targets.width)
        # By group, the chance that two of its stubs are one person's.
        same_person = ratio(targets.sizes * (targets.shares @ (k * (k - 1))), targets.stubs**2)
        first = same_person[targets.first]
        second = same_person[targets.second]
        double_ties = targets.ties**2 * first * second * np.where(targets.within_group, 1, 0.5)
        loops = np.where(targets.within_group, targets.ties * first, 0.0)
        return double_ties + loops

    @property
    def accurate(self) -> bool:
        """Whether its error, which is of order 1 / N, is small beside the spread between draws or the targets."""
        ties = self.targets.ties
        stubs = self.targets.stubs
        crowded = (self.collisions > 0.1 * np.sqrt(ties)) & (self.collisions > 5e-4 * ties)
        return bool(stubs[stubs > 0].min() >= _FEWEST_STUBS and not crowded.any())
