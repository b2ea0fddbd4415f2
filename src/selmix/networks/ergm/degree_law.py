"""One group's degrees in a large population: p_k ∝ e^{δ_k} λ^k / k!, with δ = 0 where there is no target."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from selmix.core.arrays import Flags, Floats
from selmix.core.errors import SelmixError, notice, quoted

_ROUNDING = 0.0005
"""Shares may be given to three places."""
_KEPT_WHOLE = 64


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
    def reference(self) -> np.ndarray:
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

    def parameters(self) -> tuple[Floats, float]:
        """δ for each degree, and log λ."""
        k, known = np.arange(len(self.shares)), self.reference
        with np.errstate(divide="ignore"):
            logs = np.log(self.shares) + special.gammaln(k + 1)
        slope = np.diff(logs[known])[0] / np.diff(known)[0] if len(known) > 1 else np.log(max(self.mean, 1))
        delta = logs - logs[known[0]] - slope * (k - known[0])
        return np.where(self.targeted, delta, 0.0), float(slope)


def tilted(logs: Floats, mean: float) -> tuple[Floats, float]:
    """Shares in proportion to exp(logs + θ k) that have this mean, or come nearest to it; and θ."""
    k, low, high, theta = np.arange(len(logs)), -60.0, 60.0, 0.0
    for _ in range(200):
        shares = np.exp(logs + theta * k - (logs + theta * k).max())
        shares /= shares.sum()
        gap = mean - shares @ k
        variance = shares @ (k - shares @ k) ** 2
        if abs(gap) <= 1e-13 * mean or high - low < 1e-13:
            break
        low, high = (theta, high) if gap > 0 else (low, theta)
        step = theta + gap / variance if variance > 1e-200 else np.inf
        theta = step if low < step < high else (low + high) / 2
    return shares, theta


def degree_law(group: str, targets: Mapping[int, float], mean: float, most: int) -> DegreeLaw:
    """The law with these shares and this mean, for people who have `most` possible partners."""
    if beyond := [k for k, share in targets.items() if k > most and share > 0]:
        raise _impossible(
            group, f"a share is set for degree {beyond[0]}, but its people have only {most} possible partners"
        )
    k = np.arange(min(most, max(targets, default=0) + int(10 * mean) + 60) + 1)
    targeted, shares = np.isin(k, list(targets)), np.array([targets.get(int(each), 0.0) for each in k])
    rest, spare = 1 - shares.sum(), mean - shares @ k
    slack = _ROUNDING * max(6, len(targets))
    if rest < -slack:
        raise _impossible(group, f"its shares sum to {shares.sum():.4g}, and at most 1 is possible")
    if rest < 1e-9 or targeted.all():
        if rest > slack:
            raise _impossible(group, f"its shares of all possible degrees sum to {shares.sum():.4g}, not to 1")
        return _capped(group, shares / shares.sum(), mean)
    lowest = k[~targeted][0]
    # A tail that reaches this little beyond its last possible degree lies on that degree alone.
    edge = min(0.005 * rest, 1e-4)
    if spare < lowest * rest + edge and (targets or not mean):
        return _capped(group, shares + rest * (k == lowest), mean)
    if len(k) <= most and spare / rest > len(k) / 10:
        k = np.arange(min(most, len(k) + int(3 * spare / rest)) + 1)
        targeted, shares = np.isin(k, list(targets)), np.pad(shares, (0, len(k) - len(shares)))
    highest = k[~targeted][-1]
    if spare > highest * rest - edge:
        if not targets:
            return DegreeLaw(tilted(-special.gammaln(k + 1), mean)[0], targeted, capped=False)
        return _capped(group, shares + rest * (k == highest), mean)
    tail, _ = tilted(np.where(targeted, -np.inf, -special.gammaln(k + 1)), spare / rest)
    shares = shares + rest * np.maximum(tail, 1e-300) * ~targeted
    end = (
        len(k)
        if len(k) <= _KEPT_WHOLE and k[-1] == most
        else max(np.flatnonzero(targeted | (shares > 1e-18))[-1] + 1, lowest + 2)
    )
    return DegreeLaw(shares[:end], targeted[:end], capped=False)


def _capped(group: str, shares: Floats, mean: float) -> DegreeLaw:
    shares = shares[: np.flatnonzero(shares)[-1] + 1]
    law = DegreeLaw(shares, np.ones(len(shares), dtype=bool), capped=True)
    if abs(law.mean - mean) > _ROUNDING * max(6 * max(mean, 1), np.flatnonzero(shares).sum()):
        bound = "at least" if law.mean > mean else "at most"
        raise _impossible(
            group, f"its mean degree is {mean:.4g}, but its degree shares need it to be {bound} {law.mean:.4g}"
        )
    if mean:
        notice(
            f"The targets of {quoted(group)} leave no room for higher degrees, so its degree is capped at "
            f"{len(shares) - 1}."
        )
    return law


def with_mean(law: DegreeLaw, mean: float) -> DegreeLaw | None:
    """The nearest law that has this mean, or None if its degrees allow none."""
    possible = np.flatnonzero(law.shares)
    if abs(law.mean - mean) <= 1e-12 * mean:
        return law
    if not possible[0] < mean < possible[-1]:
        return None
    with np.errstate(divide="ignore"):
        return law._replace(shares=tilted(np.log(law.shares), mean)[0])


def _impossible(group: str, why: str) -> SelmixError:
    return SelmixError(
        f"No network can meet the targets of {quoted(group)}: {why}. Change its shares or the matrix, or use "
        "more people."
    )
