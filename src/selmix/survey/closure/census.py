"""What is known of a target population and its partners, from tables or from a survey."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats, indicators, ratio
from selmix.core.cells import Sample
from selmix.core.construction import attribute_names
from selmix.core.errors import SelmixError, listed, notice, quoted
from selmix.core.labels import SEPARATOR, Labels, aligned_frame, distinct
from selmix.io.matrices import read_labelled, read_sizes
from selmix.io.table import Source
from selmix.survey.contacts import per_person
from selmix.survey.grouping import By, group_by
from selmix.survey.ledger import Exclusion
from selmix.survey.population import group_sizes
from selmix.survey.sampled import Sampled
from selmix.survey.tally import tally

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
        groups, named = self.groups, self.partners.sum(axis=1)
        own_side = np.equal.outer(*(np.array([side_of(name) for name in axis]) for axis in self.partners.axes))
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
    return group.partition(SEPARATOR)[0]


def _all_groups(targets: Sequence[str], outside: Sequence[str] | None) -> tuple[Labels, tuple[str, str]]:
    sides = distinct(map(side_of, targets))
    if len(sides) != 2:
        raise SelmixError(
            "The groups must belong to two sides, named by the first part of their labels as in male:senior. "
            f"These have {listed(sides)}."
        )
    if outside is None:
        outside = [f"{side}{SEPARATOR}outside" for side in sorted(sides, key=lambda side: side != "male")]
    named = isinstance(outside, list | tuple) and all(isinstance(name, str) for name in outside)
    if not named or sorted(map(side_of, outside)) != sorted(sides) or set(outside) & set(targets):
        raise SelmixError(
            f"outside is {quoted(outside)}. Name one group on each of the sides {listed(sides)}, without respondents."
        )
    return tuple(name for side in sides for name in (*targets, *outside) if side_of(name) == side), (
        outside[0],
        outside[1],
    )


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
        partners[name] += partners[[each for each in unsampled if side_of(each) == side_of(name)]].sum(axis=1)
    return partners.drop(index=unsampled, columns=unsampled)


def from_tables(
    groups: Source, partners: Source | None, outside: Sequence[str] | None, attributes: Sequence[str] | None
) -> Census:
    if partners is None:
        raise SelmixError("From tables, close_population needs both groups and partners.")
    people = read_groups(groups)
    if (over := people["sampled"] > people["size"]).any():
        raise SelmixError(f"More people are sampled in {listed(people.index[over])} than its size. Correct the groups.")
    labels, pair = _all_groups(list(people.index), outside)
    targets = [name for name in labels if name not in pair]
    table = read_labelled(partners, "the partners")
    table = aligned_frame(table[~table.index.isin(pair) | table.any(axis=1)], targets, labels, "the partners")
    if (table % 1).any(axis=None):
        notice("Some counts of partners are not whole numbers. Bailey's estimates take them as counts all the same.")
    silent = (people[["sampled", "active"]] == 0).all(axis=1) & ~table.any(axis=1)
    table = _into_outside(table, [name for name in targets if silent[name]], pair)
    sample = Sample(people["active"].reindex(table.columns, fill_value=0).to_numpy())
    names = attribute_names(attributes, table.index, labels, labels)
    return Census(people.loc[table.index, _COLUMNS], table, pair, sample, names)


def from_survey(
    sampled: Sampled, by: By, sizes: Any, outside: Sequence[str] | None, missing: str, ranges: str
) -> Census:
    beyond = np.logical_or.reduce([each.rows for each in sampled.beyond]) & sampled.whole.kept_partners
    set_aside = Exclusion(_OUTSIDE, beyond, asked_for=True)
    records = replace(sampled.whole, partner_exclusions=(*sampled.whole.partner_exclusions, set_aside))
    grouping = group_by(records, by, sampled.bands, ranges)
    counts, labels, side = tally(records, grouping, missing, ranges), list(grouping.labels), grouping.axes[0]
    all_labels, pair = _all_groups(labels, outside)
    if (beyond & (side.answer == side.own[records.owner])).any():
        raise SelmixError(
            "Some partners are on their respondent's own side, and the method is for two sides. Leave them out."
        )
    if sizes is None and not records.has_population:
        raise SelmixError("Without weights, the size of the target population is unknown. Give sizes for its groups.")
    members, weights = indicators(counts.group, len(labels)), counts.weighting.weights
    size, _ = group_sizes(None if sizes is None else sampled.population(read_sizes(sizes)), records, counts)
    outsiders = np.bincount(records.owner[beyond], minlength=len(weights)) * (
        records.counts.scale if records.counts else 1
    )
    active, mass = counts.partners.sum(axis=1) + outsiders > 0, members.T @ weights
    by_side = np.equal.outer(*[np.array([side_of(name) for name in labels])] * 2)
    # Weighted counts are put on the scale of each side's effective sample.
    scale: Floats = ratio(by_side @ mass, by_side @ (members.T @ counts.weighting.squares))
    people = pd.DataFrame(
        {"size": size, "sampled": mass * scale, "active": members.T @ (weights * active) * scale}, labels
    )
    table = pd.DataFrame(np.nan_to_num(per_person(counts)[0]) * (mass * scale)[:, None], labels, labels)
    for name in pair:
        table[name] = members.T @ (weights * outsiders) * scale * [side_of(group) != side_of(name) for group in labels]
    ledger = counts.ledger.assign(status=counts.ledger["status"].mask(counts.ledger["reason"] == _OUTSIDE, "used"))
    unsampled = [name for name, count in zip(labels, members.sum(axis=0), strict=True) if not count]
    table = _into_outside(table[list(all_labels)], unsampled, pair)
    respondents = pd.Series(members.T @ active, index=labels).reindex(table.columns, fill_value=0).to_numpy()
    attributes = tuple(axis.name for axis in grouping.axes) if len(grouping.axes) == 2 else None
    sample, resampled = Sample(respondents, ledger=ledger), records.design.copies is not None
    return Census(people.loc[table.index], table, pair, sample, attributes, resampled)
