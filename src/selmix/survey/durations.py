"""How long partnerships last, from the ages of those that are open at the interview."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from selmix.core.arrays import Floats, Ints
from selmix.core.display import Printable
from selmix.core.errors import SelmixError, counted, notice, quoted
from selmix.survey.design import Weighting, ratios
from selmix.survey.grouping import Bands, By, group_by
from selmix.survey.ledger import ledger
from selmix.survey.survey import Survey, records_of
from selmix.survey.tally import admit, notice_few


@dataclass(frozen=True, eq=False, repr=False)
class Durations(Printable):
    """Mean durations of partnerships, in the unit of the ties' ages. Make one with `durations`."""

    mean: pd.Series
    """By the respondent's group."""
    mean_se: pd.Series
    ties: pd.Series
    """The partnerships that each mean rests on."""
    by_pair: pd.DataFrame
    """Symmetric: the reports of both ends are pooled. NaN where there are none."""
    by_pair_se: pd.DataFrame
    ties_by_pair: pd.DataFrame
    overall: float
    overall_se: float
    ledger: pd.DataFrame

    def _heading(self) -> str:
        return f"Mean duration {self.overall:.4g} (SE {self.overall_se:.2g})"

    def _summary(self) -> pd.DataFrame:
        return self.to_frame()

    def to_frame(self) -> pd.DataFrame:
        """The estimates by group, side by side."""
        return pd.DataFrame({"ties": self.ties, "mean": self.mean, "mean_se": self.mean_se})


def durations(survey: Survey, tie_age: str, by: By | None = None, bands: Bands | None = None) -> Durations:
    """Estimate mean durations, with standard errors under the design.

    If ties end at a constant rate, the mean age of the open ones estimates the mean duration. So keep only
    those first, as in `where_partners(current=1)`.

    Args:
        tie_age: The partners' column that says how long the partnership has lasted so far.
    """
    records = records_of(survey)
    grouping = group_by(records, by, bands, "midpoint", lenient=True)
    people, weighting = admit(records, grouping.exclusions)
    column = records.column(records.partners, tie_age)
    ages = column.numbers("Declare any codes for missing answers.")
    others = records.partner_account(people)
    column.refuse(
        (ages < 0) & others.kept, "but a tie's age cannot be negative", "Declare any codes for missing answers."
    )
    others.leave_out(f"their {tie_age} is missing", np.isnan(ages))
    if not others.kept.any():
        raise SelmixError(
            f"No partner who is left has a value of {quoted(tie_age)}. Check the column, and the filters."
        )

    labels, n = list(grouping.labels), len(grouping.labels)
    owner, ages = records.owner[others.kept], ages[others.kept]
    stands_for = records.counts.scale[owner] if records.counts else np.ones(len(owner))
    own, other = grouping.group[owner], grouping.partner_group(others.kept)
    if unplaced := int((other < 0).sum()):
        notice(
            f"The group of {counted(unplaced, 'partner')} is unknown, so they count in every mean but those by pair."
        )

    def means(classes: Ints, count: int) -> tuple[Floats, Floats]:
        known = classes >= 0
        return _means(weighting, owner[known], classes[known], count, stands_for[known], ages[known])

    overall, overall_se = means(np.zeros(len(owner), dtype=np.intp), 1)
    mean, mean_se = (pd.Series(values, index=labels, name="duration") for values in means(own, n))
    pair = np.minimum(own, other) * n + np.maximum(own, other)
    upper = (values.reshape(n, n) for values in (*means(pair, n * n), np.bincount(pair[pair >= 0], minlength=n * n)))
    by_pair, by_pair_se, ties_by_pair = (
        pd.DataFrame(np.fmax(table, table.T), index=labels, columns=labels) for table in upper
    )
    ties = pd.Series(np.bincount(own, minlength=n), index=labels, name="ties")
    notice_few(grouping.labels, ties.to_numpy(), "partnership")
    return Durations(
        mean,
        mean_se,
        ties,
        by_pair,
        by_pair_se,
        ties_by_pair,
        overall.item(),
        overall_se.item(),
        ledger(people, others),
    )


def _means(
    weighting: Weighting, owner: Ints, classes: Ints, count: int, ties: Floats, ages: Floats
) -> tuple[Floats, Floats]:
    shape = (len(weighting.weights), count)
    numbers, sums = (sparse.csr_array((values, (owner, classes)), shape=shape) for values in (ties, ties * ages))
    totals, covariance = weighting.totals(sparse.hstack([sums, numbers], format="csr"))
    values, covariance = ratios(totals, covariance, np.arange(count), count + np.arange(count))
    return values, replace(covariance, unknown=weighting.unmeasured(numbers)).errors()
