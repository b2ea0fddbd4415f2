"""The unknowns of a reconciliation: one total for each pair of groups, free or following log-linear terms."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from selmix.core.arrays import Flags, Floats, Ints
from selmix.core.errors import SelmixError, choose, listed
from selmix.mixing.loglinear.boundary import forced_zeros
from selmix.mixing.loglinear.design import Extras, build_design
from selmix.mixing.loglinear.formula import Term, parse_terms
from selmix.mixing.loglinear.layout import lay_out
from selmix.mixing.loglinear.rank import find_rank
from selmix.mixing.loglinear.terms import PRODUCTS
from selmix.survey.reconciliation.empirical_likelihood import observed_range
from selmix.survey.reconciliation.reports import Reports

FREE = "free"


@dataclass(frozen=True, eq=False)
class Problem:
    reports: Reports
    conditional: bool
    heard: Flags
    """The groups whose reports count: all, unless one side is trusted."""
    first: Ints
    second: Ints
    """The two groups of each pair that has ties."""
    design: Floats | None
    """Those pairs by parameters, for the log totals. None if they are free."""
    span: sparse.csr_array
    """The design over every possible pair."""
    df: int
    places: Ints
    """Each pair's position among the possible ones."""

    @cached_property
    def ends(self) -> Floats:
        """Groups by pairs: summing the totals with it gives each group's ties."""
        groups = np.arange(len(self.heard))[:, None]
        return ((groups == self.first) | (groups == self.second)).astype(float)

    @cached_property
    def partners(self) -> Floats:
        return self.reports.partners * self.heard[:, None]

    @cached_property
    def degrees(self) -> Floats:
        return self.reports.degrees * self.heard[:, None]

    @cached_property
    def counts(self) -> Floats:
        """The reports of each pair, from both its ends."""
        return _both_ends(self.partners, self.first, self.second)

    @cached_property
    def limits(self) -> tuple[Floats, Floats]:
        """The lowest and highest mean degree that the likelihood allows each group."""
        return observed_range(self.degrees)

    def square(self, by_pair: Floats) -> Floats:
        table = np.zeros(self.partners.shape)
        table[self.first, self.second] = table[self.second, self.first] = by_pair
        return table


def _both_ends(partners: Floats, first: Ints, second: Ints) -> Floats:
    return partners[first, second] + partners[second, first] * (first != second)


def _linear_terms(text: str) -> list[Term]:
    terms = parse_terms(text)
    if products := [term for term in terms if term.name in PRODUCTS]:
        raise SelmixError(
            f"reconcile cannot fit {listed(products)}, which multiplies unknowns. Use association or other terms "
            "here, or fit it with loglinear."
        )
    return terms


def set_up(reports: Reports, likelihood: str, terms: str, trust: str | None) -> Problem:
    cells, heard = reports.cells, reports.respondents > 0
    if trust is not None:
        if cells.halves is None:
            raise SelmixError("trust needs two sides, with ties only between them. Leave it out.")
        names = [side.name for side in cells.halves]
        heard[cells.halves[1 - names.index(choose(trust, names, "side"))].members] = False
    layout = lay_out(cells.estimate(cells.values + cells.values.T), undirected=True)
    first, second = np.divmod(layout.cells, len(heard))
    possible = (heard[first] | heard[second]) & layout.distinct
    first, second = first[possible], second[possible]
    empty = _both_ends(reports.partners * heard[:, None], first, second) == 0
    if empty.all():
        raise SelmixError("The trusted side reports no partners. Trust the other, or neither.")
    if terms == FREE:
        span, design, live, df = sparse.eye_array(len(first), format="csr"), None, ~empty, 0
    else:
        span = build_design(cells, layout, _linear_terms(terms), Extras({}, {}, {}), sum_to_zero=False).matrix
        span = span[possible][:, find_rank(span[possible]).kept]
        live = ~forced_zeros(span, empty)
        design = span[live][:, find_rank(span[live]).kept].toarray()
        df = design.shape[0] - design.shape[1]
    # A trusted side's degrees and shares are held as they are, which is what the conditional form does.
    conditional = likelihood == "conditional" or trust is not None
    return Problem(reports, conditional, heard, first[live], second[live], design, span, df, np.flatnonzero(live))
