"""The maximum of the likelihood over the log totals, with the degree shares profiled out.

The log likelihood is Σ n_c log μ_c + Σ F_g(S_g), where S_g is group g's ties. Its Hessian is a diagonal plus a
term of rank one for each group, so a step costs little more than a pass over the pairs.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from selmix.core.arrays import Floats, ratio
from selmix.core.errors import SelmixError, listed
from selmix.survey.reconciliation.empirical_likelihood import Tilt, tilt
from selmix.survey.reconciliation.problem import Problem
from selmix.survey.reconciliation.start import starting_totals

_STEPS = 2000
_STIFFEST = 1e6


class Springs(NamedTuple):
    """A group whose respondents all have one degree must have that mean. A spring holds it there, and is
    stiffened step by step, since a stiff one would leave only a narrow, curved valley (an augmented Lagrangian)."""

    stiffness: float
    rest: Floats


class Point(NamedTuple):
    totals: Floats
    tilt: Tilt
    log_likelihood: float
    objective: float
    price: Floats
    """−F′, by group."""
    stiffness: Floats
    """−F″, by group."""
    safe_price: Floats
    """The price without those parts that can make the Hessian indefinite."""


@dataclass(frozen=True, eq=False)
class Maximum:
    problem: Problem
    point: Point

    def information(self) -> Floats:
        """The observed information of the parameters."""
        return _information(self.problem, self.point, self.point.price)


def _evaluate(problem: Problem, totals: Floats, springs: Springs) -> Point | None:
    """None where some group's mean is outside its degrees."""
    (low, high), heard = problem.limits, problem.heard
    sizes, ties = np.where(heard, problem.reports.sizes, 1.0), problem.ends @ totals
    means, fixed = ties / sizes, low == high
    if ((means <= low) | (means >= high))[heard & ~fixed].any():
        return None
    asked, named = problem.degrees.sum(axis=1), problem.partners.sum(axis=1)
    shares = tilt(problem.degrees, means)
    value = problem.counts @ np.log(totals) - shares.loss
    if problem.conditional:
        value -= special.xlogy(named, ties).sum()
        price, stiffness = ratio(named, ties), -ratio(named, ties**2)
    else:
        value -= asked @ means
        price, stiffness = asked / sizes, np.zeros(len(ties))
    spring, stretch = (
        springs.stiffness * fixed * ratio(asked + problem.ends @ problem.counts, low**2),
        means - springs.rest,
    )
    pull = (spring * stretch - asked * shares.t) / sizes
    stiffness = stiffness + (spring - asked * shares.t_by_mean) / sizes**2
    objective = value - spring @ stretch**2 / 2
    return Point(totals, shares, float(value), float(objective), price + pull, stiffness, price + np.maximum(pull, 0))


def _information(problem: Problem, point: Point, price: Floats) -> Floats:
    own, spread = point.totals * (price @ problem.ends), problem.ends * point.totals
    if problem.design is None:
        return np.diag(own) + spread.T @ (point.stiffness[:, None] * spread)
    spread = spread @ problem.design
    return problem.design.T @ (own[:, None] * problem.design) + spread.T @ (point.stiffness[:, None] * spread)


def _step(problem: Problem, point: Point, gradient: Floats, price: Floats) -> Floats | None:
    """Newton's step in the log totals, or None if this Hessian would not lead uphill."""
    try:
        if problem.design is not None:
            factor = linalg.cho_factor(_information(problem, point, price))
            return problem.design @ linalg.cho_solve(factor, gradient @ problem.design)
        own, spread = point.totals * (price @ problem.ends), problem.ends * point.totals
        if (own <= 0).any():
            return None
        # Woodbury's identity, with each group's term scaled to the size of one.
        scale = ratio(1, np.sqrt((spread**2 / own).sum(axis=1)))
        spread, stiffness = spread * scale[:, None], ratio(point.stiffness, scale**2)
        small = np.eye(len(spread)) + stiffness[:, None] * (spread / own @ spread.T)
        step = (gradient - np.linalg.solve(small, stiffness * (spread @ (gradient / own))) @ spread) / own
    except linalg.LinAlgError:
        return None
    return step if gradient @ step >= 0 else None


def _climb(problem: Problem, totals: Floats, springs: Springs) -> Point | None:
    point, noise = _evaluate(problem, totals, springs), 1e-11 * problem.counts.sum()
    for _ in range(_STEPS):
        if point is None:
            return None
        gradient = problem.counts - point.totals * (point.price @ problem.ends)
        # Between the true Hessian and the safe one, the nearer to the truth the faster.
        prices = (point.price + share * (point.safe_price - point.price) for share in (0, 0.01, 0.1, 0.3, 0.6, 1))
        step = next((each for price in prices if (each := _step(problem, point, gradient, price)) is not None), None)
        if step is None:
            return None
        size, rise = float(np.abs(step).max()), gradient @ step
        step = step / max(1.0, size / 2)
        while (trial := _evaluate(problem, point.totals * np.exp(step), springs)) is None or (
            trial.objective < point.objective - noise and np.abs(step).max() > 1e-12
        ):
            step = step / 2
        point = trial
        if size < 1e-7 or rise < 1e-7 * noise:
            return point
    return None


def maximise(problem: Problem) -> Maximum:
    low, high = problem.limits
    fixed = (low == high) & (low > 0)
    totals, springs = starting_totals(problem), Springs(1.0, low)
    for _ in range(40):
        point = _climb(problem, totals, springs)
        if point is None:
            break
        totals = point.totals
        means = np.where(fixed, ratio(problem.ends @ totals, problem.reports.sizes), low)
        if not fixed.any() or (springs.stiffness == _STIFFEST and np.allclose(means, low, rtol=1e-11, atol=0)):
            return Maximum(problem, point)
        # The next spring gives the same pull when the mean is exactly right.
        stiffness = min(_STIFFEST, 10 * springs.stiffness)
        springs = Springs(stiffness, low - (means - springs.rest) * springs.stiffness / stiffness)
    smallest = np.array(problem.reports.groups)[np.argsort(problem.reports.respondents)[:3]]
    raise SelmixError(
        "The reconciliation did not converge. The reports may be at the edge of what can be reconciled: check the "
        f"sizes, and merge groups with few respondents. The smallest are {listed(smallest)}."
    )
