"""`contact_matrix`: partners per person by pair of groups, with their covariance under the design."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from selmix.core.arrays import Floats, Ints, by_row, indicators, ratio
from selmix.core.cells import Cells, Sample
from selmix.core.construction import checked_kind, notice_unreported
from selmix.core.covariance import Covariance
from selmix.core.errors import listed, notice
from selmix.core.labels import ByGroup, Labels
from selmix.core.matrix import MixingMatrix, wrap
from selmix.io.text import PathLike
from selmix.survey.deferred import deferred
from selmix.survey.design import ratios
from selmix.survey.grouping import Bands, By, Grouping, group_by
from selmix.survey.lattice import Lattice
from selmix.survey.memo import file_stamp
from selmix.survey.population import group_sizes, size_weighting
from selmix.survey.records import Records
from selmix.survey.survey import Survey, records_of
from selmix.survey.tally import Tally, notice_few, tally, weigh
from selmix.survey.unused_arguments import notice_unused_ranges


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
    if survey._memo is None:
        grouping = group_by(records, by, bands, ranges)
        notice_unused_ranges(records, [axis.name for axis in grouping.axes], ranges)
        return estimate_matrix(records, grouping, sizes, missing, ranges, kind)
    checked_kind(kind)
    groundwork = survey._memo.recall(
        (by, bands, sizes, file_stamp(sizes), missing, ranges),
        lambda: _lay_groundwork(records, group_by(records, by, bands, ranges), sizes, missing, ranges),
    )
    return _replicate_matrix(records, groundwork, kind)


def estimate_matrix(
    records: Records, grouping: Grouping, sizes: ByGroup | PathLike | None, missing: str, ranges: str, kind: str | None
) -> MixingMatrix:
    checked_kind(kind)
    counts = tally(records, grouping, missing, ranges)
    sample, (rates, of_rates) = _sample(records, counts, sizes), per_person(counts)
    _notice_groups(grouping.labels, sample.respondents, rates)
    people, of_sizes = group_sizes(sizes, records, counts)
    cells = _cells(counts, sample, rates, people, kind)
    changed = records.design.weighted or records.design.copies is not None or records.reweightings
    if sizes is None and not changed and not (counts.ledger["status"] == "filled").any():
        cells = replace(cells, values=cells.values.round(), observed=True)
    return wrap(replace(cells, covariance=_of_totals(rates, of_rates, people, of_sizes), size_covariance=of_sizes))


class _Groundwork(NamedTuple):
    """The part of a matrix that no weight changes."""

    counts: Tally
    sample: Sample
    summing: sparse.csr_array
    """Takes weights to each group's totals."""
    people: Floats | None
    """The sizes, if they were given."""


def _lay_groundwork(
    records: Records, grouping: Grouping, sizes: ByGroup | PathLike | None, missing: str, ranges: str
) -> _Groundwork:
    plain = replace(records, design=replace(records.design, copies=None), reweightings=())
    counts = tally(plain, grouping, missing, ranges)
    sample, summing = _sample(records, counts, sizes), sparse.csr_array(_by_group(counts).T)
    _notice_groups(grouping.labels, sample.respondents, _rates(counts.lattice, summing @ counts.weighting.weights))
    return _Groundwork(counts, sample, summing, None if sizes is None else group_sizes(sizes, plain, counts)[0])


def _replicate_matrix(records: Records, groundwork: _Groundwork, kind: str | None) -> MixingMatrix:
    """The same as `estimate_matrix`, but the covariances, which take most of the time, wait until they are used."""
    counts, sample, summing, people = groundwork
    counts = replace(counts, weighting=weigh(records, counts.exclusions))
    rates, of_sizes = _rates(counts.lattice, summing @ counts.weighting.weights), None
    if people is None:
        people, of_sizes = _weighted_sizes(records, counts), deferred(lambda: _of_sizes(records, counts))
    covariance = deferred(lambda: _of_totals(*per_person(counts), people, of_sizes))
    return wrap(replace(_cells(counts, sample, rates, people, kind), covariance=covariance, size_covariance=of_sizes))


def _weighted_sizes(records: Records, counts: Tally) -> Floats:
    grouping = counts.grouping
    people = _sums(grouping.group, size_weighting(records, counts).weights, len(grouping.labels))
    return np.where(people > 0, people, np.nan)


def _of_sizes(records: Records, counts: Tally) -> Covariance:
    covariance = group_sizes(None, records, counts)[1]
    assert covariance is not None
    return covariance


def _sums(group: Ints, weights: Floats, groups: int) -> Floats:
    return np.bincount(group + 1, weights, minlength=groups + 1)[1:].astype(float)


def _sample(records: Records, counts: Tally, sizes: ByGroup | PathLike | None) -> Sample:
    members = indicators(counts.group, len(counts.grouping.labels))
    naming = (members.T @ (counts.partners[:, counts.lattice.groups] > 0)).toarray()
    return Sample(
        members.sum(axis=0), naming, counts.ledger, sizes_are_respondents=sizes is None and not records.has_population
    )


def _cells(counts: Tally, sample: Sample, rates: Floats, people: Floats, kind: str | None) -> Cells:
    labels, respondents = counts.grouping.labels, sample.respondents
    mass = _sums(counts.group, counts.weighting.weights, len(labels))
    if (undrawn := (mass == 0) & (respondents > 0)).any():
        notice(f"This replicate drew nobody in {listed(np.array(labels)[undrawn])}, so its row is marked as missing.")
    if (emptied := (people == 0) & (respondents > 0)).any():
        notice(f"The size of {listed(np.array(labels)[emptied])} is zero, so its row is zero whatever it reported.")
    return Cells(
        rates * people[:, None],
        labels,
        labels,
        people,
        kind=kind,
        attributes=tuple(axis.name for axis in counts.grouping.axes),
        exposure=ratio(mass * respondents.sum() / mass.sum(), people),
        sample=sample,
    )


def _of_totals(rates: Floats, of_rates: Covariance, people: Floats, of_sizes: Covariance | None) -> Covariance:
    covariance = of_rates.scaled(np.repeat(people, len(people)))
    return covariance if of_sizes is None else covariance.plus(of_sizes, by_row(rates))


def _by_group(counts: Tally) -> sparse.csr_array:
    """By respondent. Each group has a run of columns of its own: one for each point, and last one for its people."""
    width = counts.lattice.size + 1
    own = sparse.hstack([counts.partners, sparse.csr_array((counts.group >= 0).astype(float)[:, None])], format="csr")
    columns = own.indices + np.repeat(counts.group, np.diff(own.indptr)) * width
    return sparse.csr_array((own.data, columns, own.indptr), shape=(own.shape[0], len(counts.grouping.labels) * width))


def _rates(lattice: Lattice, totals: Floats) -> Floats:
    """What `per_person` gives, without the covariance, from the weighted sums of `_by_group`."""
    totals = totals.reshape(-1, lattice.size + 1)
    partners, mass = totals[:, :-1], totals[:, -1]
    known = (mass > 0) & (partners[:, lattice.complete].any(axis=1) | ~partners.any(axis=1))
    return lattice.filled(partners)[:, lattice.groups] / np.where(known, mass, np.nan)[:, None]


def per_person(counts: Tally) -> tuple[Floats, Covariance]:
    """Weighted means by group: NaN for a group that has no respondents, or describes none of its partners."""
    lattice, n = counts.lattice, len(counts.grouping.labels)
    members, width = indicators(counts.group, n), lattice.size + 1
    totals, covariance = counts.weighting.totals(_by_group(counts))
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


def _notice_groups(labels: Labels, respondents: Floats, rates: Floats) -> None:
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
