"""The likeliest degree shares that have a given mean: p_k = d_k / (s (1 + t (k − m)))."""

from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Floats, ratio


class Tilt(NamedTuple):
    """Rows are groups, and columns degrees."""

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
        counts, shares, divisors = self.counts[group], self.shares[group], self.divisors[group]
        direct = ratio(np.diag(1 / divisors) - shares, counts.sum())
        return (direct - np.outer(self.t_by_count[group], shares * self.gaps[group] / divisors)) * (counts > 0)[:, None]

    @property
    def _curvature(self) -> Floats:
        return (self.counts * (self.gaps / self.divisors) ** 2).sum(axis=1)


def observed_range(counts: Floats) -> tuple[Floats, Floats]:
    """Each group's lowest and highest degree. A group without respondents may have any."""
    seen = counts > 0
    highest = counts.shape[1] - 1 - seen[:, ::-1].argmax(axis=1)
    return seen.argmax(axis=1).astype(float), np.where(seen.any(axis=1), highest, np.inf)


def tilt(counts: Floats, means: Floats) -> Tilt:
    """Each mean must lie strictly inside its group's degrees. A group with only one degree is left as it is."""
    varied = np.count_nonzero(counts, axis=1) > 1
    gaps = np.where((counts > 0) & varied[:, None], np.arange(counts.shape[1]) - means[:, None], 0.0)
    # Σ d (k − m) / (1 + t (k − m)) falls from +∞ to −∞ between these, so Newton's method is kept inside a bracket.
    low, high, t = -ratio(1, gaps.max(axis=1)), -ratio(1, gaps.min(axis=1)), np.zeros(len(counts))
    for _ in range(200):
        terms = gaps / (1 + t[:, None] * gaps)
        value, slope = (counts * terms).sum(axis=1), (counts * terms**2).sum(axis=1)
        step = value / np.where(varied, slope, 1.0)
        if np.abs(step[:, None] * terms).max() < 1e-8:
            return Tilt(counts, gaps, t + step)
        low, high = np.where(value > 0, t, low), np.where(value < 0, t, high)
        inside = (t + step > low) & (t + step < high) | (t + step == t)
        t = np.where(inside, t + step, (low + high) / 2)
    return Tilt(counts, gaps, t)
