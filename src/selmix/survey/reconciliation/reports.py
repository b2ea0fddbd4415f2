"""What respondents said of their degrees and their partners, from tables or from a survey."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from selmix.core.arrays import Floats, indicators, ratio
from selmix.core.cells import Cells, Sample
from selmix.core.construction import from_counts
from selmix.core.covariance import Covariance
from selmix.core.errors import SelmixError, counted, listed, notice, quoted
from selmix.core.labels import Labels, check_known, positions
from selmix.io.matrices import read_labelled, read_sizes
from selmix.io.table import Source
from selmix.survey.contacts import per_person
from selmix.survey.degrees import degree_labels, degree_totals
from selmix.survey.design import effective_sizes, ratios
from selmix.survey.grouping import group_by
from selmix.survey.population import group_sizes
from selmix.survey.sampled import Sampled
from selmix.survey.tally import tally

MOST_GROUPS = 120


@dataclass(frozen=True, eq=False)
class Reports:
    cells: Cells
    """n_gh: the partners that group g's respondents named in group h. It carries the sizes and the sample."""
    degrees: Floats
    """d_gk: group g's respondents of degree k."""
    covariance: Covariance | None = None
    """Of n, d and the sizes, for a survey. Its counts are weighted, on the scale of the effective sample."""

    def __post_init__(self) -> None:
        groups = np.array(self.groups)
        if len(groups) > MOST_GROUPS:
            raise SelmixError(f"There are {len(groups)} groups, and reconcile takes at most {MOST_GROUPS}. Merge some.")
        if not self.partners.any():
            raise SelmixError("No partner is reported within the sampled groups, so there is nothing to reconcile.")
        if (ghosts := (self.respondents == 0) & self.partners.any(axis=1)).any():
            raise SelmixError(
                f"{listed(groups[ghosts])} reports partners, but has no respondents in the degrees. Add them."
            )
        if (empty := (self.sizes == 0) & ((self.respondents > 0) | self.partners.any(axis=0))).any():
            raise SelmixError(f"The size of {listed(groups[empty])} is zero, but it is in the reports. Correct it.")

    @property
    def groups(self) -> Labels:
        return self.cells.rows

    @property
    def partners(self) -> Floats:
        return self.cells.values

    @property
    def sizes(self) -> Floats:
        assert self.cells.sizes is not None
        return self.cells.sizes

    @cached_property
    def respondents(self) -> Floats:
        return self.degrees.sum(axis=1)

    @cached_property
    def mean_degree(self) -> Floats:
        return ratio(self.degrees @ np.arange(self.degrees.shape[1]), self.respondents)

    @cached_property
    def shares(self) -> Floats:
        return ratio(self.partners, self.partners.sum(axis=1, keepdims=True))

    @cached_property
    def ends(self) -> Floats:
        """Each group's ties by its own account: its size times its mean degree."""
        return np.nan_to_num(self.sizes) * self.mean_degree


def from_tables(degrees: Source, partners: Source | None, sizes: Any, attributes: Sequence[str] | None) -> Reports:
    if partners is None or sizes is None:
        raise SelmixError("From tables, reconcile needs all three of degrees, partners and sizes.")
    if isinstance(degrees, pd.DataFrame):
        degrees = _blanks_as_zero(degrees)
    by_degree, table = read_labelled(degrees, "the degrees"), read_labelled(partners, "the partners")
    if strangers := [name for name in table.columns if name not in table.index]:
        raise SelmixError(
            f"In the partners, {listed(strangers)} has a column but no row. Remove ties with people who could not "
            "be sampled from both tables, or use close_population."
        )
    cells = from_counts(table, read_sizes(sizes), None, None, attributes)
    check_known(by_degree.columns, cells.rows, "the degrees")
    k = np.array(degree_labels(by_degree.index))
    counts = np.zeros((k.max() + 1, len(cells.rows)))
    np.add.at(counts, k, by_degree.to_numpy()[:, positions(list(by_degree.columns), cells.rows, "the degrees")])
    if (counts % 1).any() and counts.sum(axis=0).max() < 1.01:
        raise SelmixError(
            "The degrees look like shares. Give numbers of respondents, which say how sure each group is."
        )
    if (counts % 1).any() or (cells.values % 1).any():
        notice(
            "Some counts are not whole numbers. Standard errors and tests take them as observed counts all the same."
        )
    if 0 not in k:
        notice("The degrees have no row for 0, so everybody is taken to have a partner.")
    implied, named = np.arange(len(counts)) @ counts, cells.values.sum(axis=1)
    if (apart := np.abs(named - implied) > 0.25 * np.maximum(named, implied) + 2).any():
        notice(
            f"The two tables may not describe the same respondents: {quoted(cells.rows[apart.argmax()])} names "
            f"{named[apart][0]:,.0f} partners, but its degrees add up to {implied[apart][0]:,.0f} "
            f"({counted(apart.sum(), 'group')} like it)."
        )
    return Reports(cells.estimate(cells.values, sample=Sample(counts.sum(axis=0).round())), counts.T)


def _blanks_as_zero(degrees: pd.DataFrame) -> pd.DataFrame:
    if blanks := int(degrees.isna().to_numpy().sum()):
        notice(f"In the degrees, {blanks} blank cells were taken as no respondents.")
    return degrees.fillna(0)


def from_survey(sampled: Sampled, by: Any, sizes: Any, missing: str, ranges: str) -> Reports:
    records = sampled.records
    grouping = group_by(records, by, sampled.bands, ranges)
    counts, labels, n = tally(records, grouping, missing, ranges), grouping.labels, len(grouping.labels)
    members, weights = indicators(counts.group, n), counts.weighting.weights
    mass = members.T @ weights
    effective = effective_sizes(members, counts.weighting)
    if sizes is None and not records.has_population:
        notice("The groups' sizes are only their numbers of respondents. Give sizes to reconcile for a population.")
    people, of_sizes = group_sizes(None if sizes is None else sampled.population(read_sizes(sizes)), records, counts)

    rates, of_rates = per_person(counts)
    totals, of_totals = degree_totals(records, counts.weighting, counts.group, n)
    width = totals.shape[1]
    by_group = indicators(np.repeat(np.arange(n), width), n)
    of_sums = of_totals.beside(of_totals.mapped(by_group))
    shares, of_shares = ratios(
        np.r_[totals.ravel(), mass], of_sums, np.arange(totals.size), totals.size + by_group.indices
    )
    covariance = of_rates.beside(of_shares).scaled(np.r_[np.repeat(effective, n), np.repeat(effective, width)])
    known = of_totals.mapped(sparse.csr_array((totals.size, n)))
    covariance = replace(covariance.beside(of_sizes or known), unknown=None)
    cells = Cells(
        np.nan_to_num(rates) * effective[:, None],
        labels,
        labels,
        people,
        attributes=tuple(axis.name for axis in grouping.axes),
        sample=Sample(members.sum(axis=0), ledger=counts.ledger),
        size_covariance=of_sizes,
    )
    return Reports(cells, np.nan_to_num(shares).reshape(n, width) * effective[:, None], covariance)
