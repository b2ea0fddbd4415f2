"""The maximum of the likelihood over the log totals, with the degree shares profiled out.

The log likelihood is Σ n_c log μ_c + Σ F_g(S_g), where S_g is group g's ties. Its Hessian is a diagonal plus a
term of rank one for each group, so a step costs little more than a pass over the pairs.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from selmix.core.arrays import Floats, ratio
from selmix.core.errors import SelmixError
from selmix.survey.reconciling.problem import Problem
from selmix.survey.reconciling.start import starting_totals
from selmix.survey.reconciling.tilting import Tilt, tilt

_STEPS = 500
_STIFFNESS = 1e6
"""A group whose respondents all have one degree must have that mean. A stiff spring, whose rest point moves
until it pulls no more, holds it there (an augmented Lagrangian)."""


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


def _evaluate(problem: Problem, totals: Floats, rest: Floats) -> Point | None:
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
    spring, stretch = _STIFFNESS * fixed * ratio(asked + problem.ends @ problem.counts, low**2), means - rest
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


def maximise(problem: Problem) -> Maximum:
    low, high = problem.limits
    fixed = (low == high) & (low > 0)
    rest, noise = low.copy(), 1e-13 * problem.counts.sum()
    point = _evaluate(problem, starting_totals(problem), rest)
    for _ in range(_STEPS):
        if point is None:
            break
        gradient = problem.counts - point.totals * (point.price @ problem.ends)
        step = _step(problem, point, gradient, point.price)
        step = _step(problem, point, gradient, point.safe_price) if step is None else step
        if step is None:
            break
        size = float(np.abs(step).max())
        step = step / max(1.0, size / 2)
        while (trial := _evaluate(problem, point.totals * np.exp(step), rest)) is None or (
            trial.objective < point.objective - 100 * noise and np.abs(step).max() > 1e-12
        ):
            step = step / 2
        point = trial
        if size < 1e-7:
            misfit = ratio(problem.ends[fixed] @ point.totals, problem.reports.sizes[fixed]) - low[fixed]
            if (np.abs(misfit) < 1e-12 * low[fixed]).all():
                return Maximum(problem, point)
            rest[fixed] -= misfit
            point = _evaluate(problem, point.totals, rest)
    raise SelmixError(
        "The reconciliation did not converge. The reports may be at the edge of what can be reconciled: "
        "check the sizes, and merge groups that have few respondents."
    )
