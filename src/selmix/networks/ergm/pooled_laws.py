"""Each group's law of degrees, when the shares are those of everybody.

The groups share every δ, and each has the λ that gives it its own mean. The δ minimise a convex function whose
gradient is the gap from the targets, so Newton steps find them if there are any.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, sparse, special

from selmix.core.arrays import Flags, Floats, Ints, by_row, ratio
from selmix.core.errors import SelmixError, quoted
from selmix.core.labels import Labels
from selmix.networks.ergm.degree_law import DegreeLaw, tilted_rows
from selmix.networks.ergm.group_law import ROUNDING, WantedDegrees, impossible, trimmed

EVERYBODY_IN_WORDS = "the whole population"
_NEWTON_STEPS = 100
_HALVINGS = 15
_LONGEST_STEP = 3.0
_SOLVED = 1e-11


class PooledGroups(NamedTuple):
    """All but the labels are arrays by group."""

    labels: Labels
    sizes: Floats
    means: Floats
    caps: Floats
    most: Ints
    """The partners that are possible."""


class _Trial(NamedTuple):
    shares: Floats
    """Group by degree."""
    objective: float


def pooled_laws(wanted: WantedDegrees, overall: DegreeLaw, groups: PooledGroups) -> list[DegreeLaw]:
    """`overall` is the law that the targets would give one group of everybody. Its shares say what they imply."""
    bounded = overall.capped and len(overall.shares) - 1 < groups.caps.max()
    width = len(overall.shares)
    if not overall.capped:
        width = min(3 * width + int(10 * groups.means.max()) + 60, int(groups.most.max()) + 1)
    k = np.arange(width)
    everybody = np.pad(overall.shares, (0, width - len(overall.shares)))
    named = np.pad(overall.targeted, (0, width - len(overall.shares)))
    highest = np.minimum(groups.caps, groups.most)
    allowed = (k <= highest[:, None]) & ~(named & (everybody == 0))
    _keep_to_means(allowed, groups)

    # A class is a set of degrees that share a δ: one that has a target, or the others of a block.
    classes = np.unique(np.where(named, -1 - k, wanted.blocks(width)), return_inverse=True)[1]
    members = np.equal.outer(classes, np.arange(classes.max() + 1)).astype(float)
    shares = _solve(np.where(allowed, -special.gammaln(k + 1), -np.inf), members, everybody @ members, groups)
    if shares is None:
        raise _refusal(wanted, allowed, groups)

    laws = []
    for g, own in enumerate(np.where(allowed, np.maximum(shares, 1e-300), 0.0)):
        law = DegreeLaw(own, ~allowed[g], capped=False, plain_from=wanted.highest_named + 1)
        law = law.up_to(int(min(highest[g], width - 1)))
        laws.append(trimmed(law, groups.caps[g], groups.most[g], bounded=bounded or allowed[g].sum() == 1))
    return laws


def _keep_to_means(allowed: Flags, groups: PooledGroups) -> None:
    """In place: a group whose mean is its lowest or highest possible degree has no other."""
    for g, mean in enumerate(groups.means.tolist()):
        possible = np.flatnonzero(allowed[g]) if groups.sizes[g] else np.zeros(1, dtype=np.int64)
        slack = 6 * ROUNDING * mean
        if not len(possible) or not possible[0] - slack <= mean <= possible[-1] + slack:
            span = f"only degrees from {possible[0]} to {possible[-1]}" if len(possible) else "no degree"
            raise impossible(
                quoted(groups.labels[g]),
                f"its mean degree is {mean:.4g}, but the targets and max_degree leave it {span}",
            )
        if not possible[0] * (1 + 1e-9) < mean < possible[-1] * (1 - 1e-9):
            allowed[g] = False
            allowed[g, round(mean)] = True


def _solve(logs: Floats, members: Floats, wanted: Floats, groups: PooledGroups) -> Floats | None:
    """Shares by group and degree that give each class its wanted share of everybody. None if there are none."""
    weights = groups.sizes / groups.sizes.sum()
    k = np.arange(logs.shape[1])

    def trial_at(delta: Floats) -> _Trial:
        weighted = logs + members @ delta
        shares, tilts = tilted_rows(weighted, groups.means)
        log_totals = special.logsumexp(weighted + tilts[:, None] * k, axis=1)
        return _Trial(shares, float(weights @ (log_totals - tilts * (shares @ k)) - delta @ wanted))

    delta = np.zeros(len(wanted))
    trial = trial_at(delta)
    for _ in range(_NEWTON_STEPS):
        gaps = wanted - weights @ trial.shares @ members
        if np.abs(gaps).max() < _SOLVED:
            return trial.shares
        step = _newton_step(_curvature(trial.shares, members, weights), gaps)
        for _ in range(_HALVINGS):
            proposed = trial_at(delta + step)
            if proposed.objective <= trial.objective + 1e-12:
                break
            step /= 2
        else:
            return None
        delta = delta + step
        trial = proposed
    return None


def _curvature(shares: Floats, members: Floats, weights: Floats) -> Floats:
    """The covariance of a person's classes within their group, less the part that their degree explains."""
    k = np.arange(shares.shape[1])
    centred = k - (shares @ k)[:, None]
    in_class = shares @ members
    with_degree = (shares * centred) @ members
    slopes = ratio(with_degree, (shares * centred**2).sum(axis=1, keepdims=True))
    return np.diag(weights @ in_class) - (weights * in_class.T) @ in_class - (weights * slopes.T) @ with_degree


