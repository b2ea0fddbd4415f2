"""A matrix and degree shares, rescaled to a population of whole people so that they still agree with each other."""

from collections.abc import Mapping

import numpy as np

from selmix.core.arrays import Floats, Ints, ratio
from selmix.core.cells import Cells
from selmix.core.errors import SelmixError, listed, notice, quoted
from selmix.core.labels import Labels
from selmix.networks.ergm.degree_law import DegreeLaw
from selmix.networks.ergm.degree_targets import DegreeTargets
from selmix.networks.ergm.law_solver import LawSolver
from selmix.networks.ergm.targets import Targets


def make_targets(cells: Cells, wanted: DegreeTargets, people: int | None, extras: Mapping[str, float]) -> Targets:
    """From a square, balanced matrix, and what is asked of the degrees."""
    groups = cells.rows
    given_sizes = cells.require_sizes("A network")
    scale = 1.0 if people is None else people / given_sizes.sum()
    exact_sizes = given_sizes * scale
    sizes = largest_remainders(exact_sizes)
    if people is None and not np.allclose(sizes, given_sizes, rtol=1e-12, atol=0):
        notice("The sizes were rounded to whole people.")
    totals = (cells.values + cells.values.T) / 2 * scale
    _check_totals(groups, sizes, totals)
    solver = LawSolver(groups, wanted, most=(totals > 0) @ sizes - (totals.diagonal() > 0))

    # Whether a target lies on the edge is judged before rounding the sizes can nudge it to either side.
    laws = solver.laws(exact_sizes, totals.sum(axis=1))
    totals = _meeting_fixed_degrees(groups, totals, sizes, laws)
    laws = solver.after_rounding(laws, sizes.astype(float), totals.sum(axis=1))

    first, second = np.nonzero(np.triu(totals))
    ties = totals[first, second] / np.where(first == second, 2, 1)
    return Targets(groups, sizes, first, second, ties, tuple(laws), extras, solver.shared_terms)


def largest_remainders(sizes: Floats) -> Ints:
    """Whole numbers that keep the total."""
    whole = np.floor(sizes).astype(np.int64)
    missing = round(sizes.sum()) - whole.sum()
    whole[np.argsort(whole - sizes, kind="stable")[:missing]] += 1
    return whole


def _check_totals(groups: Labels, sizes: Ints, totals: Floats) -> None:
    if not totals.any():
        raise SelmixError("The matrix has no ties, so there is no network to fit.")
    emptied = (sizes == 0) & totals.any(axis=1)
    if emptied.any():
        raise SelmixError(
            f"With {sizes.sum():,} people, nobody is in {listed(np.array(groups)[emptied])}. Use more people."
        )
    room = np.outer(sizes, sizes.astype(float)) - np.diag(sizes)
    overfull = np.argwhere(totals > room * (1 + 1e-12))
    if len(overfull):
        g, h = overfull[0]
        ends = 2 if g == h else 1
        raise SelmixError(
            f"No network can have {totals[g, h] / ends:,.4g} ties between {quoted(groups[g])} and {quoted(groups[h])}: "
            f"there are at most {room[g, h] / ends:,.0f} pairs. Use more people, or fewer ties."
        )


def _meeting_fixed_degrees(groups: Labels, totals: Floats, sizes: Ints, laws: list[DegreeLaw]) -> Floats:
    """Where everybody in a group has one degree, rounding must come out of the totals, which are raked to it."""
    fixed = np.array([np.count_nonzero(law.shares) == 1 and law.mean > 0 for law in laws])
    stubs = sizes * np.array([law.mean for law in laws])
    for _ in range(5000):
        factors = np.where(fixed, ratio(stubs, totals.sum(axis=1)), 1.0)
        if np.abs(factors - 1).max() < 1e-13:
            return totals
        totals = totals * np.sqrt(np.outer(factors, factors))
    raise SelmixError(
        f"Everybody in {listed(np.array(groups)[fixed])} has a fixed number of partners, which these numbers of "
        "whole people cannot all have. Change the number of people."
    )
