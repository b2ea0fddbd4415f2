"""How long partnerships last, from the ages of those that are open at the interview."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from selmix.core.arrays import Flags, Floats, Ints, whole_number
from selmix.core.display import Printable
from selmix.core.errors import SelmixError, counted, notice, quoted
from selmix.survey.design import Weighting, ratios
from selmix.survey.grouping import Bands, By, Grouping, group_by
from selmix.survey.ledger import Account, ledger
from selmix.survey.records import Records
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


def durations(
    survey: Survey, tie_age: str, by: By | None = None, bands: Bands | None = None, *, fewest: int = 1
) -> Durations:
    """Estimate mean durations, with standard errors under the design.

    If ties end at a constant rate, the mean age of the open ones estimates the mean duration. So keep only
    those first, as in `where_partners(current=1)`.

    Args:
        tie_age: The partners' column that says how long the partnership has lasted so far.
        fewest: The fewest respondents on whom a mean, or the difference of two means, may rest. A pair of groups
            with fewer is pooled with its two groups' other ties. A study takes 3.
    """
    fewest = whole_number(fewest, "fewest", most=1000)
    records = records_of(survey)
    grouping = group_by(records, by, bands, "midpoint", lenient=True)
    labels = list(grouping.labels)
    people, weighting = admit(records, grouping.exclusions)
    others = records.partner_account(people)
    ages = _tie_ages(records, tie_age, others)
    reported = _ties(records, grouping, others.kept, ages)

    # Every mean below is made of whole sets of ties, each from enough respondents: those that one group reports with
    # another, and each group's rest. So no sum or difference of means comes down to fewer.
    thin = _few_respondents(reported.owner, reported.own * (len(labels) + 1) + reported.other + 1, fewest)
    lone = thin & _few_respondents(reported.owner, np.where(thin, reported.own, len(labels)), fewest)
    rows = np.zeros(len(ages), dtype=bool)
    rows[others.kept] = lone
    others.leave_out(f"their pair of groups is rare, and under {fewest} respondents could be pooled with it", rows)
    if lone.all():
        raise SelmixError(f"No group has {fewest} respondents with a value of {quoted(tie_age)}. Use fewer groups.")
    if unplaced := int((~lone & (reported.other < 0)).sum()):
        notice(
            f"{counted(unplaced, 'partner')} cannot be placed in a group, since an attribute is missing or outside "
            "the bands. They count in every mean but those by pair."
        )

    overall = _means(weighting, reported, np.where(lone, -1, 0), 1)
    by_group = _means(weighting, reported, np.where(lone, -1, reported.own), len(labels))
    notice_few(grouping.labels, by_group.ties, "partnership")
    by_pair = _pair_means(weighting, reported, ~thin, len(labels))
    if thin.any():
        seen = _pair_means(weighting, reported, np.ones(len(thin), dtype=bool), len(labels)).ties > 0
        by_pair = _pooled(by_pair, by_group, seen & (by_pair.ties == 0), fewest)
    return Durations(
        mean=pd.Series(by_group.mean, labels, name="duration"),
        mean_se=pd.Series(by_group.se, labels, name="duration"),
        ties=pd.Series(by_group.ties, labels, name="ties"),
        by_pair=pd.DataFrame(by_pair.mean, labels, labels),
        by_pair_se=pd.DataFrame(by_pair.se, labels, labels),
        ties_by_pair=pd.DataFrame(by_pair.ties, labels, labels),
        overall=overall.mean.item(),
        overall_se=overall.se.item(),
        ledger=ledger(people, others),
    )


class _Ties(NamedTuple):
    """A row for each tie whose age is known."""

    owner: Ints
    own: Ints
    """The respondent's group."""
    other: Ints
    """The partner's group, or -1."""
    stands_for: Floats
    """More than one, where a respondent counts more partners than they describe."""
    age: Floats


class _Means(NamedTuple):
    mean: Floats
    se: Floats
    ties: Ints


def _tie_ages(records: Records, tie_age: str, partners: Account) -> Floats:
    """Partners who have none are left out of the account."""
    column = records.column(records.partners, tie_age)
    remedy = "Declare any codes for missing answers."
    ages = column.numbers(remedy)
    column.refuse((ages < 0) & partners.kept, "but a tie's age cannot be negative", remedy)
    partners.leave_out(f"their {tie_age} is missing", np.isnan(ages))
    if not partners.kept.any():
        raise SelmixError(
            f"No partner who is left has a value of {quoted(tie_age)}. Check the column, and the filters."
        )
    return ages


def _ties(records: Records, grouping: Grouping, kept: Flags, ages: Floats) -> _Ties:
    owner = records.owner[kept]
    stands_for = records.counts.scale[owner] if records.counts else np.ones(len(owner))
    return _Ties(owner, grouping.group[owner], grouping.partner_group(kept), stands_for, ages[kept])


def _few_respondents(owner: Ints, sets: Ints, fewest: int) -> Flags:
    """For each tie, whether the ties of its set come from fewer than so many respondents."""
    if fewest == 1:
        return np.zeros(len(owner), dtype=bool)
    return pd.Series(owner).groupby(sets).transform("nunique").to_numpy() < fewest


def _means(weighting: Weighting, ties: _Ties, classes: Ints, count: int) -> _Means:
    """By class. Ties of class -1 take no part."""
    used = classes >= 0
    places = (ties.owner[used], classes[used])
    shape = (len(weighting.weights), count)
    numbers = sparse.csr_array((ties.stands_for[used], places), shape=shape)
    sums = sparse.csr_array(((ties.stands_for * ties.age)[used], places), shape=shape)
    totals, covariance = weighting.totals(sparse.hstack([sums, numbers], format="csr"))
    values, covariance = ratios(totals, covariance, np.arange(count), count + np.arange(count))
    errors = replace(covariance, unknown=weighting.unmeasured(numbers)).errors()
    return _Means(values, errors, np.bincount(classes[used], minlength=count))


def _pair_means(weighting: Weighting, ties: _Ties, used: Flags, groups: int) -> _Means:
    """Symmetric tables, from the reports of both ends."""
    pair = np.minimum(ties.own, ties.other) * groups + np.maximum(ties.own, ties.other)
    upper = _means(weighting, ties, np.where(used & (ties.other >= 0), pair, -1), groups**2)
    tables = (values.reshape(groups, groups) for values in upper)
    return _Means(*(np.fmax(table, table.T) for table in tables))


def _pooled(by_pair: _Means, by_group: _Means, thin: Flags, fewest: int) -> _Means:
    """A thin pair's ties end at the mean of its two groups' rates, so the group with the shorter ties weighs more."""
    with np.errstate(divide="ignore"):
        rates = 1 / by_group.mean
        # Each of these ignores a group without a mean, which leaves the other's.
        pooled = 2 / (np.fmin.outer(rates, rates) + np.fmax.outer(rates, rates))
    thin = thin & ~np.isnan(pooled)
    if thin.any():
        notice(
            f"For {counted(np.triu(thin).sum(), 'pair')} of groups, fewer than {fewest} respondents at each end report "
            "a tie. Each such pair gets the harmonic mean of its two groups' durations."
        )
    ties = np.add.outer(by_group.ties, by_group.ties) - np.diag(by_group.ties)
    return _Means(np.where(thin, pooled, by_pair.mean), by_pair.se, np.where(thin, ties, by_pair.ties))
