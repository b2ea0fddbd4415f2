"""The maximum of the profile likelihood, by Newton's method with a line search."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from selmix.core.arrays import Floats, ratio
from selmix.core.errors import SelmixError, listed
from selmix.survey.reconciliation.feasibility import starting_totals
from selmix.survey.reconciliation.problem import ReconciliationProblem
from selmix.survey.reconciliation.profile_likelihood import (
    MeanPenalty,
    ProfilePoint,
    evaluate,
    expected_counts,
    information,
)

_MOST_STEPS = 2000
_MOST_PENALTIES = 40
_HEAVIEST_PENALTY = 1e6
_LONGEST_STEP = 2
"""In any log total."""
_SAFE_SHARES = (0, 0.01, 0.1, 0.3, 0.6, 1)
"""Blends of the true Hessian with the safe one. The nearer to the truth, the faster."""


@dataclass(frozen=True, eq=False)
class ProfileMaximum:
    problem: ReconciliationProblem
    point: ProfilePoint

    def information(self) -> Floats:
        """The observed information of the parameters."""
        return information(self.problem, self.point, self.point.slope)


def maximise(problem: ReconciliationProblem) -> ProfileMaximum:
    """Maximise under ever heavier penalties, until every mean that is fixed is met."""
    low, high = problem.limits
    fixed = (low == high) & (low > 0)
    totals = starting_totals(problem)
    penalty = MeanPenalty(weight=1.0, centre=low)
    for _ in range(_MOST_PENALTIES):
        point = _newton(problem, totals, penalty)
        if point is None:
            break
        totals = point.totals
        means = np.where(fixed, ratio(problem.ends @ totals, problem.reports.sizes), low)
        met = penalty.weight == _HEAVIEST_PENALTY and np.allclose(means, low, rtol=1e-11, atol=0)
        if met or not fixed.any():
            return ProfileMaximum(problem, point)
        # The next penalty has the same slope when the mean is exactly right.
        weight = min(_HEAVIEST_PENALTY, 10 * penalty.weight)
        penalty = MeanPenalty(weight, centre=low - (means - penalty.centre) * penalty.weight / weight)
    smallest = np.array(problem.reports.groups)[np.argsort(problem.reports.respondents)[:3]]
    raise SelmixError(
        "The reconciliation did not converge. The reports may be at the edge of what can be reconciled: check the "
        f"sizes, and merge groups with few respondents. The smallest are {listed(smallest)}."
    )


def _newton(problem: ReconciliationProblem, totals: Floats, penalty: MeanPenalty) -> ProfilePoint | None:
    """The maximum under one penalty, or None if it is not reached."""
    point = evaluate(problem, totals, penalty)
    if point is None:
        return None
    rounding = 1e-11 * problem.counts.sum()
    for _ in range(_MOST_STEPS):
        gradient = problem.counts - expected_counts(problem, point, point.slope)
        step = _uphill_step(problem, point, gradient)
        if step is None:
            return None
        length = float(np.abs(step).max())
        point = _line_search(problem, point, step / max(1.0, length / _LONGEST_STEP), penalty, rounding)
        if length < 1e-7 or gradient @ step < 1e-7 * rounding:
            return point
    return None


def _line_search(
    problem: ReconciliationProblem, point: ProfilePoint, step: Floats, penalty: MeanPenalty, rounding: float
) -> ProfilePoint:
    """Halve the step until it is feasible, and loses no more than rounding could."""
    while True:
        trial = evaluate(problem, point.totals * np.exp(step), penalty)
        if trial is not None:
            worse = trial.objective < point.objective - rounding
            if not worse or np.abs(step).max() <= 1e-12:
                return trial
        step = step / 2


def _uphill_step(problem: ReconciliationProblem, point: ProfilePoint, gradient: Floats) -> Floats | None:
    """Newton's step in the log totals, by the truest Hessian that leads uphill."""
    for share in _SAFE_SHARES:
        slope = point.slope + share * (point.safe_slope - point.slope)
        try:
            step = _newton_step(problem, point, gradient, slope)
        except linalg.LinAlgError:
            continue
        if step is not None:
            return step
    return None


def _newton_step(problem: ReconciliationProblem, point: ProfilePoint, gradient: Floats, slope: Floats) -> Floats | None:
    """None, or a LinAlgError, if the Hessian with this slope would not lead uphill."""
    if problem.design is not None:
        factor = linalg.cho_factor(information(problem, point, slope))
        return problem.design @ linalg.cho_solve(factor, gradient @ problem.design)
    diagonal = expected_counts(problem, point, slope)
    if (diagonal <= 0).any():
        return None
    # Woodbury's identity for diag(diagonal) + Uᵀ diag(c) U, with each group's term scaled to the size of one.
    ties_by_log = problem.ends * point.totals
    scale = ratio(1, np.sqrt((ties_by_log**2 / diagonal).sum(axis=1)))
    u = ties_by_log * scale[:, None]
    c = ratio(point.curvature, scale**2)
    capacitance = np.eye(len(u)) + c[:, None] * (u / diagonal @ u.T)
    by_group = np.linalg.solve(capacitance, c * (u @ (gradient / diagonal)))
    step = (gradient - by_group @ u) / diagonal
    return step if gradient @ step >= 0 else None
