"""Empirical likelihood: the likeliest degree shares that have a given mean, p_k = d_k / (s (1 + t (k − m))).

A group has s respondents, d_k of them of degree k. The mean is m, and t is the Lagrange multiplier that holds it.
"""

from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Floats, ratio

_MOST_STEPS = 200


class Tilt(NamedTuple):
    """Rows are groups, and columns degrees. A name such as `t_by_mean` is a derivative: ∂t / ∂m."""

    counts: Floats
    gaps: Floats
    """k − m, where there are respondents."""
    t: Floats

    @property
    def divisors(self) -> Floats:
        return 1 + self.t[:, None] * self.gaps

    @property
    def shares(self) -> Floats:
        return ratio(self.counts / self.divisors, self.counts.sum(axis=1, keepdims=True))

    @property
    def loss(self) -> float:
        """How much lower the log likelihood is than at the observed shares."""
        return float((self.counts * np.log(self.divisors)).sum())

    @property
    def t_by_mean(self) -> Floats:
        return -ratio((self.counts / self.divisors**2).sum(axis=1), self._curvature)

    @property
    def t_by_count(self) -> Floats:
        return ratio(self.gaps / self.divisors, self._curvature[:, None])

    @property
    def shares_by_mean(self) -> Floats:
        moves = self.gaps * self.t_by_mean[:, None] - self.t[:, None]
        return -self.shares / self.divisors * moves

    def shares_by_count(self, group: int) -> Floats:
        """With the mean held: a row for each count, and a column for each share. Only observed degrees move."""
        counts = self.counts[group]
        shares = self.shares[group]
        divisors = self.divisors[group]
        direct = ratio(np.diag(1 / divisors) - shares, counts.sum())
        through_t = np.outer(self.t_by_count[group], shares * self.gaps[group] / divisors)
        return (direct - through_t) * (counts > 0)[:, None]

    @property
    def _curvature(self) -> Floats:
        return (self.counts * (self.gaps / self.divisors) ** 2).sum(axis=1)


def observed_range(counts: Floats) -> tuple[Floats, Floats]:
    """Each group's lowest and highest degree. A group without respondents may have any."""
    seen = counts > 0
    lowest = seen.argmax(axis=1)
    highest = counts.shape[1] - 1 - seen[:, ::-1].argmax(axis=1)
    return lowest.astype(float), np.where(seen.any(axis=1), highest, np.inf)


def tilt(counts: Floats, means: Floats) -> Tilt:
    """Each mean must lie strictly inside its group's degrees. A group with only one degree is left as it is."""
    varied = np.count_nonzero(counts, axis=1) > 1
    gaps = np.where((counts > 0) & varied[:, None], np.arange(counts.shape[1]) - means[:, None], 0.0)
    # Σ d (k − m) / (1 + t (k − m)) falls from +∞ to −∞ between these, so Newton's method is kept inside a bracket.
    low = -ratio(1, gaps.max(axis=1))
    high = -ratio(1, gaps.min(axis=1))
    t = np.zeros(len(counts))
    for _ in range(_MOST_STEPS):
        terms = gaps / (1 + t[:, None] * gaps)
        value = (counts * terms).sum(axis=1)
        slope = (counts * terms**2).sum(axis=1)
        step = value / np.where(varied, slope, 1.0)
        if np.abs(step[:, None] * terms).max() < 1e-8:
            return Tilt(counts, gaps, t + step)
        low = np.where(value > 0, t, low)
        high = np.where(value < 0, t, high)
        proposed = t + step
        acceptable = ((low < proposed) & (proposed < high)) | (proposed == t)
        t = np.where(acceptable, proposed, (low + high) / 2)
    return Tilt(counts, gaps, t)