def _newton_step(curvature: Floats, gaps: Floats) -> Floats:
    """A little damping lets it move a class that is as yet all but empty."""
    damping = 1e-13 + 1e-3 * np.abs(gaps).max()
    values, vectors = linalg.eigh(curvature)
    step = vectors @ (gaps @ vectors / (np.maximum(values, 0) + damping))
    return step * min(1.0, _LONGEST_STEP / np.abs(step).max())


class _StatedShare(NamedTuple):
    name: str
    degrees: Flags
    share: float


def _stated_shares(wanted: WantedDegrees, k: Ints) -> Iterator[_StatedShare]:
    for degree, share in wanted.shares.items():
        yield _StatedShare(f"{degree}", k == degree, share)
    for degree, share in wanted.tails.items():
        yield _StatedShare(f"{degree}+", k >= degree, share)


def _refusal(wanted: WantedDegrees, allowed: Flags, groups: PooledGroups) -> SelmixError:
    """Linear programmes find the first share that the groups' means, and the shares before it, do not allow."""
    count, width = allowed.shape
    k = np.arange(width)
    occurring = np.where(allowed, k, np.nan)
    means = np.clip(groups.means, np.nanmin(occurring, axis=1), np.nanmax(occurring, axis=1))
    sums = sparse.vstack([by_row(np.ones(allowed.shape)), by_row(np.tile(k, (count, 1)))])
    totals = np.r_[np.ones(count), means]
    constraints = [optimize.LinearConstraint(sums, totals, totals)]
    bounds = optimize.Bounds(0, allowed.ravel().astype(float))
    for stated in _stated_shares(wanted, k):
        counted = np.outer(groups.sizes / groups.sizes.sum(), stated.degrees).ravel()
        for sign, words in ((1, "at least"), (-1, "at most")):
            extreme = optimize.milp(sign * counted, constraints=constraints, bounds=bounds).fun
            if extreme is not None and sign * stated.share < extreme:
                causes = (
                    "the groups' mean degrees" if len(constraints) == 1 else "the groups' means and the other shares"
                )
                return impossible(
                    EVERYBODY_IN_WORDS,
                    f"its share of degree {stated.name} is {stated.share:.4g}, but {causes} need it to be {words} "
                    f"{abs(extreme):.4g}",
                )
        constraints.append(optimize.LinearConstraint(counted, stated.share, stated.share))
    return impossible(EVERYBODY_IN_WORDS, "its shares lie on the very edge of what the groups' mean degrees allow")
