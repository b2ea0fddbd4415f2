"""`contact_matrix`: partners per person by pair of groups, with their covariance under the design."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from selmix.core.arrays import Floats, indicators, ratio
from selmix.core.cells import Cells, Sample
from selmix.core.construction import checked_kind, notice_unreported
from selmix.core.covariance import Covariance
from selmix.core.errors import SelmixError, listed, listening, notice
from selmix.core.labels import ByGroup, Labels
from selmix.core.matrix import MixingMatrix, wrap
from selmix.core.population import align_sizes
from selmix.io.matrices import read_sizes
from selmix.io.text import PathLike
from selmix.survey.design import ratios
from selmix.survey.grouping import Bands, By, Grouping, group_by
from selmix.survey.records import Records
from selmix.survey.survey import Survey, records_of
from selmix.survey.tally import Tally, tally

FEW_RESPONDENTS = 5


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
    return _matrix(records, group_by(records, by, bands, ranges), sizes, missing, ranges, kind)


def contact_matrices(
    survey: Survey,
    settings: str | Sequence[str],
    by: By = ("age",),
    bands: Bands | None = None,
    sizes: ByGroup | PathLike | None = None,
    missing: str = "redistribute",
    ranges: str = "spread",
    *,
    kind: str | None = None,
) -> dict[str, MixingMatrix]:
    """A `contact_matrix` for each setting or kind of relationship, all with the same groups.

    Args:
        settings: One column of the partners, for a matrix for each of its values; or a list of columns of
            zeros and ones, for a matrix for each. A partner who is in several settings counts in each.
    """
    records = records_of(survey)
    conditions: dict[str, dict[str, Any]] = {}
    if isinstance(settings, str):
        attribute = records.attributes.get(settings)
        column = (attribute and attribute.partner) or records.column(records.partners, settings)
        conditions = {value: {settings: value} for value in column.present(records.kept_partners)}
    for name in () if isinstance(settings, str) else settings:
        column = records.column(records.partners, name)
        yes, no = column.levels_like([1, "true", "yes"]), column.levels_like([0, "false", "no"])
        column.refuse(column.spread(~yes & ~no, False), "but a setting is 0 or 1", "Declare codes for missing answers.")
        conditions[name] = {name: list(np.array(column.levels)[yes]) or 1}
    grouping, matrices = group_by(records, by, bands, ranges), {}
    for setting, condition in conditions.items():
        with listening(lambda message, setting=setting: notice(f"{setting}: {message}")):  # type: ignore[misc]
            matrices[setting] = _matrix(
                records_of(survey.where_partners(**condition)), grouping, sizes, missing, ranges, kind
            )
    return matrices


def _matrix(
    records: Records, grouping: Grouping, sizes: ByGroup | PathLike | None, missing: str, ranges: str, kind: str | None
) -> MixingMatrix:
    checked_kind(kind)
    counts = tally(records, grouping, missing, ranges)
    labels, weights = grouping.labels, counts.weighting.weights
    members = indicators(counts.group, len(labels))
    respondents, mass = members.sum(axis=0), members.T @ weights
    rates, covariance = per_person(counts)
    naming = (members.T @ (counts.partners[:, counts.lattice.groups] > 0)).toarray()
    _give_notices(labels, respondents, rates)
    people = group_sizes(sizes, labels, mass)
    if (emptied := (people == 0) & (respondents > 0)).any():
        notice(f"The size of {listed(np.array(labels)[emptied])} is zero, so its row is zero whatever it reported.")
    as_reported = not (records.design.weighted or records.reweightings or (counts.ledger["status"] == "filled").any())
    totals = rates * people[:, None]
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
                respondents, naming, counts.ledger, stands_for_population=sizes is None and not records.has_population
            ),
            covariance=covariance.scaled(np.repeat(people, len(labels))),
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


def group_sizes(sizes: ByGroup | PathLike | None, labels: Labels, mass: Floats) -> Floats:
    """The population's groups. A group without respondents may be of unknown size."""
    people = np.where(mass > 0, mass, np.nan)
    if sizes is None:
        return people
    given = read_sizes(sizes)
    try:
        return align_sizes(given, labels, wider=True)
    except SelmixError:
        if mass.all():
            raise
    people[mass > 0] = align_sizes(given, [name for name, some in zip(labels, mass, strict=True) if some], wider=True)
    return people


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
    if (few := (respondents > 0) & (respondents < FEW_RESPONDENTS)).any():
        notice(
            f"There are fewer than {FEW_RESPONDENTS} respondents in {listed(groups[few])}. Such a row is "
            "unreliable, and could give away their answers: merge groups before sharing it."
        )
