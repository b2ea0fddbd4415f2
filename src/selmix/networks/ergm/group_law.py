"""One group's law of degrees, from its own targets and its mean.

Targets such as "2+" cut the degrees into blocks, each with a known share of the people. Those of a block who are left
by the targets of single degrees are spread over its other degrees, in proportion to λ^k / k!. One λ serves every block.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from selmix.core.arrays import Flags, Floats, Ints
from selmix.core.errors import SelmixError
from selmix.networks.ergm.degree_law import STEEPEST_TILT, DegreeLaw, tilted

ROUNDING = 0.0005
"""Shares may be given to three places."""
_KEPT_WHOLE = 64
"""A law that covers every possible degree, and no more than this many, keeps even its negligible shares."""
_NEGLIGIBLE = 1e-18
_NOBODY = 1e-9


class WantedDegrees(NamedTuple):
    """What is asked of the degrees of a group, or of everybody."""

    shares: Mapping[int, float]
    tails: Mapping[int, float]
    """The share with so many partners or more."""
    cap: float = np.inf

    @property
    def has_shares(self) -> bool:
        return bool(self.shares or self.tails)

    @property
    def highest_named(self) -> int:
        return max([0, *self.shares, *self.tails])

    def blocks(self, degrees: int) -> Ints:
        """For each of so many degrees, the number of tails that it is in."""
        return np.searchsorted(sorted(self.tails), np.arange(degrees), side="right")


class _Remainder(NamedTuple):
    """What the targets of single degrees fix, and what they leave."""

    shares: Floats
    """By degree. Zero where it is open."""
    open: Flags
    """By degree, whether its share is left to the model."""
    block: Ints
    """By degree."""
    left: Floats
    """By block, the share of the people who have one of its open degrees."""

    def on_edge(self, *, lowest: bool) -> Floats:
        """The shares if those who are left all have their block's lowest open degree, or else its highest."""
        shares = self.shares.copy()
        for block in np.flatnonzero(self.left):
            degrees = np.flatnonzero(self.open & (self.block == block))
            shares[degrees[0] if lowest else degrees[-1]] = self.left[block]
        return shares

    def spread(self, mean: float) -> Floats:
        """The shares that have this mean, which lies between the edges."""
        k = np.arange(len(self.shares))
        poisson = -special.gammaln(k + 1)
        occupied = np.flatnonzero(self.left)
        if len(occupied) == 1:
            left = self.left.sum()
            tail = tilted(np.where(self.open, poisson, -np.inf), (mean - self.shares @ k) / left).shares
            return np.where(self.open, left * np.maximum(tail, 1e-300), self.shares)

        def at_tilt(theta: float) -> Floats:
            shares = self.shares.copy()
            for block in occupied:
                own = self.open & (self.block == block)
                shares[own] = self.left[block] * np.maximum(special.softmax(poisson[own] + theta * k[own]), 1e-300)
            return shares

        return at_tilt(optimize.brentq(lambda theta: at_tilt(theta) @ k - mean, -STEEPEST_TILT, STEEPEST_TILT))


def group_law(who: str, wanted: WantedDegrees, mean: float, most: int) -> DegreeLaw:
    """The law with these targets and this mean, for people who have `most` possible partners. Errors name `who`."""
    _check_possible_degrees(who, wanted, most)
    highest = int(min(most, wanted.cap))
    degrees = min(highest, wanted.highest_named + int(10 * mean) + 60) + 1
    remainder = _remainder(who, wanted, degrees)
    if not remainder.left.any():
        return _pinned(who, wanted, remainder.shares, mean)
    # People who reach this little beyond their last possible degree have that degree alone.
    edge = min(0.005 * remainder.left.sum(), 1e-4)
    fewest = remainder.on_edge(lowest=True)
    if mean < _mean_of(fewest) + edge and (wanted.has_shares or not mean):
        return _pinned(who, wanted, fewest, mean)

    if remainder.left[-1] and degrees <= highest:
        tail_mean = (mean - _mean_of(remainder.shares)) / remainder.left[-1]
        if tail_mean > degrees / 10:
            # The tail's mean is high, so it needs more degrees to spread over.
            degrees = min(highest, degrees + int(3 * tail_mean)) + 1
            remainder = _remainder(who, wanted, degrees)
    most_possible = remainder.on_edge(lowest=False)
    if mean > _mean_of(most_possible) - edge and (wanted.has_shares or wanted.cap < most):
        return _pinned(who, wanted, most_possible, mean)
    law = DegreeLaw(remainder.spread(mean), ~remainder.open, capped=False, plain_from=max([0, *wanted.tails]))
    return trimmed(law, wanted.cap, most, bounded=not remainder.left[-1])


