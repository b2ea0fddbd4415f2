"""What a study may use of its data. It is decided here, before any estimate, so no result has anything to hide.

A group's reports are used only if at least `FEWEST_RESPONDENTS` respondents gave them. Otherwise the group keeps its label and its
size, and is treated as having no respondents. docs/privacy.md says what that promises.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from selmix.core.arrays import Flags, Ints
from selmix.core.errors import listed, notice
from selmix.core.labels import SEPARATOR, ByGroup, Labels, folded, labelled_amounts
from selmix.core.limits import FEWEST_RESPONDENTS
from selmix.io.matrices import read_grid, read_labelled
from selmix.io.sizes import read_sizes
from selmix.io.table import Source
from selmix.survey.closure.census import read_groups
from selmix.survey.grouping import Bands, By, group_by
from selmix.survey.records import Records
from selmix.survey.sampled import Ranges, within_sample
from selmix.survey.survey import Survey, records_of
from selmix.survey.tally import tally


class Estimates(NamedTuple):
    """How a study will estimate from its survey, which decides whom each estimate rests on."""

    by: By
    bands: Bands
    missing: str
    ranges: str
    sampled: Ranges | None
    """For a reconciliation or a closure, if the study has one."""
    active_only: bool
    """A closure's rates rest only on those who have a partner."""


class Withheld(NamedTuple):
    groups: Labels
    respondents: Flags


class UsableTables(NamedTuple):
    """Each is the study's own file, unless a group is withheld."""

    counts: Source
    respondents: ByGroup | Source | None = None
    by_group: Source | None = None
    """The degrees of a reconciliation, or the groups of a closure."""
    withheld: Labels = ()


def to_withhold(survey: Survey, estimates: Estimates) -> Withheld:
    """The groups that have respondents, but too few in one of the estimates."""
    records = records_of(survey)
    grouping = group_by(records, estimates.by, estimates.bands)

    def by_group(respondents: Flags) -> Ints:
        return np.bincount(grouping.group[respondents & (grouping.group >= 0)], minlength=len(grouping.labels))

    thin = (by_group(records.kept) > 0) & (by_group(_in_matrix(records, estimates)) < FEWEST_RESPONDENTS)
    if estimates.sampled is not None:
        inside = within_sample(records, estimates.by, estimates.bands, estimates.ranges, estimates.sampled)
        counted = _in_matrix(inside.records, estimates._replace(bands=inside.bands))
        if estimates.active_only:
            counted &= np.bincount(records.owner[records.kept_partners], minlength=len(counted)) > 0
        thin |= (by_group(counted) > 0) & (by_group(counted) < FEWEST_RESPONDENTS)
    members = records.kept & np.isin(grouping.group, np.flatnonzero(thin))
    return Withheld(tuple(np.array(grouping.labels)[thin].tolist()), members)


def withholding(survey: Survey, withheld: Withheld) -> Survey:
    _give_notice(withheld.groups)
    return Survey(records_of(survey).withholding(withheld.respondents))


def _in_matrix(records: Records, estimates: Estimates) -> Flags:
    """The respondents on whom a matrix rests."""
    grouping = group_by(records, estimates.by, estimates.bands, estimates.ranges)
    return tally(records, grouping, estimates.missing, estimates.ranges).group >= 0


def usable_with_degrees(counts: Source, file: Source) -> UsableTables:
    degrees = read_labelled(file, "the degrees")
    withheld = _few(degrees.sum())
    if not withheld:
        return UsableTables(counts, by_group=file)
    degrees.loc[:, list(withheld)] = 0
    counts = _without_rows(read_labelled(counts, "the partners"), withheld)
    return UsableTables(counts, by_group=degrees, withheld=withheld)


def usable_with_groups(counts: Source, file: Source) -> UsableTables:
    groups = read_groups(file)
    withheld = _few(groups["active"].where(groups["active"] > 0, groups["sampled"]))
    if not withheld:
        return UsableTables(counts, by_group=file)
    groups.loc[list(withheld), ["sampled", "active"]] = 0
    counts = _without_rows(read_labelled(counts, "the partners"), withheld)
    return UsableTables(counts, by_group=groups, withheld=withheld)


def usable_with_respondents(counts: Source, given: ByGroup | Source, sides: Sequence[str] | None) -> UsableTables:
    respondents = pd.Series(labelled_amounts(read_sizes(given), "the respondents"), dtype=float)
    withheld = _few(respondents)
    if not withheld:
        return UsableTables(counts, respondents=given)
    respondents[list(withheld)] = 0
    rows = [name.partition(SEPARATOR)[2] for name in withheld] if sides else withheld
    return UsableTables(_without_rows(read_grid(counts), rows), respondents=respondents, withheld=withheld)


def _few(respondents: pd.Series) -> Labels:
    withheld = tuple(respondents.index[(respondents > 0) & (respondents < FEWEST_RESPONDENTS)])
    _give_notice(withheld)
    return withheld


def _without_rows(counts: pd.DataFrame, groups: Iterable[str]) -> pd.DataFrame:
    """Laid out as a file is, with the labels in the first column.

    They are matched as loosely as the readers match them. One that is missed has reports and no respondents, which
    every reader refuses.
    """
    emptied = counts.copy()
    emptied.loc[counts.index.map(folded).isin([folded(name) for name in groups])] = 0
    return emptied.reset_index(names=counts.index.name or "")


def _give_notice(withheld: Labels) -> None:
    if withheld:
        notice(
            f"The reports of {listed(withheld)} are withheld, since fewer than {FEWEST_RESPONDENTS} people gave them. No result "
            "uses them: such a group is treated as having no respondents. To use them, merge it with another group."
        )
