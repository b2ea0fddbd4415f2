"""`contact_matrix`: partners per person by pair of groups, with their covariance under the design."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from selmix.core.arrays import Floats, by_row, indicators, ratio
from selmix.core.cells import Cells, Sample
from selmix.core.construction import checked_kind, notice_unreported
from selmix.core.covariance import Covariance
from selmix.core.errors import listed, notice
from selmix.core.labels import ByGroup, Labels
from selmix.core.matrix import MixingMatrix, wrap
from selmix.io.text import PathLike
from selmix.survey.design import ratios
from selmix.survey.grouping import Bands, By, Grouping, group_by
from selmix.survey.population import group_sizes
from selmix.survey.records import Records
from selmix.survey.survey import Survey, records_of
from selmix.survey.tally import Tally, notice_few, tally


def contact_matrix(
    survey: Survey,
    by: By = ("age",),
    bands: Bands | None = None,
    sizes: ByGroup | PathLike | None = None,
    missing: str = "redistribute",
    ranges: str = "spread",
    *,
    kind: str | None = None,
) -> MixingMatrix:
    """Estimate the mean number of partners that a person of each group has in each group.

    Args:
        by: The attributes whose crossing makes the groups.
        bands: Lower limits for each numeric attribute. The last band is open.
        sizes: The population, in these or other bands. By default, each group's sum of weights.
        missing: For a partner with a missing attribute: `"redistribute"` fills it from the partners of the
            respondent's own group, `"drop_contact"` leaves the partner out, and `"drop_respondent"` their respondent.
        ranges: For a value given as a range: `"spread"` it evenly over the bands, or take its `"midpoint"`.
        kind: `"contacts"` per unit time, or `"ties"` open at the interview.
    """
    records = records_of(survey)
    return estimate_matrix(records, group_by(records, by, bands, ranges), sizes, missing, ranges, kind)


def estimate_matrix(
    records: Records, grouping: Grouping, sizes: ByGroup | PathLike | None, missing: str, ranges: str, kind: str | None
) -> MixingMatrix:
    checked_kind(kind)
    counts, labels = tally(records, grouping, missing, ranges), grouping.labels
    members = indicators(counts.group, len(labels))
    respondents, mass = members.sum(axis=0), members.T @ counts.weighting.weights
    rates, covariance = per_person(counts)
    naming = (members.T @ (counts.partners[:, counts.lattice.groups] > 0)).toarray()
    _give_notices(labels, respondents, rates)
    people, of_sizes = group_sizes(sizes, records, counts)
    if (emptied := (people == 0) & (respondents > 0)).any():
        notice(f"The size of {listed(np.array(labels)[emptied])} is zero, so its row is zero whatever it reported.")
    as_reported = not (records.design.weighted or records.reweightings or (counts.ledger["status"] == "filled").any())
    totals, covariance = rates * people[:, None], covariance.scaled(np.repeat(people, len(labels)))
    observed = as_reported and sizes is None
    return wrap(
        Cells(
            totals.round() if observed else totals,
            labels,
            labels,
            people,
            kind=kind,
            attributes=tuple(axis.name for axis in grouping.axes),
            observed=observed,
            exposure=ratio(mass * respondents.sum() / mass.sum(), people),
            sample=Sample(
                respondents, naming, counts.ledger, sizes_are_respondents=sizes is None and not records.has_population
            ),
            covariance=covariance if of_sizes is None else covariance.plus(of_sizes, by_row(rates)),
            size_covariance=of_sizes,
        )
    )


def per_person(counts: Tally) -> tuple[Floats, Covariance]:
    """Weighted means by group: NaN for a group that has no respondents, or describes none of its partners."""
    lattice, partners, n = counts.lattice, counts.partners, len(counts.grouping.labels)
    members = indicators(counts.group, n)
    # Each group gets a run of columns of its own: one for each point, and last one for its respondents.
    width = lattice.size + 1
    own = sparse.hstack([partners, sparse.csr_array((counts.group >= 0).astype(float)[:, None])], format="csr")
    columns = own.indices + np.repeat(counts.group, np.diff(own.indptr)) * width
    totals, covariance = counts.weighting.totals(
        sparse.csr_array((own.data, columns, own.indptr), shape=(own.shape[0], n * width))
    )
    totals = totals.reshape(n, width)
    undescribed = (totals[:, :-1].sum(axis=1) > 0) & (totals[:, :-1] @ lattice.complete == 0)
    if totals[:, :-1][:, ~lattice.complete].any():
        filled, slopes = zip(*(lattice.redistribute(row[:-1]) for row in totals), strict=True)
        totals[:, :-1] = filled
        unchanged = sparse.eye_array(1, format="coo")
        covariance = covariance.mapped(
            sparse.block_diag([each for block in slopes for each in (block, unchanged)], format="csr")
        )
    above = np.add.outer(np.arange(n) * width, lattice.groups).ravel()
    rates, covariance = ratios(totals.ravel(), covariance, above, above - above % width + lattice.size)
    unknown = np.repeat(counts.weighting.unmeasured(members), n)
    return np.where(undescribed[:, None], np.nan, rates.reshape(n, n)), replace(covariance, unknown=unknown)


def _give_notices(labels: Labels, respondents: Floats, rates: Floats) -> None:
    groups = np.array(labels)
    notice_unreported(labels, respondents)
    if (named := (respondents == 0) & (rates > 0).any(axis=0)).any():
        notice(
            f"{listed(groups[named])} occurs only among partners, so it has a column but no reports of its own. "
            "If the survey could not sample it, see close_population."
        )
    if (silent := (respondents > 0) & np.isnan(rates).all(axis=1)).any():
        notice(f"No partner of {listed(groups[silent])} is described in full, so its row is marked as missing.")
    notice_few(labels, respondents, "respondent")
