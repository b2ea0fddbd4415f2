"""Totals that give every group a mean within its respondents' degrees, or an error that says why there are none."""

import numpy as np
from scipy import optimize, sparse

from selmix.core.arrays import Flags, Floats, ratio
from selmix.core.errors import SelmixError, quoted
from selmix.mixing.raking import raked
from selmix.survey.reconciliation.empirical_likelihood import observed_range
from selmix.survey.reconciliation.problem import Problem
from selmix.survey.reconciliation.reports import Reports


def starting_totals(problem: Problem) -> Floats:
    reports, (low, high) = problem.reports, problem.limits
    fraction = ratio(problem.degrees.sum(axis=1), np.nan_to_num(reports.sizes))
    totals = np.maximum(problem.counts, 0.1) / (fraction @ problem.ends)
    means = ratio(problem.ends @ totals, reports.sizes)
    if not ((low < means) & (means < high) | ~problem.heard | (high == 0) & (means == 0)).all():
        totals = _interior(problem, totals)
    if problem.design is None:
        return totals
    # Every model holds proportionate mixing, which can have the same margins.
    ties, even = problem.ends @ totals, problem.square(np.ones(len(totals)))
    return raked(even, ties, ties, reports.groups, reports.groups)[problem.first, problem.second]


def _interior(problem: Problem, guess: Floats) -> Floats:
    """Keep every total and every mean as far from its limits as can be, by a linear programme."""
    heard = problem.heard
    low, high = (limit[heard] for limit in problem.limits)
    means = sparse.csr_array(problem.ends[heard] * guess / problem.reports.sizes[heard, None])
    room, count = (high - low)[:, None], len(guess)
    # The unknowns are each total's excess over the margin, as a multiple of its guess; the margin; and a shortfall.
    spread = means.sum(axis=1)[:, None]
    shortfall = -np.ones((len(low), 1))
    solution = optimize.linprog(
        np.r_[np.zeros(count), -1, 1e6],
        A_ub=sparse.block_array([[-means, room - spread, shortfall], [means, room + spread, shortfall]]),
        b_ub=np.r_[-low, high],
        bounds=[(0, None)] * count + [(0, 0.25), (0, None)],
    )
    if solution.success and solution.x[-2] > 1e-7 and solution.x[-1] < 1e-10:
        return guess * (solution.x[:count] + solution.x[-2])
    binding = np.zeros(len(heard), dtype=bool)
    binding[heard] = np.abs(solution.ineqlin.marginals).reshape(2, -1).max(axis=0) > 1e-9 if solution.success else True
    raise irreconcilable(problem.reports, binding)


def irreconcilable(reports: Reports, groups: Flags) -> SelmixError:
    low, high = observed_range(reports.degrees)
    named = [
        f"{quoted(reports.groups[g])} (degrees {low[g]:g} to {high[g]:g}, so {low[g] * reports.sizes[g]:,.0f} to "
        f"{high[g] * reports.sizes[g]:,.0f} ties{'' if reports.partners[g].any() else '; it names no partners'})"
        for g in np.flatnonzero(groups)
    ]
    return SelmixError(
        "The reports cannot be reconciled. A group's mean must lie within the degrees that its respondents gave, "
        "and the reported pairs of groups allow no such totals for "
        f"{'; '.join(named[:8])}{' and others' * (len(named) > 8)}. "
        "Check these groups' sizes and reports, or merge them with others. Or leave out a group's few respondents, "
        "and its ties will come from the others' reports."
    )
