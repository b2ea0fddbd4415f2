"""How many partners people have at once."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from selmix.core.arrays import Floats, Ints, indicators
from selmix.core.construction import notice_unreported
from selmix.core.covariance import Covariance
from selmix.core.display import Printable
from selmix.core.errors import SelmixError, notice, quoted
from selmix.io.numbers import parse_number
from selmix.survey.design import Weighting, ratios
from selmix.survey.grouping import Bands, By, group_by
from selmix.survey.ledger import ledger
from selmix.survey.records import Records
from selmix.survey.survey import Survey, records_of
from selmix.survey.tally import admit, counted_entries, notice_few

HIGHEST_DEGREE = 5_000


@dataclass(frozen=True, eq=False, repr=False)
class Degrees(Printable):
    """Distributions of the number of partners, by group. Make one with `degrees`."""

    shares: pd.DataFrame
    """A row for each degree and a column for each group."""
    shares_se: pd.DataFrame
    mean: pd.Series
    mean_se: pd.Series
    concurrency: pd.Series
    """The share with two or more partners."""
    concurrency_se: pd.Series
    kappa: pd.Series
    """Variance / mean + mean − 1: the mean number of a partner's other partners."""
    kappa_se: pd.Series
    respondents: pd.Series
    ledger: pd.DataFrame

    def _heading(self) -> str:
        return "Partners per person"

    def _summary(self) -> pd.DataFrame:
        return self.to_frame()

    def to_frame(self) -> pd.DataFrame:
        """The estimates by group, side by side."""
        names = ("respondents", "mean", "mean_se", "concurrency", "concurrency_se", "kappa", "kappa_se")
        return pd.DataFrame({name: getattr(self, name) for name in names})


def degrees(survey: Survey, by: By | None = None, bands: Bands | None = None) -> Degrees:
    """Estimate each group's distribution of partners, with standard errors under the design.

    Every partner who is left counts, so filter first, as in `where_partners(current=1)`.
    """
    records = records_of(survey)
    grouping = group_by(records, by, bands)
    people, weighting = admit(records, grouping.exclusions)
    labels, group = list(grouping.labels), np.where(people.kept, grouping.group, -1)
    members = indicators(group, len(labels))
    notice_unreported(labels, members.sum(axis=0))
    notice_few(grouping.labels, members.sum(axis=0), "respondent")
    totals, covariance = degree_totals(records, weighting, group, len(labels))
    width = totals.shape[1]

    # Every estimate is a ratio of two sums over a group's degrees.
    k = np.arange(width)
    sums = sparse.kron(
        sparse.eye_array(len(labels)),
        sparse.hstack([sparse.eye_array(width), sparse.csr_array(np.c_[k, k >= 2, k * (k - 1), k >= 0])]),
        format="csr",
    )
    first = np.arange(len(labels))[:, None] * (width + 4)
    above, below = first + np.arange(width + 3), first + np.r_[np.full(width + 2, width + 3), width]
    values, covariance = ratios(totals.ravel() @ sums, covariance.mapped(sums), above.ravel(), below.ravel())
    errors = replace(
        covariance, unknown=np.repeat(weighting.unmeasured(members), width + 3) | np.isnan(values)
    ).errors()
    values, errors = values.reshape(above.shape), errors.reshape(above.shape)

    estimates = {}
    for suffix, table in (("", values), ("_se", errors)):
        estimates[f"shares{suffix}"] = pd.DataFrame(
            table[:, :width].T, index=pd.Index(k, name="degree"), columns=labels
        )
        for column, name in enumerate(("mean", "concurrency", "kappa"), width):
            estimates[name + suffix] = pd.Series(table[:, column], index=labels, name=name + suffix)
    others = records.partner_account(people)
    return Degrees(
        **estimates,
        respondents=pd.Series(members.sum(axis=0).astype(int), index=labels, name="respondents"),
        ledger=ledger(people, others, extra=counted_entries(records, people.kept, others.kept, people.kept)),
    )


def degree_labels(labels: Iterable[str]) -> list[int]:
    """The rows of a table of degrees, as numbers of partners."""
    numbers = {name: parse_number(name) for name in labels}
    for name, number in numbers.items():
        if not 0 <= number < HIGHEST_DEGREE or number % 1:
            raise SelmixError(
                f"The degrees have a row {quoted(name)}. Label each row with one number of partners: 0, 1, 2."
            )
    return [int(number) for number in numbers.values()]


def degree_totals(records: Records, weighting: Weighting, group: Ints, groups: int) -> tuple[Floats, Covariance]:
    """The weight of the respondents with each degree: group by degree."""
    degree = _respondents_degrees(records) * (group >= 0)
    width = int(degree.max()) + 1
    if width > HIGHEST_DEGREE:
        raise SelmixError(f"A respondent has {width - 1:,} partners. If that is a code, declare it in missing_codes.")
    totals, covariance = weighting.totals(indicators(np.where(group >= 0, group * width + degree, -1), groups * width))
    return totals.reshape(groups, width), covariance


def _respondents_degrees(records: Records) -> Ints:
    """Each respondent's number of partners."""
    described = np.bincount(records.owner[records.unfiltered_partners], minlength=len(records.respondents))
    counts = records.counts
    if counts is None:
        return described
    if counts.refiltered:
        raise SelmixError(
            "Partners were filtered after they were counted, so the degrees are unknown. "
            "Use where_partners first, then count_partners with a count of partners of that kind."
        )
    if (counts.top_coded * records.kept).any():
        notice(
            "Degrees are whole numbers, so their shares, mean and κ keep top-coded counts at the top code, "
            "unlike a matrix."
        )
    return np.rint(described * counts.scale + counts.undescribed - counts.top_coded).astype(np.intp)
