"""What is known of a target population and its partners, from tables or from a survey."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from selmix.core.arrays import Flags, Floats, ratio
from selmix.core.cells import Sample
from selmix.core.construction import attribute_names
from selmix.core.errors import SelmixError, listed, notice, quoted
from selmix.core.labels import SEPARATOR, ByGroup, Labels, aligned_frame, distinct
from selmix.io.datafile import PathLike
from selmix.io.matrices import read_labelled
from selmix.io.sizes import read_sizes
from selmix.io.table import Source
from selmix.survey.grouping import By, group_by
from selmix.survey.ledger import Exclusion
from selmix.survey.per_person import per_person
from selmix.survey.population import group_sizes
from selmix.survey.records import Records
from selmix.survey.sampled import Sampled
from selmix.survey.tally import Tally, tally

_COLUMNS = ["size", "sampled", "active"]
_OUTSIDE = "they could not have been sampled, and are in an outside group"


@dataclass(frozen=True, eq=False)
class Census:
    groups: pd.DataFrame
    """The target groups: size, sampled and active."""
    partners: pd.DataFrame
    """The target groups, by all groups. Each side's outside group follows its target groups."""
    outside: tuple[str, str]
    sample: Sample
    attributes: Labels | None = None
    resampled: bool = False
    """A replicate, which chance alone may have taken past a bound that the real reports keep."""

    def __post_init__(self) -> None:
        groups = self.groups
        named = self.partners.sum(axis=1)
        own_side = _same_side(self.partners.index, self.partners.columns)
        faults = {
            "has nobody sampled, or nobody active": groups["active"] == 0,
            "has more active respondents than were sampled": groups["active"] > groups["sampled"] * (1 + 1e-9),
            "has a size of zero": groups["size"] == 0,
            "reports fewer partners than it has active respondents": named < groups["active"] * (1 - 1e-9),
            "reports partners on its own side, and the method is for two sides": (self.partners * own_side).any(axis=1),
        }
        for fault, where in faults.items():
            if where.any():
                raise SelmixError(f"{listed(groups.index[where])} {fault}. Correct the data, or merge groups.")


def side_of(group: str) -> str:
    side, _, _ = group.partition(SEPARATOR)
    return side


def _same_side(rows: Sequence[str], columns: Sequence[str]) -> Flags:
    return np.equal.outer(np.array([side_of(name) for name in rows]), np.array([side_of(name) for name in columns]))


class _AllGroups(NamedTuple):
    labels: Labels
    """Side by side, each with its outside group last."""
    outside: tuple[str, str]


def _all_groups(targets: Sequence[str], outside: Sequence[str] | None) -> _AllGroups:
    sides = distinct(map(side_of, targets))
    if len(sides) != 2:
        raise SelmixError(
            "The groups must belong to two sides, named by the first part of their labels as in male:senior. "
            f"These have {listed(sides)}."
        )
    if outside is None:
        male_first = sorted(sides, key=lambda side: side != "male")
        outside = [f"{side}{SEPARATOR}outside" for side in male_first]
    named = isinstance(outside, list | tuple) and all(isinstance(name, str) for name in outside)
    if not named or sorted(map(side_of, outside)) != sorted(sides) or set(outside) & set(targets):
        raise SelmixError(
            f"outside is {quoted(outside)}. Name one group on each of the sides {listed(sides)}, without respondents."
        )
    labels = sorted([*targets, *outside], key=lambda name: sides.index(side_of(name)))
    first, second = outside
    return _AllGroups(tuple(labels), (first, second))


def read_groups(groups: Source) -> pd.DataFrame:
    people = read_labelled(groups, "the groups", _COLUMNS).rename(columns=str.casefold)
    if absent := [name for name in _COLUMNS if name not in people]:
        raise SelmixError(f"The groups have no column {listed(absent)}. They need {listed(_COLUMNS)}.")
    return people


def _into_outside(partners: pd.DataFrame, unsampled: Sequence[str], outside: Sequence[str]) -> pd.DataFrame:
    """A group in which nobody was sampled is no part of the target population, so it joins its side's outside."""
    if not unsampled:
        return partners
    notice(f"There are no respondents in {listed(unsampled)}, so its people count in their side's outside group.")
    partners = partners.copy()
    for name in outside:
        joining = [each for each in unsampled if side_of(each) == side_of(name)]
        partners[name] += partners[joining].sum(axis=1)
    return partners.drop(index=unsampled, columns=unsampled)


