"""The model in a large population, where its coefficients and its covariance have closed forms."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from selmix.core.arrays import Floats, Ints, ratio
from selmix.networks.ergm.rounding import whole_counts
from selmix.networks.ergm.targets import EXTRAS, Targets


class Parameters(NamedTuple):
    """P(y) ∝ exp(Σ ν_c M_c + Σ δ_gk D_gk + the extra terms)."""

    nu: Floats
    """By cell."""
    delta: Floats
    """Group by degree."""
    extras: Floats
    """For three-paths and four-cycles."""

    def vector(self, targets: Targets) -> Floats:
        """In the order of `Targets.values`."""
        return np.r_[self.nu, self.delta[targets.free], self.extras[[EXTRAS.index(name) for name in targets.extras]]]

    def replaced(self, targets: Targets, vector: Floats) -> "Parameters":
        delta, extras = self.delta.copy(), self.extras.copy()
        nu, delta[targets.free], extras[[EXTRAS.index(name) for name in targets.extras]] = np.split(
            vector, [len(self.nu), len(vector) - len(targets.extras)]
        )
        return Parameters(nu, delta, extras)


class Approximation:
    def __init__(self, targets: Targets) -> None:
        self.targets = targets

    @cached_property
    def parameters(self) -> Parameters:
        """From M_gh = e^ν (S_g / λ_g)(S_h / λ_h), halved inside a group. Exact if ties are independent."""
        t = self.targets
        deltas, slopes = zip(*(law.parameters() for law in t.degrees), strict=True)
        if t.independent:
            nu = special.logit(np.minimum(t.ties / t.pairs, 1))
        else:
            reach = np.log(np.where(t.stubs > 0, t.stubs, 1)) - np.array(slopes)
            nu = np.log(t.ties * (1 + (t.first == t.second))) - reach @ t.ends
        return Parameters(nu, t.padded(deltas, -np.inf), np.zeros(len(EXTRAS)))

    @cached_property
    def whole(self) -> tuple[Ints, Ints]:
        """The possible counts of ties and of degrees that are nearest to the targets."""
        return whole_counts(self.targets)

    @cached_property
    def stub_variances(self) -> Floats:
        """Of each group's stubs, if its people's degrees were independent."""
        t = self.targets
        return np.maximum(t.sizes * np.array([law.variance for law in t.degrees]), 1e-8 * t.stubs)

    @cached_property
    def precision(self) -> Floats:
        """The curvature of the log weight of the tie counts."""
        t = self.targets
        return np.diag(1 / t.ties) + t.ends.T @ ((ratio(1, self.stub_variances) - ratio(1, t.stubs))[:, None] * t.ends)

    @cached_property
    def _spectrum(self) -> tuple[Floats, Floats]:
        root = np.sqrt(self.targets.ties)
        return linalg.eigh(self.precision * np.outer(root, root))

    @property
    def stability(self) -> float:
        """One for independent ties. Near zero or below, the targets are not a peak of the model's law."""
        return float(self._spectrum[0][0])

    @cached_property
    def root(self) -> Floats:
        """R such that R Rᵀ is the covariance of the tie counts."""
        values, vectors = self._spectrum
        return np.sqrt(self.targets.ties)[:, None] * vectors / np.sqrt(np.maximum(values, 0.1))

    def covariance(self, ties_held: bool = False) -> Floats:
        """Of the fitted statistics. Degree counts are multinomial, given the stubs that they must sum to."""
        t, (group, degree) = self.targets, self.targets.free
        expected = t.values[len(t.ties) : len(t.ties) + len(group)]
        with_stubs = expected * (degree - ratio(t.stubs, t.sizes)[group])
        slopes = ratio(with_stubs, self.stub_variances[group])
        given = np.diag(expected) - np.equal.outer(group, group) * (
            np.outer(expected, t.shares[t.free]) + np.outer(slopes, with_stubs)
        )
        moves = np.vstack([self.root, slopes[:, None] * (t.ends @ self.root)[group]])
        counts = (not ties_held) * moves @ moves.T + linalg.block_diag(np.zeros((len(t.ties),) * 2), given)
        return linalg.block_diag(counts, np.diag(list(t.extras.values()))) if t.extras else counts

    @cached_property
    def collisions(self) -> Floats:
        """By cell, the loops and double ties that a random pairing of stubs is expected to make."""
        t = self.targets
        k = np.arange(t.shares.shape[1])
        crowding = ratio(t.sizes * (t.shares @ (k * (k - 1))), t.stubs**2)
        inside = t.first == t.second
        return (
            t.ties**2 * crowding[t.first] * crowding[t.second] * np.where(inside, 1, 0.5)
            + inside * t.ties * crowding[t.first]
        )

    @property
    def accurate(self) -> bool:
        """Whether its error, which is of order 1 / N, is small beside the spread between draws or the targets."""
        t = self.targets
        crowded = (self.collisions > 0.1 * np.sqrt(t.ties)) & (self.collisions > 5e-4 * t.ties)
        return bool(t.stubs[t.stubs > 0].min() >= 500 and not crowded.any())
