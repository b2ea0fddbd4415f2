"""What is known of a target population and its partners, from tables or from a survey."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats, indicators, ratio
from selmix.core.cells import Sample
from selmix.core.errors import SelmixError, listed, notice, quoted
from selmix.core.labels import SEPARATOR, Labels, aligned_frame, distinct
from selmix.core.population import align_sizes
from selmix.io.delimited import Source
from selmix.io.matrices import read_labelled, read_sizes
from selmix.survey.contacts import per_person
from selmix.survey.grouping import Grouping
from selmix.survey.records import Records
from selmix.survey.tally import tally

_COLUMNS = ["size", "sampled", "active"]


@dataclass(frozen=True, eq=False)
class Census:
    groups: pd.DataFrame
    """The target groups: size, sampled and active."""
    partners: pd.DataFrame
    """The target groups, by all groups. Each side's outside group follows its target groups."""
    outside: tuple[str, str]
    sample: Sample
    attributes: Labels | None = None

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


def from_tables(groups: Source, partners: Source | None, outside: Sequence[str] | None) -> Census:
    if partners is None:
        raise SelmixError("From tables, close_population needs both groups and partners.")
    people = read_labelled(groups, "the groups").rename(columns=str.casefold)
    if absent := [name for name in _COLUMNS if name not in people]:
        raise SelmixError(f"The groups have no column {listed(absent)}. They need {listed(_COLUMNS)}.")
    if (over := people["sampled"] > people["size"]).any():
        raise SelmixError(f"More people are sampled in {listed(people.index[over])} than its size. Correct the groups.")
    labels, pair = _all_groups(list(people.index), outside)
    targets = [name for name in labels if name not in pair]
    table = aligned_frame(read_labelled(partners, "the partners"), targets, labels, "the partners")
    sample = Sample(people["active"].reindex(labels, fill_value=0).to_numpy())
    return Census(people.loc[targets, _COLUMNS], table, pair, sample)


def from_survey(
    records: Records, grouping: Grouping, sizes: Any, outside: Sequence[str] | None, missing: str, ranges: str
) -> Census:
    counts, labels = tally(records, grouping, missing, ranges), np.array(grouping.labels)
    members, weights = indicators(counts.group, len(labels)), counts.weighting.weights
    asked = members.sum(axis=0) > 0
    all_labels, pair = _all_groups(labels[asked].tolist(), outside)
    if sizes is None and not records.has_population:
        raise SelmixError("Without weights, the size of the target population is unknown. Give sizes for its groups.")
    mass = members.T @ weights
    size = mass[asked] if sizes is None else align_sizes(read_sizes(sizes), labels[asked].tolist(), wider=True)
    rates = np.nan_to_num(per_person(counts)[0])
    active = counts.partners @ ~counts.lattice.outside > 0
    sides = np.array([side_of(name) for name in labels])
    by_side = np.equal.outer(sides, sides)
    # Weighted counts are put on the scale of each side's effective sample.
    scale: Floats = ratio(by_side @ mass, by_side @ (members.T @ weights**2))
    people = pd.DataFrame({"sampled": mass * scale, "active": members.T @ (weights * active) * scale}, index=labels)[
        asked
    ]
    beyond = {side_of(name): name for name in pair}
    merged = [
        name if some else beyond.get(side_of(name), name) for name, some in zip(labels.tolist(), asked, strict=True)
    ]
    if renamed := [
        old for old, new, some in zip(labels, merged, rates.sum(axis=0), strict=True) if old != new and some
    ]:
        notice(f"There are no respondents in {listed(renamed)}, so those partners make up the outside groups.")
    table = pd.DataFrame(rates * (mass * scale)[:, None], index=labels)[asked].T.groupby(np.array(merged)).sum().T
    if strays := [name for name in table if name not in all_labels and table[name].any()]:
        raise SelmixError(f"Partners in {listed(strays)} belong to neither side. Recode them, or leave them out.")
    targets = [name for name in all_labels if name not in pair]
    respondents = pd.Series(members.T @ active, index=labels).reindex(all_labels, fill_value=0).to_numpy()
    return Census(
        people.assign(size=size).loc[targets, _COLUMNS],
        table.reindex(index=targets, columns=list(all_labels), fill_value=0.0),
        pair,
        Sample(respondents, ledger=counts.ledger),
        tuple(axis.name for axis in grouping.axes) if len(grouping.axes) == 2 else None,
    )
