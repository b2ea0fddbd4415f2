"""One group's degrees in a large population: p_k ∝ e^{δ_k} λ^k / k!, with δ = 0 where there is no target.

The degrees that have no target are the tail. It takes the people and the stubs that the targets leave.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from selmix.core.arrays import Flags, Floats, Ints

STEEPEST_TILT = 60.0
_TILT_STEPS = 200


class DegreeCoefficients(NamedTuple):
    delta: Floats
    log_lambda: float


class TiltedShares(NamedTuple):
    shares: Floats
    theta: float


class TiltedRows(NamedTuple):
    shares: Floats
    theta: Floats


class DegreeLaw(NamedTuple):
    """Arrays run over the degrees that can occur."""

    shares: Floats
    targeted: Flags
    """Whether the degree's own share is set."""
    capped: bool
    """No degree beyond the arrays occurs."""
    plain_from: int = 0
    """Lower degrees may have a δ from a target that they share with other degrees, or with other groups."""

    @property
    def mean(self) -> float:
        return float(self.shares @ np.arange(len(self.shares)))

    @property
    def variance(self) -> float:
        return float(self.shares @ (np.arange(len(self.shares)) - self.mean) ** 2)

    @property
    def plain(self) -> Flags:
        """The degrees of the tail, whose δ is zero."""
        return ~self.targeted & (np.arange(len(self.shares)) >= self.plain_from)

    @property
    def reference(self) -> Ints:
        """Two degrees whose δ is zero: the tail's commonest, or without a tail the two lowest that occur."""
        if not self._has_tail:
            return np.flatnonzero(self.shares)[:2]
        tail = np.where(self.plain, self.shares, 0.0)
        return np.argsort(-tail)[: min(2, np.count_nonzero(tail))]

    @property
    def _has_tail(self) -> bool:
        """Among few people, one degree may be all the tail that there is room for."""
        return bool(self.plain.sum() >= (2 if self.capped or self.plain_from else 1))

    def up_to(self, degree: int) -> "DegreeLaw":
        return self._replace(shares=self.shares[: degree + 1], targeted=self.targeted[: degree + 1])

    @property
    def free(self) -> Flags:
        """The degrees that have a coefficient to fit."""
        free = self.targeted & (self.shares > 0)
        free[self.reference] = False
        return free

    def parameters(self) -> DegreeCoefficients:
        """log(p_k k!) is δ_k plus a line of slope log λ, which the reference degrees fix."""
        k = np.arange(len(self.shares))
        reference = self.reference
        with np.errstate(divide="ignore"):
            logs = np.log(self.shares) + special.gammaln(k + 1)
        origin = reference[0]
        if len(reference) > 1:
            log_lambda = (logs[reference[1]] - logs[origin]) / (reference[1] - origin)
        else:
            log_lambda = np.log(max(self.mean, 1))
        delta = logs - logs[origin] - log_lambda * (k - origin)
        if self._has_tail:
            delta[self.plain] = 0.0
        return DegreeCoefficients(delta, float(log_lambda))


def tilted(logs: Floats, mean: float) -> TiltedShares:
    """Shares in proportion to exp(logs + θ k) that have this mean, or come nearest: Newton steps inside a bracket."""
    k = np.arange(len(logs))
    low = -STEEPEST_TILT
    high = STEEPEST_TILT
    theta = 0.0
    for _ in range(_TILT_STEPS):
        exponents = logs + theta * k
        shares = np.exp(exponents - exponents.max())
        shares /= shares.sum()
        gap = mean - shares @ k
        if abs(gap) <= 1e-13 * mean or high - low < 1e-13:
            break
        if gap > 0:
            low = theta
        else:
            high = theta
        variance = shares @ (k - shares @ k) ** 2
        newton = theta + gap / variance if variance > 1e-200 else np.inf
        theta = newton if low < newton < high else (low + high) / 2
    return TiltedShares(shares, theta)


def tilted_rows(logs: Floats, means: Floats) -> TiltedRows:
    """The same for many laws at once, with a row for each."""
    k = np.arange(logs.shape[1])
    low = np.full(len(logs), -STEEPEST_TILT)
    high = np.full(len(logs), STEEPEST_TILT)
    theta = np.zeros(len(logs))
    varies = np.isfinite(logs).sum(axis=1) > 1
    for _ in range(_TILT_STEPS):
        shares = special.softmax(logs + theta[:, None] * k, axis=1)
        reached = shares @ k
        gaps = means - reached
        moving = varies & (np.abs(gaps) > 1e-13 * means) & (high - low >= 1e-13)
        if not moving.any():
            break
        low = np.where(gaps > 0, theta, low)
        high = np.where(gaps > 0, high, theta)
        variances = (shares * (k - reached[:, None]) ** 2).sum(axis=1)
        newton = theta + gaps / np.maximum(variances, 1e-200)
        stepped = np.where((low < newton) & (newton < high), newton, (low + high) / 2)
        theta = np.where(moving, stepped, theta)
    return TiltedRows(shares, theta)


def with_mean(law: DegreeLaw, mean: float) -> DegreeLaw | None:
    """The nearest law that has this mean, or None if its degrees allow none."""
    possible = np.flatnonzero(law.shares)
    if abs(law.mean - mean) <= 1e-12 * mean:
        return law
    if not possible[0] < mean < possible[-1]:
        return None
    with np.errstate(divide="ignore"):
        return law._replace(shares=tilted(np.log(law.shares), mean).shares)
