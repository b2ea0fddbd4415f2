"""One group's degrees in a large population: p_k ∝ e^{δ_k} λ^k / k!, with δ = 0 where there is no target.

The degrees that have no target are the tail. It takes the people and the stubs that the targets leave.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from selmix.core.arrays import Flags, Floats, Ints
from selmix.core.errors import SelmixError, notice, quoted

_ROUNDING = 0.0005
"""Shares may be given to three places."""
_KEPT_WHOLE = 64
"""A law that covers every possible degree, and no more than this many, keeps even its negligible shares."""
_NEGLIGIBLE = 1e-18


class DegreeCoefficients(NamedTuple):
    delta: Floats
    log_lambda: float


class TiltedShares(NamedTuple):
    shares: Floats
    theta: float


class DegreeLaw(NamedTuple):
    """Arrays run over the degrees that can occur."""

    shares: Floats
    targeted: Flags
    capped: bool
    """Every degree has a target, so none beyond them occurs."""

    @property
    def mean(self) -> float:
        return float(self.shares @ np.arange(len(self.shares)))

    @property
    def variance(self) -> float:
        return float(self.shares @ (np.arange(len(self.shares)) - self.mean) ** 2)

    @property
    def reference(self) -> Ints:
        """Two degrees whose δ is zero: the tail's commonest, or without a tail the two lowest that occur."""
        if self.capped:
            return np.flatnonzero(self.shares)[:2]
        tail = np.where(self.targeted, 0.0, self.shares)
        return np.argsort(-tail)[: min(2, np.count_nonzero(tail))]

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
        return DegreeCoefficients(np.where(self.targeted, delta, 0.0), float(log_lambda))


def tilted(logs: Floats, mean: float) -> TiltedShares:
    """Shares in proportion to exp(logs + θ k) that have this mean, or come nearest: Newton steps inside a bracket."""
    k = np.arange(len(logs))
    low = -60.0
    high = 60.0
    theta = 0.0
    for _ in range(200):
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


def degree_law(group: str, targets: Mapping[int, float], mean: float, most: int) -> DegreeLaw:
    """The law with these shares and this mean, for people who have `most` possible partners."""
    k = np.arange(min(most, max(targets, default=0) + int(10 * mean) + 60) + 1)
    targeted = np.isin(k, list(targets))
    shares = np.array([targets.get(degree, 0.0) for degree in k.tolist()])
    _check_shares(group, targets, shares, most)

    tail_share = 1 - shares.sum()
    tail_stubs = mean - shares @ k
    if tail_share < 1e-9 or targeted.all():
        return _capped(group, shares / shares.sum(), mean)
    # A tail that reaches this little beyond its last possible degree lies on that degree alone.
    edge = min(0.005 * tail_share, 1e-4)
    lowest = k[~targeted][0]
    if tail_stubs < lowest * tail_share + edge and (targets or not mean):
        shares[lowest] += tail_share
        return _capped(group, shares, mean)

    if len(k) <= most and tail_stubs / tail_share > len(k) / 10:
        # The tail's mean is high, so it needs more degrees to spread over.
        k = np.arange(min(most, len(k) + int(3 * tail_stubs / tail_share)) + 1)
        targeted = np.isin(k, list(targets))
        shares = np.pad(shares, (0, len(k) - len(shares)))
    poisson_logs = -special.gammaln(k + 1)
    highest = k[~targeted][-1]
    if tail_stubs > highest * tail_share - edge:
        if not targets:
            return DegreeLaw(tilted(poisson_logs, mean).shares, targeted, capped=False)
        shares[highest] += tail_share
        return _capped(group, shares, mean)

    tail = tilted(np.where(targeted, -np.inf, poisson_logs), tail_stubs / tail_share).shares
    shares = np.where(targeted, shares, tail_share * np.maximum(tail, 1e-300))
    if len(k) <= _KEPT_WHOLE and k[-1] == most:
        return DegreeLaw(shares, targeted, capped=False)
    last = max(np.flatnonzero(targeted | (shares > _NEGLIGIBLE))[-1], lowest + 1)
    return DegreeLaw(shares[: last + 1], targeted[: last + 1], capped=False)


def _check_shares(group: str, targets: Mapping[int, float], shares: Floats, most: int) -> None:
    beyond = [k for k, share in targets.items() if k > most and share > 0]
    if beyond:
        raise _impossible(
            group, f"a share is set for degree {beyond[0]}, but its people have only {most} possible partners"
        )
    total = shares.sum()
    slack = _ROUNDING * max(6, len(targets))
    if total - 1 > slack:
        raise _impossible(group, f"its shares sum to {total:.4g}, and at most 1 is possible")
    if 1 - total > slack and all(k in targets for k in range(len(shares))):
        raise _impossible(group, f"its shares of all possible degrees sum to {total:.4g}, not to 1")


def _capped(group: str, shares: Floats, mean: float) -> DegreeLaw:
    """The law that has only these degrees. It is refused unless it has this mean, within rounding."""
    occurring = np.flatnonzero(shares)
    cap = occurring[-1]
    law = DegreeLaw(shares[: cap + 1], np.ones(cap + 1, dtype=bool), capped=True)
    if abs(law.mean - mean) > _ROUNDING * max(6 * max(mean, 1), occurring.sum()):
        bound = "at least" if law.mean > mean else "at most"
        raise _impossible(
            group, f"its mean degree is {mean:.4g}, but its degree shares need it to be {bound} {law.mean:.4g}"
        )
    if mean:
        notice(f"The targets of {quoted(group)} leave no room for higher degrees, so its degree is capped at {cap}.")
    return law


def with_mean(law: DegreeLaw, mean: float) -> DegreeLaw | None:
    """The nearest law that has this mean, or None if its degrees allow none."""
    possible = np.flatnonzero(law.shares)
    if abs(law.mean - mean) <= 1e-12 * mean:
        return law
    if not possible[0] < mean < possible[-1]:
        return None
    with np.errstate(divide="ignore"):
        return law._replace(shares=tilted(np.log(law.shares), mean).shares)


def _impossible(group: str, why: str) -> SelmixError:
    return SelmixError(
        f"No network can meet the targets of {quoted(group)}: {why}. Change its shares or the matrix, or use "
        "more people."
    )