def from_tables(
    groups: Source, partners: Source | None, outside: Sequence[str] | None, attributes: Sequence[str] | None
) -> Census:
    if partners is None:
        raise SelmixError("From tables, close_population needs both groups and partners.")
    people = read_groups(groups)
    over = people["sampled"] > people["size"]
    if over.any():
        raise SelmixError(f"More people are sampled in {listed(people.index[over])} than its size. Correct the groups.")
    labels, outside = _all_groups(list(people.index), outside)
    targets = [name for name in labels if name not in outside]
    table = read_labelled(partners, "the partners")
    is_empty_outside_row = table.index.isin(outside) & ~table.any(axis=1)
    table = aligned_frame(table[~is_empty_outside_row], targets, labels, "the partners")
    if (table % 1).any(axis=None):
        notice("Some counts of partners are not whole numbers. Bailey's estimates take them as counts all the same.")
    silent = (people[["sampled", "active"]] == 0).all(axis=1) & ~table.any(axis=1)
    table = _into_outside(table, [name for name in targets if silent[name]], outside)
    sample = Sample(people["active"].reindex(table.columns, fill_value=0).to_numpy())
    names = attribute_names(attributes, table.index, labels, labels)
    return Census(people.loc[table.index, _COLUMNS], table, outside, sample, names)


def from_survey(
    sampled: Sampled, by: By, sizes: ByGroup | PathLike | None, outside: Sequence[str] | None, missing: str, ranges: str
) -> Census:
    """The partners who could not have been sampled make up the outside groups."""
    outsiders = sampled.outsiders
    records = sampled.whole.excluding_partners(Exclusion(_OUTSIDE, outsiders, asked_for=True))
    grouping = group_by(records, by, sampled.bands, ranges)
    counts = tally(records, grouping, missing, ranges)
    targets = list(grouping.labels)
    labels, outside = _all_groups(targets, outside)
    side = grouping.axes[0]
    if (outsiders & (side.answer == side.own[records.owner])).any():
        raise SelmixError(
            "Some partners are on their respondent's own side, and the method is for two sides. Leave them out."
        )
    if sizes is not None:
        sizes = sampled.population(read_sizes(sizes))
    elif not records.has_population:
        raise SelmixError("Without weights, the size of the target population is unknown. Give sizes for its groups.")
    people = group_sizes(sizes, records, counts).people

    outside_partners = _partners_among(records, outsiders)
    active = counts.partners.sum(axis=1) + outside_partners > 0
    sample = _EffectiveSample(counts)
    groups = pd.DataFrame({"size": people, "sampled": sample.sizes, "active": sample.total(active)}, targets)
    partners = pd.DataFrame(np.nan_to_num(per_person(counts).values) * sample.sizes[:, None], targets, targets)
    for name in outside:
        on_other_side = [side_of(group) != side_of(name) for group in targets]
        partners[name] = np.where(on_other_side, sample.total(outside_partners), 0.0)
    unsampled = [name for name, count in zip(targets, counts.members.sum(axis=0), strict=True) if not count]
    partners = _into_outside(partners[list(labels)], unsampled, outside)
    respondents = pd.Series(counts.members.T @ active, index=targets).reindex(partners.columns, fill_value=0)
    return Census(
        groups=groups.loc[partners.index],
        partners=partners,
        outside=outside,
        sample=Sample(respondents.to_numpy(), ledger=_with_outsiders_used(counts.ledger)),
        attributes=grouping.attributes if len(grouping.axes) == 2 else None,
        resampled=records.design.is_replicate,
    )


class _EffectiveSample:
    """Weighted sums by group, put on the scale of each side's effective sample (Kish's rule)."""

    def __init__(self, counts: Tally) -> None:
        self._members = counts.members
        self._weights = counts.weighting.weights
        same_side = _same_side(counts.grouping.labels, counts.grouping.labels)
        weights = self._members.T @ self._weights
        squares = self._members.T @ counts.weighting.squares
        self._scale = ratio(same_side @ weights, same_side @ squares)
        self.sizes: Floats = weights * self._scale

    def total(self, by_respondent: Floats | Flags) -> Floats:
        return self._members.T @ (self._weights * by_respondent) * self._scale


def _partners_among(records: Records, partners: Flags) -> Floats:
    """For each respondent, how many partners these rows stand for."""
    described = records.count_by_respondent(partners).astype(float)
    return described if records.counts is None else described * records.counts.scale


def _with_outsiders_used(ledger: pd.DataFrame) -> pd.DataFrame:
    """The tally left them out, but they count all the same."""
    return ledger.assign(status=ledger["status"].mask(ledger["reason"] == _OUTSIDE, "used"))