def trimmed(law: DegreeLaw, cap: float, most: int, *, bounded: bool) -> DegreeLaw:
    """Without the degrees that are impossible or negligible. With `bounded`, the targets leave the tail nobody."""
    last = len(law.shares) - 1
    if bounded:
        return law.up_to(np.flatnonzero(law.shares)[-1])._replace(capped=True)
    if last == min(cap, most) and (last < _KEPT_WHOLE or law.shares[-1] > _NEGLIGIBLE):
        return law._replace(capped=bool(cap < most))
    # Two degrees of the tail show its slope.
    slope_shown = np.flatnonzero(law.plain)[:2].max(initial=0)
    return law.up_to(max(np.flatnonzero(law.targeted | (law.shares > _NEGLIGIBLE))[-1], slope_shown))


def _mean_of(shares: Floats) -> float:
    return float(shares @ np.arange(len(shares)))


def _check_possible_degrees(who: str, wanted: WantedDegrees, most: int) -> None:
    for shares, suffix in ((wanted.shares, ""), (wanted.tails, "+")):
        for degree, share in shares.items():
            if share > 0 and degree > wanted.cap:
                raise impossible(who, f"a share is set for degree {degree}{suffix}, but max_degree is {wanted.cap:.0f}")
            if share > 0 and degree > most:
                raise impossible(
                    who,
                    f"a share is set for degree {degree}{suffix}, but its people have only {most} possible partners",
                )


def _remainder(who: str, wanted: WantedDegrees, degrees: int) -> _Remainder:
    """Of the first so many degrees. Shares that miss their total within rounding are scaled to it."""
    shares = np.zeros(degrees)
    unnamed = np.ones(degrees, dtype=bool)
    for degree, share in wanted.shares.items():
        if degree < degrees:
            shares[degree] = share
            unnamed[degree] = False
    block = wanted.blocks(degrees)
    totals = -np.diff([1.0, *(wanted.tails[start] for start in sorted(wanted.tails)), 0.0])
    left = totals - np.bincount(block, shares, len(totals))
    has_room = np.bincount(block, unnamed, len(totals)) > 0

    slack = ROUNDING * max(6, len(wanted.shares) + len(wanted.tails))
    faulty = (left < -slack) | ((left > slack) & ~has_room)
    if faulty.any():
        first = int(faulty.argmax())
        raise impossible(who, _why_not(wanted, first, totals[first] - left[first], totals[first]))
    left = np.where(has_room & (left >= _NOBODY), left, 0.0)
    total = shares.sum() + left.sum()
    return _Remainder(shares / total, unnamed & (left[block] > 0), block, left / total)


def _why_not(wanted: WantedDegrees, block: int, named: float, total: float) -> str:
    """The single degrees of a block have the share `named`, which does not suit the block's `total`."""
    if not wanted.tails:
        if named > total:
            return f"its shares sum to {named:.4g}, and at most 1 is possible"
        return f"its shares of all possible degrees sum to {named:.4g}, not to 1"
    starts = [0, *sorted(wanted.tails)]
    start = starts[block]
    if block == len(starts) - 1:
        return f"its share of degree {start}+ is {total:.4g}, but those of the degrees in it sum to {named:.4g}"
    end = starts[block + 1]
    if total < 0:
        above = f"its share of degree {start}+" if start else "everybody"
        return f"its share of degree {end}+ is {wanted.tails[end]:.4g}, which is more than {above}"
    span = f"degree {start}" if end == start + 1 else f"degrees {start} to {end - 1}"
    return f"its share of degree {end}+ leaves {total:.4g} for {span}, but the shares given there sum to {named:.4g}"


def _pinned(who: str, wanted: WantedDegrees, shares: Floats, mean: float) -> DegreeLaw:
    """The law that has just these shares. It is refused unless it has this mean, within rounding."""
    occurring = np.flatnonzero(shares)
    cap = occurring[-1]
    law = DegreeLaw(shares[: cap + 1], np.ones(cap + 1, dtype=bool), capped=True)
    if abs(law.mean - mean) > ROUNDING * max(6 * max(mean, 1), occurring.sum()):
        bound = "at least" if law.mean > mean else "at most"
        cause = "its degree shares need"
        if law.mean < mean and cap == wanted.cap:
            cause = "its degree shares and max_degree need" if wanted.has_shares else "max_degree needs"
        raise impossible(who, f"its mean degree is {mean:.4g}, but {cause} it to be {bound} {law.mean:.4g}")
    return law


def impossible(who: str, why: str) -> SelmixError:
    return SelmixError(
        f"No network can meet the targets of {who}: {why}. Change its shares or the matrix, or use more people."
    )
